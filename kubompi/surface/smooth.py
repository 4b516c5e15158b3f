"""The Born vertex of potentials that have no radius, from their Fourier transform and the overlaps of Bloch states:

    V(k, k′) = Σ_a ψ̄_a(k) ψ_a(k′) Σ_R V(R + τ_a) e^{ip·R},    p = k′ − k

V is a sum of Gaussians. For a wide one, the sum over R is its Fourier transform at the shortest image of p, over the
cell's volume. A narrow one is summed over the few cells that it reaches. So the result is the limit of a large radius.
"""

import copy
import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.model.atoms import sites_within
from kubompi.model.lattice import shortest_basis
from kubompi.model.smooth import Gaussian, SmoothImpurity
from kubompi.model.tight_binding import TightBinding
from kubompi.parallel.communicator import Communicator
from kubompi.surface.multiplets import Multiplets, joined
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Diagram, Outflow, Pairs, Source, Vertex

_FADED = 3.9
"""In widths: where a Gaussian, or its transform, has fallen to 5·10⁻⁴."""

_TABLE = 4096
"""Values of the wide part, evenly spaced in asinh(p · the largest width). Straight lines between them err by 10⁻⁵."""

_TILE = 2**19
"""Elements of M that are formed at a time."""

_KEPT_BYTES = 2**28
"""Of amplitudes that a rank keeps between the products of one solution."""


@dataclass(frozen=True, eq=False)
class Screened:
    """A smooth impurity in a crystal, once its screening is known: V(r) = Σ_g amplitude_g exp(−r²/2 width_g²)."""

    model: TightBinding
    impurity: SmoothImpurity
    amplitude_g: Real
    width_g: Real

    @classmethod
    def of(cls, model: TightBinding, impurity: SmoothImpurity, compressibility: float) -> "Screened":
        shape = impurity.shape
        if isinstance(shape, Gaussian):
            return cls(model, impurity, np.array([shape.amplitude]), np.array([shape.width]))
        return cls(model, impurity, *shape.gaussians(model.dimensions, compressibility))

    @cached_property
    def zone(self) -> Real:
        """The shortest reciprocal lattice vectors, reduced."""
        return shortest_basis(self.model.reciprocal).astype(float)

    @cached_property
    def is_wide_g(self) -> np.typing.NDArray[np.bool_]:
        """Whether the transform has faded at the nearest face of the zone's cell."""
        return np.asarray(self.width_g * self._nearest_face >= _FADED)

    @cached_property
    def _nearest_face(self) -> float:
        return float(0.5 / np.linalg.norm(np.linalg.inv(self.zone @ self.model.reciprocal), axis=0).max())

    @cached_property
    def sites(self) -> list[tuple[np.typing.NDArray[np.intp], Real, float]]:
        """The orbitals that share a centre, with its fractional offset and its height."""
        place_ax = np.column_stack([self.impurity.offset_ax, self.impurity.height_a])
        _, first_s, site_a = np.unique(place_ax.round(7), axis=0, return_index=True, return_inverse=True)
        return [(np.flatnonzero(site_a == s), place_ax[a, :-1], float(place_ax[a, -1])) for s, a in enumerate(first_s)]

    def _amplitudes(self, height: float) -> Real:
        return np.asarray(self.amplitude_g * np.exp(-((height / self.width_g) ** 2) / 2))

    @cached_property
    def narrow(self) -> tuple[Real, Real]:
        """Cells, (n_R, d), and the narrow part of V at each site in them, (n_s, n_R)."""
        width_g = self.width_g[~self.is_wide_g]
        if not len(width_g):
            return np.zeros((0, self.model.dimensions)), np.zeros((len(self.sites), 0))
        offset_sx = np.array([offset for _, offset, _ in self.sites])
        cell_Rx = np.unique(sites_within(self.model.lattice, offset_sx, _FADED * width_g.max())[0], axis=0)
        value_sR = [
            np.exp(-np.sum(((cell_Rx + offset) @ self.model.lattice) ** 2, axis=1)[:, None] / (2 * width_g**2))
            @ self._amplitudes(height)[~self.is_wide_g]
            for _, offset, height in self.sites
        ]
        return cell_Rx.astype(float), np.array(value_sR)

    @cached_property
    def _wide_tables(self) -> tuple[float, Real]:
        """The step in asinh, and (n_s, table)."""
        width_g, d = self.width_g[self.is_wide_g], self.model.dimensions
        step = np.arcsinh(self._nearest_face * self.width_g.max()) / (_TABLE - 3)
        wave_t = np.sinh(step * np.arange(_TABLE)) / self.width_g.max()
        shape_tg = (
            (2 * np.pi * width_g**2) ** (d / 2) * np.exp(-((wave_t[:, None] * width_g) ** 2) / 2) / self.model.volume
        )
        table_st = np.array([shape_tg @ self._amplitudes(height)[self.is_wide_g] for _, _, height in self.sites])
        table_st[:, -2:] = 0
        return float(step), table_st

    def mean_a(self) -> Real:
        """(n_b,): Σ_R V(R + τ_a)."""
        value_a = np.zeros(self.model.orbitals)
        for (orbitals, _, _), wide_t, narrow_R in zip(self.sites, self._wide_tables[1], self.narrow[1], strict=True):
            value_a[orbitals] = wide_t[0] + narrow_R.sum()
        return value_a

    def born_error(self, fermi_size: float, speed: float) -> float:
        """The relative change of the rate in the next order, 2 |∫ d^dr V Re G j(k_F r)|, for a round Fermi surface.

        G is the free Green's function, and j the mean of a plane wave over directions.
        """
        from scipy.integrate import trapezoid
        from scipy.special import j0, y0

        radius_r = np.geomspace(self.width_g.min() / 30, 5 * self.width_g.max(), 4000)
        potential_r, x = (
            np.exp(-((radius_r[:, None] / self.width_g) ** 2) / 2) @ self.amplitude_g,
            fermi_size * radius_r,
        )
        wave_r = np.sin(2 * x) if self.model.dimensions == 3 else -np.pi * x * y0(x) * j0(x)
        # Beyond many wavelengths the waves cancel, and the points do not resolve them.
        return float(2 * abs(trapezoid(potential_r * wave_r * np.exp(-((x / 50) ** 2)), radius_r)) / speed)

    def between(self, left: Multiplets, right: Multiplets) -> Complex:
        """(n_k, m, n_k′, m′): V(k, k′)."""
        to_zone, (step, table_st), (cell_Rx, narrow_sR) = np.linalg.inv(self.zone), self._wide_tables, self.narrow
        transfer_klx = (right.reduced_kx @ to_zone)[None] - (left.reduced_kx @ to_zone)[:, None]
        image_klx = np.rint(transfer_klx)
        transfer_kli = (transfer_klx - image_klx) @ (self.zone @ self.model.reciprocal)
        place_kl = np.arcsinh(np.sqrt(np.einsum("kli,kli->kl", transfer_kli, transfer_kli)) * self.width_g.max()) / step
        below_kl = np.minimum(place_kl.astype(np.intp), _TABLE - 2)
        left_kR, right_lR = _waves(left.reduced_kx, cell_Rx), _waves(right.reduced_kx, cell_Rx)
        # A small pocket tells few combinations of the cells apart.
        span_Rr = _span(left_kR)
        total = np.zeros((len(left), left.states, len(right), right.states), dtype=complex)
        for (orbitals, offset_x, _), table_t, narrow_R in zip(self.sites, table_st, narrow_sR, strict=True):
            form_kl = table_t[below_kl] + (place_kl - below_kl) * np.diff(table_t)[below_kl]
            if offset_x.any():
                form_kl = form_kl * np.exp(-1j * transfer_kli @ (offset_x @ self.model.lattice))
            if len(narrow_R):
                form_kl = form_kl + (left_kR @ span_Rr).conj() @ (right_lR @ (narrow_R[:, None] * span_Rr)).T
            left_xa, right_ya = (
                x.vector_kam[:, orbitals].swapaxes(1, 2).reshape(-1, len(orbitals)) for x in (left, right)
            )
            total += (left_xa.conj() @ right_ya.T).reshape(total.shape) * form_kl[:, None, :, None]
        return total


def _waves(reduced_kx: Real, cell_Rx: Real) -> Complex:
    return np.asarray(np.exp(2j * np.pi * reduced_kx @ cell_Rx.T))


def _span(wave_kR: Complex) -> Complex:
    """(n_R, r): orthonormal columns whose conjugates span the rows."""
    if not wave_kR.size:
        return np.zeros((wave_kR.shape[1], 0), dtype=complex)
    value_r, vector_kr = np.linalg.eigh(wave_kR @ wave_kR.conj().T)
    kept = value_r > 1e-13 * value_r[-1]
    return np.asarray(wave_kR.conj().T @ vector_kr[:, kept] / np.sqrt(value_r[kept]))


class SmoothVertex(Vertex):
    """Every rank gets all sources, a few numbers for each state, and forms M tile by tile for its own pairs."""

    def __init__(self, surface: Surface, impurities: tuple[Screened, ...]) -> None:
        self._comm, self._group, self._impurities = surface.comm, surface.group, impurities
        self._kept: dict[bytes, Complex] = {}
        self._kept_bytes = 0

    def on(self, comm: Communicator) -> "SmoothVertex":
        other = copy.copy(self)
        other._comm, other._kept, other._kept_bytes = comm, {}, 0
        return other

    def apply(self, diagram: Diagram, total_x: Real | None, source: Source) -> Outflow:
        own = list(zip(source.pairs, source.amplitudes, strict=True))
        blocks = [block for part in self._comm.gather_all(own) for block in part if len(block[1])]
        operations = self._group.operations if source.is_wedge else self._group.operations[:1]

        def outflow(target: Pairs) -> Complex:
            total_xc = np.zeros(
                (len(target.first) * target.first.states * target.second.states, source.columns), complex
            )
            for pairs, amplitude_lpc in blocks:
                turned = [
                    amplitude_lpc @ g.cartesian.T if source.is_wedge and source.columns > 1 else amplitude_lpc
                    for g in operations
                ]
                amplitude_yc = np.concatenate(turned).reshape(-1, source.columns) / len(operations)
                if source.is_wedge:
                    pairs = Pairs.with_holes(joined([pairs.first.image(g) for g in operations]))
                size = target.first.states * target.second.states
                step = max(8, _TILE // (size * len(amplitude_yc)))
                for start in range(0, len(target.first), step):
                    part = Pairs(target.first[start : start + step], target.second[start : start + step])
                    total_xc[start * size : (start + step) * size] += (
                        self._tile(part, pairs, diagram != "cooperon") @ amplitude_yc
                    )
            return total_xc.reshape(len(target.first), target.first.states * target.second.states, source.columns)

        return outflow

    def _tile(self, target: Pairs, source: Pairs, has_holes: bool) -> Complex:
        """M between two sets of pairs, as a matrix."""
        key = hashlib.blake2b(
            b"".join(x.tobytes() for states in (*target, *source) for x in (states.reduced_kx, states.vector_kam))
        ).digest()
        if key in self._kept:
            return self._kept[key]
        tile: Complex | float = 0.0
        for one in self._impurities:
            first_kalb = one.between(target.first, source.first)
            second_kcld = first_kalb.conj() if has_holes else one.between(target.second, source.second)
            tile = (
                tile
                + (one.impurity.concentration * first_kalb)[:, :, None, :, :, None] * second_kcld[:, None, :, :, None]
            )
        tile = np.reshape(tile, (len(target.first) * target.first.states * target.second.states, -1))
        if self._kept_bytes < _KEPT_BYTES:
            self._kept[key], self._kept_bytes = tile, self._kept_bytes + tile.nbytes
        return tile
