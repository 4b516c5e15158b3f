"""The rate at which each component of the spin relaxes: the eigenvalue λ of the collision operator

    ½{Γ, f} + i[h, f] − in(f) = λ f

whose eigenvector is most like σ_a. In the weighted form of `flight` that is (K̂⁻¹ − Γ⁰) y = λ y/R. It is solved in a
basis that starts from the spins and the charge, and grows by the residuals (Davidson's method).
"""

import numpy as np

from kubompi.arrays import Complex, adjoint
from kubompi.response.spin_relaxation import SpinModes
from kubompi.surface.flight import Flight
from kubompi.surface.ladder import diffuson_rows
from kubompi.surface.projection import Projection
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Vertex

_RESIDUAL = 1e-2
"""Relative to √λτ. Its square is the relative error of λ."""

_CONSERVED = 1e-10
"""In ħ/τ. A slower rate is rounding."""

_ALIKE = 1e-3
"""Modes whose rates differ by less than this share count as one."""

_MOST_STEPS = 25
"""A slow mode needs under ten. A fast one lies among the rates of single states, and never settles."""


def spin_modes(surface: Surface, vertex: Vertex, rate: float, pauli_iab: Complex) -> SpinModes:
    """Collective. `rate` is the mean ħ/τ in eV."""
    rows = diffuson_rows(surface, vertex, "RA", surface.whole)
    flights = rows.flights
    kernels = [flight.kernel() for flight in flights]
    inverses = [np.linalg.inv(kernel_kpp) for kernel_kpp in kernels]
    lifetime_p1 = rows.join([rate / flight.rate_kp[..., None] + 0j for flight in flights], 1)
    operator_cab = np.concatenate([np.eye(len(pauli_iab[0]))[None], pauli_iab])
    start_pc = rows.join([_weighted(flight, operator_cab) for flight in flights], 4)
    projection = Projection(surface.comm, rows.count, lambda x: rows.times(inverses, x) - rows.scattered(x))

    # In a magnet, a change of the charge polarises the spin too, and never relaxes.
    charge_1c = projection.overlaps(start_pc[:, :1], lifetime_p1 * start_pc)
    spin_pa = start_pc[:, 1:] - start_pc[:, :1] * charge_1c[:, 1:] / charge_1c[0, 0]
    new_pc, _ = projection.orthonormal(start_pc / projection.norms(start_pc)[0], _CONSERVED**0.5)
    for _ in range(_MOST_STEPS):
        projection.extend(new_pc)
        metric_rr = projection.overlaps(projection.basis_pr, lifetime_p1 * projection.basis_pr)
        spin_ra = projection.overlaps(projection.basis_pr, lifetime_p1 * spin_pa)
        value_a, mode_ra = surface.comm.broadcast(_most_alike(projection.reduced_rr, metric_rr, spin_ra))
        residual_pa = projection.image_pr @ mode_ra - value_a * lifetime_p1 * (projection.basis_pr @ mode_ra)
        residual_pa /= np.sqrt(np.abs(value_a) + _CONSERVED)
        new_pc, _ = projection.orthonormal(rows.times(kernels, residual_pa), _RESIDUAL)
        if not new_pc.shape[1]:
            break
    rate_a = rate * value_a.real * (value_a.real > _CONSERVED)
    return SpinModes(rate_a, rate_a * projection.norms(residual_pa) ** 2, rate * np.abs(value_a.imag))


def _weighted(flight: Flight, operator_cab: Complex) -> Complex:
    vector_kam = flight.first.states.vector_kam
    value_kcp = (adjoint(vector_kam)[:, None] @ operator_cab @ vector_kam[:, None]).reshape(
        len(vector_kam), len(operator_cab), -1
    )
    return np.asarray(value_kcp.swapaxes(1, 2) * flight.scale_kp1 * flight.rate_kp[..., None])


def _most_alike(collision_rr: Complex, metric_rr: Complex, spin_ra: Complex) -> tuple[Complex, Complex]:
    """For each spin, the λτ with the largest residue in its correlation, and its part in those modes, of norm one."""
    value_m, mode_rm = np.linalg.eig(np.linalg.solve(metric_rr, collision_rr))
    excited_ma = np.linalg.solve(metric_rr @ mode_rm, spin_ra)
    alike_mm = np.abs(value_m[:, None] - value_m) < _ALIKE * np.abs(value_m) + _CONSERVED
    best_a = np.abs(alike_mm @ (excited_ma * (adjoint(spin_ra) @ mode_rm).T)).argmax(axis=0)
    part_ra = mode_rm @ (excited_ma * alike_mm[:, best_a])
    part_ra /= np.linalg.norm(part_ra, axis=0) + 1e-300
    collision_a, norm_a = (np.einsum("ra,rs,sa->a", part_ra.conj(), x, part_ra) for x in (collision_rr, metric_rr))
    return collision_a / (norm_a + 1e-300), part_ra
