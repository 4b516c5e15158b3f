"""What a job will take: its k-points, its solver, its memory and its time."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from kubompi.bse.cost import GEMM_FLOPS, green_seconds, solver_cost
from kubompi.cli.rehearsal import DEADLINE, Impatient, Rehearsal, Sampling, rehearse, rehearse_cooperon
from kubompi.errors import InputError, Interrupted
from kubompi.job.plan import Job
from kubompi.localization.diffusion import Diffusion
from kubompi.medium.on_adapted import adapted_system
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.memory import node_memory, peak_memory
from kubompi.pipeline.alloy import with_neutral_atoms
from kubompi.pipeline.context import Context
from kubompi.pipeline.crystal import prepare_crystal
from kubompi.pipeline.friedel import with_excess_charges
from kubompi.pipeline.kpoints.auto import GROWTH, Survey, samplings, smallest_mesh, survey
from kubompi.pipeline.kpoints.costs import surface_cost, zone_bytes, zone_seconds
from kubompi.pipeline.kpoints.refinement import History
from kubompi.pipeline.kpoints.route import Route, require_route, surface_route
from kubompi.pipeline.kpoints.sampling import MeshSampling
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.dephasing import listed_lengths
from kubompi.pipeline.quantities.fermi_level import GapError, solve_fermi_level
from kubompi.pipeline.quantities.responses.insulator import is_of_the_sea
from kubompi.pipeline.quantities.responses.own_points import without_own_points
from kubompi.pipeline.solvers import Plan, plan_solver
from kubompi.pipeline.validity import PERIOD_NEEDED
from kubompi.pipeline.verification import require_tools
from kubompi.zone.mesh import Mesh

# Round figures from the shipped jobs. They enter estimates alone.
_MEDIUM_PASSES = 20
_WINDOW_ENERGIES = 12
_SEA_ENERGIES = 20
_SEA_DIVISIONS = {2: 54, 3: 30}
_SURVEY_POINTS = {2: 10_000, 3: 50_000}
_QUICK_SURVEY = 0.2
"""Counted seconds. Building the points makes the real time of a survey ten times that."""
_DRAWING_BYTES = 35e6
"""What the first rank adds at the end, when the large arrays have been freed."""
_REPEATED = 0.25
"""Of the time on the Fermi surface with one direction of the field: what ranks do not divide."""
_TILTED = 1.2
"""The time of a further direction of the field, which has less symmetry, over that of the first with its basis."""
_ROUGH = 0.15
"""The error of a survey's mean free path."""
_SHARED_OF_FIXED = 0.5
"""Of the time that does not grow with the k-points, about this much is in small solves that ranks can share."""


@dataclass(frozen=True)
class Forecast:
    """Attributes:
    channels: the size of the reduced equation, which bounds the rank of the vertex.
    plan: the solver and layout of the localization, if the job has any.
    seconds: wall time, without the start of the program.
    is_timed: False if no rehearsal ended in time, so that only operation counts stand behind `seconds`.
    """

    sampling: str
    kpoints: int
    mean_free_path: float
    channels: int
    plan: Plan | None
    rank_bytes: float
    seconds: float
    is_timed: bool


def forecast(job: Job, ranks: int, alone: Communicator, monitor: Monitor, seconds: float = DEADLINE) -> Forecast:
    """For a run on `ranks` ranks of this machine's kind, worked out on one in about so many processor seconds."""
    began, context = time.process_time(), Context(job, alone, monitor, job.memory or node_memory())
    require_route(job)
    monitor.progress("the symmetry", 1)
    context = with_neutral_atoms(context)
    context, crystal = with_excess_charges(context, prepare_crystal(context))
    require_tools(context, crystal)
    context = without_own_points(context)
    serial_seconds = time.process_time() - began

    def is_late() -> bool:
        return time.process_time() > began + seconds

    try:
        if route := surface_route(context, crystal):
            found = _on_surface(context, crystal, route, ranks, is_late)
        else:
            found = _by_counts(context, crystal, ranks) or _in_zone(context, crystal, ranks, is_late)
    except GapError:
        if not is_of_the_sea(job):
            raise
        mesh = Mesh(job.kmesh or (_SEA_DIVISIONS[job.model.dimensions],) * job.model.dimensions)
        counted = _SEA_ENERGIES * _counted_seconds(job, crystal.on_mesh(mesh)) / ranks
        found = Forecast(
            f"{mesh} mesh, in a gap", mesh.count, 0.0, len(crystal.channels), None, _rank_bytes(), counted, False
        )
    return replace(found, seconds=serial_seconds + found.seconds)


def _rank_bytes(further: float = 0.0, rehearsal_only: float = 0.0) -> float:
    """The peak so far, less what only a rehearsal held, and the more of the job's further arrays and its figures."""
    return peak_memory() - rehearsal_only + max(further, _DRAWING_BYTES)


def _on_surface(context: Context, crystal: System, route: Route, ranks: int, is_late: Callable[[], bool]) -> Forecast:
    """It is run at one energy for as long as there is time, and the rest is counted. The cooperon runs on two sets."""
    job, began = context.job, time.process_time()
    _check_lengths(job, route.diffusion, context.monitor)
    context.monitor.progress("a rehearsal on the Fermi surface", 1)
    cold = replace(job, temperature=0.0, electrons=None, carrier_density=None, chemical_potential=route.medium.energy)
    # A set of points takes as long as all before it, so the last must begin in good time.
    history = History(
        replace(context, job=cold, monitor=Impatient(lambda: is_late() or time.process_time() > began + DEADLINE / 4)),
        route,
    )
    is_timed = True
    try:
        history.settle_basics()
    except Interrupted:
        is_timed = False
    medium = history.trials[-1].level.medium if history.trials else route.medium
    seconds = (time.process_time() - began) * (1 if is_timed else 3) * (_WINDOW_ENERGIES if job.temperature else 1)
    counted, path = surface_cost(job, medium), route.diffusion.mean_free_path
    more_seconds, rank_bytes = counted.seconds, _rank_bytes(counted.bytes / ranks + counted.table_bytes)
    repeated = _REPEATED * seconds
    if job.localization is not None:
        found = None
        if is_timed:
            last = history.trials[-1]
            found = rehearse_cooperon(replace(context, job=cold), last.sampling, last.level, is_late)
        is_timed = found is not None
        more_seconds = 2 * found if found else more_seconds
        rank_bytes = _rank_bytes() if found else max(rank_bytes, _rank_bytes())
        repeated += _REPEATED * more_seconds
        more_seconds *= 1 + _TILTED * (len(set(job.localization.directions)) - 1)
    points, channels, seconds = (
        medium.system.kpoints.count,
        len(crystal.channels),
        (seconds + more_seconds) / ranks + repeated * (1 - 1 / ranks),
    )
    return Forecast("the Fermi surface", points, path, channels, None, rank_bytes, seconds, is_timed)


def _by_counts(context: Context, crystal: System, ranks: int) -> Forecast | None:
    """For a model so large that even a rough sum over the zone takes too long. Its Fermi surface gives the scales."""
    job, d = context.job, crystal.model.dimensions
    rough = replace(crystal, kpoints=Mesh((1,) * (d - 1) + (_SURVEY_POINTS[d],)))
    images = len(np.unique(crystal.group.on_reduced, axis=0))
    if (
        _MEDIUM_PASSES * green_seconds(rough, 4) / images + 100 * len(crystal.channels) ** 3 / GEMM_FLOPS
        < _QUICK_SURVEY
    ):
        return None
    level = solve_fermi_level(context, SurfaceSampling(crystal))
    _check_lengths(job, level.diffusion, context.monitor)
    mesh = Mesh(job.kmesh) if job.kmesh else smallest_mesh(crystal, level.diffusion, PERIOD_NEEDED[d] * GROWTH**2)
    needed, spare = zone_bytes(job, crystal), job.memory or node_memory() / ranks
    if needed > spare:
        problem = f"the whole zone needs {needed / 1e9:.2g} GB on each rank, and each has {spare / 1e9:.2g} GB"
        context.monitor.warn(f"{problem}. Use an impurity of shorter range, or a job that the Fermi surface can serve")
    seconds = zone_seconds(job, crystal, level, mesh.count if job.kmesh or job.photon_energies else None) / ranks
    path = level.diffusion.mean_free_path
    return Forecast(
        "the whole zone", mesh.count, path, len(crystal.channels), None, _rank_bytes(needed), seconds, False
    )


def _in_zone(context: Context, crystal: System, ranks: int, is_late: Callable[[], bool]) -> Forecast:
    job, began = context.job, time.process_time()
    found = survey(context, crystal)
    survey_seconds = time.process_time() - began
    _check_lengths(job, found.diffusion, context.monitor)
    sampling, shares = _kpoints(job, crystal, found)
    system = _system(sampling, crystal, found, context.comm)
    plan = _plan(job, system, ranks, context.monitor)
    rehearsed = replace(job, solver=plan.solver if plan else job.solver, q_groups=None)  # type: ignore[arg-type]
    rehearsals = rehearse(replace(context, job=rehearsed), crystal, found, sampling, is_late)
    fixed, per_job = _split_time(rehearsed, system, rehearsals)
    fixed *= 1 - _SHARED_OF_FIXED * (1 - 1 / ranks)
    seconds = sum(fixed + share * per_job / (ranks * job.threads) for share in shares)
    seconds += 0.0 if job.kmesh else survey_seconds
    rank_bytes = _zone_rank_bytes(rehearsed, system, plan, rehearsals)
    path, points = found.diffusion.mean_free_path, system.kpoints.count
    return Forecast(str(sampling), points, path, len(system.channels), plan, rank_bytes, seconds, bool(rehearsals))


def _kpoints(job: Job, crystal: System, found: Survey) -> tuple[Sampling, list[float]]:
    """The finest k-points, and the size relative to them of each set on which the whole job runs."""
    if job.kmesh is not None:
        return MeshSampling(crystal.on_mesh(Mesh(job.kmesh))), [1.0]
    choices = list(islice(samplings(job, crystal, found), 3))
    d = crystal.model.dimensions
    sizes = [c.system.kpoints.count if isinstance(c, MeshSampling) else c.resolution.lines ** (d - 1) for c in choices]
    has_more = job.localization is not None or job.photon_energies
    return choices[-1], [size / sizes[-1] for size in sizes[1 if has_more else 0 :]]


def _system(sampling: Sampling, crystal: System, found: Survey, alone: Communicator) -> System:
    if isinstance(sampling, MeshSampling):
        return sampling.system
    about = Start(found.medium.energy, found.medium.self_energy_n)
    return adapted_system(crystal, alone, about, sampling.resolution)


def _plan(job: Job, system: System, ranks: int, monitor: Monitor) -> Plan | None:
    """What does not fit here may fit on the nodes that will run it."""
    if job.localization is None:
        return None
    try:
        return plan_solver(job, system, ranks, job.memory or node_memory() / ranks)
    except InputError as error:
        if job.memory:
            raise
        monitor.warn(f"with all ranks on this machine, the job would be refused: {error}")
        return plan_solver(replace(job, q_groups=job.q_groups or 1), system, ranks, math.inf)


def _serial_plan(job: Job, system: System) -> Plan:
    return plan_solver(job, system, 1, math.inf)


def _counted_seconds(job: Job, system: System) -> float:
    images = len(np.unique(system.group.on_reduced, axis=0))
    medium_seconds = _MEDIUM_PASSES * green_seconds(system, 1) / images
    return medium_seconds + (_serial_plan(job, system).seconds if job.localization else 0.0)


def _split_time(job: Job, system: System, rehearsals: list[Rehearsal]) -> tuple[float, float]:
    """One-core seconds: the fixed part, and the part of all the job's k-points."""
    if not rehearsals:
        return 0.0, _counted_seconds(job, system)
    last = rehearsals[-1]
    counted = max(_counted_seconds(job, system) - _counted_seconds(job, last.system), 0.0) / max(1 - last.share, 0.1)
    per_job = counted
    if len(rehearsals) > 1:
        before = rehearsals[-2]
        # Where the fixed part hides the difference, operation counts know better.
        per_job = max((last.seconds - before.seconds) / (last.share - before.share), counted / 2)
    per_job = min(per_job, last.seconds / last.share)
    return last.seconds - last.share * per_job, per_job


def _zone_rank_bytes(job: Job, system: System, plan: Plan | None, rehearsals: list[Rehearsal]) -> float:
    """From the last rehearsal, less its own basis. That is counted exactly, but the tables only bounded."""
    if plan is None or job.localization is None or not rehearsals:
        return _rank_bytes(plan.rank_bytes if plan else 0.0)
    last = rehearsals[-1]
    whole, small = (solver_cost(each, plan.solver, job.localization.scheme) for each in (system, last.system))
    tables = min(whole.table_bytes - small.table_bytes, last.added_bytes * (1 / last.share - 1))
    return _rank_bytes(plan.rank_bytes - whole.table_bytes + tables, small.basis_bytes)


def _check_lengths(job: Job, diffusion: Diffusion, monitor: Monitor) -> None:
    """The run's own mean free path differs a little from this one, so a close call is only warned of."""
    path, request = diffusion.mean_free_path, job.localization
    if request is not None and request.q_points is None:
        shortest = float(listed_lengths(request, diffusion).min(initial=math.inf))
        key = "dephasing_times" if request.dephasing_times else "coherence_lengths"
        problem = f"localization.{key}: l_φ = {shortest:.4g} Å is %s the mean free path, about {path:.3g} Å"
        if shortest < (1 - _ROUGH) * path:
            raise InputError(f"{job.source}: {problem % 'shorter than'}, so nothing diffuses. Use several times that")
        if shortest <= (1 + _ROUGH) * path:
            monitor.warn(f"{problem % 'close to'}, so the run may refuse it. Use several times that")
    if blocked := diffusion.blocked_direction:
        monitor.warn(blocked)
    elif job.kmesh is not None:
        period, needed = diffusion.mesh_period(np.array(job.kmesh)), PERIOD_NEEDED[len(job.kmesh)]
        if period < 0.95 * needed:
            finer = [math.ceil(1.1 * n * needed / period) for n in job.kmesh]
            monitor.warn(
                f"kmesh is too coarse for a mean free path of about {path:.3g} Å: its period is {period:.3g} mean "
                f"free paths, and {needed:.0f} are needed. Use kmesh: {finer}, or kmesh: auto"
            )
