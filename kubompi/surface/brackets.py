"""The pieces of a grid's edges on which a level passes μ.

Mostly the nodes show them. But where two sheets with opposite velocities cross, a level passes μ and comes back within
a sliver that is thinner than any grid. That hides a share of the surface which falls only as the step, and hardly at
all where the sheets cross at a small angle. The level is a ridge there, whose top lies where two tangents meet.
"""

from typing import Any, NamedTuple

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.parallel.communicator import Communicator
from kubompi.surface.bands import Bands
from kubompi.surface.descent import Nodes, batches

_MARGIN = 1.3
"""A band is curved, so its slope at a node, or between two, is taken this much steeper to see where it may get."""

_TRIES = 6
"""Two of them come five times closer to a sharp ridge, so that a sliver of a 200th of an edge is found."""


class Brackets(NamedTuple):
    """Pieces of edges on which a level passes μ once. Each runs from the node `start_c` for `length_c` edges.

    Attributes:
        band_c, bands_c: the lowest of the level's bands, and their number.
        near_c, far_c: its ε − μ at both ends.
    """

    start_c: Integer
    edge_c: Integer
    band_c: Integer
    bands_c: Integer
    length_c: Real
    near_c: Real
    far_c: Real

    @classmethod
    def whole_edges(cls, nodes: Nodes, start_c: Integer, edge_c: Integer, band_c: Integer) -> "Brackets":
        """Bands that are degenerate at both ends share one."""
        end_c = nodes.end_ek[edge_c, start_c]
        twin_cn = nodes.level_of(start_c, band_c) & nodes.level_of(end_c, band_c)
        ends = nodes.offset_kn[start_c, band_c], nodes.offset_kn[end_c, band_c]
        columns = start_c, edge_c, band_c, np.count_nonzero(twin_cn, axis=1), np.ones(len(start_c)), *ends
        return cls(*columns).where(twin_cn.argmax(axis=1) == band_c)

    def where(self, chosen_c: np.typing.NDArray[np.bool_]) -> "Brackets":
        columns: list[Any] = [column[chosen_c] for column in self]
        return Brackets(*columns)

    def plus(self, other: "Brackets") -> "Brackets":
        columns: list[Any] = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        return Brackets(*columns)


def visible(nodes: Nodes) -> Brackets:
    """The steps from a filled state to an empty one."""
    emptied_ek, found = nodes.filled_k - nodes.filled_k[nodes.end_ek], [np.zeros((3, 0), dtype=np.int64)]
    for depth in range(emptied_ek.max(initial=0)):
        edge, start = np.nonzero(emptied_ek > depth)
        found.append(np.array([start, edge, nodes.filled_k[nodes.end_ek[edge, start]] + depth]))
    return Brackets.whole_edges(nodes, *np.concatenate(found, axis=1))


def hidden(comm: Communicator, bands: Bands, energy: float, nodes: Nodes) -> Brackets:
    """From a node to a point within a sliver. The node on the other side gives its other face. Collective."""
    edges, grid = _suspects(nodes), nodes.grid
    step_cx, sign_c = grid.edges[edges.edge_c], np.where(edges.band_c < nodes.filled_k[edges.start_c], 1, -1)

    def probe(chosen: Integer, along_c: Real) -> Real:
        """Rows: the place, and the level's height and slope there. It is turned over where it starts above μ."""
        reduced_cx = grid.reduced(nodes.node_kx[edges.start_c[chosen]] + along_c[:, None] * step_cx[chosen])
        level_c, velocity_ci = bands.level(reduced_cx, edges.band_c[chosen])
        slope_c = np.sum(velocity_ci * grid.cartesian(step_cx[chosen]), axis=1)
        return np.array([along_c, sign_c[chosen] * (level_c - energy), sign_c[chosen] * slope_c])

    def ridges(part: slice) -> Real:
        """Rows: a place at which the level has passed μ, or zero; and ε − μ there."""
        open_c = np.arange(len(sign_c))[part]
        found_xc = np.zeros((2, len(open_c)))
        # Bands may touch just at a node, which then has the slope of neither.
        side_sxc = np.array([probe(open_c, np.full(len(open_c), along)) for along in (1e-3, 1 - 1e-3)])
        for _ in range(_TRIES):
            place_sc, height_sc, slope_sc = side_sxc.swapaxes(0, 1)
            root_sc = place_sc - height_sc / (_MARGIN * np.where(slope_sc, slope_sc, 1e-100))
            may_pass_c = (slope_sc[0] > 0) & (slope_sc[1] < 0) & (root_sc[0] < root_sc[1])
            if not len(open_c := open_c[may_pass_c]):
                break
            side_sxc, slope_sc, root_sc = (x[..., may_pass_c] for x in (side_sxc, np.abs(slope_sc), root_sc))
            top_xc = probe(open_c, np.clip(np.average(root_sc, axis=0, weights=slope_sc), *side_sxc[:, 0]))
            passed_c = top_xc[1] > 0
            found_xc[:, open_c[passed_c] - part.start] = top_xc[:2, passed_c]
            side_sxc[(top_xc[2] < 0).astype(int), :, np.arange(len(open_c))] = top_xc.T
            open_c, side_sxc = open_c[~passed_c], side_sxc[..., ~passed_c]
        return found_xc

    length_c, height_c = np.hstack([np.zeros((2, 0)), *comm.share(ridges, batches(len(sign_c), comm.size))])
    return edges._replace(length_c=length_c, far_c=sign_c * height_c).where(length_c > 0)


def _suspects(nodes: Nodes) -> Brackets:
    """Edges with a level on one side of μ at both ends, although it heads for μ from both."""
    steps_kn = np.abs(nodes.offset_kn) / (nodes.step_kn + 1e-100)
    start_a, band_a = np.nonzero(steps_kn < _MARGIN)
    end_ea = nodes.end_ek[:, start_a]

    def steps_to_go(node_c: Integer, behind_c: Integer, band_c: Integer) -> Real:
        here_c, side_c = nodes.offset_kn[node_c, band_c], np.where(band_c < nodes.filled_k[node_c], 1, -1)
        return np.asarray(np.abs(here_c) / np.maximum(side_c * (here_c - nodes.offset_kn[behind_c, band_c]), 1e-100))

    # The edges are sorted, so the opposite ones stand in the reverse order.
    steps_ea = steps_to_go(start_a, end_ea[::-1], band_a)
    stays_ea = (band_a < nodes.filled_k[start_a]) == (band_a < nodes.filled_k[end_ea])
    edge_c, chosen = np.nonzero(stays_ea & (steps_ea + steps_kn[end_ea, band_a] < _MARGIN))
    start_c, end_c, band_c = start_a[chosen], end_ea[edge_c, chosen], band_a[chosen]
    beyond_c = nodes.grid.places(
        nodes.grid.keys(nodes.node_kx), nodes.node_kx[start_c] + 2 * nodes.grid.edges[edge_c], end_c
    )
    is_near_c = steps_ea[edge_c, chosen] + steps_to_go(end_c, beyond_c, band_c) < _MARGIN
    return Brackets.whole_edges(nodes, start_c[is_near_c], edge_c[is_near_c], band_c[is_near_c])
