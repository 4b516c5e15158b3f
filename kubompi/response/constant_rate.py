"""The two terms of `bastin` with a constant rate Γ, at any temperature, from one pass over the zone.

G is then diagonal in the bands at every complex energy, and K = ⟨Σ_nm O_nm v_mn G_m(z₁) G_n(z₂)⟩ / Ω. The mean of an
analytic h over −f′ is −i Σ_y w_y h′(μ + iy), with the heights and weights of `SeaRule`. So with

    g_n = i Σ_y w_y G_n²,    P_nm = i Σ_y w_y G_n² G_m,

G_m G_n becomes (g_n* − g_m)/(E_n − E_m + iΓ) − P_nm − P_mn in the surface term, and P_nm − P_mn in the sea.
"""

import math

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.kernels.eigen import eigenstates
from kubompi.medium.system import System
from kubompi.parallel.communicator import Communicator
from kubompi.response.bastin import SeaRule
from kubompi.response.operators.operator import Operator, at_block, over_group, respecting
from kubompi.response.operators.velocity import velocity
from kubompi.response.pairs import sandwiched, traces
from kubompi.zone.points import Block


def constant_rate_terms(
    comm: Communicator, system: System, operator: Operator, energy: float, thermal_energy: float
) -> Real:
    """(2, 3, n_c, d): the surface and the sea term at μ = `energy`. There is no ladder, so it adds nothing."""
    current, rule = velocity(system), SeaRule.exact(system.broadening, thermal_energy)
    group, complex_energy_y = (
        respecting(system.group, operator, current),
        energy + 1j * (system.broadening + rule.height_y),
    )

    def block_sums(block: Block) -> Complex:
        level_kn, state_kan = eigenstates(system.hamiltonian(block))
        at, back_kna = at_block(block), np.ascontiguousarray(adjoint(state_kan))
        state_kan = np.ascontiguousarray(state_kan)
        left_cknm, right_jknm = (sandwiched(back_kna, each.values(at), state_kan) for each in (operator, current))
        green_kny = 1 / (complex_energy_y - level_kn[:, :, None])
        square_kny = 1j * rule.weight_y * green_kny * green_kny
        g_kn, p_knm = square_kny.sum(axis=2), square_kny @ green_kny.swapaxes(1, 2)
        split_knm = level_kn[:, :, None] - level_kn[:, None] + 2j * system.broadening
        surface_knm = (g_kn.conj()[:, :, None] - g_kn[:, None]) / split_knm - p_knm - p_knm.swapaxes(1, 2)
        kernels = (
            block.weight_k[:, None, None] * x.swapaxes(1, 2) for x in (surface_knm, p_knm - p_knm.swapaxes(1, 2))
        )
        return np.array([traces(left_cknm, np.multiply(right_jknm, x, order="C")) for x in kernels], dtype=complex)

    slots = 8 + 2 * len(operator) + 2 * math.ceil(rule.divisions / system.model.orbitals)
    wedge_tcj = system.zone_sum(comm, group, block_sums, (2, len(operator), len(current)), slots).real
    term_tcj = over_group(wedge_tcj, operator, current, group)
    return np.stack([term_tcj, term_tcj, np.zeros_like(term_tcj)], axis=1) / system.model.volume
