"""The diffuson's Bethe-Salpeter equation at q = 0, in the channels: L = M (b + Π L).

b = ⟨Φ G¹ v G² Φ†⟩ is the bare vertex, Π = pair(G¹, G²ᵀ), and M = Σ_s c_s t¹ ⊗ t²ᵀ. The dressed velocity is v + Φ†LΦ.
"""

from collections.abc import Sequence

import numpy as np

from kubompi.arrays import Complex
from kubompi.medium.channels import Channels

_ZERO_MODE = 1e-8


def diffuson_vertex(channels: Channels, first: Sequence[Complex], second: Sequence[Complex]) -> Complex:
    """(r, r): M, which takes x to Σ_s c_s t¹ x t²."""
    return np.asarray(channels.vertex(first, [t.T for t in second], np.zeros((1, channels.dimensions)))[0])


def dress(vertex_nm: Complex, pair_nm: Complex, bare_in: Complex) -> tuple[Complex, Complex]:
    """L for each direction, (d, r), and the part of the source M b that no L can balance.

    Each conserved charge makes the equation singular (the Ward identity). L has no part along those zero modes.
    The rest of the source is a steady drift of the charge, which time reversal forbids.
    """
    left, values, right = np.linalg.svd(np.eye(len(vertex_nm)) - vertex_nm @ pair_nm)
    regular = values > _ZERO_MODE
    source = left.conj().T @ vertex_nm @ bare_in.T
    dressing_ni = right[regular].conj().T @ (source[regular] / values[regular, None])
    # The equation is not Hermitian, so the part along a zero mode is what its left partner measures.
    partner_zn, mode_nz = left[:, ~regular].conj().T, right[~regular].conj().T
    dressing_ni -= mode_nz @ np.linalg.solve(partner_zn @ mode_nz, partner_zn @ dressing_ni)
    return dressing_ni.T, source[~regular]
