"""A pair's flight between two collisions: G^R ⊗ G^A, integrated across the Fermi surface.

    K(q) = 2π w / [½ (Γ ⊗ 1 + 1 ⊗ Γ′) + i (h ⊗ 1 − 1 ⊗ h′) − i v′·q]

h is a multiplet's own small Hamiltonian, and primes mark the second state. With R the first term of the denominator
and s = √(2πw/R), this is K = s K̂ s. Both K̂ and the weighted vertex Γ⁰ = s M s are contractions, so a projection of
them is stable, and the singular values of Γ⁰ say how much each direction matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.kernels.eigen import eigenstates
from kubompi.kernels.small import invert
from kubompi.surface.multiplets import Multiplets, joined
from kubompi.surface.vertex import Diagram, Outflow, Pairs, Source, Vertex

SCALAR = 1e-9
"""A matrix this close to a multiple of one is that, but for rounding."""

_UNSPLIT = 1e-10
"""eV. The rounding of a model's entries splits its Kramers pairs by a hundredth of this."""


@dataclass(frozen=True, eq=False)
class Damped:
    """Multiplets in the states that make Γ diagonal: its elements, (n_k, m), and h, (n_k, m, m), both in eV."""

    states: Multiplets
    width_km: Real
    hamiltonian_kmn: Complex

    @classmethod
    def of(cls, states: Multiplets, vertex: Vertex, widths: Outflow) -> "Damped":
        pairs, square = Pairs.with_holes(states), (len(states), states.states, states.states)
        width_km, turn_kmn = eigenstates(widths(pairs).reshape(square))
        hamiltonian_kmn = states.offset_km[:, :, None] * np.eye(states.states) + 0j
        hamiltonian_kmn += np.broadcast_to(vertex.shift(pairs), (len(states), states.states**2, 1)).reshape(square)
        turned = replace(states, vector_kam=states.vector_kam @ turn_kmn)
        return cls(turned, width_km, adjoint(turn_kmn) @ hamiltonian_kmn @ turn_kmn)

    @classmethod
    def joined(cls, parts: Sequence["Damped"]) -> "Damped":
        width_km, hamiltonian_kmn = (
            np.concatenate(x) for x in zip(*((x.width_km, x.hamiltonian_kmn) for x in parts), strict=True)
        )
        return cls(joined([part.states for part in parts]), width_km, hamiltonian_kmn)

    def __getitem__(self, chosen: slice) -> "Damped":
        return Damped(self.states[chosen], self.width_km[chosen], self.hamiltonian_kmn[chosen])

    def holes(self) -> "Damped":
        return Damped(self.states.conjugate(), self.width_km, self.hamiltonian_kmn.conj())


def on_first(matrix_kmn: Complex, second_states: int) -> Complex:
    """x ⊗ 1, for matrices of shape (..., m, m)."""
    return both(matrix_kmn, np.eye(second_states) + 0j)


def on_second(first_states: int, matrix_kmn: Complex) -> Complex:
    return both(np.eye(first_states) + 0j, matrix_kmn)


def both(first_kmn: Complex, second_kmn: Complex) -> Complex:
    product = first_kmn[..., :, None, :, None] * second_kmn[..., None, :, None, :]
    return product.reshape(
        *product.shape[:-4], product.shape[-4] * product.shape[-3], product.shape[-2] * product.shape[-1]
    )


@dataclass(frozen=True, eq=False)
class Flight:
    """One block of pairs. The axis p runs over the m·m′ pairs of a point."""

    first: Damped
    second: Damped

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.first.states, self.second.states)

    @cached_property
    def rate_kp(self) -> Real:
        """R in eV."""
        return (self.first.width_km[:, :, None] + self.second.width_km[:, None]).reshape(len(self.pairs.first), -1) / 2

    @cached_property
    def scale_kp1(self) -> Real:
        """s."""
        return np.asarray(np.sqrt(2 * np.pi * self.pairs.first.weight_k[:, None] / self.rate_kp)[..., None])

    @cached_property
    def _precession_kpp(self) -> Complex:
        first, second = self.first.hamiltonian_kmn, self.second.hamiltonian_kmn
        turning_kpp = on_first(first, second.shape[1]) - on_second(first.shape[1], second)
        return np.asarray(turning_kpp / np.sqrt(self.rate_kp[:, :, None] * self.rate_kp[:, None]))

    @property
    def _velocity_ki(self) -> Real:
        """The pair moves with the mean of v and −v′, which keeps the exchange of the two exact."""
        return (self.pairs.first.velocity_ki - self.pairs.second.velocity_ki) / 2

    @cached_property
    def is_scalar(self) -> bool:
        """Whether K̂ is a multiple of one at every q."""
        rest_kpp = self._precession_kpp - self._precession_kpp[:, :1, :1] * np.eye(self.rate_kp.shape[1])
        is_split = np.abs(rest_kpp * self.rate_kp[..., None]).max() > _UNSPLIT
        return bool(not is_split and np.abs(self.rate_kp / self.rate_kp[:, :1] - 1).max() < SCALAR)

    def scalar_kernels(self, cartesian_qi: Real) -> Complex:
        """(n_q, n_k): that multiple."""
        precession_k = np.einsum("kpp->k", self._precession_kpp) / self.rate_kp.shape[1]
        return np.asarray(
            1 / (1 + 1j * (precession_k + cartesian_qi @ self._velocity_ki.T / self.rate_kp.mean(axis=1)))
        )

    def kernel(self, cartesian_q: Real | None = None) -> Complex:
        """K̂, (n_k, p, p)."""
        kernel_kpp, own = 1j * self._precession_kpp, np.arange(self.rate_kp.shape[1])
        kernel_kpp[:, own, own] += 1
        if cartesian_q is not None:
            kernel_kpp[:, own, own] += 1j * (self._velocity_ki @ cartesian_q)[:, None] / self.rate_kp
        invert(kernel_kpp)
        return kernel_kpp


@dataclass(frozen=True, eq=False)
class Rows:
    """This rank's blocks as the rows of one array, (n, n_c), and Γ⁰ and K̂ as operators on such arrays."""

    vertex: Vertex
    diagram: Diagram
    total_x: Real | None
    flights: Sequence[Flight]
    is_wedge: bool

    @property
    def count(self) -> int:
        return sum(flight.rate_kp.size for flight in self.flights)

    def split(self, block_pc: Complex) -> list[Complex]:
        """(n_k, p, n_c) for each flight."""
        parts = np.split(block_pc, np.cumsum([flight.rate_kp.size for flight in self.flights], dtype=int))
        return [part.reshape(*x.rate_kp.shape, block_pc.shape[1]) for x, part in zip(self.flights, parts, strict=False)]

    def join(self, parts: Sequence[Complex], columns: int) -> Complex:
        return np.concatenate(
            [np.zeros((0, columns), dtype=complex), *(x.reshape(x.shape[0] * x.shape[1], columns) for x in parts)]
        )

    def outflow(self, block_pc: Complex) -> Outflow:
        """M s · block, at any pairs. Collective."""
        amplitudes = [flight.scale_kp1 * part for flight, part in zip(self.flights, self.split(block_pc), strict=True)]
        source = Source([flight.pairs for flight in self.flights], amplitudes, block_pc.shape[1], self.is_wedge)
        return self.vertex.apply(self.diagram, self.total_x, source)

    def scattered(self, block_pc: Complex) -> Complex:
        """Γ⁰ · block. Collective."""
        outflow = self.outflow(block_pc)
        return self.join([flight.scale_kp1 * outflow(flight.pairs) for flight in self.flights], block_pc.shape[1])

    def times(self, matrices: Sequence[Complex], block_pc: Complex) -> Complex:
        """One p × p matrix at each point, such as K̂, times the block."""
        return self.join([x @ part for x, part in zip(matrices, self.split(block_pc), strict=True)], block_pc.shape[1])
