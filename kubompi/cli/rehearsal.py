"""The time of a job, from the real calculation on a few of its k-points.

A mesh that is s times coarser resolves a mean free path that is s times shorter. With s times the impurities, and
every length scaled alike, the adaptive integrals over q take about the same steps as those of the job itself. Two
such rehearsals give the time as a fixed part and a part for each k-point, on this machine and with these libraries.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kubompi.errors import Interrupted, KubompiError
from kubompi.job.localization import Localization
from kubompi.job.plan import Job
from kubompi.medium.system import System
from kubompi.monitor import Monitor
from kubompi.parallel.memory import peak_memory
from kubompi.pipeline.calculation import calculate
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.adapted import AdaptedSampling
from kubompi.pipeline.kpoints.auto import Survey
from kubompi.pipeline.kpoints.sampling import MeshSampling
from kubompi.pipeline.kpoints.sampling import Sampling as AnySampling
from kubompi.pipeline.quantities.dephasing import listed_lengths
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.interference import interfere
from kubompi.pipeline.quantities.thermal import solve_metal
from kubompi.zone.mesh import Mesh

Sampling = MeshSampling | AdaptedSampling

_LEAST_SAVING = 4.0
_STEP = 4.0
"""Ratios of k-points: of the job to its largest rehearsal, and of each rehearsal to the one before."""
_FEWEST_DIVISIONS = {2: 16, 3: 8}
_ENOUGH_SECONDS = 0.8
_LONG_SECONDS = 4.0
DEADLINE = 12.0
"""Processor seconds, after which no more is rehearsed: it is to answer within twenty."""
_TYPICAL_COHERENCE = 30.0
"""In mean free paths: stands in for an l_φ that the job derives."""


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """Attributes:
    share: its k-points, as a share of the job's.
    seconds: processor time, which other work on the machine hardly changes.
    added_bytes: by how much it raised the peak memory of this process.
    """

    job: Job
    system: System
    share: float
    seconds: float
    added_bytes: float


def rehearse(
    context: Context, crystal: System, found: Survey, sampling: Sampling, is_late: Callable[[], bool]
) -> list[Rehearsal]:
    """Ever larger ones, until one takes long enough to tell. Empty if even the smallest fails or takes too long."""
    rehearsals: list[Rehearsal] = []
    for factor in _factors(crystal, found, sampling):
        context.monitor.progress("a rehearsal on few k-points", len(rehearsals) + 1)
        job, small, share = _miniature(context.job, crystal, found, sampling, factor)
        rehearsal = _timed(replace(context, job=job), small, share, is_late)
        if rehearsal is not None and not rehearsals and rehearsal.seconds < _LONG_SECONDS / 2:
            again = _timed(replace(context, job=job), small, share, is_late)  # without the time of first imports
            rehearsal = replace(rehearsal, seconds=(again or rehearsal).seconds)
        if rehearsal is None:
            if rehearsals or is_late():
                break
            continue
        rehearsals.append(rehearsal)
        # The part of the k-points must stand out from the scatter of the fixed part.
        is_telling = rehearsal.seconds > max(_ENOUGH_SECONDS, 2 * rehearsals[0].seconds)
        if is_telling or rehearsal.seconds > _LONG_SECONDS:
            break
    return rehearsals


def _factors(crystal: System, found: Survey, sampling: Sampling) -> list[float]:
    """By how much to coarsen each axis, from the most."""
    d = crystal.model.dimensions
    if isinstance(sampling, AdaptedSampling):
        axes, most = d - 1, sampling.resolution.lines / _FEWEST_DIVISIONS[d]
    else:
        cells_per_path = found.diffusion.mean_free_path / crystal.model.volume ** (1 / d)
        axes, most = d, min(cells_per_path, sampling.system.kpoints.count ** (1 / d) / _FEWEST_DIVISIONS[d])
    most = max(most, 1.0)  # a direction that does not conduct leaves no mean free path
    steps = math.floor(math.log(most**axes / _LEAST_SAVING, _STEP))
    return [(_LEAST_SAVING * _STEP**step) ** (1 / axes) for step in range(steps, -1, -1)] or [most]


def _miniature(
    job: Job, crystal: System, found: Survey, sampling: Sampling, factor: float
) -> tuple[Job, Sampling, float]:
    """The job and the k-points of a rehearsal, and the share that these are of the job's own."""
    path = found.diffusion.mean_free_path
    if isinstance(sampling, AdaptedSampling):  # such points follow the Fermi surface, whatever its width
        lines = math.ceil(sampling.resolution.lines / factor)
        coarser = replace(sampling, resolution=replace(sampling.resolution, lines=lines))
        share = (lines / sampling.resolution.lines) ** (crystal.model.dimensions - 1)
        return replace(job, localization=_shrunk(job.localization, path, 1.0)), coarser, share
    mesh = sampling.system.kpoints
    assert isinstance(mesh, Mesh)
    coarse = Mesh(tuple(min(n, 2 * math.ceil(n / factor / 2)) for n in mesh.shape))
    disorder = job.disorder and replace(job.disorder, concentrations=job.disorder.concentrations * factor)
    dirtier = replace(crystal, disorder=disorder, broadening=crystal.broadening * factor)
    small = replace(
        job,
        disorder=disorder,
        scattering_rate=job.scattering_rate and job.scattering_rate * factor,
        kmesh=job.kmesh and coarse.shape,
        localization=_shrunk(job.localization, path, factor),
    )
    if job.disorder is not None and not job.temperature:
        # The mean potential moves the bands, and the filling must follow.
        small = replace(small, electrons=found.medium.states * job.model.spin_degeneracy, chemical_potential=None)
    return small, MeshSampling(dirtier.on_mesh(coarse)), coarse.count / mesh.count


def _shrunk(request: Localization | None, path: float, factor: float) -> Localization | None:
    if request is None:
        return None
    lengths = np.maximum(request.coherence_lengths or [_TYPICAL_COHERENCE * path], 3 * path)
    measurement = request.measurement
    return replace(
        request,
        coherence_lengths=tuple(lengths / factor),
        dephasing=None,
        dephasing_times=(),
        lengths_along=None,
        q_points=None if request.q_points is None else request.q_points * factor,
        magnetic_fields=tuple(field * factor**2 for field in request.magnetic_fields),
        measurement=measurement and replace(measurement, fields=measurement.fields * factor**2),
    )


def _timed(context: Context, sampling: Sampling, share: float, is_late: Callable[[], bool]) -> Rehearsal | None:
    began, held = time.process_time(), peak_memory()
    context = replace(context, monitor=Impatient(is_late))
    try:
        calculate(context, sampling, metal := solve_metal(context, sampling))
    except KubompiError:
        return None
    return Rehearsal(context.job, metal.level.medium.system, share, time.process_time() - began, peak_memory() - held)


def rehearse_cooperon(
    context: Context, sampling: AnySampling, level: Level, is_late: Callable[[], bool]
) -> float | None:
    """The processor seconds of the job's own cooperon, with one direction of the field. None if time runs out."""
    request, began, path = context.job.localization, time.process_time(), level.diffusion.mean_free_path
    assert request is not None
    job = replace(context.job, localization=replace(request, field_angles=()))
    lengths = np.maximum(listed_lengths(request, level.diffusion), 3 * path)
    fields = np.array(request.magnetic_fields or (request.measurement.fields if request.measurement else ()))
    try:
        lengths = lengths if len(lengths) else np.array([_TYPICAL_COHERENCE * path])
        interfere(replace(context, job=job, monitor=Impatient(is_late)), sampling, level, lengths, fields)
    except KubompiError:
        return None
    return time.process_time() - began


class Impatient(Monitor):
    """Says nothing, and ends a calculation on one rank at its next step once it is late."""

    def __init__(self, is_late: Callable[[], bool]) -> None:
        super().__init__()
        self._is_late = is_late

    def progress(self, label: str, done: int, total: int | None = None) -> None:
        if self._is_late():
            raise Interrupted("the rehearsal takes too long")
