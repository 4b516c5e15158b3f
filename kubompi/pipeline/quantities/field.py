"""Enters the magnetoconductivity in the result, with the fits that an experimenter would make."""

import numpy as np

from kubompi.arrays import Real
from kubompi.localization import budget
from kubompi.localization.field.curve import error_scale
from kubompi.localization.field.laws import NAMES, FieldLaw, fit_field_law
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.localization_limits import check_field
from kubompi.units import PAIR_FIELD

_DIFFUSIVE = 0.02
"""The closed forms are fitted up to this b l², where they still hold to a few percent."""
_MISFIT = 2.0
"""Anisotropy and a second band move the fitted l_φ by less than this factor; another cause of dephasing by more."""
_LINE_POINTS = 150
"""On each side of zero, for a smooth line in a figure."""


def record_field(
    context: Context, result: Findings, level: Level, fields: Real, value_albij: Real, error_albij: Real
) -> None:
    request, siemens = context.job.localization, context.siemens
    assert request is not None
    result.add("localization.magnetic_fields", fields, "T")
    size_albij = error_scale(level.diffusion, np.abs(fields), value_albij.swapaxes(0, 2)).swapaxes(0, 2)
    entries = {"localization.magnetoconductivity": [x[0] for x in (value_albij, error_albij, size_albij)]}
    if request.field_angles:
        result.add("localization.tilted.angles", np.array(request.field_angles), "°")
        entries["localization.tilted.magnetoconductivity"] = [
            x[1:].swapaxes(0, 1) for x in (value_albij, error_albij, size_albij)
        ]
    for key, (value, error, size) in entries.items():
        result.add_tensor(key, value * siemens, context.unit, error=error * siemens)
        result.track(key, size * siemens)
    check_field(context, level, float(np.abs(fields).max()))
    reached = float((error_albij / size_albij).max())
    if reached > budget.MISSED * context.job.accuracy:
        context.monitor.warn(
            f"the magnetoconductivity reached an estimated error of {reached:.1%} at its worst point, not the "
            f"accuracy of {context.job.accuracy:.2%}; `error` holds the estimates"
        )


def record_field_fits(context: Context, result: Findings, level: Level) -> None:
    """Once, for the last set of k-points. The laws are those of the orbital effect, which a film has only across it."""
    request, d = context.job.localization, level.diffusion.dimensions
    if request is None or "localization.magnetic_fields" not in result:
        return
    field_b = PAIR_FIELD * result["localization.magnetic_fields"]
    if len(np.unique(np.abs(field_b[field_b != 0]))) >= 3 and (d == 3 or abs(request.field_direction[2]) == 1):
        value_lb = result["localization.magnetoconductivity"][..., 0, 0] / context.siemens
        _record_fits(context, result, level, result["localization.coherence_lengths"], field_b, value_lb)


def _record_fits(
    context: Context, result: Findings, level: Level, lengths: Real, field_b: Real, value_lb: Real
) -> None:
    d, degeneracy = level.diffusion.dimensions, context.job.model.spin_degeneracy
    sizes = np.unique(np.abs(field_b[field_b != 0]))
    highest = max(_DIFFUSIVE / level.diffusion.transport_length**2, sizes[:4].max())
    used = (field_b != 0) & (np.abs(field_b) <= highest)

    line_b = np.unique(np.outer([-1, 1], np.append(0, np.geomspace(sizes[0] / 30, sizes[-1], _LINE_POINTS))))
    line_b = line_b[(field_b.min() <= line_b) & (line_b <= field_b.max())]
    line_b = np.union1d(line_b, field_b)

    def fit(number: int) -> tuple[FieldLaw, Real]:
        value_b = degeneracy * value_lb[number, used]
        law = fit_field_law(d, field_b[used], value_b, lengths[number], degeneracy == 1, context.job.accuracy)
        return law, law(line_b)

    laws, lines = zip(*context.comm.share(fit, range(len(lengths))), strict=True)
    blank_l = np.array([1.0 if law.has_meaning else np.nan for law in laws])
    result.add("localization.field_fit.law", NAMES[d])
    for number, (name, unit) in enumerate([("alpha", ""), ("coherence_length", "Å"), ("spin_orbit_length", "Å")]):
        values, errors = np.array([(law.parameters[number], law.uncertainties[number]) for law in laws]).T * blank_l
        result.add(f"localization.field_fit.{name}", values, unit, error=errors)
    ratio_l = result["localization.field_fit.coherence_length"] / lengths
    if np.isnan(blank_l).any():
        unfitted = ", ".join(f"{length:.4g}" for length in lengths[np.isnan(blank_l)])
        context.monitor.note(
            f"no {NAMES[d]} fit is given for l_φ = {unfitted} Å, as it means little there: that law does not describe "
            "the curve, or the fields miss its bend near B = ħ/(4e l_φ²)"
        )
    if (np.abs(np.log(ratio_l)) > np.log(_MISFIT)).any():
        context.monitor.note(
            f"the {NAMES[d]} fit gives an l_φ over {_MISFIT:g} times off the job's, so its α means little. The fields "
            "may miss the bend of the curve, or the modes may relax before l_φ: see the table of modes"
        )
    result.add("localization.field_fit.fitted_up_to", float(np.abs(field_b[used]).max() / PAIR_FIELD), "T")
    line_lb = blank_l[:, None] * np.array(lines) * context.siemens / degeneracy
    result.add("localization.field_fit.curve", line_lb[:, np.searchsorted(line_b, field_b)], context.unit, detail=True)
    result.add("localization.field_fit.line_fields", line_b / PAIR_FIELD, "T", detail=True)
    result.add("localization.field_fit.line", line_lb, context.unit, detail=True)
