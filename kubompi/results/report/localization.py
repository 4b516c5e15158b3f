"""The report of weak localization."""

import numpy as np

from kubompi.results.sheet import Sheet, evenly_spaced, number

LENGTHS = "localization.coherence_lengths"
_MOST_ANGLES = 5
"""So many columns fit a line."""


def localization(sheet: Sheet) -> None:
    result = sheet.result
    sheet.heading("Weak localization")
    sheet.value("scheme", "localization.scheme")
    sheet.value("rank of the vertex", "localization.rank")
    sheet.value("dephasing time", "localization.dephasing_time")
    _by_axis(sheet)
    if "localization.correction" in result:
        sheet.table({"l_φ": LENGTHS, "τ_φ": "localization.dephasing_times", "δσ": "localization.correction"})
    if "localization.fit.alpha" in result:
        law = "−α (g e²/πh) ln(l_φ/L)" if result["dimensions"] == 2 else "α (g e²/π²h) (1/l_φ − 1/L)"
        alpha, length, shortest = (result[f"localization.fit.{name}"] for name in ("alpha", "length", "fitted_from"))
        zero = f",  L = {length:.4g} Å" if np.isfinite(length) else ""
        sheet.line(f"fit of δσ xx = {law} for l_φ ≥ {shortest:.4g} Å:  α = {alpha:.4g}{zero}")
        sheet.shown |= {f"localization.fit.{name}" for name in ("alpha", "length", "fitted_from")}
    if "localization.integrand" in result:
        sheet.line(f"F at each of the q_points, for l_φ = {number(result[LENGTHS][-1])} Å:")
        sheet.table({"Re F": "localization.integrand"}, at=-1)
        sheet.shown |= {LENGTHS, "localization.q_points"}


def _by_axis(sheet: Sheet) -> None:
    """Only where the axes differ."""
    keys = [f"localization.by_axis.{name}" for name in ("mean_free_path", "kf_l", "coherence_lengths")]
    sheet.shown |= {*keys}
    if keys[0] not in sheet.result:
        return
    path_i, kf_l_i, length_li = (sheet.result[key] for key in keys)
    if max(np.ptp(x) / x.max() for x in (path_i, length_li[0])) < 0.01:
        return
    columns = {"l (Å)": path_i, "k_F l": kf_l_i, "l_φ along it / l_φ": length_li[0] / sheet.result[LENGTHS][0]}
    sheet.grid(
        {"axis": list("xyz"[: len(path_i)])} | {name: [f"{x:.4g}" for x in x_i] for name, x_i in columns.items()}
    )
    sheet.remark("l_φ without an axis is the geometric mean over the axes.")


def modes(sheet: Sheet) -> None:
    result = sheet.result
    sheet.heading("Slow modes of the cooperon")
    sheet.value("symmetry class", "localization.symmetry_class")
    modes = {key.rpartition(".")[2]: result[key] for key in result.entries if key.startswith("localization.modes.")}
    sheet.shown |= {f"localization.modes.{name}" for name in modes}
    if not len(modes.get("q", ())):
        return
    diagonal_ai = np.diagonal(modes["diffusion"], axis1=1, axis2=2)
    sheet.grid(
        {
            "q (1/Å)": [" ".join(f"{round(part, 4) + 0.0:g}" for part in q) for q in modes["q"]],
            "length (Å)": [f"{length:.4g}" for length in modes["relaxation_length"]],
            "time (s)": [f"{time:.3g}" for time in modes["relaxation_time"]],
            **({"τ (s)": [f"{time:.3g}" for time in modes["lifetime"]]} if "lifetime" in modes else {}),
            "D diagonal (m²/s)": [" ".join(f"{part:.3g}" for part in diagonal) for diagonal in diagonal_ai],
            "weight": [f"{weight:+.3f}" for weight in modes["weight"]],
            "α": [f"{alpha:+.3f}" for alpha in modes["alpha"]],
        }
    )
    sheet.remark(
        "A mode adds its α to the prefactor of δσ while l_φ is below its length: α > 0 lowers the conductivity, and "
        "α < 0 raises it. Where spin-orbit coupling relaxes a mode, its length is the spin-orbit length."
    )


def field(sheet: Sheet) -> None:
    result = sheet.result
    if "localization.magnetoconductivity" not in result:
        return
    longest = int(np.argmax(result[LENGTHS]))
    sheet.heading(f"Magnetoconductivity δσ(B) − δσ(0), at l_φ = {number(result[LENGTHS][longest])} Å")
    sheet.table({"B": "localization.magnetic_fields", "Δσ": "localization.magnetoconductivity"}, at=longest)
    if "localization.tilted.angles" in result:
        sheet.heading("The same Δσ xx in tilted fields")
        tilted = result.entries["localization.tilted.magnetoconductivity"]
        angle_a = result["localization.tilted.angles"]
        shown = evenly_spaced(len(angle_a), _MOST_ANGLES)
        pairs = zip(angle_a[shown], tilted.value[longest, shown, :, 0, 0], strict=True)
        columns = {f"{angle:g}° ({tilted.unit})": [f"{value:.4g}" for value in value_b] for angle, value_b in pairs}
        sheet.grid({"B (T)": [f"{field:.4g}" for field in result["localization.magnetic_fields"]]} | columns)
        if len(shown) < len(angle_a):
            sheet.line(f"({len(shown)} of {len(angle_a)} angles; summary.json has all)")
        sheet.shown |= {"localization.tilted.angles", "localization.tilted.magnetoconductivity"}
    if "localization.field_fit.law" in result and np.isnan(result["localization.field_fit.alpha"]).all():
        sheet.shown |= {key for key in result.entries if key.startswith("localization.field_fit.")}
    elif "localization.field_fit.law" in result:
        sheet.heading("Fit of Δσ xx")
        sheet.value("law", "localization.field_fit.law")
        sheet.value("fields up to", "localization.field_fit.fitted_up_to")
        fitted = {"α": "alpha", "fitted l_φ": "coherence_length", "spin-orbit length": "spin_orbit_length"}
        sheet.table({"l_φ": LENGTHS} | {label: f"localization.field_fit.{name}" for label, name in fitted.items()})


SECTIONS = (localization, modes, field)
