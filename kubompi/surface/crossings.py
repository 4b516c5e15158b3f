"""The Fermi surface as the points at which the edges of a grid cross it.

The edges along one step e form lines through the zone, so any one e would give ⟨δ(ε − μ) f⟩ = Σ f / (N |v·e|). That
converges slowly where the lines graze the surface. So each e takes only a smooth share p_e of it, which is zero there:

    ⟨δ(ε − μ) f⟩ = Σ w f,    w = p_e / (N |v·e|),    Σ_e p_e = 1
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.parallel.communicator import Communicator
from kubompi.surface.bands import Bands
from kubompi.surface.brackets import hidden, visible
from kubompi.surface.descent import Nodes, batches

_GRAZING = 0.1
"""An edge takes no share where (v·e)² is below this part of its mean over the edges."""

_ROOT_TOLERANCE = 5e-3
"""In edges, of Newton's last step. It leaves its square in the place, and 10⁻³ in the velocity of a single point."""

_ROOT_STEPS = 30
"""Enough for bisection alone, which a kink of the band can force."""

_BENT = 0.7
"""A slope below this part of the band's rise along the whole edge may be that of a point near an extremum."""

_LINKED = 1.01
"""In the longest offset of a cell: crossings of one band that are closer belong to one sheet."""

_STRAIGHT_ON = 0.15
"""The relative change of the velocity between neighbours, on a sheet whose radius is seven steps."""


@dataclass(frozen=True, eq=False)
class Crossings:
    """Those of one wedge, on every rank. Bands that are degenerate along a whole edge have one crossing.

    Attributes:
        start_c, step_cx, along_c: a node next to each one, the edge along which its level rises, and how many of those
            it lies from the node. That is negative where the node is empty, which only a hidden one's is.
        band_c, bands_c: the lowest of its bands, and their number.
        least_slope_c: in eV. A line that only just dips through μ, as at a van Hove point, has a slope near zero that
            is not typical of the lines that it stands for.
        is_hidden_c: whether it is a face of a sliver, which holds no node.
    """

    nodes: Nodes
    start_c: Integer
    step_cx: Integer
    along_c: Real
    band_c: Integer
    bands_c: Integer
    velocity_ci: Real
    least_slope_c: Real
    is_hidden_c: np.typing.NDArray[np.bool_]

    @property
    def place_cx(self) -> Real:
        """In the grid's indices."""
        return self.nodes.node_kx[self.start_c] + self.along_c[:, None] * self.step_cx

    @cached_property
    def slope_c(self) -> Real:
        """|v·e| in eV."""
        return np.asarray(np.abs(np.sum(self.velocity_ci * self.nodes.grid.cartesian(self.step_cx), axis=1)))

    @cached_property
    def _cell_c(self) -> Real:
        """p_e / N, of a crossing's bands and of its images together."""
        grid = self.nodes.grid
        square_ce = (self.velocity_ci @ grid.cartesian(grid.edges).T) ** 2
        least_c = _GRAZING * square_ce.mean(axis=1)
        claims_c = np.sum(np.maximum(square_ce - least_c[:, None], 0) ** 2, axis=1) / 2
        share_c = np.maximum(self.slope_c**2 - least_c, 0) ** 2 / (claims_c + 1e-300)
        return np.asarray(share_c * self.bands_c * self.nodes.orbit_k[self.start_c] / grid.size)

    @cached_property
    def weight_c(self) -> Real:
        """w in 1/eV, of a crossing's bands and of its images together."""
        return self._cell_c / (np.maximum(self.slope_c, self.least_slope_c) + 1e-300)

    @cached_property
    def images(self) -> tuple[Integer, Integer]:
        """The whole surface, as the operation and the crossing of each of its points."""
        operation_p, crossing_p = np.nonzero(self.nodes.grid.distinct_images(self.nodes.node_kx[self.start_c]))
        return operation_p, crossing_p

    def on_images(self, index_cx: Real | Integer) -> Real:
        operation_p, crossing_p = self.images
        return np.asarray(np.einsum("px,pxy->py", index_cx[crossing_p], self.nodes.grid.rotation_gxx[operation_p]))

    @cached_property
    def sheet_p(self) -> Integer:
        """For each point of the whole surface, the number of its connected sheet."""
        pair_2n, band_p = self._neighbours(), self.band_c[self.images[1]]
        above_p = band_p + self.bands_c[self.images[1]]
        # Where two bands are degenerate, one point continues the sheets of both.
        return _connected(len(band_p), pair_2n[:, (band_p[pair_2n] < above_p[pair_2n[::-1]]).all(axis=0)])

    def smooth_sheets(self, velocity_pi: Real) -> Integer:
        """The same for sheets that run straight on where two cross. A sharp bend parts them."""
        pair_2n, speed_p = self._neighbours(), np.linalg.norm(velocity_pi, axis=1)
        slip_n = np.linalg.norm(velocity_pi[pair_2n[0]] - velocity_pi[pair_2n[1]], axis=1)
        return _connected(len(speed_p), pair_2n[:, slip_n < _STRAIGHT_ON * speed_p[pair_2n].min(axis=0)])

    def _neighbours(self) -> Integer:
        from scipy.spatial import KDTree

        shape = self.nodes.grid.shape
        tree = KDTree(self.on_images(self.place_cx) % shape % shape, boxsize=shape, balanced_tree=False)
        return np.asarray(tree.query_pairs(_LINKED, p=np.inf, output_type="ndarray").T)

    @property
    def _is_from_empty_c(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(self.band_c >= self.nodes.filled_k[self.start_c])

    def filled_states(self, at_origin: int) -> float:
        """The number of states below μ, per cell, given that of the bands below it at k = 0.

        The nodes are counted along the last axis, then along lines from those, and so on: each crossing adds or
        removes all that lie behind it. Then each is moved from the middle of its edge to where it is.
        """
        shape, bands_p = self.nodes.grid.shape, (self.bands_c * ~self.is_hidden_c)[self.images[1]]
        node_px, step_px = self.on_images(self.nodes.node_kx[self.start_c]) % shape, self.on_images(self.step_cx)
        count = float(at_origin)
        for axis in range(len(shape)):
            on_p = (np.abs(step_px).sum(axis=1) == 1) & ~node_px[:, :axis].any(axis=1)
            sign_p = step_px[:, axis] * on_p
            behind_p = shape[axis] - 1 - (node_px[:, axis] - (sign_p < 0)) % shape[axis]
            count -= float((sign_p * bands_p) @ behind_p) / float(np.prod(shape[axis:], dtype=float))
        return count + float(self._cell_c @ (self.along_c - 0.5 + self._is_from_empty_c))


def _connected(count: int, pair_2n: Integer) -> Integer:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(pair_2n.shape[1]), tuple(pair_2n)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def find_crossings(comm: Communicator, bands: Bands, energy: float, nodes: Nodes) -> Crossings:
    grid, pieces = nodes.grid, visible(nodes).plus(hidden(comm, bands, energy, nodes))
    start_c, edge_c, band_c, bands_c, length_c, near_c, far_c = pieces
    sign_c, rise_c = np.where(far_c > near_c, 1, -1), np.abs(far_c - near_c) / length_c
    step_cx, end_c = sign_c[:, None] * grid.edges[edge_c], sign_c * length_c
    origin_cx, edge_cx, edge_ci = grid.reduced(nodes.node_kx[start_c]), grid.reduced(step_cx), grid.cartesian(step_cx)

    def roots(part: slice) -> Real:
        """Newton's method within each bracket. Rows: the place, the least slope, the velocity."""
        bracket_sc = np.sort([0 * end_c[part], end_c[part]], axis=0)
        along_c, velocity_ci = np.clip(-near_c[part] / rise_c[part], *bracket_sc), np.empty_like(edge_ci[part])
        open_c = np.arange(len(along_c))
        for _ in range(_ROOT_STEPS):
            chosen, now = open_c + part.start, along_c[open_c]
            level, velocity_ci[open_c] = bands.level(origin_cx[chosen] + now[:, None] * edge_cx[chosen], band_c[chosen])
            bracket_sc[(level > energy).astype(int), open_c] = now
            newton = now - (level - energy) / np.maximum(np.sum(velocity_ci[open_c] * edge_ci[chosen], axis=1), 1e-100)
            low, high = bracket_sc[:, open_c]
            settled = np.abs(newton - now) < _ROOT_TOLERANCE
            along_c[open_c] = np.where(settled | ((low < newton) & (newton < high)), newton, (low + high) / 2)
            if not len(open_c := open_c[~settled]):
                break
        least_c = np.zeros_like(along_c)
        is_bent_c = np.sum(velocity_ci * edge_ci[part], axis=1) < _BENT * rise_c[part]
        if len(chosen := np.flatnonzero(is_bent_c) + part.start):
            place_cx = origin_cx[chosen] + along_c[is_bent_c, None] * edge_cx[chosen]
            least_c[is_bent_c] = _dip(bands, energy, place_cx, edge_cx[chosen], band_c[chosen])
        return np.column_stack([along_c, least_c, velocity_ci])

    found = np.concatenate([np.zeros((0, 2 + len(grid.shape))), *comm.share(roots, batches(len(start_c), comm.size))])
    return Crossings(nodes, start_c, step_cx, found[:, 0], band_c, bands_c, found[:, 2:], found[:, 1], length_c < 1)


def _dip(bands: Bands, energy: float, reduced_kx: Real, step_kx: Real, band_k: Integer) -> Real:
    """Where a band is on the same side of μ one step ahead and one behind, the lesser distance; elsewhere zero."""
    ahead_k, behind_k = (
        bands.energies(reduced_kx + sign * step_kx)[np.arange(len(band_k)), band_k] - energy for sign in (1, -1)
    )
    return np.asarray(np.minimum(np.abs(ahead_k), np.abs(behind_k)) * (ahead_k * behind_k > 0))
