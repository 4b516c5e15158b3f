"""The X and Ψ diagrams of the anomalous Hall effect, in which the lines of two impurities cross (Ado, Dmitriev,
Ostrovsky and Titov, EPL 111, 37004). With Y = G^R ṽ_j^{RA} G^A, X = G^A ṽ_i^{AR} G^R, one impurity V at the origin
and another V′ at the cell r,

    σ_ij = (g e²/h) Σ_r Σ c c′ Re Tr[V G^R V′ Y V G^A V′ X + 2 V G^R V′ G^R V Y V′ X] / Ω,    antisymmetrised

The terms of pairs far apart are symmetric in i and j to leading order, so the sum is made within some Fermi
wavelengths, whatever the mean free path. Unless it covers the whole period of a mesh, it fades out at a radius R. What
half that radius would change is the error, and R is doubled until that is small.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.job.plan import Job
from kubompi.kernels.small import invert, sandwich
from kubompi.medium.channels import Species
from kubompi.medium.green import Medium
from kubompi.medium.system import System
from kubompi.model.lattice import shortest_length
from kubompi.parallel.communicator import Communicator
from kubompi.response.bubble import Bubble
from kubompi.response.tensors import antisymmetric
from kubompi.zone.adapted import AdaptedPoints
from kubompi.zone.points import Block, points_per_block
from kubompi.zone.real_space import TABLE_NUMBERS, in_real_space
from kubompi.zone.series import Series, distinct_rows, find_rows

_FIRST_CELLS = 2**13
"""Up to about this many, the pass over the zone costs more than the cells do."""


def has_crossed_lines(job: Job) -> bool:
    """Beyond the Born approximation, other diagrams of two impurities are as large."""
    return "anomalous_hall" in job.responses and job.disorder is not None and not job.scattering.sums_repeats


class Propagators(NamedTuple):
    """G^R, X_i and Y_j in real space.

    Attributes:
        table: from some cells and orbitals to ⟨f(k) e^{ik·R}⟩ between those, (n_R, 1 + 2d, n, n). Collective.
        period: in Å, the distance after which the sum over k repeats.
    """

    table: Callable[[Integer, Integer], Complex]
    period: float


def zone_propagators(comm: Communicator, medium: Medium, bubble: Bubble) -> Propagators:
    """Summed over the medium's k-points."""
    points, model, d = medium.system.kpoints, medium.system.model, medium.system.model.dimensions
    series = Series.stack([medium.inverse_green, bubble.dressed_ar, bubble.dressed_ra])

    def table(cells: Integer, orbitals: Integer) -> Complex:
        def propagators(block: Block) -> Complex:
            stack = series(block)
            invert(green_kab := stack[:, 0])
            sandwich(green_kab, stack[:, 1 : 1 + d], green_kab, adjoints=(True, False))
            sandwich(green_kab, stack[:, 1 + d :], green_kab, adjoints=(False, True))
            return stack[:, :, orbitals[:, None], orbitals].reshape(len(block), -1)

        blocks, shape = points.blocks(comm, None, points_per_block(8 * model.orbitals**2)), [len(orbitals)] * 2
        return in_real_space(comm, blocks, propagators, cells, (1 + 2 * d) * math.prod(shape)).reshape(
            len(cells), -1, *shape
        )

    if points.shape is not None:
        return Propagators(table, float(np.max(points.shape * np.linalg.norm(model.lattice, axis=1))))
    assert isinstance(points, AdaptedPoints)
    return Propagators(table, points.resolution.lines * shortest_length(model.lattice))


def crossed_lines(comm: Communicator, system: System, propagators: Propagators, allowed: float) -> tuple[Real, Real]:
    """σ_ij and its error, (d, d), in g e²/h · Å^(2−d)."""
    d, most, period = system.model.dimensions, _FIRST_CELLS, propagators.period
    limit = TABLE_NUMBERS // ((1 + 2 * d) * len(np.unique(system.channels.first_n)) ** 2)
    while True:
        apart_rx, weight_wr = _separations(system, min(most, limit), period)
        whole_ij, half_ij = comm.broadcast(_pair_sums(comm, system, propagators, apart_rx, weight_wr))
        error_ij, most = np.abs(whole_ij - half_ij), most * 2**d
        # Within one Fermi wavelength the sum is still small, but it grows by most of itself. Symmetry leaves rounding.
        is_settled = error_ij.max() <= min(allowed, np.abs(whole_ij).max() / 4 + 1e-6 * allowed)
        if is_settled or len(_separations(system, min(most, limit), period)[0]) <= len(apart_rx):
            return whole_ij, error_ij


def _pair_sums(
    comm: Communicator, system: System, propagators: Propagators, apart_rx: Integer, weight_wr: Real
) -> Real:
    """(n_w, d, d): the formula's sum over the cells r, with each set of weights."""
    d, species = system.model.dimensions, system.channels.species
    touched = np.unique(system.channels.first_n)
    own_sx = distinct_rows(np.concatenate([one.cells for one in species]))[0]
    cells = np.concatenate([apart_rx, -apart_rx])
    for step_sx in (own_sx, -own_sx):
        cells = distinct_rows((cells[:, None] + step_sx).reshape(-1, d))[0]
    table_Rfab = propagators.table(cells, touched)

    def between(one: Species, other: Species, shift_rx: Integer) -> Complex:
        """(n_r, 1 + 2d, S, S′): from the states of one to those of the other, which lies at each shift from it."""
        step_tx, step_of = distinct_rows((one.cells[:, None] - other.cells).reshape(-1, d))
        where_rt = find_rows(cells, (step_tx - shift_rx[:, None]).reshape(-1, d)).reshape(len(shift_rx), -1)
        rows, columns = (np.searchsorted(touched, each.orbitals) for each in (one, other))
        where_rss = where_rt[:, step_of].reshape(len(shift_rx), len(rows), len(columns))
        return np.moveaxis(table_Rfab[where_rss, :, rows[:, None], columns], -1, 1)

    total_wij, mine = np.zeros((2, d, d)), np.arange(comm.rank, len(apart_rx), comm.size)
    for one, other in product(species, repeat=2):
        size = max(1, TABLE_NUMBERS // (4 * (1 + 2 * d) * max(len(one.cells), len(other.cells)) ** 2))
        for part in (mine[start : start + size] for start in range(0, len(mine), size)):
            there, back = between(one, other, apart_rx[part]), between(other, one, -apart_rx[part])
            loops_rij = _loops(one.potential, other.potential, there, back)
            total_wij += one.concentration * other.concentration * np.tensordot(weight_wr[:, part], loops_rij, axes=1)
    return antisymmetric(comm.sum(total_wij)) / system.model.volume


def _loops(one_ss: Complex, other_ss: Complex, there_rfss: Complex, back_rfss: Complex) -> Real:
    """(n_r, d, d): the trace of the formula, from [G^R, X_i, Y_j] between the two impurities in each direction."""
    d = there_rfss.shape[1] // 2
    retarded, x_back, y_back = one_ss @ there_rfss[:, :1] @ other_ss, back_rfss[:, 1 : 1 + d], back_rfss[:, 1 + d :]
    crossing = y_back @ (one_ss @ adjoint(back_rfss[:, :1]) @ other_ss)
    enclosing = back_rfss[:, :1] @ one_ss @ there_rfss[:, 1 + d :] @ other_ss
    return np.asarray(np.einsum("rjab,riba->rij", crossing + 2 * enclosing, x_back @ retarded).real)


def _separations(system: System, most: int, period: float) -> tuple[Integer, Real]:
    """About `most` cells r or fewer, (n_r, d); and their weights for the radius R and for R/2, (2, n_r)."""
    model, shape = system.model, system.kpoints.shape
    d = model.dimensions
    if shape is not None and math.prod(shape) <= most:
        return np.indices(shape).reshape(d, -1).T - np.array(shape) // 2, np.ones((2, math.prod(shape)))
    radius = min((most * model.volume / (np.pi if d == 2 else 4 * np.pi / 3)) ** (1 / d), period / 2)
    count_x = 2 * np.ceil(radius * np.linalg.norm(model.reciprocal, axis=1) / (2 * np.pi)).astype(np.int64) + 1
    count_x = count_x if shape is None else np.minimum(count_x, shape)
    cells = np.indices(tuple(count_x)).reshape(d, -1).T - count_x // 2
    distance_r = np.linalg.norm(cells @ model.lattice, axis=1) / radius
    # A smooth end averages out the oscillations with the Fermi wavelength.
    weight_wr = np.cos(np.pi * np.clip(np.outer([1, 2], distance_r) - 0.5, 0, 0.5)) ** 2
    return cells[distance_r < 1], weight_wr[:, distance_r < 1]
