"""A quadrature of the Fermi surface, without its states: ⟨δ(ε − μ) f⟩ = Σ w f."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.model.hoppings import cell_keys
from kubompi.surface.crossings import Crossings
from kubompi.zone.symmetry import Group

_CLOSED = 0.03
"""A sheet whose mean velocity is below this share of its speed counts as closed. If it is not, σ loses its square."""


@dataclass(frozen=True, eq=False)
class Points:
    """The axis c runs over one wedge, and p over the whole surface, of which the wedge comes first.

    Attributes:
        group: unitary operations.
        weight_c: w in 1/eV, of a point's bands and of its images together.
        band_c, bands_c: the lowest of its bands, and their number.
        operation_p, source_p: each point is the image of one in the wedge.
        find_sheets: gives `sheet_p`, which costs as much as the points and is not always needed.
        forward_p: where −k is a point whenever k is, one of the two.
    """

    group: Group
    reduced_cx: Real
    velocity_ci: Real
    weight_c: Real
    band_c: Integer
    bands_c: Integer
    operation_p: Integer
    source_p: Integer
    find_sheets: Callable[[], Integer]
    forward_p: np.typing.NDArray[np.bool_]

    @classmethod
    def at(cls, crossings: Crossings, group: Group) -> "Points":
        """`group` is that of the crossings' grid."""
        forward_p = cell_keys(np.rint(crossings.on_images(crossings.step_cx)).astype(np.int64)) > 0
        wedge = crossings.velocity_ci, crossings.weight_c, crossings.band_c, crossings.bands_c
        reduced_cx = crossings.nodes.grid.reduced(crossings.place_cx)
        return cls(group, reduced_cx, *wedge, *crossings.images, lambda: crossings.sheet_p, forward_p)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weight_p))

    @cached_property
    def sheet_p(self) -> Integer:
        """The connected sheet that each point lies on."""
        return self.find_sheets()

    @cached_property
    def weight_p(self) -> Real:
        return np.asarray((self.weight_c / np.bincount(self.source_p))[self.source_p])

    @cached_property
    def reduced_px(self) -> Real:
        return np.asarray(
            np.einsum("pxy,py->px", self.group.on_reduced[self.operation_p], self.reduced_cx[self.source_p])
        )

    @cached_property
    def velocity_pi(self) -> Real:
        return self.on_images(self.velocity_ci)

    def on_images(self, vector_ci: Real) -> Real:
        return np.asarray(np.einsum("pij,pj->pi", self.group.on_vectors[self.operation_p], vector_ci[self.source_p]))

    def drifts(self, velocity_ci: Real) -> Real:
        """For each point of the wedge, the part of its velocity that is an error of the quadrature.

        That is the mean over a closed sheet. An open one, as in a metal of chains, carries a current of its own, and
        only the mean over all of those vanishes.
        """
        velocity_pi = self.on_images(velocity_ci)

        def means(set_p: Integer, value_pi: Real) -> Real:
            sum_si = np.column_stack([np.bincount(set_p, self.weight_p * x) for x in value_pi.T])
            return np.asarray((sum_si / (np.bincount(set_p, self.weight_p)[:, None] + 1e-300))[set_p])

        mean_pi, square_pi = means(self.sheet_p, velocity_pi), means(self.sheet_p, velocity_pi**2)
        is_closed_p = np.sum(mean_pi**2, axis=1) <= _CLOSED**2 * np.sum(square_pi, axis=1)
        return means(np.where(is_closed_p, self.sheet_p + 1, 0), velocity_pi)[: len(velocity_ci)]
