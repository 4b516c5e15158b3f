"""Re 𝔤 = ⟨Φ ψψ† Φ† / x⟩ with x = μ − ε, the one quantity of the dilute limit that needs the whole zone.

With bumps g_l(x) = (1 − x²/width_l²)³ that narrow from grid to grid, 1/x = Σ_l (g_{l−1} − g_l)/x. Each term is
smooth on its own grid, and vanishes beyond the nodes that the descent kept. The last has the pole. Along a line of
nodes, a pole at the fraction t of an edge adds π cot(πt) times its residue to the sum, and that is taken off again.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.kernels.eigen import eigenstates
from kubompi.parallel.communicator import Communicator
from kubompi.surface.bands import Bands
from kubompi.surface.crossings import Crossings
from kubompi.surface.descent import Nodes, batches
from kubompi.surface.grid import Grid
from kubompi.surface.transform import Transform

_SOFTENING = 3e-3
"""In the change of energy along an edge. It keeps a node on the surface finite, and moves Re 𝔤 by as small a share."""


def softening(crossings: Crossings) -> float:
    """The imaginary part in eV that both the sum over nodes and its correction give to μ."""
    return _SOFTENING * float(np.average(crossings.slope_c, weights=crossings.weight_c))


def pole_weights(crossings: Crossings) -> Real:
    """For each crossing, what multiplies its w ψψ† in Re 𝔤."""
    place_c = crossings.along_c + 1j * softening(crossings) / (crossings.slope_c + 1e-100)
    return np.asarray(-np.pi * (1 / np.tan(np.pi * place_c)).real)


def _shell(offset: Real, wider: float, width: float) -> Real:
    """g_{l−1} − g_l. An infinite width is one everywhere, and a zero width nowhere."""
    outer, inner = (np.maximum(1 - (offset / x) ** 2, 0) ** 3 if x else 0 for x in (wider, width))
    return np.asarray(outer - inner)


def node_sum(comm: Communicator, bands: Bands, transform: Transform, levels: list[Nodes], soft: float) -> Complex:
    """(r, 1): the sum over the nodes of one wedge, not yet averaged over the group."""

    def term(item: tuple[Grid, Integer, Real]) -> Complex:
        grid, node_kx, factor_kn = item
        vector_kan = eigenstates(bands.on_nodes(grid, node_kx))[1]
        green_kab = vector_kan * factor_kn[:, None] @ adjoint(vector_kan)
        return transform.gather_matrices(grid.reduced(node_kx), green_kab[:, None])

    items = []
    for wider, nodes in zip([np.inf, *(nodes.width for nodes in levels)], levels, strict=False):
        near_k = np.abs(nodes.offset_kn).min(axis=1) < wider
        offset_kn, node_kx = nodes.offset_kn[near_k], nodes.node_kx[near_k]
        factor_kn = -offset_kn / (offset_kn**2 + soft**2) * _shell(offset_kn, wider, nodes.width)
        factor_kn *= nodes.orbit_k[near_k, None] / nodes.grid.size
        items += [(nodes.grid, node_kx[part], factor_kn[part]) for part in batches(len(node_kx), comm.size)]
    return comm.accumulate(term, items[comm.rank :: comm.size], (len(transform), 1))


def tail_density(levels: Sequence[Nodes], crossings: Crossings) -> float:
    """⟨1/x²⟩ as Hadamard's finite part, in 1/eV²: a width Γ changes ν by Γ/2π times this.

    It is seen through a bump twice as wide as the change of energy along an edge of the last grid.
    """
    step = float(np.average(crossings.slope_c, weights=crossings.weight_c))
    widths, total = [np.inf, *(nodes.width for nodes in levels[:-1])], 0.0
    for wider, width, nodes in zip(widths, [*widths[1:], min(2 * step, widths[-1])], levels, strict=True):
        kernel, nudge = partial(_shell, wider=wider, width=width), 1e-3 * width
        above, below = (kernel(x) / (x + 1e-100) for x in (nodes.offset_kn + nudge, nodes.offset_kn - nudge))
        total -= float(nodes.orbit_k @ (above - below).sum(axis=1)) / (2 * nudge * nodes.grid.size)
    return total
