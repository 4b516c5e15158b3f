"""δσ(B) − δσ(0) at one energy, for a field of any direction:

    Δ(B) = [δσ(H_B) − δσ(H_0)] + Δ_orbital(H_B, b)

H_B holds the Zeeman energy and the flux through a film, and has its own medium at the same μ. b is the field in 3D,
and its perpendicular part in 2D. The mass γ is that of zero field. Mostly H_B = H_0, and only the last term is left.
"""

import math
from functools import cache

import numpy as np

from kubompi.arrays import Real
from kubompi.localization.field.curve import Curve, error_scale, interpolate
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.periodic_field import PeriodicField
from kubompi.pipeline.quantities.zero_field import ZeroField

_PER_OCTAVE = 1.5
"""Δ goes as ln(1 + B²/B₀²), which is analytic only within π/2 of the real ln B. Seven such fields give it to 10⁻³."""
_FEWEST_TO_REUSE = 5
"""Two fields are computed to see whether the others have settled."""


def field_curve(zero: ZeroField, sampling: Sampling, fields: Real, direction_i: Real) -> tuple[Real, Real]:
    """Δ and its error, each (n_l, n_B, d, d), for fields in T along a unit vector. A long list is interpolated."""
    periodic, system = PeriodicField(zero, sampling, direction_i), zero.level.medium.system
    if not fields.any() or not periodic.acts:
        return zero.orbital(fields, direction_i)
    if isinstance(sampling, SurfaceSampling) and (most_lbij := periodic.bound_if_negligible(fields)) is not None:
        value_lbij, error_lbij = zero.orbital(fields, direction_i)
        return value_lbij, error_lbij + most_lbij
    d, per_octave = system.model.dimensions, _PER_OCTAVE * (1 if zero.context.tolerance > 2e-3 else 2)
    value_lbij, error_lbij = np.zeros((2, len(zero.lengths), len(fields), d, d))
    # With time reversal the symmetric tensor is even in B, by Onsager's relation.
    signed_b = np.abs(fields) if system.group.has_time_reversal else fields
    for sign in np.unique(np.sign(signed_b[signed_b != 0])):
        size_b = np.abs(signed_b[chosen_b := np.sign(signed_b) == sign])
        field_j = np.unique(size_b)[::-1]
        count = max(7, math.ceil(per_octave * math.log2(field_j[0] / field_j[-1]) - 1e-6) + 1)
        field_j = np.geomspace(field_j[0], field_j[-1], count) if len(field_j) > count else field_j
        value_jlx, error_jlx = _at_fields(periodic, sign * field_j).reshape(2, len(field_j), len(zero.lengths), -1)
        curve = interpolate(field_j, Curve(value_jlx, 0 * value_jlx, error_jlx), size_b, 0 * zero.lengths)
        for whole, part in ((value_lbij, curve.even), (error_lbij, curve.error)):
            whole[:, chosen_b] = part.reshape(len(size_b), -1, d, d).swapaxes(0, 1)
    return value_lbij, error_lbij


def _at_fields(periodic: PeriodicField, field_j: Real) -> Real:
    """(2, n_j, n_l, d, d) at falling fields.

    On the Fermi surface Δ settles long before σ does. Finer points take it from coarser ones if two fields agree.
    """
    context, sampling, in_one = periodic.zero.context, periodic.sampling, cache(periodic.in_one_field)
    known = sampling.known if isinstance(sampling, SurfaceSampling) and len(field_j) >= _FEWEST_TO_REUSE else {}
    if (coarse := known.get(key := f"fields {field_j.tolist()} along {periodic.direction_i.tolist()}")) is not None:
        probe_j = [0, 2 * len(field_j) // 3]
        probes = np.stack([in_one(field) for field in field_j[probe_j].tolist()], axis=1)
        size_jlij = error_scale(periodic.zero.level.diffusion, np.abs(field_j), coarse[0])
        change_lij = (np.abs(probes[0] - coarse[0, probe_j]) / size_jlij[probe_j]).max(axis=0)
        if context.comm.broadcast(change_lij.max() <= context.job.accuracy - context.tolerance):
            return np.array([coarse[0], coarse[1] + change_lij * size_jlij])
    weak = periodic.in_weak_fields(field_j)
    known[key] = np.stack([*map(in_one, field_j[: len(field_j) - len(weak)].tolist()), *weak], axis=1)
    return known[key]
