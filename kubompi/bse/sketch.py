"""Orthonormal bases P and Q of the ranges of Γ⁰ and Γ⁰†, from products with a random matrix A.

Γ⁰ is never stored: Γ⁰A = E† M ⟨E A⟩ costs O(N). Each column of A meets Γ⁰ at a random q of its own, so the
columns span the ranges of all q together, and one basis serves the whole integral.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.bse.cooperon import Cooperon, Side
from kubompi.bse.reduced import Basis
from kubompi.bse.solver import significant
from kubompi.errors import InputError
from kubompi.medium.channels import Channels
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.tsqr import TallSkinnyQR
from kubompi.zone.points import Block
from kubompi.zone.series import distinct_rows

OVERSAMPLING = 2
"""Few columns suffice, because the channels bound the rank exactly."""
_SEED = 20200105
_BLOCK_BYTES = 2**19


@dataclass(frozen=True, eq=False)
class Slice:
    """One rank's rows of a basis: `row_kcar[k, c, a]` belongs to the orbitals a at k and c at q − k.

    The rows are values of a function of k, whose norm is that of the weighted sum over the points.
    """

    index_k: Integer
    row_kcar: Complex
    basis: Basis


class Sketch:
    """Collective over `comm`, whose ranks hold all k-points between them."""

    def __init__(self, cooperon: Cooperon, comm: Communicator) -> None:
        self._cooperon, self._comm = cooperon, comm
        channels = cooperon.system.channels
        self.orbitals = active_orbitals(channels)
        self._pairs = len(self.orbitals) ** 2
        self._deltas, self._delta_of = distinct_rows(channels.delta_nx)
        first, second = (np.searchsorted(self.orbitals, x) for x in (channels.first_n, channels.second_n))
        self._pair_of = second * len(self.orbitals) + first
        self._columns = len(channels) + OVERSAMPLING
        self._index_k = np.concatenate([np.zeros(0, dtype=np.int64), *(block.index_k for block in self._blocks())])
        self._gram_nm = self._gram()

    def slices(self, world: Communicator) -> dict[Side, Slice]:
        """P, and Q, which is the same object where Γ⁰ is Hermitian. Every group of `world` gets the same bases."""
        cooperon = self._cooperon
        probe_nc = self._overlap(self._random_rows(block) for block in self._blocks())
        q_cx = np.random.default_rng(_SEED).random((self._columns, cooperon.system.model.dimensions))
        forward_nc, backward_nc = np.empty((2, *probe_nc.shape), dtype=complex)
        for column, q in enumerate(q_cx):
            vertex_nm = cooperon.vertex(q[None])[0]
            forward_nc[:, column] = vertex_nm @ probe_nc[:, column]
            backward_nc[:, column] = adjoint(vertex_nm) @ probe_nc[:, column]
        p = self._orthonormal(forward_nc, world)
        if cooperon.system.scattering == "born":
            return {"P": p, "Q": p}
        return {"P": p, "Q": self._orthonormal(backward_nc, world, rank=p.row_kcar.shape[-1])}

    def _orthonormal(self, coefficient_nc: Complex, world: Communicator, rank: int | None = None) -> Slice:
        """The basis of the columns of E† · coefficient."""
        table = np.zeros((self._columns, len(self._deltas), self._pairs), dtype=complex)
        table[:, self._delta_of, self._pair_of] = coefficient_nc.T

        def product_rows(block: Block) -> Complex:
            phase_kd = np.sqrt(block.weight_k)[:, None] * block.phases(-self._deltas)
            rows_ckp = phase_kd * table if len(self._deltas) == 1 else phase_kd @ table
            return rows_ckp.reshape(self._columns, -1).T

        qr = TallSkinnyQR(self._comm, map(product_rows, self._blocks()), self._columns)
        # The right singular vectors do not depend on the tree of the QR, apart from phases: those are agreed on.
        values, right = world.broadcast(np.linalg.svd(qr.r, full_matrices=False)[1:])
        rank = rank or significant(values)
        left = _nearest_isometry(qr.r @ adjoint(right[:rank]) / values[:rank])
        row_kpr, start = np.empty((len(self._index_k), self._pairs, rank), dtype=complex), 0
        for block, rows in zip(self._blocks(), qr.times(left), strict=True):
            part_kpr = row_kpr[start : start + len(block)]
            np.divide(rows.reshape(part_kpr.shape), np.sqrt(block.weight_k)[:, None, None], out=part_kpr)
            start += len(block)
        parts = (row_kpr[np.searchsorted(self._index_k, block.index_k[0]) :][: len(block)] for block in self._blocks())
        overlap_nr = self._overlap(parts)
        shape = (len(row_kpr), len(self.orbitals), len(self.orbitals), rank)
        return Slice(
            self._index_k, row_kpr.reshape(shape), Basis(overlap_nr, np.linalg.solve(self._gram_nm, overlap_nr))
        )

    def _blocks(self) -> Iterator[Block]:
        size = max(_BLOCK_BYTES // (16 * self._columns), 16 * self._columns) // self._pairs + 1
        return self._cooperon.system.kpoints.blocks(self._comm, None, size)

    def _overlap(self, rows: Iterator[Complex]) -> Complex:
        """(channels, columns): ⟨E · rows⟩, given the rows (n_k, pairs, columns) of each block."""
        total: Complex | float = 0.0
        for block, row_kpc in zip(self._blocks(), rows, strict=True):
            phase_dk = block.phases(self._deltas).T * block.weight_k
            total = total + (phase_dk @ row_kpc.reshape(len(block), -1)).reshape(len(phase_dk), self._pairs, -1)
        columns = max(self._comm.gather_all(np.shape(total)[-1:] or (0,)))[0]
        total_dpc = self._comm.sum(total + np.zeros((len(self._deltas), self._pairs, columns), dtype=complex))
        return np.asarray(total_dpc[self._delta_of, self._pair_of])

    def _random_rows(self, block: Block) -> Complex:
        """The block's rows of A. Each depends on its point's number alone, whatever rank holds it."""
        numbers = 2 * self._pairs * self._columns
        words, runs = -(-numbers // 4), []
        for run in np.split(block.index_k, np.flatnonzero(np.diff(block.index_k) != 1) + 1):
            generator = np.random.PCG64(_SEED).advance(int(run[0]) * words)
            runs.append(generator.random_raw(len(run) * words))
        random_kx: Real = np.concatenate(runs).view(np.int16).reshape(len(block), -1)[:, :numbers].astype(float)
        return random_kx.view(complex).reshape(len(block), self._pairs, self._columns)

    def _gram(self) -> Complex:
        """⟨E E†⟩ between the channels."""

        def block_gram(block: Block) -> Complex:
            phase_kd = block.phases(self._deltas)
            return phase_kd.T * block.weight_k @ phase_kd.conj()

        gram_dd = self._comm.accumulate(block_gram, self._blocks(), (len(self._deltas),) * 2)
        if self._comm.broadcast(np.linalg.eigvalsh(gram_dd)[0] < 1e-6):
            raise InputError(
                "kmesh: the mesh's period is shorter than twice the impurity's extent, so a basis on the mesh cannot "
                "tell its cells apart. Use a finer kmesh, or solver: factored"
            )
        return np.asarray(gram_dd[np.ix_(self._delta_of, self._delta_of)] * (self._pair_of[:, None] == self._pair_of))


def active_orbitals(channels: Channels) -> Integer:
    """The orbitals that some impurity touches. Γ⁰ has no rows for the others."""
    return np.unique(channels.first_n)


def _nearest_isometry(matrix: Complex) -> Complex:
    """Dividing by a small singular value magnifies rounding; this makes the columns orthonormal again."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right)
