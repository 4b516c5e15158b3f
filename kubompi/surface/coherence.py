"""The Fermi-surface term of `response.bastin` in the dilute limit, with the coherence between all bands.

Boltzmann's equation gives the part of a response that grows as 1/c. The intrinsic term and the side jump are one order
smaller, and lie in the elements of ρ = G^R ṽ G^A between the band at μ and all others. With 𝓗 = H + Σ, the integral
across the surface leaves the poles of that band, whose residue is Z:

    𝓗ρ − ρ𝓗† = −iπ w (Z ṽ + ṽ Z†),    ṽ = v̄ + Φ†LΦ,    L = M Σ_k ΦρΦ†,    surface = Re Σ_k Tr(Ō ρ) / Ω

Z is the band's projector, corrected to first order in Γ. Each point solves its equation in the eigenvectors of 𝓗, so
bands may be split by any amount beside ħ/τ. For the same orders of c see Kovalev, Sinova and Tserkovnyak, Phys. Rev.
Lett. 105, 036601. What is left out are principal values. They have the symmetry of the part that grows as 1/c, and
are 1/(k_F l) of it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.kernels.eigen import eigenstates
from kubompi.medium.channels import Channels
from kubompi.parallel.communicator import Communicator
from kubompi.response.drift import drift
from kubompi.response.ladder import own_vertex
from kubompi.response.operators.operator import AtBlock, Operator, over_group, respecting
from kubompi.response.operators.velocity import velocity
from kubompi.response.pairs import Propagator, sandwiched, traces
from kubompi.surface.bands import BATCH
from kubompi.surface.krylov import repeated
from kubompi.surface.medium import SurfaceMedium
from kubompi.surface.transform import Transform
from kubompi.surface.vertex import ClusterVertex, Diagram
from kubompi.zone.series import Series
from kubompi.zone.symmetry import Group


@dataclass(frozen=True, eq=False)
class _Shell:
    """Some points with all their bands, those of H + Re Σ. `is_own_kn` marks the ones at μ, and w is that of each."""

    reduced_kx: Real
    weight_k: Real
    is_own_kn: Real
    level_kn: Real
    state_kan: Complex

    def sums(self) -> AtBlock:
        """Sums each series once at these points. It is not kept, as it would double the memory."""
        return cache(lambda series: series.at(self.reduced_kx))

    @property
    def spectral_kab(self) -> Complex:
        """A = 2π w P."""
        weight_k1n = 2 * np.pi * (self.weight_k[:, None] * self.is_own_kn)[:, None]
        return np.asarray(self.state_kan * weight_k1n @ adjoint(self.state_kan))


class _Poles:
    """Solves the equation of each point of a shell."""

    def __init__(self, shell: _Shell, width: Series, rate: float) -> None:
        self.shell, one_nm = shell, np.eye(shell.level_kn.shape[1])
        damping_knm = -0.5j * adjoint(shell.state_kan) @ width.at(shell.reduced_kx) @ shell.state_kan
        split_knm, step_knm = (x[:, :, None] - x[:, None] for x in (shell.level_kn, shell.is_own_kn))
        # Between bands within ħ/τ this correction fails, but there those of their two sheets cancel.
        residue_knm = shell.is_own_kn[:, None] * one_nm + damping_knm * step_knm * split_knm / (split_knm**2 + rate**2)
        pole_kn, vector_knm = np.linalg.eig(shell.level_kn[:, None] * one_nm + damping_knm)
        inverse_knm = np.linalg.inv(vector_knm)
        self._right_kan = shell.state_kan @ vector_knm
        self._left_kna = inverse_knm @ adjoint(shell.state_kan)
        self._residue_kna = inverse_knm @ residue_knm @ adjoint(shell.state_kan)
        self._kernel_knm = -1j * np.pi * shell.weight_k[:, None, None] / (pole_kn[:, :, None] - pole_kn.conj()[:, None])

    def density(self, vertex_kjab: Complex) -> Complex:
        """ρ, (n_j, n_k, n_b, n_b), for a Hermitian ṽ."""
        half_jknm = sandwiched(self._residue_kna, vertex_kjab, np.ascontiguousarray(adjoint(self._left_kna)))
        inner_kjnm = ((half_jknm + adjoint(half_jknm)) * self._kernel_knm).swapaxes(0, 1)
        return sandwiched(self._right_kan, inner_kjnm, np.ascontiguousarray(adjoint(self._right_kan)))


def coherent_term(medium: SurfaceMedium, operator: Operator) -> Real:
    """(3, n_c, d), as `bastin.surface_term`, for a constant rate or impurities on clusters. Collective."""
    system, surface, current = medium.system, medium.scattering[0], velocity(medium.system)
    comm, channels, group = surface.comm, system.channels, respecting(system.group, operator, current)
    shells = cache(lambda count: _shells(medium, is_wedge=count == len(surface.group)))

    def spectra(of: Group) -> Iterator[tuple[AtBlock, Complex]]:
        return ((shell.sums(), shell.spectral_kab) for shell in shells(len(of)))

    ladder, dressings, own = _Ladder(medium, shells(len(group))), [], None
    if len(channels):
        drift_cab = drift(comm, ladder.medium, Operator.stack([current, operator]), spectra)
        current, operator = current - drift_cab[: len(current)], operator - drift_cab[len(current) :]
        dressings = ladder.dressings(current)
        own = channels.series(own_vertex(operator, Propagator(ladder.medium, advanced=True), Propagator(ladder.medium)))

    def responses(one: _Poles) -> Complex:
        """The bubble, then each ladder."""
        at, reduced_kx = one.shell.sums(), one.shell.reduced_kx
        left_ckab, current_kjab = np.ascontiguousarray(operator.values(at).swapaxes(0, 1)), current.values(at)
        parts = [traces(left_ckab, one.density(current_kjab))]
        if own is not None:
            left_ckab = np.add(left_ckab, own.at(reduced_kx).swapaxes(0, 1), order="C")
            parts += [traces(left_ckab, one.density(current_kjab + x.at(reduced_kx))) for x in dressings]
        return np.array(parts, dtype=complex)

    wedge_pcj = comm.accumulate(responses, ladder.poles, (1 + len(dressings), len(operator), len(current))).real
    term_pcj = over_group(wedge_pcj, operator, current, group) / system.model.volume
    whole_cj = term_pcj[min(1, len(dressings))]
    return np.array([term_pcj[0], whole_cj, whole_cj - term_pcj[-1]])


class _Ladder:
    """The equation for L on some shells.

    Attributes:
        medium: one whose t obeys the optical theorem on just these points. With any other, charge is not conserved.
    """

    def __init__(self, medium: SurfaceMedium, shells: list[_Shell]) -> None:
        system, comm, channels = medium.system, medium.scattering[0].comm, medium.system.channels
        self._comm, self._transform = comm, Transform(channels, system.group.unitary())
        width = Series.constant(
            np.diag(np.full(system.model.orbitals, 2 * system.broadening, complex)), system.model.dimensions
        )
        if len(channels):
            spectral_n1 = self._gathered(((shell, shell.spectral_kab[:, None]) for shell in shells), 1)
            plain = ClusterVertex(comm, system, self._transform, medium.green_n, 0 * medium.green_n)
            self._vertex = plain.with_spectral(spectral_n1[:, 0])
            medium = replace(medium, green_n=self._vertex.green_n)
            width += channels.series(self._vertex.scattered("RA", None, spectral_n1)[:, 0])
        self.medium, self.poles = medium, list(comm.in_threads(lambda x: _Poles(x, width, medium.rate), shells))

    def dressings(self, current: Operator) -> list[Series]:
        """ṽ less the mean v; and if there is skew scattering, the same without it."""
        system = self.medium.system
        own_jn = own_vertex(current, Propagator(self.medium), Propagator(self.medium, advanced=True))
        source_nj = self._driven(own_jn, current)

        def dressing(diagrams: list[Diagram]) -> Series:
            def scattered(density_nj: Complex) -> Complex:
                return np.asarray(np.mean([self._vertex.scattered(x, None, density_nj) for x in diagrams], axis=0).T)

            first_jn = scattered(source_nj)
            rest_jn = _repeated(self._comm, system.channels, lambda x: scattered(self._driven(x)), first_jn)
            return system.channels.series(own_jn + first_jn + rest_jn)

        return [dressing(["RA"])] + ([] if system.scattering.is_hermitian else [dressing(["RA", "AR"])])

    def _driven(self, vertex_jn: Complex, plus: Operator | None = None) -> Complex:
        """(r, d): Σ ΦρΦ† for a vertex in the channels."""
        vertex = self.medium.system.channels.series(vertex_jn)

        def density(one: _Poles) -> tuple[_Shell, Complex]:
            vertex_kjab = vertex.at(one.shell.reduced_kx) + (0 if plus is None else plus.values(one.shell.sums()))
            return one.shell, one.density(vertex_kjab).swapaxes(0, 1)

        return self._gathered(self._comm.in_threads(density, self.poles), len(vertex_jn))

    def _gathered(self, items: Iterator[tuple[_Shell, Complex]], columns: int) -> Complex:
        def term(item: tuple[_Shell, Complex]) -> Complex:
            return self._transform.gather_matrices(item[0].reduced_kx, item[1])

        return self._transform.average(self._comm.accumulate(term, items, (len(self._transform), columns)))


def _shells(medium: SurfaceMedium, is_wedge: bool) -> list[_Shell]:
    """This rank's points, of one wedge or of the whole surface."""
    surface, channels = medium.scattering[0], medium.system.channels
    points, comm, band_n = surface.points, surface.comm, np.arange(surface.model.orbitals)
    shift_n = (medium.self_energy_n + channels.adjoint(medium.self_energy_n)) / 2
    hamiltonian = medium.system.hamiltonian + channels.series(shift_n)
    reduced_px, weight_p = (points.reduced_cx, points.weight_c) if is_wedge else (points.reduced_px, points.weight_p)

    def shell(point_k: np.typing.NDArray[np.intp]) -> _Shell:
        reduced_kx, source_k = reduced_px[point_k], points.source_p[point_k]
        above_kn, bands_k = band_n - points.band_c[source_k, None], points.bands_c[source_k]
        is_own_kn = 1.0 * ((above_kn >= 0) & (above_kn < bands_k[:, None]))
        return _Shell(reduced_kx, weight_p[point_k] / bands_k, is_own_kn, *eigenstates(hamiltonian.at(reduced_kx)))

    own_k = np.flatnonzero(weight_p)[comm.rank :: comm.size]
    return list(comm.in_threads(shell, (own_k[start : start + BATCH] for start in range(0, len(own_k), BATCH))))


def _repeated(comm: Communicator, channels: Channels, rung: Callable[[Complex], Complex], first_jn: Complex) -> Complex:
    """z = rung(first + z), for Hermitian operators in the channels. Each rank holds a share of their real numbers."""
    own = slice(comm.rank, None, comm.size)

    def packed(value_jn: Complex) -> Complex:
        return np.asarray((value_jn.real + value_jn.imag).ravel()[own], dtype=complex)

    def unpacked(own_x: Complex) -> Complex:
        whole_x = np.zeros(first_jn.size)
        whole_x[own] = own_x.real
        half_jn = (0.5 + 0.5j) * comm.sum(whole_x).reshape(first_jn.shape)
        return half_jn + channels.adjoint(half_jn)

    return unpacked(repeated(comm, lambda x: packed(rung(unpacked(x))), packed(first_jn))[0])
