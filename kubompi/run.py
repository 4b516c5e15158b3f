"""The pipeline: job → symmetry → k-points → medium → ladder → localization → result."""

from threadpoolctl import threadpool_limits

from kubompi.job.plan import Job
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator, Traffic
from kubompi.parallel.memory import spare_memory
from kubompi.pipeline.alloy import record_alloy, with_neutral_atoms
from kubompi.pipeline.budget import record_budget
from kubompi.pipeline.calculation import calculate
from kubompi.pipeline.context import Context
from kubompi.pipeline.crystal import prepare_crystal
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.fitting.calibration import calibrated
from kubompi.pipeline.friedel import with_excess_charges
from kubompi.pipeline.kpoints.refinement import refine
from kubompi.pipeline.kpoints.route import choose_route, require_route
from kubompi.pipeline.kpoints.sampling import MeshSampling
from kubompi.pipeline.provenance import record_provenance
from kubompi.pipeline.quantities.fermi_level import GapError, Level
from kubompi.pipeline.quantities.field import record_field_fits
from kubompi.pipeline.quantities.heat import check_seebeck
from kubompi.pipeline.quantities.resistivity import record_resistivity
from kubompi.pipeline.quantities.responses.insulator import insulator
from kubompi.pipeline.quantities.responses.own_points import on_own_points, takes_own_points, without_own_points
from kubompi.pipeline.quantities.thermal import solve_metal
from kubompi.pipeline.solvers import plan_solver
from kubompi.pipeline.verification import require_tools, verify
from kubompi.results.packing import pack_result
from kubompi.results.result import Result
from kubompi.zone.mesh import Mesh


def run_job(job: Job, comm: Communicator, monitor: Monitor) -> tuple[Result, Start]:
    """Collective. Every rank gets the result, and μ and Σ."""
    comm = Communicator(comm.mpi, job.threads, Traffic(lambda: monitor.current_stage))
    context = Context(job, comm, monitor, job.memory or spare_memory(comm))
    for note in job.notes:
        monitor.note(note)
    for warning in job.warnings:
        monitor.warn(warning)
    require_route(job)
    with threadpool_limits(1):
        context = with_neutral_atoms(context)
        with monitor.stage("symmetry"):
            crystal = prepare_crystal(context)
        require_tools(context, crystal)
        context, crystal = with_excess_charges(context, crystal)
        try:
            context, result, level = calibrated(context, crystal, _solve)
        except GapError as gap:
            result, start = insulator(context, crystal, gap)
            return _finished(context, result), start
        if job.verify:
            draft = _finished(context, result)
            comm.on_root(lambda: monitor.keep_unverified(pack_result(draft)))
            verify(context, result, level)
    return _finished(context, result), Start(level.medium.energy, level.medium.self_energy_n)


def _solve(context: Context, crystal: System) -> tuple[Findings, Level]:
    job = context.job
    if job.kmesh is None:
        with context.monitor.stage("medium"):
            route = choose_route(context, crystal)
        is_apart = takes_own_points(context, crystal, route)
        result, level, sampling = refine(without_own_points(context) if is_apart else context, crystal, route)
        if is_apart:
            on_own_points(context, crystal, result)
    else:
        sampling = MeshSampling(system := crystal.on_mesh(Mesh(job.kmesh)))
        if job.localization is not None:
            plan_solver(job, system, context.comm.size, context.spare_bytes)
        metal = solve_metal(context, sampling)
        result, level = calculate(context, sampling, metal), metal.level
    record_field_fits(context, result, level)
    with context.monitor.stage("budget"):
        record_budget(context, result, level, sampling)
    return result, level


def _finished(context: Context, result: Findings) -> Result:
    record_alloy(context, result)
    record_resistivity(context, result)
    check_seebeck(context, result)
    record_provenance(context, result)
    return result.as_result()
