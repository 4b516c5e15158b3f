"""What a sweep found, against the swept value."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kubompi.results.figures.canvas import (
    COHERENCE_LENGTH,
    COLOURS,
    conductivity_scale,
    label,
    logarithmic,
    panels,
    spans_decades,
)
from kubompi.results.result import Result

_LONGEST_TICK = 16


def sweep_figure(result: Result) -> Figure:
    swept, quantities = result.entries["sweep.values"], _quantities(result)
    is_text = swept.value.dtype.kind == "U"
    position = np.arange(len(swept.value)) if is_text else swept.value
    order = np.argsort(position)
    figure, all_axes = panels(len(quantities))
    for axes, (quantity, curves) in zip(all_axes, quantities.items(), strict=True):
        for (name, (values, errors)), colour, marker in zip(curves.items(), COLOURS, "os", strict=False):
            style = marker if is_text else marker + ("-" if marker == "o" else "--")
            axes.plot(position[order], values[order], style, color=colour, label=name, fillstyle="none")
            axes.vlines(position, values - errors, values + errors, color=colour, linewidth=0.8)
        if is_text:
            axes.set_xticks(position, [_shortened(str(text)) for text in swept.value], fontsize=7)
            axes.set_xlim(-0.5, len(position) - 0.5)
        elif spans_decades(position):
            logarithmic(axes, "x", position)
        else:
            axes.locator_params("x", nbins=5)
        label(axes, result["sweep.key"] + (f" ({swept.unit})" if swept.unit else ""), quantity)
        if any(curves):
            axes.legend()
    return figure


def _quantities(result: Result) -> dict[str, dict[str, tuple[Any, Any]]]:
    """The values and errors of each curve by its legend, under the label of its panel's axis."""
    if "ladder" not in result:  # the points differ in dimension
        return {"mean free path (Å)": {"": (result["mean_free_path"], 0.0)}}

    def xx(key: str, scale: float = 1.0, at: Any = ...) -> tuple[Any, Any]:
        entry = result.entries[key]
        return scale * entry.value[..., 0, 0][at], 0.0 if entry.error is None else scale * entry.error[..., 0, 0][at]

    scale, unit = conductivity_scale(result.entries["ladder"].unit)
    quantities = {f"σₓₓ ({unit})": {"ladder": xx("ladder", scale), "Drude": xx("drude", scale)}}
    quantities[f"ρₓₓ ({result.entries['resistivity'].unit})"] = {"": xx("resistivity")}
    if "seebeck" in result:
        quantities["Sₓₓ (µV/K)"] = {"": xx("seebeck", 1e6)}
    if "localization.correction" in result:
        lengths = result["localization.coherence_lengths"][:, -1]
        name = f"{COHERENCE_LENGTH} = {np.nanmax(lengths):.5g} Å" if np.nanmin(lengths) == np.nanmax(lengths) else ""
        quantities[f"δσₓₓ ({unit})"] = {name: xx("localization.correction", scale, np.s_[:, -1])}
    return quantities


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TICK else "…" + text[1 - _LONGEST_TICK :]
