"""A symbol on one plane of momenta across the field, as angular harmonics: f(u, θ) = Σ_m f_m(u) e^{imθ}."""

import copy

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.basis import combine
from kubompi.localization.field.ball import Ball
from kubompi.localization.field.banded import Banded
from kubompi.localization.field.landau import in_levels, weyl_rule, zero_field
from kubompi.zone.interpolation import SinhNodes
from kubompi.zone.sphere import Sphere

_BATCH_BYTES = 2**22
"""The symbols that are solved for together stay in the cache."""
_RINGS_BYTES = 2**24
"""Of the rings that share one pass over a ball's table, which is too large for any cache."""
_ROUNDING = 1e-13
"""A matrix that varies by less is constant, and so has no diagonals but the main one."""


class Disc:
    """The vectors offset + u (cos θ · axes[0] + sin θ · axes[1]) of a ball, for u up to the reach of `nodes`.

    It keeps the harmonics up to `band`. The sum over levels and the integral over q nearly cancel, so both are
    taken of exactly these functions.
    """

    def __init__(self, ball: Ball, offset_i: Real, axes_xi: Real, nodes: SinhNodes, band: int) -> None:
        self._lifetime_nm, self._nodes, self._band = ball.lifetime_nm, nodes, band
        self._order_m = np.arange(-band, band + 1)
        count = 2 * ball.sphere.harmonics + 2 * (len(ball.axes_xi) == 3)
        transform_ms = np.exp(-2j * np.pi * np.outer(self._order_m, np.arange(count)) / count) / count
        transform_ms[2 * np.abs(self._order_m) == count] /= 2
        # Only differences from the middle are interpolated, so the Ward identity is exact however weak the field.
        self._middle_pnm = ball.symbol(offset_i[None])[0]
        self._table_mtpnm = np.empty((2 * band + 1, len(nodes.positive), *self._middle_pnm.shape), dtype=complex)
        u_sti = offset_i + (Sphere.circle(count).directions @ axes_xi)[:, None] * nodes.positive[:, None]
        together = max(1, _RINGS_BYTES // (count * self._middle_pnm.nbytes))
        for rings in (slice(start, start + together) for start in range(0, len(nodes.positive), together)):
            ring_qpnm = ball.symbol(u_sti[:, rings].reshape(-1, len(offset_i))) - self._middle_pnm
            ring_stpnm = ring_qpnm.reshape(count, -1, *self._middle_pnm.shape)
            self._table_mtpnm[:, rings] = np.tensordot(transform_ms, ring_stpnm, axes=1)
        varies_p = [np.abs(self._table_mtpnm[:, :, p]).max() for p in range(len(self._middle_pnm))]
        self._is_constant_p = varies_p <= _ROUNDING * np.abs(self._middle_pnm).max(axis=(1, 2))

    def narrowed(self, band: int) -> "Disc":
        """With fewer harmonics."""
        other, kept_m = copy.copy(self), slice(self._band - band, self._band + band + 1)
        other._band, other._order_m, other._table_mtpnm = band, self._order_m[kept_m], self._table_mtpnm[kept_m]
        return other

    def _radial_weights(self, radii: Real) -> Real:
        """(n_m, n_u, n_t): an odd harmonic is odd in u. Beyond the last node a function stays constant."""
        weight_ut, count = self._nodes.weights(np.minimum(radii, self._nodes.all[-1])), len(self._nodes.positive)
        parity_m11 = (-1.0) ** self._order_m[:, None, None]
        return np.asarray(weight_ut[:, count + 1 :] + parity_m11 * weight_ut[:, count - 1 :: -1])

    def level_traces(self, field: float, levels: int, mass_l: Real) -> Real:
        """(levels, n_l, n_v): Re Tr⟨n|F|n⟩ for b = `field`, which has either sign."""
        return in_levels(self.quantised(field, levels), mass_l, self._lifetime_nm)

    def quantised(self, field: float, levels: int) -> list[Banded]:
        """Each matrix of the symbol as an operator."""
        radii, rule_mnu = weyl_rule(levels, self._band)
        weight_mnt = rule_mnu[np.abs(self._order_m)] @ self._radial_weights(abs(field) ** 0.5 * radii)
        diagonal_pwnab = np.zeros(
            (len(self._middle_pnm), len(weight_mnt), levels, *self._middle_pnm.shape[1:]), complex
        )
        for order, weight_nt, table_tpnm in zip(self._order_m.tolist(), weight_mnt, self._table_mtpnm, strict=True):
            # The harmonic m raises the level by m, and lowers it in the opposite field.
            rise = order if field > 0 else -order
            rows = slice(max(rise, 0), levels + min(rise, 0))
            diagonal_pwnab[:, self._band - rise, rows] = combine(weight_nt[: levels - abs(rise)], table_tpnm).swapaxes(
                0, 1
            )
        diagonal_pwnab[:, self._band] += self._middle_pnm[:, None]
        return [
            Banded(diagonal_wnab[self._band : self._band + 1] if is_constant else diagonal_wnab)
            for diagonal_wnab, is_constant in zip(diagonal_pwnab, self._is_constant_p, strict=True)
        ]

    def ring_means(self, radii: Real, angles: int, mass_l: Real) -> Real:
        """(n_u, n_l, n_v): Re F at zero field, averaged over a number of `angles`."""
        wave_sm = np.exp(2j * np.pi * np.outer(np.arange(angles) + 0.5, self._order_m) / angles)
        batches = np.array_split(wave_sm, min(angles, 1 + angles * self._middle_pnm.nbytes // _BATCH_BYTES))
        means = []
        for weight_mt in self._radial_weights(radii).swapaxes(0, 1):
            ring_mpnm = np.array(
                [combine(w[None], table)[0] for w, table in zip(weight_mt, self._table_mtpnm, strict=True)]
            )
            ring_mpnm[self._band] += self._middle_pnm
            values = [
                zero_field(np.tensordot(waves, ring_mpnm, axes=1), mass_l, self._lifetime_nm) for waves in batches
            ]
            means.append(np.concatenate(values).mean(axis=0))
        return np.array(means)
