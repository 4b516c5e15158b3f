"""The integral of F away from the slow modes, as a sum over a uniform grid of q."""

import math
from dataclasses import replace

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.bse.solver import Solver
from kubompi.monitor import Unit
from kubompi.parallel.layout import Layout
from kubompi.transport.diffusion import Diffusion
from kubompi.transport.estimate import Estimate
from kubompi.transport.regions import Partition
from kubompi.zone.lattice import neighbours, shortest_length
from kubompi.zone.mesh import Mesh

STEPS_PER_REACH = 4.5
"""The grid must be this much finer than the partition, for a half of its points to be a fair second estimate."""
_MAX_POINTS = 2**21
_REFINEMENTS = 3


def grid_shape(diffusion: Diffusion, step: float) -> tuple[int, ...]:
    """The grid whose steps in u are at most `step`, in sizes that have many divisors."""
    sizes = sorted(factor * 2**power for factor in (4, 6) for power in range(20))
    needed_x = np.linalg.norm(diffusion.periods, axis=1) / step * (1 - 1e-6)
    return tuple(next(size for size in sizes if size >= needed) for needed in needed_x)


def integrate_rest(layout: Layout, solver: Solver, partition: Partition, mass_l: Real, allowed_lij: Real) -> Estimate:
    """Refine the grid until the error is within `allowed_lij`, or the grid is as fine as is affordable."""
    step, coarser = partition.reach / STEPS_PER_REACH, None
    for _ in range(_REFINEMENTS + 1):
        grid = grid_shape(partition.diffusion, step)
        estimate = _sum_over(layout, solver, partition, mass_l, grid)
        if coarser is not None:
            change_lij = np.abs(estimate.value_lij - coarser.value_lij)
            estimate = replace(estimate, error_lij=np.maximum(estimate.error_lij, change_lij / 2))
        if layout.world.broadcast((estimate.error_lij <= allowed_lij).all()) or math.prod(grid) * 4 > _MAX_POINTS:
            break
        step, coarser = float((np.linalg.norm(partition.diffusion.periods, axis=1) / grid).max()) / 1.3, estimate
    return estimate


def _sum_over(layout: Layout, solver: Solver, partition: Partition, mass_l: Real, grid: tuple[int, ...]) -> Estimate:
    system, diffusion = solver.cooperon.system, partition.diffusion
    mesh = Mesh(grid)
    group = system.group.where(lambda operation: mesh.keeps(operation.on_reduced))
    shape, index_qx = np.array(grid), np.indices(grid).reshape(len(grid), -1).T
    tiles = shape // solver.tile(grid)
    tile_q = np.asarray(np.ravel_multi_index(tuple(index_qx.T), tuple(tiles), mode="wrap"))
    # Each orbit is computed in the first tile that it meets, so that whole tiles drop out.
    first_q = np.full(len(index_qx), np.iinfo(np.int64).max)
    for rotation in np.unique(group.on_reduced, axis=0):
        image_qx = index_qx @ (rotation * shape[:, None] // shape).T
        image_q = np.ravel_multi_index(tuple(image_qx.T), grid, mode="wrap")
        first_q = np.minimum(first_q, tile_q[image_q] * len(index_qx) + image_q)
    firsts, orbit_q, multiplicity = np.unique(first_q, return_inverse=True, return_counts=True)
    chosen_qx = index_qx[firsts % len(index_qx)]
    parts = np.split(chosen_qx, np.flatnonzero(np.diff(firsts // len(index_qx))) + 1)

    def compute(part_qx: Integer) -> Unit:
        return (solver.tile_integrand(grid, part_qx, mass_l),)

    value_qlij = np.concatenate([unit[0] for unit in layout.map(f"rest of the zone on {mesh}", compute, parts)])
    term_qlij = group.average(value_qlij) * partition.rest(chosen_qx / shape)[:, None, None, None]
    term_qlij /= system.model.volume * len(index_qx)
    alternating = np.bincount(orbit_q, 1 - 2 * (index_qx @ _best_parity(diffusion, shape) % 2))
    value_lij, error_lij = np.tensordot([multiplicity, alternating], term_qlij, axes=1)
    return Estimate(value_lij, np.abs(error_lij), chosen_qx / shape, value_qlij)


def _best_parity(diffusion: Diffusion, shape: Integer) -> Integer:
    """The p for which the points with even p·index are the most even half of the grid: the longest alias."""
    alias_xi = np.linalg.inv(diffusion.periods / shape[:, None]).T

    def shortest_alias(parity: Integer) -> float:
        basis = alias_xi.copy()
        basis[parity.argmax()] = parity @ alias_xi / 2
        return round(shortest_length(basis) / float(np.abs(alias_xi).max()), 6)

    parities: list[Integer] = [p for p in neighbours(len(shape)) if p.min() >= 0 and p.any()]
    return max(parities, key=shortest_alias)
