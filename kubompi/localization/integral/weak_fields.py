"""The change of δσ in many weak periodic fields, from the pair sums of a few.

The pair sums and the vertex are smooth in B up to where it shifts a level by ħ/τ; only the cooperon is singular. So
they are interpolated between a few fields, zero among them, and every field costs only its r × r solves. All fields
share one quadrature about the centres of zero field, which serves as long as no pole moves farther than it is wide.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.bse.basis import Basis, combine
from kubompi.bse.solver import Line, Segment, Solver
from kubompi.localization import budget
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.integral.correction import has_tail, near_centres, over_the_zone, with_tail
from kubompi.localization.integral.estimate import Estimate
from kubompi.localization.integral.regions import Partition
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout
from kubompi.zone.interpolation import lagrange_weights

STRONGEST = 0.5
"""Of the field at which the pair sums are singular. Seven fields then interpolate them to 10⁻³."""
_NEAR = 3.0
"""In 1/l. The rest of the zone mostly adds a share τ/τ_φ of the change, and is then not worth its cost."""
_WIDTHS = 1.5
"""How far a pole may move, in its own widths, for the rays to resolve it with no more than twice the directions."""


def field_nodes(strength: float, tolerance: float) -> tuple[Real, float]:
    """As shares of the strongest field, the first zero and the second one; and the relative error that they leave.

    `strength` is the strongest field over that at which the pair sums are singular.
    """
    gain = 2 * math.asinh(1 / strength)
    count = max(1, math.ceil(math.log(4 / (budget.FIRST_NODES * tolerance)) / gain - 1e-9))
    positive = np.cos(np.pi / 2 * np.arange(count) / count)
    return np.concatenate([[0], positive, -positive]), 4 * math.exp(-count * gain)


def stays_near(basis: Basis, moved_cx: Real, centre_cx: Real, diffusion: Diffusion, mass: float) -> bool:
    """Whether each slow centre in a field lies within its own width of one at zero field."""
    gap_c = [np.abs(1 + mass - np.linalg.eigvals(basis.for_rung().centre_rung(q))).min() for q in moved_cx]
    shift_c = diffusion.distances(moved_cx, centre_cx).min(axis=1) * diffusion.transport_length
    return basis.comm.broadcast(bool((shift_c <= _WIDTHS * np.sqrt(gap_c)).all()))


def changes_of_correction(
    layout: Layout,
    bases: Sequence[Basis],
    shares: tuple[Real, Real],
    centre_cx: Real,
    diffusion: Diffusion,
    mass_l: Real,
    tolerance: float,
) -> Estimate:
    """δσ(B) − δσ(0), with a row for each field and mass, the mass fastest.

    Args:
        bases: in the same columns, one for each of `field_nodes`.
        shares: those nodes, and the wanted fields in the same unit.
    """
    changes, diffusion = (
        _Changes(bases, lagrange_weights(*shares)),
        replace(diffusion, smallest=budget.SMALLEST_DIFFERENCE),
    )
    mass_l = np.tile(mass_l, len(shares[1]))
    partition = Partition(diffusion, centre_cx, _NEAR / diffusion.mean_free_path)
    if partition.reach <= diffusion.zone_radius:
        near = near_centres(layout, changes, partition, mass_l, tolerance, True, shares=(1.0, 0.5))
        whole_lij, half_lij = np.split(near.value_lij, 2)
        # A tail of 1/q³ would add as much as the last octave did, and the momenta near 2k_F add about as much again.
        last_lij = 2 * np.abs(whole_lij - half_lij)
        if layout.world.broadcast((last_lij <= budget.GRID * tolerance * diffusion.size(whole_lij)).all()):
            return replace(near, value_lij=whole_lij, error_lij=np.split(near.error_lij, 2)[0] + last_lij)
    integrate = with_tail if has_tail(changes, diffusion, wants_constant=True) else over_the_zone
    with layout.monitor.scope("with the rest of the zone"):
        return integrate(layout, changes, diffusion, centre_cx, mass_l, tolerance, True)


class _Changes(Solver):
    """F in each field less F without. The masses come once for each field."""

    far_share = budget.SMALLEST_DIFFERENCE / budget.SMALLEST_CORRECTION

    def __init__(self, bases: Sequence[Basis], weight_fj: Real) -> None:
        super().__init__(bases[0].diagrams, bases[1].group, bases[0].comm)
        self.bases, self.weight_fj = list(bases), weight_fj
        self.reach, self.seconds = min(basis.reach for basis in bases), bases[0].seconds

    def _with(self, bases: list[Basis]) -> Self:
        other = copy.copy(self)
        other.bases, other.comm = bases, bases[0].comm
        return other

    def on(self, comm: Communicator) -> Self:
        return self._with([basis.on(comm) for basis in self.bases])

    def near(self, centre: Real) -> Solver:
        """So weak a field changes no lifetime."""
        return self._with([self.bases[0].near(centre), *self.bases[1:]])

    def line(self, segment: Segment) -> Line:
        return _ChangesAlong(self, segment)

    def solve(self, reduced_qx: Real, sums_jqpnm: Complex, mass_l: Real) -> Real:
        """From the pair sums at each node."""
        (vertex_jqnm, exchange_jqnm), zero = (
            np.swapaxes([x.vertex(reduced_qx) for x in self.bases], 0, 1),
            self.bases[0],
        )

        def in_field(weight_j: Real) -> Real:
            sums_qpnm, vertex_qnm = (combine(weight_j[None], x)[0] for x in (sums_jqpnm, vertex_jqnm))
            own_l = mass_l[: len(mass_l) // len(self.weight_fj)]
            return self.diagrams.trace(sums_qpnm, vertex_qnm, exchange_jqnm[0], own_l, zero.lifetime_nm)

        without_qlij, *values = self.comm.share(in_field, [np.eye(len(self.bases))[0], *self.weight_fj])
        return np.concatenate([value_qlij - without_qlij for value_qlij in values], axis=1)

    def integrand(self, reduced_qx: Real, mass_l: Real) -> Real:
        return np.concatenate(
            [self.solve(q, np.array([x.pair_sums(q) for x in self.bases]), mass_l) for q in reduced_qx[:, None]]
        )

    def tile(self, grid: tuple[int, ...]) -> tuple[int, ...]:
        return self.bases[0].tile(grid)

    def tile_integrand(self, grid: tuple[int, ...], index_qx: Integer, mass_l: Real) -> Real:
        """Away from its poles, F itself is smooth in the field."""
        own_l = mass_l[: len(mass_l) // len(self.weight_fj)]
        value_jqlij = np.array([basis.tile_integrand(grid, index_qx, own_l) for basis in self.bases])
        return np.concatenate(np.tensordot(self.weight_fj, value_jqlij - value_jqlij[0], axes=1), axis=1)


class _ChangesAlong(Line):
    solver: _Changes

    def __init__(self, solver: _Changes, segment: Segment) -> None:
        super().__init__(solver, segment)
        self._lines = [basis.line(segment) for basis in solver.bases]

    def _solved(self, u: Real, weight_qt: Real, mass_l: Real) -> Real:
        batches = np.array_split(np.arange(len(u)), math.ceil(len(u) / len(self._lines[0].table_tpnm)))
        values = []
        for batch in batches:
            sums_jqpnm = np.array([combine(weight_qt[batch], line.table_tpnm) for line in self._lines])
            values.append(self.solver.solve(self.segment.momenta(u[batch]), sums_jqpnm, mass_l))
        return np.concatenate(values)

    def integrand(self, u: Real, mass_l: Real) -> Real:
        return self._solved(u, self._lines[0].nodes.weights(u), mass_l)

    def rough_integrand(self, u: Real, mass_l: Real) -> Real:
        return self._solved(u, self._lines[0].nodes.rough_weights(u), mass_l)

    def add_nodes(self, count: int) -> None:
        for line in self._lines:
            line.add_nodes(count)
