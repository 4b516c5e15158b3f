"""The Fermi surface at one energy: its points on every rank, and each rank's share of the states."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kubompi.arrays import Integer
from kubompi.model.tight_binding import TightBinding
from kubompi.parallel.communicator import Communicator
from kubompi.surface.bands import Bands
from kubompi.surface.multiplets import Candidates, Multiplets, joined
from kubompi.surface.points import Points
from kubompi.surface.vertex import Source
from kubompi.zone.points import Block
from kubompi.zone.symmetry import Group

_FEWEST_CANDIDATES = 6
"""Bands that are looked at for a multiplet, unless more are degenerate: three Kramers pairs."""


@dataclass(frozen=True, eq=False)
class Surface:
    """The points of one wedge are dealt to the ranks of `comm` in turn.

    Attributes:
        scatters_in: whether impurities bring states back to it, which a constant rate does not.
        window: in eV; bands that are split by less form a multiplet.
    """

    comm: Communicator
    bands: Bands
    energy: float
    points: Points
    scatters_in: bool = True
    window: float = 0.0

    shape = None
    reach = np.inf

    @property
    def model(self) -> TightBinding:
        return self.bands.model

    @property
    def group(self) -> Group:
        return self.points.group

    @property
    def count(self) -> int:
        return self.points.count

    def __str__(self) -> str:
        return f"{self.count} points on the Fermi surface"

    def blocks(self, comm: Communicator, rotation_gxx: Integer | None, size: int) -> Iterator[Block]:
        raise TypeError("points on the Fermi surface are no quadrature of the zone")

    @property
    def density_of_states(self) -> float:
        return float(self.points.weight_c.sum())

    @property
    def candidate_count(self) -> int:
        return max(_FEWEST_CANDIDATES, 2 * int(self.points.bands_c.max()))

    @cached_property
    def own_c(self) -> Integer:
        """This rank's points of the wedge."""
        return np.flatnonzero(self.points.weight_c)[self.comm.rank :: self.comm.size]

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.at(self.bands, self.points.reduced_cx[self.own_c], self.energy, self.candidate_count)

    def with_window(self, window: float) -> "Surface":
        grouped = replace(self, window=window)
        vars(grouped)["candidates"] = self.candidates
        return grouped

    @cached_property
    def member_km(self) -> np.typing.NDArray[np.bool_]:
        """Which of the candidates belong to each point's multiplet."""
        return self.candidates.members(self.points.velocity_ci[self.own_c], self.window) | self.candidates.nearest_level

    @cached_property
    def is_crossing_p(self) -> np.typing.NDArray[np.bool_]:
        """Whether a point lies just where two sheets cross, as it may on a mirror plane. Collective."""
        is_crossing_c = np.zeros(len(self.points.weight_c))
        is_crossing_c[self.own_c] = self.candidates.is_crossing
        return np.asarray(self.comm.sum(is_crossing_c)[self.points.source_p] > 0)

    @cached_property
    def multiplets(self) -> list[Multiplets]:
        """This rank's, named by their places in the wedge. Collective.

        The mean velocity of a closed sheet is zero but for the error of the quadrature. It is removed, since a
        sheet that is hardly scattered out of would turn it into a large current.
        """
        blocks = list(self.candidates.picked(self.member_km, self.own_c, self.points.weight_c[self.own_c]))
        if not self.scatters_in:
            return blocks
        velocity_ci = np.zeros_like(self.points.velocity_ci)
        for block in blocks:
            velocity_ci[block.index_k] = block.velocity_ki
        drift_ci = self.points.drifts(self.comm.sum(velocity_ci))
        return [replace(block, velocity_ki=block.velocity_ki - drift_ci[block.index_k]) for block in blocks]

    @cached_property
    def filled(self) -> Source:
        return Source.filled(self.multiplets, is_wedge=True)

    @cached_property
    def whole(self) -> list[Multiplets]:
        """This rank's multiplets with all their images, named by their places on the whole surface."""
        points, blocks = self.points, []
        point_gc = np.full((len(self.group), len(points.weight_c)), -1)
        point_gc[points.operation_p, points.source_p] = np.arange(len(points.source_p))
        for states in self.multiplets:
            parts = []
            for operation, point_c in zip(self.group, point_gc, strict=True):
                kept = np.flatnonzero(point_c[states.index_k] >= 0)
                point_k = point_c[states.index_k[kept]]
                weight_k = points.weight_p[point_k] / states.states
                parts.append(replace(states[kept].image(operation), index_k=point_k, weight_k=weight_k))
            blocks.append(joined(parts))
        return blocks
