"""What the q-integration asks of a solver. Every method is collective over the solver's ranks."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.bse.diagrams import Diagrams
from kubompi.parallel.communicator import Communicator
from kubompi.zone.symmetry import Group

BEYOND_REACH = 1.5
"""Weights and cutoffs are below 2% in the last third of their range, so that part may lie beyond a solver's `reach`."""


@dataclass(frozen=True, eq=False)
class Segment:
    """The momenta centre + u · direction for |u| ≤ reach, in reduced coordinates.

    Pair sums vary along it on the scale u ~ `scale`, and `nodes` of them on each side are to describe them.
    """

    centre: Real
    direction: Real
    reach: float
    scale: float
    nodes: int

    def momenta(self, u: Real) -> Real:
        return self.centre + u[:, None] * self.direction


class Line:
    """F along a segment. This one solves at every point."""

    def __init__(self, solver: "Solver", segment: Segment) -> None:
        self.solver, self.segment = solver, segment

    def integrand(self, u: Real, mass_l: Real) -> Real:
        """(n_u, n_l, d, d)."""
        return self.solver.integrand(self.segment.momenta(u), mass_l)

    def rough_integrand(self, u: Real, mass_l: Real) -> Real | None:
        """The same from a poorer interpolation, whose difference bounds the error; None where F is exact."""
        return None

    def add_nodes(self, count: int) -> None:
        """Interpolate from this many more nodes on each side."""


class Solver(ABC):
    """Gives F(q), with its work spread over the ranks of `comm`.

    Attributes:
        group: the operations under which F is a tensor. They fold the directions, and average the result.
    """

    reach = math.inf
    """In 1/Å: how far from a slow centre F can be had. Infinite for the whole zone."""
    seconds = (1.0, 0.0)
    """One core's time for the pair sums at one q, and for one solve. Their ratio splits the zone into rays and grid."""

    far_share = 1.0
    """The size of F far from its poles, as a share of a whole cooperon's. It is less for a difference of two."""
    singular_values: Real | None = None
    """Those of Γ⁰ at q = 0, from a solver that finds them."""

    def __init__(self, diagrams: Diagrams, group: Group, comm: Communicator) -> None:
        self.diagrams, self.group, self.comm = diagrams, group, comm

    @abstractmethod
    def integrand(self, reduced_qx: Real, mass_l: Real) -> Real:
        """(n_q, n_l, d, d): Re F in Å², symmetrised in i and j, for each dephasing mass γ, which `bare` ignores."""

    @property
    def error(self) -> float:
        """The relative error of F that the solver itself leaves near a slow centre."""
        return 0.0

    @property
    def constant_error(self) -> float:
        """The absolute error that it leaves in the part of δσ that does not depend on l_φ, in g e²/h · Å^(2−d)."""
        return 0.0

    @property
    def has_own_lifetimes(self) -> bool:
        """Whether a mode is dephased with another mass than γ."""
        return False

    def movable(self) -> Self:
        """The same, made ready for `on` by all of its ranks."""
        return self

    def on(self, comm: Communicator) -> Self:
        """The same solver on other ranks. One that holds rows of its own is only ever given its own ranks."""
        return self

    def about(self, centre: Real) -> "Solver":
        """The solver for the momenta within `reach` of a centre."""
        return self

    def near(self, centre: Real) -> "Solver":
        """The same about a slow centre, whose modes a basis dephases each in its own lifetime."""
        return self

    def line(self, segment: Segment) -> Line:
        return Line(self, segment)

    def tile(self, grid: tuple[int, ...]) -> tuple[int, ...]:
        """The shape of the sub-grids of a uniform q-grid whose points are cheapest together."""
        return (1,) * len(grid)

    def tile_integrand(self, grid: tuple[int, ...], index_qx: Integer, mass_l: Real) -> Real:
        """F at the points index/grid, which all lie in one sub-grid."""
        return self.integrand(index_qx / np.array(grid), mass_l)


def significant(values: Real | Complex) -> int:
    """The numerical rank, given singular values in falling order."""
    return int(np.count_nonzero(np.abs(values) > 1e-12 * np.abs(values[0])))
