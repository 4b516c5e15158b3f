"""The pairs of a cooperon near the total momentum Q: a multiplet at k, and the states at Q − k that move against it.

With each pair comes its mirror image, in which the two have changed places, so the exchange J only permutes rows.
Γ is summed over these same pairs. So the cooperon is exactly gapless wherever a symmetry makes it so, and never
unstable, however few the points are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.surface.flight import Damped, Flight, Rows, both
from kubompi.surface.multiplets import Candidates, Multiplets
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Source, Vertex
from kubompi.zone.symmetry import Operation

BLOCK_POINTS = 512
"""With some hundred columns each, their rows fit the cache."""


@dataclass(frozen=True, eq=False)
class Partners:
    """Attributes:
    rows: the pairs, then their mirror images in the same order.
    single: the states that have no partner, and only scatter the others.
    points: a bound on the pairs' numbers.
    reversal: time reversal, if it takes each pair to its mirror image.
    """

    rows: Rows
    single: Sequence[Multiplets]
    points: int
    reversal: Operation | None

    @classmethod
    def about(
        cls, surface: Surface, vertex: Vertex, total_x: Real, is_even: bool, reversal: Operation | None
    ) -> "Partners":
        """Collective. `is_even` says that a symmetry takes k to −k."""
        is_own_image = is_even and not np.any(total_x % 1)
        is_forward_p = surface.points.forward_p
        pairs, single = list[tuple[Multiplets, Multiplets]](), list[Multiplets]()
        # Otherwise the mirror images are points of their own, and the two sets share the weight. A crossing of two
        # sheets has the velocity of neither, and would open a gap by finding no partner.
        is_used_p = is_forward_p if is_own_image else ~surface.is_crossing_p
        for whole in surface.whole:
            states = whole[np.flatnonzero(is_used_p[whole.index_k])]
            for start in range(0, len(states), BLOCK_POINTS):
                found, alone = _paired(
                    surface, states[start : start + BLOCK_POINTS], total_x, 1 if is_own_image else 0.5
                )
                pairs, single = [*pairs, *found], [*single, alone]
        return cls.of(pairs, single, vertex, total_x, len(is_forward_p), None if total_x.any() else reversal)

    @classmethod
    def of(
        cls,
        pairs: Sequence[tuple[Multiplets, Multiplets]],
        single: Sequence[Multiplets],
        vertex: Vertex,
        total_x: Real,
        points: int,
        reversal: Operation | None,
    ) -> "Partners":
        """Collective."""
        filled = Source.filled([*single, *(states for pair in pairs for states in pair)], is_wedge=False)
        vertex = vertex.unitary_on(filled)
        widths = vertex.widths(filled)
        flights = [
            Flight(Damped.of(first, vertex, widths), Damped.of(second, vertex, widths)) for first, second in pairs
        ]
        mirrored = [Flight(flight.second, flight.first) for flight in flights]
        return cls(Rows(vertex, "cooperon", total_x, flights + mirrored, False), single, points, reversal)

    @cached_property
    def exchange_p(self) -> np.typing.NDArray[np.intp]:
        """The row that J takes each row from."""
        parts, half = self.rows.split(np.arange(self.rows.count)[:, None]), len(self.rows.flights) // 2  # type: ignore[arg-type]
        images = zip(self.rows.flights, parts[half:] + parts[:half], strict=True)
        swapped = [x.reshape(len(x), flight.pairs.second.states, -1).swapaxes(1, 2).ravel() for flight, x in images]
        return np.concatenate([np.zeros(0, dtype=np.intp), *swapped])

    @cached_property
    def _reversal_matrices(self) -> list[Complex]:
        assert self.reversal is not None
        return [
            both(
                *(adjoint(other.vector_kam) @ own.image(self.reversal).vector_kam for own, other in (pair, pair[::-1]))
            )
            for pair in (flight.pairs for flight in self.rows.flights)
        ]

    def time_reversed(self, block_pc: Complex) -> Complex:
        """Only with a `reversal`. It commutes with J."""
        parts = [x @ part.conj() for x, part in zip(self._reversal_matrices, self.rows.split(block_pc), strict=True)]
        return self.rows.join(parts[len(parts) // 2 :] + parts[: len(parts) // 2], block_pc.shape[1])

    def random(self, seed: int, columns: int) -> Complex:
        """Columns of a random A. A row depends on its point alone, and turns with the phases of that point's states."""
        generator, parts = np.random.default_rng(seed), []
        phase_spc = np.exp(2j * np.pi * generator.random((2, self.points, columns)))
        orbitals = self.rows.flights[0].pairs.first.vector_kam.shape[1] if self.rows.flights else 0
        mixing_abc = generator.normal(size=(orbitals, orbitals, columns, 2)) @ [1, 1j] / 2**0.5
        for number, flight in enumerate(self.rows.flights):
            first, second = flight.pairs
            half_kmbc = np.tensordot(first.vector_kam.conj(), mixing_abc, axes=(1, 0))
            amplitude_kmnc = second.vector_kam.conj().swapaxes(1, 2)[:, None] @ half_kmbc
            parts.append(
                amplitude_kmnc.reshape(len(first), -1, columns)
                * phase_spc[2 * number // len(self.rows.flights), first.index_k, None]
            )
        return self.rows.join(parts, columns)


def _paired(
    surface: Surface, states: Multiplets, total_x: Real, share: float
) -> tuple[list[tuple[Multiplets, Multiplets]], Multiplets]:
    """The pairs, each state with this share of its point's weight; and the points that have no partner."""
    opposite = Candidates.at(surface.bands, total_x - states.reduced_kx, surface.energy, surface.candidate_count)
    # By the very rule that chose the multiplet itself, or a band on the verge of it would open a gap.
    member_km = opposite.members(-surface.points.velocity_pi[states.index_k], surface.window)
    pairs = []
    for second in opposite.picked(member_km, np.arange(len(states)), states.weight_k):
        first = states[second.index_k]
        first = replace(first, weight_k=share * first.weight_k)
        pairs.append((first, replace(second, index_k=first.index_k, weight_k=first.weight_k)))
    return pairs, states[np.flatnonzero(~member_km.any(axis=1))]
