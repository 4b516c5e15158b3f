"""Γ⁰ element by element, as the paper makes it: whole, or in blocks that are used once and dropped."""

import numpy as np

from kubompi.arrays import Complex
from kubompi.bse.reference.points import as_rows, chunks
from kubompi.bse.reference.vertex import Legs, Vertex

_ROWS, _COLUMNS = 96, 192
"""Three blocks of this size stay in the cache."""


class BlockVertex(Vertex):
    """O(N²) a product. Ranks take turns to send their columns to the others."""

    def matrix(self) -> Complex:
        """(n, n): the part of Γ⁰ among this rank's own points."""
        work = np.empty((3, int(np.prod(self.vector_shape)) ** 2), dtype=complex)
        return self._block(self._row_factors(self.legs), self.legs, work).copy()

    def _product(self, rows: Legs, columns: Legs, vector_mack: Complex) -> Complex:
        pairs = self.orbitals**2
        height, width = max(8, _ROWS // pairs), max(16, _COLUMNS // pairs)
        # Fresh memory for each block would cost several times the arithmetic.
        work = np.empty((3, height * width * pairs**2), dtype=complex)
        product_mack = np.zeros(vector_mack.shape, dtype=complex)
        for owner in range(self.comm.size):
            their_legs, their_mack = self.comm.broadcast((columns, vector_mack), owner)
            pieces = [(their_legs.at(k), as_rows(their_mack[..., k]).T) for k in chunks(their_mack.shape[-1], width)]
            for k in chunks(vector_mack.shape[-1], height) if pieces else ():
                factors = self._row_factors(rows.at(k))
                total_nm = sum(self._block(factors, legs, work) @ piece_nm for legs, piece_nm in pieces)
                product_mack[..., k] += np.transpose(total_nm).reshape(*vector_mack.shape[:3], -1)
        return product_mack

    def _row_factors(self, rows: Legs) -> list[list[Complex]]:
        """Φ†t of both particles for each species, as (n_b·n_k·n_b, n_r): what the blocks of one row have in common."""
        cells = len(rows.first_Rk)
        shape = (cells, self.orbitals, cells, self.orbitals)
        return [
            [
                np.tensordot(phase_Rk.conj(), t.reshape(shape), (0, 0)).transpose(1, 0, 3, 2).reshape(-1, cells)
                for phase_Rk, t in zip(rows, pair, strict=True)
            ]
            for pair in self.amplitudes
        ]

    def _block(self, factors: list[list[Complex]], columns: Legs, work: Complex) -> Complex:
        """Σ_s t(k, k′)_ab t†(q − k, q − k′)_cd, with the rows (a, c, k) and the columns (b, d, k′), held in `work`."""
        n_b, width = self.orbitals, columns.first_Rk.shape[1]
        size = len(factors[0][0]) * width
        first, second = work[:2, :size].reshape(2, -1, width)
        block = work[2, : size * n_b**2].reshape(n_b, n_b, -1, n_b, n_b, width)
        first_akbl, second_ckdl = first.reshape(n_b, 1, -1, n_b, 1, width), second.reshape(1, n_b, -1, 1, n_b, width)
        for number, (first_factor, second_factor) in enumerate(factors):
            np.dot(first_factor, columns.first_Rk, out=first)
            np.dot(second_factor, columns.second_Rk, out=second)
            if number == 0:
                np.multiply(first_akbl, second_ckdl, out=block)
            else:
                block += first_akbl * second_ckdl
        return block.reshape(-1, n_b**2 * width)
