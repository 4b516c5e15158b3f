"""From a ladder of fields, an octave apart, to any field."""

import numpy as np

from kubompi.arrays import Real
from kubompi.transport.field_ladder import Ladder


def interpolate(ladder: Ladder, field_b: Real) -> tuple[Real, Real]:
    """The difference and its error, each (n_b, n_l, d, d), at fields of either sign up to the top of the ladder."""
    size_b = np.abs(field_b)
    even, other = (_spectral_fit(ladder.field_j, ladder.even_jlij, size_b, 2, spread) for spread in (1.0, 0.0))
    odd = _spectral_fit(ladder.field_j, ladder.odd_jlij, size_b, 1, 1.0) * np.sign(field_b)[:, None, None, None]
    above_b = np.maximum(np.searchsorted(-ladder.field_j, -size_b, side="right") - 1, 0)
    error = ladder.error_jlij[above_b] * (size_b / ladder.field_j[above_b])[:, None, None, None]
    return even + odd, error + np.abs(even - other)


def _spectral_fit(field_j: Real, value_jlij: Real, field_b: Real, power: int, spread: float) -> Real:
    """The smallest sum of terms (b/(b + b_k))^power through the values. Like the difference itself, each term
    rises as b^power and is singular at negative b only, so one node per octave gives about five digits."""
    knee_k = np.geomspace(field_j[-1] / 4, field_j[0] * 16, 2 * len(field_j) + 11)
    result = np.zeros((len(field_b), *value_jlij.shape[1:]))
    for number, value_jij in enumerate(value_jlij.swapaxes(0, 1)):
        envelope_j = np.maximum.accumulate(np.abs(value_jij).max(axis=(1, 2))[::-1]) + 1e-300
        prior_k = np.interp(np.log(knee_k), np.log(field_j[::-1]), envelope_j) * (knee_k / field_j[0]) ** (spread / 2)
        known_jk, wanted_bk = (prior_k * (b[:, None] / (b[:, None] + knee_k)) ** power for b in (field_j, field_b))
        scale_j1 = np.linalg.norm(known_jk / prior_k.max(), axis=1, keepdims=True) * prior_k.max()
        weight_bj = wanted_bk @ np.linalg.pinv(known_jk / scale_j1, rcond=1e-10) / scale_j1.T
        result[:, number] = np.tensordot(weight_bj, value_jij, axes=1)
    return result
