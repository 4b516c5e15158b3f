"""Enters the localization correction in the result, with its fits and its slow modes."""

import numpy as np

from kubompi.arrays import Real
from kubompi.localization import budget
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.integral.estimate import Estimate
from kubompi.localization.laws import fit_law
from kubompi.localization.modes.table import Mode, symmetry_class
from kubompi.model.lattice import nearest_images
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.field import record_field
from kubompi.pipeline.quantities.interference import Interference
from kubompi.pipeline.quantities.localization_limits import check_correction, check_modes, check_zeeman
from kubompi.units import ANGSTROM, HBAR


def record_localization(
    context: Context, result: Findings, level: Level, lengths: Real, fields: Real, found: Interference
) -> None:
    request = context.job.localization
    assert request is not None
    result.add("localization.scheme", request.scheme)
    result.add("localization.coherence_lengths", lengths, "Å")
    if not level.diffusion.blocked_direction:
        _record_scales(result, level.diffusion, lengths)
    result.add("layout.q_groups", found.groups)
    if found.rank is not None:
        result.add("localization.rank", found.rank)
    result.add("localization.singular_values", found.singular_values, "eV²", detail=True)
    if found.integrand_qlij is not None:
        result.add("localization.q_points", request.q_points, "1/Å")
        result.add_tensor("localization.integrand", found.integrand_qlij.swapaxes(0, 1), "Å²")
        result.track_tensor("localization.integrand")
    if found.correction is not None:
        _record_correction(context, result, level, lengths, found.correction)
        if request.scheme == "conserving":
            _record_modes(result, level, found.modes)
            check_modes(context, level, found.unexplained)
        if found.own_lifetimes:
            result.add("localization.samples.own_lifetimes", True, detail=True)
    if found.in_field_albij is not None and found.field_error_albij is not None:
        record_field(context, result, level, fields, found.in_field_albij, found.field_error_albij)
        check_zeeman(context, level, found.modes, lengths, float(np.abs(fields).max()))


def _record_scales(result: Findings, diffusion: Diffusion, lengths: Real) -> None:
    ratio_i = np.sqrt(np.diag(diffusion.ladder)) / diffusion.transport_length
    result.add("localization.dephasing_times", diffusion.dephasing_times(lengths), "s")
    result.add("localization.by_axis.coherence_lengths", np.outer(lengths, ratio_i), "Å")
    result.add("localization.by_axis.mean_free_path", diffusion.mean_free_path_i, "Å")
    result.add("localization.by_axis.kf_l", np.diag(diffusion.kf_l_ij))


def _record_correction(context: Context, result: Findings, level: Level, lengths: Real, correction: Estimate) -> None:
    diffusion, siemens = level.diffusion, context.siemens
    value_lij, error_lij = correction.value_lij, correction.error_lij
    result.add_tensor("localization.correction", value_lij * siemens, context.unit, error=error_lij * siemens)
    assert context.job.localization is not None
    # Where σ(B) is asked for, it decides on the k-points, and δσ only gets its error bar.
    is_aside = context.job.localization.has_field
    result.track("localization.correction", None if is_aside else diffusion.size(value_lij) * siemens)
    law = fit_law(diffusion.dimensions, lengths, value_lij[:, 0, 0], diffusion.mean_free_path)
    if law is not None:
        result.add("localization.fit.alpha", law.alpha)
        result.add("localization.fit.length", law.length, "Å")
        result.add("localization.fit.fitted_from", law.fitted_from, "Å")
    cartesian_qi = correction.reduced_qx @ diffusion.reciprocal
    samples_qlij = np.broadcast_to(correction.integrand_qlij, (len(cartesian_qi), *value_lij.shape))
    result.add("localization.samples.q", cartesian_qi, "1/Å", detail=True)
    result.add_tensor("localization.samples.integrand", samples_qlij.swapaxes(0, 1), "Å²", detail=True)
    check_correction(context, diffusion.conductivity, np.maximum(np.abs(value_lij) - error_lij, 0))
    reached = float((error_lij / diffusion.size(value_lij)).max())
    if reached > budget.MISSED * context.job.accuracy and not is_aside:
        context.monitor.warn(
            f"the integral over q reached an estimated error of {reached:.1%}, not the accuracy of "
            f"{context.job.accuracy:.2%}; `error` holds the estimate"
        )


def _record_modes(result: Findings, level: Level, modes: list[Mode]) -> None:
    diffusion, lifetime = level.diffusion, HBAR / level.diffusion.scattering_rate
    d = diffusion.dimensions
    reduced_qx = np.reshape([mode.reduced_q for mode in modes], (-1, d))
    diffusion_aij = (
        np.reshape([mode.diffusion_ij / mode.lifetime for mode in modes], (-1, d, d)) * ANGSTROM**2 / lifetime
    )
    times = [lifetime * mode.lifetime / mode.gap if mode.gap else np.inf for mode in modes]
    result.add("localization.symmetry_class", symmetry_class(modes))
    result.add("localization.modes.q", nearest_images(reduced_qx @ diffusion.reciprocal, diffusion.reciprocal), "1/Å")
    result.add("localization.modes.relaxation_length", np.array([mode.length for mode in modes]), "Å")
    result.add("localization.modes.relaxation_time", np.array(times), "s")
    result.add("localization.modes.lifetime", lifetime * np.array([mode.lifetime for mode in modes]), "s")
    result.add_tensor("localization.modes.diffusion", diffusion_aij, "m²/s")
    result.add("localization.modes.weight", np.array([mode.weight for mode in modes]))
    result.add("localization.modes.alpha", np.array([mode.alpha for mode in modes]))
