"""From valid keys to a Job: the model, its impurities, and the checks that need them."""

from dataclasses import replace
from functools import partial

import numpy as np

from kubompi.job.build.alloy import build_alloy
from kubompi.job.build.carriers import count_electrons
from kubompi.job.build.disorder import build_disorder
from kubompi.job.build.film import cut_film
from kubompi.job.build.localization import build_localization, field_coupling
from kubompi.job.build.model import build_crystal
from kubompi.job.build.reading import Files, blaming
from kubompi.job.build.reduction import reduce_model
from kubompi.job.build.symmetry import report_band_change
from kubompi.job.plan import Job
from kubompi.job.remarks import Remarks
from kubompi.job.responses import require_possible
from kubompi.job.schema.job import JobSection
from kubompi.job.schema.section import as_data
from kubompi.job.syntax.keys import Mistake
from kubompi.model.spin import order_within
from kubompi.scattering import APPROXIMATIONS

_SLIGHT_TILT = 1.0  # degrees: it changes the spin-dependent part of a potential by under 2%


def build_job(keys: JobSection, files: Files, source: str) -> Job:
    remarks = Remarks(files=[files.job_file] if files.job_file else [])
    with blaming("model"):
        crystal = files.once_told(as_data(keys.model), remarks, partial(build_crystal, keys.model, files))
    electrons, carrier_density = count_electrons(keys, crystal.model, remarks)
    if crystal.as_read:
        report_band_change(crystal.as_read, crystal.given, keys.chemical_potential, electrons, remarks)
    if alloy := build_alloy(keys, crystal, files, remarks):
        crystal, electrons = replace(crystal, model=alloy.model()), alloy.mean_electrons
    model, kept = crystal.model, tuple(range(crystal.model.orbitals))
    if selection := reduce_model(keys, electrons, crystal, files, remarks):
        model, kept = selection.model, selection.orbitals
        electrons = None if electrons is None else electrons - selection.dropped_electrons
    spin_order = order_within(crystal.model.orbitals, crystal.order, kept) if crystal.order else None
    require_possible(keys.responses or (), has_spin=spin_order is not None, has_impurities=bool(keys.impurities))
    with blaming("model"):
        heights = field_coupling(keys.model, crystal, kept, spin_order)
    scattering = APPROXIMATIONS[keys.scattering]
    disorder = localization = None
    if keys.impurities:
        if crystal.spin_angle > _SLIGHT_TILT and crystal.copies == 1 and any(one.supercell for one in keys.impurities):
            cause = "turns the spin's axes with the layer, which a supercell's do not follow"
            raise Mistake(f"{cause}; remove it, or put the layer in the xy plane", "model", "spin_order")
        with blaming("impurities"):
            host = as_data(keys.model), keys.scattering
            build = partial(build_disorder, keys.impurities, crystal, kept, scattering, alloy, files, host)
            identity = host, as_data(keys.impurities), kept
            disorder, alloy = build(remarks) if alloy else files.once_told(identity, remarks, build)
    atoms = len(crystal.named_atoms) or len(crystal.atoms)
    if keys.model.film:
        with blaming("model", "film"):
            film = cut_film(keys.model.film, model, spin_order, crystal.sectors, remarks)
            model, disorder, atoms = film.model(), disorder and film.disorder(disorder), atoms * film.layers
        heights = film.heights if np.ptp(film.heights) else None
        electrons = None if electrons is None else electrons * film.layers
        carrier_density = None if carrier_density is None else carrier_density * film.thickness
    kmesh = _kmesh(keys.kmesh, model.dimensions)
    if keys.localization:
        with blaming("localization"):
            feels_parallel = bool(keys.model.g_factor) or heights is not None
            localization = build_localization(keys.localization, model.dimensions, files, remarks, feels_parallel)
    resolved = as_data(keys)
    resolved["model"]["dimensions"] = crystal.model.dimensions
    return Job(
        model=model,
        disorder=disorder,
        scattering_rate=keys.scattering_rate,
        electrons=electrons,
        chemical_potential=keys.chemical_potential,
        carrier_density=carrier_density,
        spin_order=spin_order,
        spin_sectors=crystal.sectors and spin_order is not None,
        g_factor=keys.model.g_factor,
        heights=heights,
        responses=keys.responses or (),
        alloy=alloy,
        position=crystal.position
        and crystal.position._replace(coefficients=crystal.position.coefficients[..., kept, :][..., kept]),
        atoms=atoms,
        scattering=scattering,
        impurity_current=keys.impurity_current is not False,
        kmesh=kmesh,
        on_fermi_surface=keys.kmesh == "fermi_surface",
        accuracy=keys.accuracy,
        solver=keys.solver,
        symmetry=keys.symmetry,
        temperature=keys.temperature,
        photon_energies=keys.photon_energies,
        localization=localization,
        verify=keys.verify,
        q_groups=keys.parallel.q_groups,
        threads=keys.parallel.threads,
        memory=keys.parallel.memory,
        source=source,
        resolved=resolved,
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        notes=tuple(dict.fromkeys(remarks.notes)),
        files=tuple(dict.fromkeys(remarks.files)),
    )


def _kmesh(given: tuple[int, ...] | str, dimensions: int) -> tuple[int, ...] | None:
    if isinstance(given, str):
        return None
    if len(given) < dimensions or given[dimensions:] not in ((), (1,) * (3 - dimensions)):
        cure = f"give {dimensions} divisions such as {[64] * dimensions}, or check model.dimensions"
        raise Mistake(f"{list(given)} is not a mesh for a {dimensions}D model; {cure}", "kmesh")
    return given[:dimensions]
