"""Fourier moments of a product over one block: Σ_k e^{ik·δ} left(k) ⊗ right(k), as BLAS-3 contractions."""

from itertools import pairwise

import numpy as np

from kubompi.arrays import Complex, Inexact, Integer
from kubompi.zone.points import Block, powers
from kubompi.zone.series import distinct_rows


class Moments:
    """The moments of one block at the offsets δ, (n_δ, d). The weights of the points are the caller's to apply.

    Along a line of k only the last coordinate m of δ changes the phase. So each line is contracted once with each
    wave 1, cos mκ and sin mκ, which keeps real factors real, and the few sums of the lines take the rest of the phase.
    """

    def __init__(self, block: Block, offsets: Integer) -> None:
        self._plain = len(offsets) == 1 and not offsets.any()
        if self._plain:
            return
        framed = block.in_frame(offsets)
        orders = np.union1d(0, np.abs(framed[:, 2]))
        wave_mk = powers(block.phase_kx[:, 2], orders).T
        self._wave_wk = np.concatenate([wave_mk.real, wave_mk.imag[1:]])
        self._cosine_of = np.searchsorted(orders, np.abs(framed[:, 2]))
        self._sine_of, self._sine_factor = self._cosine_of + len(orders) - 1, 1j * np.sign(framed[:, 2, None])
        starts = np.flatnonzero(np.append(True, (block.phase_kx[1:, :2] != block.phase_kx[:-1, :2]).any(axis=1)))
        self._lines = [slice(*ends) for ends in pairwise([*starts.tolist(), len(block)])]
        across, self._across_of = distinct_rows(framed[:, :2])
        line_phase = block.phase_kx[starts]
        first, second = (powers(line_phase[:, axis], across[:, axis]) for axis in (0, 1))
        self._across_phase = np.multiply(first, second, order="C")

    def of_product(self, left_kl: Complex, right_kr: Complex) -> Complex:
        """(n_δ, n_l, n_r). The waves multiply `left`, so the narrower factor should come first."""
        return self.contract(self.waved(left_kl.T), right_kr.T).astype(complex, copy=False)

    def waved(self, left_lk: Inexact) -> Inexact:
        """(n_l, n_w, n_k): a left factor times each wave, to be contracted with any number of right ones."""
        return left_lk[:, None] if self._plain else np.multiply(left_lk[:, None], self._wave_wk, order="C")

    def contract(self, left_lwk: Inexact, right_rk: Inexact) -> Inexact:
        """(n_δ, n_l, n_r)."""
        if self._plain:
            return np.asarray(left_lwk[:, 0] @ right_rk.T)[None]
        left_xk = left_lwk.reshape(-1, left_lwk.shape[-1])
        per_line = np.empty((len(self._lines), len(left_xk), len(right_rk)), dtype=np.result_type(left_xk, right_rk))
        for line, sum_xr in zip(self._lines, per_line, strict=True):
            np.matmul(left_xk[:, line], right_rk[:, line].T, out=sum_xr)
        sum_xj = per_line.reshape(len(per_line), -1).T
        table_lwra = (
            (sum_xj @ self._across_phase.view(sum_xj.dtype))
            .view(complex)
            .reshape(*left_lwk.shape[:2], len(right_rk), -1)
        )
        cosine_dlr, sine_dlr = (table_lwra[:, wave, :, self._across_of] for wave in (self._cosine_of, self._sine_of))
        return np.asarray(cosine_dlr + self._sine_factor[..., None] * sine_dlr)
