"""The Fermi-sea term of `response.bastin` in the dilute limit, where it is that of the clean bands:

    sea = (2π/Ω) ⟨Σ_nm Im(O_nm v_mn) [(f_n − f_m)/Δ² − (f′_n + f′_m)/2Δ]⟩,    Δ = E_n − E_m

This is the Berry curvature less what the Fermi-surface term holds of it, and is smooth even where two bands touch. A
grid sums it if f is as wide as its steps. So each grid of the descent takes a Fermi function that is colder than the
last one, and adds only the difference, which vanishes but for its nodes near μ. No mean free path enters.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.kernels.eigen import eigenstates
from kubompi.response.operators.operator import Operator, at_block, over_group, respecting
from kubompi.response.operators.velocity import velocity
from kubompi.response.pairs import sandwiched, traces
from kubompi.surface.descent import RESOLVED, Nodes, batches
from kubompi.surface.medium import SurfaceMedium
from kubompi.surface.search import Search

_TOUCHING = 1e-3
"""In k_B T. The bracket is proportional to a smaller Δ, and its two terms cancel to rounding."""


class Sea(NamedTuple):
    """The sum down to one grid, (n_c, d); that grid's nodes across the zone; and those that the next would list."""

    value_cj: Real
    across: int
    next_nodes: int


def ever_finer_seas(
    medium: SurfaceMedium, operator: Operator, energy: float, thermal_energy: float, tolerance: float
) -> Iterator[Sea]:
    """At μ = `energy`. It ends if no state is left near μ. Collective.

    Each grid leaves a relative error of `tolerance`. Beside that, the sums converge as the square of the step.
    """
    surface, current = medium.scattering[0], velocity(medium.system)
    comm, bands, group = surface.comm, surface.bands, respecting(medium.system.group, operator, current)
    nodes, total_cj = Search(comm, bands, group, 0, False).coarsest(energy), np.zeros((len(operator), len(current)))
    # The poles of f lie πk_BT off the axis, and a grid errs by about 3 exp(−2π² k_BT/step). The tails of f fall alike.
    tail, wider, before = math.log(3 / tolerance), np.inf, np.inf

    def term(nodes: Nodes, smoothings: tuple[float, float], chosen_k: Integer) -> Complex:
        node_kx = nodes.node_kx[chosen_k]
        level_kn, state_kan = eigenstates(bands.on_nodes(nodes.grid, node_kx))
        at, back_kna = at_block(nodes.grid.block(node_kx)), np.ascontiguousarray(adjoint(state_kan))
        state_kan, weight_k11 = np.ascontiguousarray(state_kan), nodes.orbit_k[chosen_k, None, None] / nodes.grid.size
        old_knm, new_knm = (_bracket(level_kn - energy, each) for each in smoothings)
        inner_jknm = sandwiched(back_kna, current.values(at), state_kan) * (1j * weight_k11 * (new_knm - old_knm))
        right_jkab = sandwiched(state_kan, inner_jknm.swapaxes(0, 1), back_kna)
        return traces(np.ascontiguousarray(operator.values(at).swapaxes(0, 1)), right_jkab) + 0j

    while True:
        wider = comm.broadcast(nodes.with_width(wider).width)
        smoothing = math.hypot(thermal_energy, wider / RESOLVED * tail / (2 * np.pi**2))
        near_k = np.flatnonzero(comm.broadcast(np.abs(nodes.offset_kn).min(axis=1) < tail * before))
        own = [near_k[part] for part in batches(len(near_k), comm.size)[comm.rank :: comm.size]]
        wedge_cj = comm.accumulate(partial(term, nodes, (before, smoothing)), own, total_cj.shape).real
        total_cj = total_cj + over_group(wedge_cj, operator, current, group) * 2 * np.pi / surface.model.volume
        finer_kx = replace(nodes, width=tail * smoothing).finer()
        yield Sea(total_cj, int(nodes.grid.shape.max()), len(finer_kx))
        if not len(finer_kx):
            return
        nodes, before = Nodes.at(comm, bands, energy, nodes.grid.halved(), finer_kx), smoothing


def _bracket(offset_kn: Real, thermal_energy: float) -> Real:
    """(n_k, n_b, n_b). It is zero at an infinite temperature."""
    if math.isinf(thermal_energy):
        return np.zeros(1)
    filled_kn = expit(-offset_kn / thermal_energy)
    slope_kn, split_knm = filled_kn * (filled_kn - 1) / thermal_energy, offset_kn[:, :, None] - offset_kn[:, None]
    inverse_knm = 1 / np.where(np.abs(split_knm) > _TOUCHING * thermal_energy, split_knm, np.inf)
    step_knm = filled_kn[:, :, None] - filled_kn[:, None]
    return np.asarray((step_knm * inverse_knm - (slope_kn[:, :, None] + slope_kn[:, None]) / 2) * inverse_knm)
