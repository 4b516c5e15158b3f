"""The operators whose responses a job asks for, and the sizes that their errors are measured against."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kubompi.arrays import Real
from kubompi.job.plan import Job
from kubompi.job.responses import OF_OPERATORS
from kubompi.medium.system import System
from kubompi.response.bastin import BUBBLE, LADDER, SKEW
from kubompi.response.operators.linear import Linear, linear_response
from kubompi.response.operators.operator import Operator, at_block
from kubompi.response.operators.velocity import velocity
from kubompi.response.tensors import antisymmetric
from kubompi.zone.points import block_at

_SMALLEST = 0.01
"""In e²/h per layer of cells. Errors count against at least this, since symmetry can make a response vanish."""


@dataclass(frozen=True, eq=False)
class Request:
    """The operators that a job asks for, as one. Its responses are arrays (..., n_c, d)."""

    job: Job
    system: System

    @cached_property
    def kinds(self) -> dict[str, Linear]:
        return {name: linear_response(name) for name in self.job.responses if name in OF_OPERATORS}

    @cached_property
    def parts(self) -> dict[str, Operator]:
        return {name: kind.operator(self.system, self.job.spin_order) for name, kind in self.kinds.items()}

    @cached_property
    def operator(self) -> Operator:
        return Operator.stack(list(self.parts.values()))

    @cached_property
    def rows(self) -> dict[str, slice]:
        ends = np.cumsum([len(part) for part in self.parts.values()])
        return {name: slice(end - len(part), end) for (name, part), end in zip(self.parts.items(), ends, strict=True)}

    def kept(self, term_pcj: Real) -> Real:
        """Without the symmetric part of a Hall tensor, which is the far larger conductivity."""
        term_pcj = term_pcj.copy()
        for name, rows in self.rows.items():
            if self.kinds[name].is_antisymmetric:
                term_pcj[:, rows] = antisymmetric(term_pcj[:, rows])
        return term_pcj

    def sizes(self, term_pcj: Real) -> Real:
        """(3, n_c, 1): the largest value of each response, with or without the ladder, which may cancel it.

        Skew scattering grows with the purity, and must not hide the errors of the parts that do not.
        """
        size_pc1 = np.zeros((3, len(self.operator), 1))
        for name, rows in self.rows.items():
            bubble, ladder, skew = term_pcj[:, rows]
            size_pc1[:, rows] = max(np.abs([bubble, ladder - skew]).max(), self._least[name])
            size_pc1[[LADDER, SKEW], rows] = max(size_pc1[BUBBLE, rows].max(), np.abs(ladder).max())
        return size_pc1

    @cached_property
    def _least(self) -> dict[str, float]:
        """`_SMALLEST` for the velocity, and for other operators in proportion to their size at some point k."""
        model, d = self.system.model, self.system.model.dimensions
        at = at_block(block_at(np.sqrt([[2.0, 3.0, 5.0][:d]])))
        speed, *norms = (
            np.abs(each.values(at)).max() + 1e-50 for each in (velocity(self.system), *self.parts.values())
        )
        return dict(zip(self.parts, _SMALLEST * model.volume ** (2 / d - 1) * np.array(norms) / speed, strict=True))
