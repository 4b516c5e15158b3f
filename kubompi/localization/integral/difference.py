"""The change of δσ from one Hamiltonian to a nearby one, as one integral of the change of F.

The change is small beside δσ. With both terms at the same q, its errors are a share of itself and not of δσ.
"""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.bse.solver import Line, Segment, Solver
from kubompi.localization import budget
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.integral.correction import has_tail, over_the_zone, with_tail
from kubompi.localization.integral.estimate import Estimate
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout

_BLURRED = 0.5
"""In 1/l_φ. The rays about one centre resolve a pole this near to it as well as its own."""
OWN_POINTS_NOISE = 0.01
"""Of one mode's correction: what two Fermi surfaces, each with its own points and basis, differ by in any field."""
_REACH = {False: 2.0, True: 4.0}
"""In 1/l, where the points serve only near a centre. Farther out, the difference of two sets is mostly their noise,
and on one set it follows its tail."""


class Change(Solver):
    """F of the first solver less that of the second. Their levels differ by `strength` · ħ/τ, and the first has the
    lower symmetry."""

    def __init__(self, first: Solver, second: Solver, strength: float) -> None:
        super().__init__(first.diagrams, first.group, first.comm)
        self.first, self.second, self.strength, self.far_share = first, second, strength, min(1.0, strength**2)
        self.reach, self.seconds = min(first.reach, second.reach), first.seconds

    @property
    def error(self) -> float:
        return max(self.first.error, self.second.error)

    @property
    def constant_error(self) -> float:
        first, second = self.first.constant_error, self.second.constant_error
        return abs(first - second) + self.far_share * min(first, second)

    def integrand(self, reduced_qx: Real, mass_l: Real) -> Real:
        return self.first.integrand(reduced_qx, mass_l) - self.second.integrand(reduced_qx, mass_l)

    def movable(self) -> Self:
        return type(self)(self.first.movable(), self.second.movable(), self.strength)

    def on(self, comm: Communicator) -> Self:
        return type(self)(self.first.on(comm), self.second.on(comm), self.strength)

    def near(self, centre: Real) -> Solver:
        return Change(self.first.near(centre), self.second.near(centre), self.strength)

    def line(self, segment: Segment) -> Line:
        return _ChangeAlong(self, segment)

    def tile(self, grid: tuple[int, ...]) -> tuple[int, ...]:
        return self.first.tile(grid)

    def tile_integrand(self, grid: tuple[int, ...], index_qx: Integer, mass_l: Real) -> Real:
        return self.first.tile_integrand(grid, index_qx, mass_l) - self.second.tile_integrand(grid, index_qx, mass_l)


def change_of_correction(
    layout: Layout,
    change: Change,
    centres: tuple[Real, Real],
    diffusion: Diffusion,
    lengths: Real,
    tolerance: float,
    shares_points: bool,
) -> Estimate:
    """Its integral, given the slow centres of each solver.

    In 3D the rest of the zone is extrapolated, as it is for δσ itself in a job with a field. Unless the solvers
    share their k-points, the errors of the two do not cancel, and no finer rays could find a small change.
    """
    first_cx, second_cx = centres
    is_apart_c = diffusion.distances(second_cx, first_cx).min(axis=1) * lengths.max() > _BLURRED
    centre_cx = layout.world.broadcast(np.vstack([first_cx, second_cx[is_apart_c]]))
    if shares_points:
        diffusion = replace(diffusion, smallest=budget.SMALLEST_DIFFERENCE)
    if math.isfinite(change.reach):
        change.reach = min(change.reach, _REACH[shares_points] / diffusion.mean_free_path)
    integrate = with_tail if has_tail(change, diffusion, diffusion.dimensions == 2) else over_the_zone
    found = integrate(layout, change, diffusion, centre_cx, diffusion.masses(lengths), tolerance, True)
    noise = 0.0 if shares_points else OWN_POINTS_NOISE * diffusion.unit_correction
    return replace(found, error_lij=found.error_lij + diffusion.spread_over_axes(noise))


class _ChangeAlong(Line):
    def __init__(self, solver: Change, segment: Segment) -> None:
        super().__init__(solver, segment)
        self._lines = solver.first.line(segment), solver.second.line(segment)

    def integrand(self, u: Real, mass_l: Real) -> Real:
        return self._lines[0].integrand(u, mass_l) - self._lines[1].integrand(u, mass_l)

    def rough_integrand(self, u: Real, mass_l: Real) -> Real | None:
        first, second = (line.rough_integrand(u, mass_l) for line in self._lines)
        return None if first is None or second is None else first - second

    def add_nodes(self, count: int) -> None:
        for line in self._lines:
            line.add_nodes(count)
