"""The impurity vertex between pairs of states on the Fermi surface:

    (M f)_k = Σ_s c_s Σ_k′ t¹(k, k′) f_k′ t²(Q − k, Q − k′)ᵀ,    t(k, k′) = ψ_k† Φ†(k) t Φ(k′) ψ_k′

The cooperon has t¹ = t and t² = t†. A diffuson's second state is the hole of its first, so Q = 0 and t² = t̄¹.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Literal, NamedTuple

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.medium.system import System
from kubompi.parallel.communicator import Communicator
from kubompi.surface.multiplets import Multiplets
from kubompi.surface.transform import Transform

Diagram = Literal["RA", "AR", "cooperon"]

_CLUSTER_NUMBERS = 2**20
"""Of the S × S matrices that are multiplied at a time: 16 MB."""


class Pairs(NamedTuple):
    """At each point, all m·m′ pairs of a state at k and one at Q − k."""

    first: Multiplets
    second: Multiplets

    @classmethod
    def with_holes(cls, states: Multiplets) -> "Pairs":
        return cls(states, states.conjugate())


Outflow = Callable[[Pairs], Complex]
"""M f, (n_k, m·m′, n_c), at any pairs. Calling it is not collective."""


class Source(NamedTuple):
    """This rank's pairs, each block with its amplitudes f, (n_k, m·m′, n_c), which include the weights.

    With `is_wedge` the pairs stand for their images too, and the columns are one scalar or the d parts of a vector.
    """

    pairs: Sequence[Pairs]
    amplitudes: Sequence[Complex]
    columns: int
    is_wedge: bool

    @classmethod
    def filled(cls, surface: Sequence[Multiplets], is_wedge: bool) -> "Source":
        """2π w on every state, for which M f is the width Γ."""
        amplitudes = [2 * np.pi * np.multiply.outer(x.weight_k, np.eye(x.states).reshape(-1, 1) + 0j) for x in surface]
        return cls([Pairs.with_holes(states) for states in surface], amplitudes, 1, is_wedge)


class Vertex(ABC):
    """A source of scattering. Its methods are collective, apart from `on`, `in_field` and `shift`."""

    @abstractmethod
    def apply(self, diagram: Diagram, total_x: Real | None, source: Source) -> Outflow:
        """Q is in reduced coordinates, and None for a diffuson."""

    def widths(self, surface: Source) -> Outflow:
        """Γ, on states paired with their holes, from a filled surface."""
        return self.apply("RA", None, surface)

    def unitary_on(self, surface: Source) -> "Vertex":
        """The vertex whose amplitudes obey the optical theorem on this quadrature of the surface."""
        return self

    def on(self, comm: Communicator) -> "Vertex":
        """For sources that other ranks hold."""
        return self

    def in_field(self, system: System, phase_n: Complex) -> "Vertex":
        """For the same impurities in a field that keeps the crystal periodic, and gives each channel a phase."""
        return self

    def shift(self, pairs: Pairs) -> Complex | float:
        """The part of Re Σ that the bands do not hold yet, on states paired with their holes."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Vertices(Vertex):
    """Independent sources of scattering, whose rates add."""

    parts: Sequence[Vertex]

    def apply(self, diagram: Diagram, total_x: Real | None, source: Source) -> Outflow:
        return _added([part.apply(diagram, total_x, source) for part in self.parts])

    def widths(self, surface: Source) -> Outflow:
        return _added([part.widths(surface) for part in self.parts])

    def unitary_on(self, surface: Source) -> "Vertices":
        return Vertices([part.unitary_on(surface) for part in self.parts])

    def on(self, comm: Communicator) -> "Vertices":
        return Vertices([part.on(comm) for part in self.parts])

    def in_field(self, system: System, phase_n: Complex) -> "Vertices":
        return Vertices([part.in_field(system, phase_n) for part in self.parts])

    def shift(self, pairs: Pairs) -> Complex | float:
        return sum((part.shift(pairs) for part in self.parts), 0.0)


def _added(outflows: list[Outflow]) -> Outflow:
    return lambda pairs: reduce(np.add, (outflow(pairs) for outflow in outflows))


@dataclass(frozen=True, eq=False)
class ConstantRate(Vertex):
    """ħ/τ in eV, with nothing scattered in."""

    rate: float

    def apply(self, diagram: Diagram, total_x: Real | None, source: Source) -> Outflow:
        return lambda pairs: np.zeros((len(pairs.first), pairs.first.states**2, source.columns), dtype=complex)

    def widths(self, surface: Source) -> Outflow:
        rate = complex(self.rate)
        return lambda pairs: np.tile(rate * np.eye(pairs.first.states).reshape(-1, 1), (len(pairs.first), 1, 1))


@dataclass(frozen=True, eq=False)
class ClusterVertex(Vertex):
    """Impurities that are matrices on clusters of cells.

    Attributes:
        green_n: 𝔤 in the channels.
        shift_n: Re Σ less that which the bands hold.
    """

    comm: Communicator
    system: System
    transform: Transform
    green_n: Complex
    shift_n: Complex

    @cached_property
    def amplitudes(self) -> list[Complex]:
        species = self.system.channels.species
        return self.system.scattering.amplitudes(species, [self.green_n[one.channel] for one in species])

    def apply(self, diagram: Diagram, total_x: Real | None, source: Source) -> Outflow:
        value_nc = self.scattered(diagram, total_x, gathered(self.comm, self.transform, source))
        return lambda pairs: self.transform.scatter(*pairs, value_nc)

    def unitary_on(self, surface: Source) -> "ClusterVertex":
        return self.with_spectral(gathered(self.comm, self.transform, surface)[:, 0])

    def with_spectral(self, spectral_n: Complex) -> "ClusterVertex":
        """With this i(𝔤 − 𝔤†)."""
        twice_n = self.green_n + self.system.channels.adjoint(self.green_n) - 1j * spectral_n
        return replace(self, green_n=np.asarray(twice_n / 2, dtype=complex))

    def on(self, comm: Communicator) -> "ClusterVertex":
        return replace(self, comm=comm)

    def in_field(self, system: System, phase_n: Complex) -> "ClusterVertex":
        return replace(self, system=system, green_n=phase_n * self.green_n, shift_n=phase_n * self.shift_n)

    def shift(self, pairs: Pairs) -> Complex:
        return self.transform.scatter(*pairs, self.shift_n[:, None])

    def scattered(self, diagram: Diagram, total_x: Real | None, value_nc: Complex) -> Complex:
        """Σ_s c_s t¹ x t²ᵀ on each species' cluster, and back into the channels."""
        from scipy.sparse import csr_array

        result_nc = np.zeros_like(value_nc)
        for species, t in zip(self.system.channels.species, self.amplitudes, strict=True):
            left = adjoint(t) if diagram == "AR" else t
            right = adjoint(left)
            if total_x is not None:
                phase_s = np.exp(2j * np.pi * species.cells @ total_x)
                right = phase_s[:, None] * t.conj() * phase_s.conj()
            fold = csr_array(
                (np.full(t.size, species.concentration), (species.channel.ravel(), np.arange(t.size))),
                (len(value_nc), t.size),
            )
            step = max(1, _CLUSTER_NUMBERS // t.size)
            for part in (slice(start, start + step) for start in range(0, value_nc.shape[1], step)):
                cluster_css = np.ascontiguousarray(value_nc[:, part].T)[:, species.channel]
                if np.count_nonzero(t) == np.count_nonzero(t.diagonal()):
                    cluster_css *= np.outer(left.diagonal(), right.diagonal())
                else:
                    cluster_css = left @ cluster_css @ right
                result_nc[:, part] += fold @ cluster_css.reshape(len(cluster_css), -1).T
        return result_nc


def gathered(comm: Communicator, transform: Transform, source: Source) -> Complex:
    """(r, n_c): the source in the channels, summed over all ranks and images."""
    items = zip(source.pairs, source.amplitudes, strict=True)
    value_nc = comm.accumulate(
        lambda item: transform.gather(*item[0], item[1]), items, (len(transform), source.columns)
    )
    return transform.average(value_nc) if source.is_wedge else value_nc
