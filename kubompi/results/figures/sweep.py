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
        for (name, values), colour, marker in zip(curves.items(), COLOURS, "os", strict=False):
            style = marker if is_text else marker + ("-" if marker == "o" else "--")
            axes.plot(position[order], values[order], style, color=colour, label=name, fillstyle="none")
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


def _quantities(result: Result) -> dict[str, dict[str, Any]]:
    """The curves of each panel by their legend, under the label of its axis."""
    quantities: dict[str, dict[str, Any]] = {"mean free path (Å)": {"": result["mean_free_path"]}}
    if "ladder" not in result:  # the points differ in dimension
        return quantities
    scale, unit = conductivity_scale(result.entries["ladder"].unit)
    conductivities = {name: result[name.lower()][:, 0, 0] * scale for name in ("ladder", "Drude")}
    quantities = {f"σₓₓ ({unit})": conductivities}
    for key, symbol in (("resistivity", "ρₓₓ"), ("seebeck", "Sₓₓ")):
        if key in result:
            quantities[f"{symbol} ({result.entries[key].unit})"] = {"": result[key][:, 0, 0]}
    if "localization.correction" in result:
        lengths = result["localization.coherence_lengths"][:, -1]
        name = f"{COHERENCE_LENGTH} = {np.nanmax(lengths):.5g} Å" if np.nanmin(lengths) == np.nanmax(lengths) else ""
        quantities[f"δσₓₓ ({unit})"] = {name: result["localization.correction"][:, -1, 0, 0] * scale}
    return quantities


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TICK else "…" + text[1 - _LONGEST_TICK :]
