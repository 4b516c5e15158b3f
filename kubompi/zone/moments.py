"""Fourier moments of a product over one block: Σ_k e^{ik·δ} left(k) ⊗ right(k), as BLAS-3 contractions."""

import numpy as np

from kubompi.arrays import Complex, Integer
from kubompi.zone.points import Block, powers
from kubompi.zone.series import distinct_rows


class Moments:
    """The moments of one block at the offsets δ, (n_δ, d). The weights of the points are the caller's to apply.

    Along a line of k only the last coordinate of δ changes the phase. So each line is contracted once for each
    distinct last coordinate, and the few sums of the lines then take the rest of the phase.
    """

    def __init__(self, block: Block, offsets: Integer) -> None:
        self._plain = len(offsets) == 1 and not offsets.any()
        if self._plain:
            return
        framed = block.in_frame(offsets)
        along, self._along_of = distinct_rows(framed[:, 2:])
        across, self._across_of = distinct_rows(framed[:, :2])
        begins_line = np.append(True, (block.phase_kx[1:, :2] != block.phase_kx[:-1, :2]).any(axis=1))
        starts = np.flatnonzero(begins_line)
        self._line_k = np.cumsum(begins_line) - 1
        self._place_k = np.arange(len(block)) - starts[self._line_k]
        self._shape = (len(starts), int(self._place_k.max()) + 1)
        self._along_phase = self._by_line(powers(block.phase_kx[:, 2], along[:, 0]))
        line_phase = block.phase_kx[starts]
        self._across_phase = (powers(line_phase[:, 0], across[:, 0]) * powers(line_phase[:, 1], across[:, 1])).T

    def of_product(self, left_kl: Complex, right_kr: Complex) -> Complex:
        """(n_δ, n_l, n_r). The phases multiply `left`, so the narrower factor should come first."""
        if self._plain:
            return (left_kl.T @ right_kr)[None]
        phased = self._along_phase[..., None] * self._by_line(left_kl)[:, :, None]
        per_line = phased.reshape(*self._shape, -1).swapaxes(1, 2) @ self._by_line(right_kr)
        table = self._across_phase @ per_line.reshape(self._shape[0], -1)
        table = table.reshape(len(table), -1, left_kl.shape[1], right_kr.shape[1])
        return np.asarray(table[self._across_of, self._along_of])

    def _by_line(self, values_kc: Complex) -> Complex:
        """(lines, longest line, n_c), padded with zeros."""
        if len(values_kc) == self._shape[0] * self._shape[1]:
            return values_kc.reshape(*self._shape, -1)
        padded = np.zeros((*self._shape, values_kc.shape[1]), dtype=complex)
        padded[self._line_k, self._place_k] = values_kc
        return padded
