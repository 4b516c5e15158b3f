"""G^R, X and Y of `response.crossed` in real space, in the dilute limit.

X and Y are 2π w ψℓψ† on the Fermi surface, and so is Im G with ℓ = −½. Re G is the principal value of
`principal_value`, whose correction at each pole holds at any distance within the grid's period. Only the grid must be
listed whole, since its coarser ones would repeat too early.
"""

from dataclasses import replace

import numpy as np

from kubompi.arrays import Complex, Integer, adjoint
from kubompi.kernels.small import invert
from kubompi.model.lattice import shortest_length
from kubompi.response.crossed import Propagators
from kubompi.surface.flight import Damped
from kubompi.surface.ladder import solve_ladder
from kubompi.surface.medium import SurfaceMedium
from kubompi.surface.principal_value import pole_weights, softening
from kubompi.zone.mesh import Mesh
from kubompi.zone.points import Block, block_at, points_per_block
from kubompi.zone.real_space import TABLE_NUMBERS, in_real_space


def surface_propagators(medium: SurfaceMedium) -> Propagators:
    """Collective."""
    (surface, vertex), system, crossings = medium.scattering, medium.system, medium.crossings
    assert crossings is not None
    comm, grid, widths = surface.comm, crossings.nodes.grid, vertex.widths(surface.filled)
    flows, pole_p = (solve_ladder(surface, vertex, "AR"), medium.flow), pole_weights(crossings)[surface.points.source_p]
    inverse_green = system.above_axis(softening(crossings)).inverse_green(surface.energy, medium.setting.held_n)

    def table(cells: Integer, orbitals: Integer) -> Complex:
        def dispersive(block: Block) -> Complex:
            invert(green_kab := inverse_green(block))
            return (green_kab + adjoint(green_kab))[:, orbitals[:, None], orbitals].reshape(len(block), -1) / 2

        def on_shell(damped: Damped) -> Complex:
            states, vector_k1am = damped.states, damped.states.vector_kam[:, None, orbitals]
            pole_k1mn = (pole_p[states.index_k, None, None, None] - 1j * np.pi) * np.eye(states.states)
            inner_kfmn = np.concatenate([pole_k1mn, *(2 * np.pi * flow.paths(damped) for flow in flows)], axis=1)
            wave_kR = states.weight_k[:, None] * block_at(states.reduced_kx).phases(cells)
            return np.tensordot(wave_kR, vector_k1am @ inner_kfmn @ adjoint(vector_k1am), axes=(0, 0))

        size, shape = max(1, TABLE_NUMBERS // len(cells) // 4), (len(orbitals), len(orbitals))
        parts = (x[start : start + size] for x in surface.whole for start in range(0, len(x), size))
        damped = (Damped.of(part, vertex, widths) for part in parts)
        table_Rfab = comm.accumulate(on_shell, damped, (len(cells), 1 + 2 * len(grid.shape), *shape))
        blocks = Mesh(tuple(grid.shape)).blocks(comm, None, points_per_block(4 * system.model.orbitals**2))
        framed = (replace(block, frame=grid.basis) for block in blocks)
        table_Rfab[:, 0] += in_real_space(comm, framed, dispersive, cells, len(orbitals) ** 2).reshape(-1, *shape)
        return table_Rfab

    step_xi = grid.cartesian(np.eye(len(grid.shape)))
    return Propagators(table, comm.broadcast(shortest_length(2 * np.pi * np.linalg.inv(step_xi).T)))
