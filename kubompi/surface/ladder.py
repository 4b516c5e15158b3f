"""Boltzmann's equation with exact amplitudes, which is the ladder on the Fermi surface:

    ½{Γ, ℓ_j} + i[h, ℓ_j] = v_j + in(ℓ_j),    σ_ij = (g e²/h) 2π Σ w Tr(v_i ℓ_j) / Ω

with in(f) = 2π M (w f). Drude leaves out `in`. In the weighted form of `flight`, the scattered part z = s · in(ℓ)
obeys z = Γ⁰K̂ (s v + z).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.errors import CalculationError
from kubompi.medium.start import UNSCATTERED
from kubompi.surface.flight import Damped, Flight, Rows
from kubompi.surface.krylov import repeated
from kubompi.surface.multiplets import Multiplets
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Outflow, Source, Vertex

_ROUNDING = 1e-12

_LONGEST = 1.4
"""The longest flight that matters, over the eighth root of ⟨ℓ⁸⟩. In platinum no flight at all is longer."""


@dataclass(frozen=True, eq=False)
class Flow:
    """The solution for one order of G^R and G^A.

    Attributes:
        drude, ladder: (d, d), not symmetrised, in g e²/h · Å^(2−d).
        rank: the size of the reduced equation.
    """

    order: Literal["RA", "AR"]
    inflow: Outflow
    drude: Real
    ladder: Real
    rank: int

    def paths(self, damped: Damped, dressed: bool = True) -> Complex:
        """ℓ in Å, (n_k, d, m, m), on any multiplets: that of the ladder, or else that of Drude."""
        flight = Flight(damped, damped.holes())
        root_kp1, m = np.sqrt(flight.rate_kp)[..., None], damped.states.states
        velocity_kpi = _velocity(flight) + (self.inflow(flight.pairs) if dressed else 0)
        path_kpi = _kernel(flight, self.order) @ (velocity_kpi / root_kp1) / root_kp1
        return np.asarray(path_kpi.swapaxes(1, 2).reshape(len(path_kpi), -1, m, m))


def _kernel(flight: Flight, order: str) -> Complex:
    return flight.kernel() if order == "RA" else adjoint(flight.kernel())


def _velocity(flight: Flight) -> Complex:
    states = flight.first.states
    return np.asarray(np.eye(states.states).reshape(-1, 1) * states.velocity_ki[:, None] + 0j)


def diffuson_rows(
    surface: Surface, vertex: Vertex, order: Literal["RA", "AR"], whole: Sequence[Multiplets] | None = None
) -> Rows:
    """Every multiplet paired with its holes: of one wedge, or else those given for the whole surface. Collective."""
    is_wedge = whole is None
    widths = vertex.widths(surface.filled if whole is None else Source.filled(whole, is_wedge))
    blocks = [Damped.of(states, vertex, widths) for states in (surface.multiplets if whole is None else whole)]
    own_s = np.concatenate([np.zeros(0), *(block.width_km.ravel() for block in blocks)])
    extreme_rs = np.array(surface.comm.gather_all([own_s.min(initial=np.inf), own_s.max(initial=0)]))
    if extreme_rs[:, 0].min() <= _ROUNDING * extreme_rs[:, 1].max():
        raise CalculationError(f"a band at {surface.energy:.4g} eV {UNSCATTERED}")
    return Rows(vertex, order, None, [Flight(x, x.holes()) for x in blocks], is_wedge)


def weighted_velocities(rows: Rows, dimensions: int) -> Complex:
    """(n, d): s v."""
    return rows.join([flight.scale_kp1 * _velocity(flight) for flight in rows.flights], dimensions)


def solve_ladder(
    surface: Surface, vertex: Vertex, order: Literal["RA", "AR"] = "RA", whole: Sequence[Multiplets] | None = None
) -> Flow:
    rows, comm, d = diffuson_rows(surface, vertex, order, whole), surface.comm, surface.model.dimensions
    kernels = [_kernel(flight, order) for flight in rows.flights]
    source_pi = weighted_velocities(rows, d)

    def collided(column_x: Complex) -> Complex:
        """Γ⁰K̂. Symmetry ties the d directions together, so they are one long column."""
        return rows.scattered(rows.times(kernels, column_x.reshape(-1, d))).ravel()

    scattered_x, rank = repeated(comm, collided, source_pi.ravel())
    free_pi, whole_pi = rows.times(kernels, source_pi), rows.times(kernels, source_pi + scattered_x.reshape(-1, d))
    drude, ladder = (
        surface.group.average(comm.sum((adjoint(source_pi) @ x).real)) / surface.model.volume
        for x in (free_pi, whole_pi)
    )
    return Flow(order, rows.outflow(whole_pi), drude, ladder, rank)


def long_flight(surface: Surface, vertex: Vertex, ladder_ij: Real) -> float:
    """How far the fastest states fly, in Å, where lengths are stretched so that this σ is isotropic. Collective."""
    value_i, axes = np.linalg.eigh(ladder_ij)
    if not surface.comm.broadcast(value_i[0] > _ROUNDING * value_i[-1] > 0):
        return 0.0
    stretch_ij, sums = axes * (np.prod(value_i) ** (1 / len(value_i)) / value_i) ** 0.5, np.zeros(2)
    for flight in diffuson_rows(surface, vertex, "RA").flights:
        states = flight.first.states
        length_kp = np.linalg.norm(states.velocity_ki @ stretch_ij, axis=1, keepdims=True) / flight.rate_kp
        sums += [states.weight_k @ np.sum(flight.rate_kp * length_kp**power, axis=1) for power in (0, 8)]
    count, eighth = surface.comm.sum(sums)
    return float(_LONGEST * (eighth / count) ** (1 / 8))
