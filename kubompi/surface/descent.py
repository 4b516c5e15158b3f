"""Finds the nodes near the Fermi surface by halving a grid's steps, however small the pockets are.

A node is dropped, with all the finer ones around it, only where every band is farther from μ than it moves in two
steps of the grid. Within a step of a band's minimum that never holds, so a pocket stays in view at any size, and an
energy at which all nodes drop out lies in a gap.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.kernels.eigen import eigenvalues
from kubompi.parallel.communicator import Communicator
from kubompi.surface.bands import BATCH, DEGENERATE, Bands
from kubompi.surface.grid import Grid

_ON_THE_SURFACE = 1e-11
"""eV. A state this close to μ counts as filled, so that rounding does not decide."""

_SMALLEST_BATCH = 16
"""Points. Fewer take no less time."""
_STEPS = {2: 1.6, 3: 2.0}
"""The finer nodes lie up to a cell's diagonal from this one, and the surface up to half a step beyond them."""

RESOLVED = 1.5
"""In steps of the steepest state near μ: the half width of a bump in energy that a grid sums to about 1%."""


@dataclass(frozen=True, eq=False)
class Nodes:
    """Some nodes of one wedge of a grid, in the order of their keys. Every rank holds these few numbers for each.

    Attributes:
        offset_kn: ε − μ of each band.
        width: the half width of the narrowest bump about μ, in eV, that this grid integrates. Zero on the last grid.
    """

    grid: Grid
    node_kx: Integer
    offset_kn: Real
    end_ek: Integer
    width: float = 0.0

    @classmethod
    def at(cls, comm: Communicator, bands: Bands, energy: float, grid: Grid, node_kx: Integer) -> "Nodes":
        """`end_ek` is the node at the other end of each edge, or the node itself where that is not listed."""
        key_k, own_k = grid.keys(node_kx), np.arange(len(node_kx))

        def of_batch(part: slice) -> tuple[Real, Integer]:
            end_ek = grid.places(key_k, node_kx[part] + grid.edges[:, None], own_k[part])
            return eigenvalues(bands.on_nodes(grid, node_kx[part])), end_ek

        energies, ends = zip(*comm.share(of_batch, batches(len(node_kx), comm.size)), strict=True)
        return cls(grid, node_kx, np.concatenate(energies) - energy, np.concatenate(ends, axis=1))

    @cached_property
    def orbit_k(self) -> Integer:
        return np.asarray(self.grid.distinct_images(self.node_kx).sum(axis=0))

    @cached_property
    def filled_k(self) -> Integer:
        return np.asarray(np.count_nonzero(self.offset_kn < _ON_THE_SURFACE, axis=1))

    def level_of(self, node_c: Integer, band_c: Integer) -> np.typing.NDArray[np.bool_]:
        """(n_c, n_b): the bands that are degenerate with one, at each of some nodes."""
        return np.asarray(np.abs(self.offset_kn[node_c] - self.offset_kn[node_c, band_c, None]) < DEGENERATE)

    @cached_property
    def step_kn(self) -> Real:
        """The largest change of each band along an edge."""
        step_kn = np.zeros_like(self.offset_kn)
        for end_k in self.end_ek:
            np.maximum(step_kn, np.abs(self.offset_kn[end_k] - self.offset_kn), out=step_kn)
        return step_kn

    def with_width(self, wider: float) -> "Nodes":
        """After a grid with that width, or infinity. The states near μ set it, and it at most quarters."""
        distance_kn = np.abs(self.offset_kn)
        least = wider / 4 if np.isfinite(wider) else distance_kn.min()
        return replace(
            self,
            width=float(np.clip(RESOLVED * self.step_kn[distance_kn < self.step_kn / 2].max(initial=0), least, wider)),
        )

    def finer(self) -> Integer:
        """The nodes of the halved grid that may lie within one edge of the surface, or within the width."""
        distance_kn, reach_kn = np.abs(self.offset_kn), _STEPS[len(self.grid.shape)] * self.step_kn
        # A steep band that passes through several flat ones moves each level only as far as the next.
        is_new_kn = np.diff(self.offset_kn, axis=1, prepend=-np.inf) > DEGENERATE
        relayed_kn = self.step_kn * is_new_kn * (distance_kn < reach_kn.max())
        relayed_k = np.maximum(
            *(np.sum(relayed_kn * side, axis=1) for side in (self.offset_kn < 0, self.offset_kn > 0))
        )
        is_near_kn = distance_kn < np.maximum(reach_kn, self.width + self.step_kn / 2)
        near_k = is_near_kn.any(axis=1) | (distance_kn.min(axis=1) < relayed_k)
        return self.grid.halved().wedge(
            (2 * self.node_kx[near_k, None] + self.grid.offsets).reshape(-1, len(self.grid.shape))
        )


def batches(count: int, ranks: int = 1) -> list[slice]:
    """Smaller ones where there are too few to give every rank its share."""
    size = max(math.ceil(count / (ranks * math.ceil(count / (ranks * BATCH) + 1e-9))), _SMALLEST_BATCH)
    return [slice(start, start + size) for start in range(0, count, size)]
