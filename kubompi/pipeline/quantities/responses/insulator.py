"""Responses with the chemical potential in a gap, where only the Fermi sea contributes and a uniform mesh is best."""

import numpy as np

from kubompi.arrays import Real
from kubompi.job.plan import Job
from kubompi.job.responses import OF_OPERATORS
from kubompi.medium.green import Medium
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.kpoints.sampling import MeshSampling
from kubompi.pipeline.quantities.fermi_level import GapError
from kubompi.pipeline.quantities.responses.linear import record_linear
from kubompi.pipeline.quantities.responses.request import Request
from kubompi.pipeline.quantities.responses.sea import fermi_sea
from kubompi.pipeline.quantities.responses.window import Estimate
from kubompi.response.bastin import even_mesh
from kubompi.response.crossed import has_crossed_lines
from kubompi.units import BOLTZMANN
from kubompi.zone.mesh import Mesh

_FIRST_POINTS = {2: 24, 3: 12}
"""Along the widest axis. Multiples of six hold the points K and M, at which gaps tend to be smallest."""
_MOST_POINTS = 2**21
"""A finer mesh would cost hours for a real model; a gap that needs one is about to close."""


def is_of_the_sea(job: Job) -> bool:
    """Whether the job asks for something, and only for things, that an insulator has."""
    is_plain = job.localization is None and not job.photon_energies
    return is_plain and bool(job.responses) and all(name in OF_OPERATORS for name in job.responses)


def insulator(context: Context, crystal: System, gap: GapError) -> tuple[Findings, Start]:
    """The result of a job that met `gap`, and its medium. Raises `gap` if the job needs a metal."""
    job, monitor = context.job, context.monitor
    if not is_of_the_sea(job):
        raise gap
    with monitor.stage("responses"), monitor.scope("in the gap"):
        medium, request, sea, share = _converged(context, crystal, gap)
    result, mesh, d = Findings(), medium.system.kpoints, crystal.model.dimensions
    result.add("chemical_potential", medium.energy, "eV")
    result.add("electrons", job.model.spin_degeneracy * medium.states, "per cell")
    result.add("density_of_states", 0.0, "1/eV per cell")
    result.add("temperature", job.temperature, "K")
    result.add("kpoints.count", mesh.count)
    result.add("kpoints.description", str(mesh))
    result.add("kpoints.symmetry_operations", len(medium.system.group))
    for key in ("drude", "ladder"):
        result.add_tensor(key, np.zeros((d, d)), context.unit)
    crossed = Estimate(*np.zeros((2, d, d))) if has_crossed_lines(job) else None
    record_linear(context, result, request, sea, sea, crossed)
    monitor.note(f"the chemical potential, {medium.energy:.6g} eV, lies in a gap: only the Fermi sea responds")
    if share > job.accuracy:
        cure = "Give a finer kmesh" + ", or kmesh: auto" * (job.kmesh is not None)
        monitor.warn(f"the {mesh} mesh leaves an error of about {share:.1%} in the responses. {cure}")
    return result, Start(medium.energy, medium.self_energy_n)


def _converged(context: Context, crystal: System, gap: GapError) -> tuple[Medium, Request, Estimate, float]:
    """The error of a given mesh is half its change when moved by half a step. Otherwise the mesh grows until the last
    change is small: in a gap, errors fall exponentially. Also returns that error as a share of the responses."""
    job, previous, start = context.job, None, None
    meshes = _growing(crystal) if job.kmesh is None else [Mesh(job.kmesh, shifted=True), Mesh(job.kmesh)]
    for number, mesh in enumerate(meshes):
        with context.monitor.scope(f"mesh {number}"):
            energy = job.chemical_potential if start is None or job.kmesh else start.energy
            states = None if energy is not None or job.electrons is None else job.electrons / job.model.spin_degeneracy
            medium = MeshSampling(crystal.on_mesh(mesh)).medium(context, energy=energy, states=states)
            # A coarse mesh can miss a band that crosses μ, but it then fills that band in part.
            if context.comm.broadcast(
                not medium.is_gapped or abs(medium.band_states - round(medium.band_states)) > 1e-7
            ):
                raise gap
            request, start = Request(job, medium.system), medium
            sea = fermi_sea(context, request, medium, medium.energy, BOLTZMANN * job.temperature, np.array(0.0))
        if previous is not None:
            change_pcj: Real = np.abs(sea.value - previous) / (1 if job.kmesh is None else 2)
            share = context.comm.broadcast(float((change_pcj / request.sizes(sea.value)).max()))
            if share <= job.accuracy - context.tolerance:
                break
        previous = sea.value
    return medium, request, Estimate(sea.value, sea.error + change_pcj), share


def _growing(crystal: System) -> list[Mesh]:
    """Meshes of even spacing, each half as fine again as the last."""
    length_x = np.linalg.norm(crystal.model.reciprocal, axis=1)
    count_nx = np.outer(_FIRST_POINTS[len(length_x)] * 1.5 ** np.arange(12), length_x / length_x.max())
    meshes = (even_mesh(crystal.group, count_x, 6) for count_x in count_nx)
    return [mesh for mesh in meshes if mesh.count <= _MOST_POINTS]
