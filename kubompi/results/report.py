"""The short report of a result, for a person to read."""

import numpy as np

from kubompi.results.result import Result
from kubompi.results.sheet import Sheet, number

_TECHNICAL = ("traffic.", "layout.", "kpoints.", "dimensions", "spin_degeneracy")
_MEDIUM = {
    "temperature": "temperature",
    "chemical potential": "chemical_potential",
    "electrons": "electrons",
    "density of states": "density_of_states",
    "scattering rate ħ/τ": "scattering_rate",
    "lifetime τ": "lifetime",
    "mean free path l": "mean_free_path",
    "diffusion constant": "diffusion",
}
_TRANSPORT = {
    "Drude": "drude",
    "with ladder corrections": "ladder",
    "resistivity": "resistivity",
    "impurities": "atomic_percent",
    "resistivity per impurity": "resistivity_per_percent",
    "Seebeck coefficient": "seebeck",
    "thermal conductivity": "thermal_conductivity",
}
_LENGTHS = "localization.coherence_lengths"


def report_of(result: Result, title: str) -> str:
    sheet = Sheet(result)
    sheet.lines.append(f"kubompi {result.version}: {title}")
    if "sweep.key" in result:
        _sweep(sheet)
    else:
        for section in (_metal, _localization, _modes, _field, _measurement, _optical, _verification, _others):
            section(sheet)
    _closing(sheet)
    return "\n".join(sheet.lines)


def _metal(sheet: Sheet) -> None:
    sheet.heading("Medium")
    sheet.value("k-points", "kpoints.description")
    for label, key in _MEDIUM.items():
        sheet.value(label, key)
    sheet.heading("Conductivity")
    for label, key in _TRANSPORT.items():
        sheet.value(label, key)


def _localization(sheet: Sheet) -> None:
    result = sheet.result
    sheet.heading("Weak localization")
    sheet.value("scheme", "localization.scheme")
    sheet.value("rank of the vertex", "localization.rank")
    sheet.value("dephasing time", "localization.dephasing_time")
    if "localization.correction" in result:
        sheet.table({"l_φ": _LENGTHS, "δσ": "localization.correction"})
    if "localization.fit.alpha" in result:
        law = "−α (g e²/πh) ln(l_φ/L)" if result["dimensions"] == 2 else "α (g e²/π²h) (1/l_φ − 1/L)"
        alpha, length, shortest = (result[f"localization.fit.{name}"] for name in ("alpha", "length", "fitted_from"))
        sheet.line(f"fit of δσ xx = {law} for l_φ ≥ {shortest:.4g} Å:  α = {alpha:.4g},  L = {length:.4g} Å")
        sheet.shown |= {f"localization.fit.{name}" for name in ("alpha", "length", "fitted_from")}
    if "localization.integrand" in result:
        sheet.line(f"F at each of the q_points, for l_φ = {number(result[_LENGTHS][-1])} Å:")
        sheet.table({"Re F": "localization.integrand"}, at=-1)
        sheet.shown |= {_LENGTHS, "localization.q_points"}


def _modes(sheet: Sheet) -> None:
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
            "D diagonal (m²/s)": [" ".join(f"{part:.3g}" for part in diagonal) for diagonal in diagonal_ai],
            "weight": [f"{weight:+.3f}" for weight in modes["weight"]],
            "α": [f"{alpha:+.3f}" for alpha in modes["alpha"]],
        }
    )
    sheet.remark(
        "A mode adds its α to the prefactor of δσ while l_φ is below its length: α > 0 lowers the conductivity, and "
        "α < 0 raises it. Where spin-orbit coupling relaxes a mode, its length is the spin-orbit length."
    )


def _field(sheet: Sheet) -> None:
    result = sheet.result
    if "localization.magnetoconductivity" not in result:
        return
    longest = int(np.argmax(result[_LENGTHS]))
    sheet.heading(f"Magnetoconductivity δσ(B) − δσ(0), at l_φ = {number(result[_LENGTHS][longest])} Å")
    sheet.table({"B": "localization.magnetic_fields", "Δσ": "localization.magnetoconductivity"}, at=longest)
    if "localization.field_fit.law" in result:
        sheet.heading("Fit of Δσ xx")
        sheet.value("law", "localization.field_fit.law")
        sheet.value("fields up to", "localization.field_fit.fitted_up_to")
        fitted = {"α": "alpha", "fitted l_φ": "coherence_length", "spin-orbit length": "spin_orbit_length"}
        sheet.table({"l_φ": _LENGTHS} | {label: f"localization.field_fit.{name}" for label, name in fitted.items()})


def _measurement(sheet: Sheet) -> None:
    sheet.heading("Fit to the measured curve")
    sheet.value("l_φ", "localization.measurement.coherence_length")
    sheet.value("offset", "localization.measurement.offset")
    sheet.value("rms residual", "localization.measurement.rms_residual")


def _optical(sheet: Sheet) -> None:
    result = sheet.result
    sheet.heading("Optical conductivity Re σ(ω)")
    sheet.table({"ħω": "optical.photon_energies", "Drude": "optical.drude", "ladder": "optical.ladder"})
    if "optical.localization" in result:
        longest = int(np.argmax(result[_LENGTHS]))
        sheet.heading(f"Its localization correction, at l_φ = {number(result[_LENGTHS][longest])} Å")
        sheet.table({"ħω": "optical.photon_energies", "δσ": "optical.localization"}, at=longest)


def _verification(sheet: Sheet) -> None:
    result = sheet.result
    if "verification.passed" not in result:
        return
    sheet.heading(f"Verification with PETSc and SLEPc: {'passed' if result['verification.passed'] else 'FAILED'}")
    sheet.value("checked", "verification.checked")
    keys = [key for key in result.entries if key.startswith("verification.")]
    checks = [key.removesuffix(".difference") for key in keys if key.endswith(".difference")]
    sheet.grid(
        {"check": [check.removeprefix("verification.").replace("_", " ") for check in checks]}
        | {name: [f"{result[f'{check}.{name}']:.1e}" for check in checks] for name in ("difference", "limit")}
    )
    sheet.shown.update(keys)


def _others(sheet: Sheet) -> None:
    sheet.heading("Also")
    for key, entry in sheet.result.entries.items():
        if not (entry.detail or key in sheet.shown or key.startswith(_TECHNICAL)):
            sheet.value(key, key)


def _sweep(sheet: Sheet) -> None:
    result = sheet.result
    swept = {result["sweep.key"]: "sweep.values"}
    sheet.heading("Points without a result, for which the warnings give the cause")
    for warning in result.warnings:
        if warning.startswith("no result at "):
            sheet.line(warning.partition(": ")[0])
    sheet.heading("Medium")
    sheet.table(swept | {"μ": "chemical_potential", "ħ/τ": "scattering_rate", "l": "mean_free_path"})
    sheet.heading("Conductivity")
    sheet.table(swept | {"Drude": "drude", "ladder": "ladder"})
    sheet.heading("Resistivity")
    sheet.table(swept | {"ρ": "resistivity", "ρ/c": "resistivity_per_percent"})
    if "seebeck" in result:
        sheet.heading("Seebeck coefficient and thermal conductivity")
        sheet.table(swept | {"S": "seebeck", "κ": "thermal_conductivity"})
    if "localization.correction" in result:
        sheet.heading("Weak localization, at the last coherence length")
        sheet.table(swept | {"l_φ": _LENGTHS, "δσ": "localization.correction"}, at=np.s_[:, -1])


def _closing(sheet: Sheet) -> None:
    result = sheet.result
    sheet.heading("Run")
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in result.timings.items() if seconds >= 0.05)
    sheet.remark(f"{sum(result.timings.values()):.1f} s" + (f" ({stages})" if stages else ""))
    if "layout.ranks" in result:
        ranks, peak = (np.nanmax(result[f"layout.{name}"]) for name in ("ranks", "peak_memory"))
        sheet.line(f"{ranks:.0f} rank{'s' * int(ranks > 1)}, at most {peak / 1e6:.0f} MB each")
    if count := len(result.warnings):
        sheet.line(f"{count} warning{'s' * (count > 1)}, on stderr and in summary.json: read before you use a number")
