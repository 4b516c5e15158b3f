"""kubompi bands JOB"""

from argparse import Namespace
from functools import partial

import numpy as np

from kubompi.arrays import Real
from kubompi.cli.arguments import output_folder
from kubompi.cli.band_files import read_kpoints, read_reference
from kubompi.cli.seed import read_seeds
from kubompi.cli.streams import say, tell
from kubompi.errors import InputError
from kubompi.job import limits
from kubompi.job.load import load_job
from kubompi.job.plan import Job
from kubompi.job.syntax.document import parse_document
from kubompi.model.filling import fermi_level
from kubompi.model.text import read_text
from kubompi.model.tight_binding import TightBinding
from kubompi.results.folder import save_figures

_JOB_ENDINGS = (".yaml", ".yml", ".json")
_MODEL_ALONE = (
    "sweep=null",
    "localization=null",
    "impurities=null",
    "scattering=null",
    "scattering_rate=1",
    "responses=null",
)
_FILLING_POINTS = 8000  # they place the line of the Fermi energy to about its own width
_WINDOW = 1.0
"""Bands are compared within this many eV of the Fermi energy."""


def main(options: Namespace) -> int:
    draws = options.kpoints is None or options.reference is not None
    is_job = options.job.suffix.lower() in _JOB_ENDINGS
    model, fermi_energy = _from_job(options, draws) if is_job else _from_seed(options, draws)
    reduced_kx = None if options.kpoints is None else read_kpoints(options.kpoints, model.dimensions)
    if reduced_kx is not None:
        say("\n".join(" ".join(f"{energy:15.9f}" for energy in row) for row in model.bands(reduced_kx)))
    if draws:
        (say if reduced_kx is None else tell)(_draw(options, model, fermi_energy, reduced_kx))
    if is_job and reduced_kx is None and _is_alloy(options):
        say(_draw_alloy(options))
    return 0


def _keys(options: Namespace) -> dict[str, object]:
    """The job's top keys, as they are written."""
    keys = parse_document(read_text(options.job, limit=limits.FILE_BYTES), str(options.job)).data
    overrides = {key: value.strip() for key, _, value in (override.partition("=") for override in options.set)}
    return (keys if isinstance(keys, dict) else {}) | overrides


def _is_alloy(options: Namespace) -> bool:
    return str(_keys(options).get("scattering")).strip("'\"").lower() == "cpa"


def _from_job(options: Namespace, draws: bool) -> tuple[TightBinding, float | None]:
    """The job may hold its model alone."""
    has_filling = not {"electrons", "chemical_potential", "carrier_density"}.isdisjoint(_keys(options))
    job = load_job(options.job, [*options.set, *_MODEL_ALONE, *["chemical_potential=0"] * (not has_filling)])
    assert isinstance(job, Job)
    for warning in job.warnings:
        tell(f"warning: {warning}")
    return job.model, _clean_fermi_energy(job) if has_filling and draws else None


def _from_seed(options: Namespace, draws: bool) -> tuple[TightBinding, float | None]:
    if options.set:
        raise InputError(f"--set needs a job, whose name ends in {', '.join(_JOB_ENDINGS)}; `kubompi init` writes one")
    (loaded,) = read_seeds((options.job,), find_layer=options.kpoints is None)
    for warning in loaded.warnings:
        tell(f"warning: {warning}")
    return loaded.model, loaded.fermi_energy if draws else None


def _clean_fermi_energy(job: Job) -> float | None:
    """Without the impurities, and as exact as a figure needs."""
    if job.electrons is None:
        return job.chemical_potential
    return fermi_level(job.model, job.electrons, _FILLING_POINTS)


def _draw(options: Namespace, model: TightBinding, fermi_energy: float | None, reduced_kx: Real | None) -> str:
    from kubompi.results.figures.band_path import Zone
    from kubompi.results.figures.bands import bands_figure
    from kubompi.results.figures.canvas import render

    zone, reference_kn = Zone(model.reciprocal), None
    if options.reference is None:
        reduced_kx = zone.path()
    else:
        reduced_kx, reference_kn = read_reference(options.reference, model.dimensions, reduced_kx)
    if len(reduced_kx) < 2:
        raise InputError(f"{options.reference}: one k-point makes no path; give at least two")
    energy_kn, folder = model.bands(reduced_kx), output_folder(options)
    drawing = partial(bands_figure, zone, reduced_kx, energy_kn, reference_kn, fermi_energy)
    save_figures(folder, figures := render({"bands": drawing}, options.format))
    comparison = "" if reference_kn is None else _comparison(energy_kn, reference_kn, fermi_energy)
    return f"{comparison}Saved in {folder}: {', '.join(figures)}"


def _draw_alloy(options: Namespace) -> str:
    from kubompi.pipeline.alloy import components_along
    from kubompi.results.figures.alloy import alloy_figure
    from kubompi.results.figures.band_path import Zone
    from kubompi.results.figures.canvas import render

    job = load_job(options.job, [*options.set, "sweep=null", "localization=null", "responses=null"])
    assert isinstance(job, Job)
    zone, folder = Zone(job.model.reciprocal), output_folder(options)
    drawing = partial(alloy_figure, zone, zone.path(), *components_along(job, zone.path()))
    save_figures(folder, figures := render({"alloy": drawing}, options.format))
    return f"Saved in {folder}: {', '.join(figures)}"


def _comparison(energy_kn: Real, reference_kn: Real, fermi_energy: float | None) -> str:
    miss_kn = np.array(
        [np.abs(ours[:, None] - theirs).min(axis=1) for ours, theirs in zip(energy_kn, reference_kn, strict=True)]
    )
    is_near_kn = np.abs(energy_kn - (np.inf if fermi_energy is None else fermi_energy)) <= _WINDOW
    where = f"Within {_WINDOW:g} eV of the Fermi energy" if is_near_kn.any() else "Over all bands"
    miss = 1000 * (miss_kn[is_near_kn] if is_near_kn.any() else miss_kn)
    rms = np.mean(miss**2) ** 0.5
    return f"{where}, the nearest reference energy is at most {miss.max():.3g} meV away ({rms:.3g} meV rms)\n"
