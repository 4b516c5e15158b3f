"""δσ(B) − δσ(0) at one energy, for a field of any direction:

    Δ(B) = [δσ(H_B) − δσ(H_0)] + Δ_orbital(H_B, b)

H_B holds the Zeeman energy and the flux through a film, and has its own medium at the same μ. b is the field in 3D,
and its perpendicular part in 2D. The mass γ is that of zero field. Mostly H_B = H_0, and only the last term is left.
"""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache

import numpy as np

from kubompi.arrays import Real
from kubompi.localization.field.curve import Curve, error_scale, interpolate
from kubompi.localization.field.geometry import FieldSymmetry
from kubompi.monitor import Unit
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Workload, split_layout
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.periodic_field import PeriodicField
from kubompi.pipeline.quantities.zero_field import ZeroField

Direction = tuple[float, float, float]

_DIRECTION = Workload(1, shared_seconds=1.0, repeated_seconds=0.07)
"""In the time of one direction. Its small solves and the passes over its tables do not divide: on 16 ranks a tilted
field in lead takes about an eighth of its time on one."""
_PER_OCTAVE = 1.5
"""Δ goes as ln(1 + B²/B₀²), which is analytic only within π/2 of the real ln B. Seven such fields give it to 10⁻³."""
_FEWEST_TO_REUSE = 5
"""Two fields are computed to see whether the others have settled."""


def field_curves(zero: ZeroField, sampling: Sampling, fields: Real, directions: Sequence[Direction]) -> Real:
    """Δ and its error, (2, n_a, n_l, n_B, d, d), for fields in T along each of some Cartesian unit vectors.

    On the Fermi surface the directions go to groups of ranks. Over the zone the groups share the q.
    """
    context, distinct = zero.context, list(dict.fromkeys(directions))
    if not isinstance(sampling, SurfaceSampling):
        curves = []
        for number, direction in enumerate(distinct):
            with context.monitor.scope(f"direction {number}") if number else nullcontext():
                curves.append(_curve(PeriodicField(zero, sampling, np.array(direction)), fields, None))
    else:
        known = sampling.known.get(key := f"curves in {fields.tolist()} T")
        on = cache(zero.for_groups()) if min(len(distinct), context.comm.size) > 1 else lambda _: zero

        def curve(group: Communicator, number: int) -> Unit:
            periodic = PeriodicField(on(group), sampling, np.array(distinct[number]))
            return (_curve(periodic, fields, None if known is None else known[number]),)

        costs = context.comm.share(lambda direction: _cost(zero, np.array(direction)), distinct)
        with split_layout(context.comm, 1, context.monitor, _DIRECTION) as layout:
            curves = [unit[0] for unit in layout.deal("direction", curve, range(len(distinct)), costs=costs)]
        sampling.known[key] = np.array(curves)
    return np.stack([curves[distinct.index(direction)] for direction in directions], axis=1)


def _cost(zero: ZeroField, direction_i: Real) -> float:
    """The planes, times the work for the components of the tensor that symmetry leaves."""
    symmetry = FieldSymmetry.of(zero.engine.basis.group, direction_i)
    return (2 - symmetry.is_mirrored) * (1.0 + len(symmetry.direction_vi))


def _curve(periodic: PeriodicField, fields: Real, coarse: Real | None) -> Real:
    """(2, n_l, n_B, d, d). `coarse` is the same on fewer points of the Fermi surface."""
    zero, is_surface = periodic.zero, isinstance(periodic.sampling, SurfaceSampling)
    if not fields.any() or not periodic.acts:
        return np.array(zero.orbital(fields, periodic.direction_i))
    if is_surface and (most_lbij := periodic.bound_if_negligible(fields)) is not None:
        value_lbij, error_lbij = zero.orbital(fields, periodic.direction_i)
        return np.array([value_lbij, error_lbij + most_lbij])
    # With time reversal the symmetric tensor is even in B, by Onsager's relation.
    signed_b = np.abs(fields) if zero.level.medium.system.group.has_time_reversal else fields
    if coarse is not None and (settled := _if_settled(periodic, signed_b, coarse)) is not None:
        return settled
    found = np.zeros((2, len(zero.lengths), len(fields), *zero.level.diffusion.ladder.shape))
    for sign in np.unique(np.sign(signed_b[signed_b != 0])):
        chosen_b = np.sign(signed_b) == sign
        found[:, :, chosen_b] = _interpolated(periodic, sign, np.abs(signed_b[chosen_b]))
    return found


def _interpolated(periodic: PeriodicField, sign: float, size_b: Real) -> Real:
    """The same at fields of one sign. Of a long list, only some are computed."""
    zero, field_j = periodic.zero, np.unique(size_b)[::-1]
    per_octave = _PER_OCTAVE * (1 if zero.context.tolerance > 2e-3 else 2)
    count = max(7, math.ceil(per_octave * math.log2(field_j[0] / field_j[-1]) - 1e-6) + 1)
    field_j = np.geomspace(field_j[0], field_j[-1], count) if len(field_j) > count else field_j
    weak = periodic.in_weak_fields(sign * field_j)
    parts = [*map(periodic.in_one_field, sign * field_j[: len(field_j) - len(weak)]), *weak]
    value_jlx, error_jlx = np.stack(parts, axis=1).reshape(2, len(field_j), len(zero.lengths), -1)
    curve = interpolate(field_j, Curve(value_jlx, 0 * value_jlx, error_jlx), size_b, 0 * zero.lengths)
    return np.stack([curve.even, curve.error]).reshape(2, len(size_b), *parts[0].shape[1:]).swapaxes(1, 2)


def _if_settled(periodic: PeriodicField, field_b: Real, coarse: Real) -> Real | None:
    """Δ settles long before σ does. So the curve of fewer points stands, if these agree with it at two fields."""
    context, size_b = periodic.zero.context, np.abs(field_b)
    distinct = np.unique(size_b, return_index=True)[1]
    if len(distinct) < _FEWEST_TO_REUSE:
        return None
    probe_b, value_blij = distinct[[-1, len(distinct) // 4]], coarse[0].swapaxes(0, 1)
    size_blij = error_scale(periodic.zero.level.diffusion, size_b, value_blij)
    with context.monitor.scope("probes"):
        found_blij = np.array([periodic.in_one_field(field)[0] for field in field_b[probe_b]])
    change_lij = (np.abs(found_blij - value_blij[probe_b]) / size_blij[probe_b]).max(axis=0)
    is_settled = context.comm.broadcast(change_lij.max() <= context.job.accuracy - context.tolerance)
    return np.array([coarse[0], coarse[1] + (change_lij * size_blij).swapaxes(0, 1)]) if is_settled else None
