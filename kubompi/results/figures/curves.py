"""The curves that a job computed."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from kubompi.results.figures.canvas import (
    COHERENCE_LENGTH,
    COLOURS,
    MARKERS,
    conductivity_scale,
    graded_colours,
    label,
    logarithmic,
    panels,
    render,
    spans_decades,
)
from kubompi.results.figures.measurement import fit_figure, table_figure
from kubompi.results.figures.sweep import sweep_figure
from kubompi.results.result import Result, components
from kubompi.results.sheet import distinct_components, evenly_spaced
from kubompi.units import conductivity_unit

_LENGTHS = "localization.coherence_lengths"
_MOST_CURVES = 6


def render_curves(result: Result, ending: str = "png") -> dict[str, bytes]:
    """The files of every figure that the result has a curve for, by name."""
    if "sweep.key" in result:
        return render({"sweep": partial(sweep_figure, result)}, ending)
    drawings = {
        "localization": ("localization.correction", localization_figure),
        "integrand": ("localization.integrand", integrand_figure),
        "magnetoconductivity": ("localization.magnetoconductivity", field_figure),
        "measurement": ("localization.measurement.curve", fit_figure),
        "measured_table": ("localization.measurement.read.fields", table_figure),
        "optical": ("optical.ladder", optical_figure),
    }
    return render({name: partial(draw, result) for name, (key, draw) in drawings.items() if key in result}, ending)


def localization_figure(result: Result) -> Figure:
    """δσ against l_φ, with the fitted law."""
    entry, lengths = result.entries["localization.correction"], result[_LENGTHS]
    scale, unit = conductivity_scale(entry.unit)
    figure, (axes,) = panels()
    values = components(entry.value * scale)
    for (name, text), colour, marker in zip(distinct_components(entry.value).items(), COLOURS, MARKERS, strict=False):
        axes.plot(lengths, values[name], marker, color=colour, label=text.replace("=", " = "), zorder=3)
        if entry.error is not None:
            error = components(entry.error * scale)[name]
            axes.vlines(lengths, values[name] - error, values[name] + error, color=colour, linewidth=0.8)
    if "localization.fit.alpha" in result and not np.isnan(result["localization.fit.length"]):
        alpha, length, shortest = (result[f"localization.fit.{name}"] for name in ("alpha", "length", "fitted_from"))
        dimensions, grid = result["dimensions"], np.geomspace(shortest, lengths.max(), 100)
        with np.errstate(divide="ignore", invalid="ignore"):
            shape = -np.log(grid / length) / np.pi if dimensions == 2 else (1 / grid - np.divide(1, length)) / np.pi**2
        law = alpha * shape * conductivity_unit(dimensions, result["spin_degeneracy"])
        axes.plot(grid, law * scale, color="0.25", linewidth=0.9, label=f"fit, α = {alpha:.3f}".replace("-", "−"))
    logarithmic(axes, "x", lengths)
    label(axes, f"{COHERENCE_LENGTH} (Å)", f"δσ ({unit})")
    axes.legend()
    return figure


def integrand_figure(result: Result) -> Figure:
    """F at the job's own q-points."""
    size_q = np.linalg.norm(result["localization.q_points"], axis=1)
    figure, (axes,) = panels()
    is_bare = result["localization.scheme"] == "bare"  # whose F does not depend on l_φ
    for index, colour, text in [(0, COLOURS[0], "bare")] if is_bare else family_of_lengths(result):
        axes.plot(size_q, result["localization.integrand"][index, :, 0, 0], "o", color=colour, label=text)
    label(axes, "|q| (1/Å)", "Re Fₓₓ (Å²)")
    axes.legend()
    return figure


def field_figure(result: Result) -> Figure:
    """δσ(B) − δσ(0) for each l_φ, with the fitted law as lines."""
    entry, fields = result.entries["localization.magnetoconductivity"], result["localization.magnetic_fields"]
    scale, unit = conductivity_scale(entry.unit)
    order, has_any_fit = np.argsort(fields), False
    figure, (axes,) = panels()
    for index, colour, text in family_of_lengths(result):
        has_fit = (
            "localization.field_fit.line" in result and np.isfinite(result["localization.field_fit.line"][index]).any()
        )
        style, has_any_fit = "o" if has_fit else "o-", has_any_fit or has_fit
        axes.plot(fields[order], entry.value[index, order, 0, 0] * scale, style, color=colour, label=text)
        if has_fit:
            line_b = result["localization.field_fit.line"][index] * scale
            axes.plot(result["localization.field_fit.line_fields"], line_b, color=colour)
    if has_any_fit:
        axes.plot([], [], color="0.25", label=f"{result['localization.field_fit.law']} fit")
    if spans_decades(fields):
        logarithmic(axes, "x", fields)
    label(axes, "B (T)", f"σₓₓ(B) − σₓₓ(0) ({unit})")
    axes.legend()
    return figure


def optical_figure(result: Result) -> Figure:
    """Re σ(ω) with and without the ladder, and beside it the localization correction."""
    energies, ladder = result["optical.photon_energies"], result.entries["optical.ladder"]
    scale, unit = conductivity_scale(ladder.unit)
    order, marker = np.argsort(energies), "o" if len(energies) < 25 else ""
    figure, all_axes = panels(1 + ("optical.localization" in result))
    diagonal = {name: text for name, text in distinct_components(ladder.value).items() if name[0] == name[1]}
    for (name, text), colour in zip(diagonal.items(), COLOURS, strict=False):
        for key, kind, style in (("optical.ladder", "ladder", marker + "-"), ("optical.drude", "Drude", "--")):
            curve = components(result[key])[name][order] * scale
            all_axes[0].plot(energies[order], curve, style, color=colour, label=f"{kind}, {text.replace('=', ' = ')}")
    if spans_decades(ladder.value[:, 0, 0], 2):
        logarithmic(all_axes[0], "y", ladder.value[:, 0, 0])
    if "optical.localization" in result:
        for index, colour, text in family_of_lengths(result):
            curve = result["optical.localization"][index, order, 0, 0] * scale
            all_axes[1].plot(energies[order], curve, marker + "-", color=colour, label=text)
    for axes, quantity in zip(all_axes, ("Re σ", "Re δσₓₓ"), strict=False):
        if spans_decades(energies, 2):
            logarithmic(axes, "x", energies)
        label(axes, "ħω (eV)", f"{quantity} ({unit})")
        axes.legend()
    return figure


def family_of_lengths(result: Result) -> list[tuple[int, str, str]]:
    """The index, colour and legend of as many l_φ as one panel can show, from the shortest to the longest."""
    lengths = result[_LENGTHS]
    chosen = np.argsort(lengths)[evenly_spaced(len(lengths), _MOST_CURVES)]
    return [
        (int(index), colour, f"{COHERENCE_LENGTH} = {float(f'{lengths[index]:.4g}'):g} Å")
        for index, colour in zip(chosen, graded_colours(len(chosen)), strict=True)
    ]
