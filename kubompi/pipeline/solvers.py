"""Which solver a job gets, and how its ranks are split over k and q."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.basis import Basis
from kubompi.bse.cooperon import Cooperon
from kubompi.bse.cost import LATENCY_SECONDS, SolverCost, solver_cost
from kubompi.bse.factored import FactoredSolver
from kubompi.bse.projective import ProjectiveSolver
from kubompi.bse.reference.bicgstab import BicgstabSolver
from kubompi.bse.reference.dense import DenseSolver
from kubompi.bse.reference.pairwise import PairwiseSolver
from kubompi.bse.solver import Solver
from kubompi.errors import InputError
from kubompi.job.plan import Job
from kubompi.localization.field.sizes import field_bytes
from kubompi.medium.green import Medium
from kubompi.medium.system import System
from kubompi.parallel.layout import Layout, Workload, split_layout
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.surface import surface_basis
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.response.bubble import solve_bubble
from kubompi.surface.medium import SurfaceMedium

SOLVERS: dict[str, Callable[[Cooperon, Layout], Solver]] = {
    "factored": lambda cooperon, layout: FactoredSolver(cooperon, layout.group),
    "projective": lambda cooperon, layout: ProjectiveSolver(cooperon, layout.group, layout.world, layout.monitor),
    "pairwise": lambda cooperon, layout: PairwiseSolver(cooperon, layout.group),
    "dense": lambda cooperon, layout: DenseSolver(cooperon, layout.group),
    "bicgstab": lambda cooperon, layout: BicgstabSolver(cooperon, layout.group),
}
"""How to build each value of the key `solver`."""

# What the rays of a job at the default accuracy take, before symmetry.
_NODES_PER_LINE = 4
_SOLVES_PER_LINE = 25
_LINES = {2: 8, 3: 26}


class Engine(NamedTuple):
    """All that the crossed diagrams are computed with.

    Attributes:
        solver: gives F for the integral over q.
        basis: gives the slow modes and the field, which belong to one energy. Mostly it is the solver itself.
    """

    solver: Solver
    basis: Basis
    layout: Layout


@dataclass(frozen=True)
class Plan:
    """Attributes:
    seconds: a rough wall time of the localization stage.
    rank_bytes: the memory that it takes on each rank.
    table_bytes: the part of that which more ranks do not lessen.
    work: what the groups were chosen from.
    """

    solver: str
    groups: int
    seconds: float
    rank_bytes: float
    table_bytes: float
    work: Workload


def wants_constant(job: Job) -> bool:
    """Whether to compute the part of δσ that does not depend on l_φ to the accuracy. σ(B) does not need it, but a
    given mesh asks for plain sums, which in 2D cost little."""
    is_plain = job.kmesh is not None and job.model.dimensions == 2
    return is_plain or job.localization is None or not job.localization.has_field


def plan_solver(job: Job, system: System, ranks: int, spare_bytes: float) -> Plan:
    """`auto` takes the least estimated time. A job that cannot fit is refused here, before it allocates."""
    names = ["factored", "projective"] if job.solver == "auto" else [job.solver]
    plans = [_plan(job, system, name, ranks, spare_bytes) for name in names]
    fitting = [plan for plan in plans if plan.rank_bytes <= spare_bytes]
    if not fitting:
        raise InputError(_too_large(job, system, min(plans, key=lambda plan: plan.rank_bytes), ranks, spare_bytes))
    return min(fitting, key=lambda plan: plan.seconds)


@contextmanager
def cooperon_engine(
    context: Context, level: Level, lengths: Real, fields: Real, between: tuple[Medium, Medium] | None = None
) -> Iterator[Engine]:
    """The one source of a basis, for l_φ in Å and fields in T. `between` gives G^R and G^A at two energies."""
    if isinstance(level.medium, SurfaceMedium):
        with surface_basis(context, level, lengths, fields) as (on_surface, layout):
            yield Engine(on_surface, on_surface, layout)
        return
    with solver_and_layout(context, build_cooperon(context, level, between)) as (solver, layout):
        if isinstance(solver, Basis) and between is None:
            yield Engine(solver, solver, layout)
        else:
            basis = FactoredSolver(build_cooperon(context, level), layout.group)
            basis.seconds = solver.seconds
            yield Engine(solver, basis, layout)


def build_cooperon(context: Context, level: Level, between: tuple[Medium, Medium] | None = None) -> Cooperon:
    assert context.job.localization is not None
    first, second = between or (level.medium, level.medium)
    if context.job.localization.scheme == "bare":
        return Cooperon(first, second, first.system.velocity, first.system.velocity, "bare")
    bubble = level.bubble if between is None else solve_bubble(context.comm, first, second)
    return Cooperon(first, second, bubble.dressed_ra, bubble.dressed_ar, "conserving")


@contextmanager
def solver_and_layout(context: Context, cooperon: Cooperon) -> Iterator[tuple[Solver, Layout]]:
    job, comm, monitor = context.job, context.comm, context.monitor
    plan = plan_solver(job, cooperon.system, comm.size, context.spare_bytes)
    # The factored solver holds nothing of its k-points, so each round of work can have the groups that suit it.
    regroups = plan.solver == "factored" and comm.size > 1 and not job.q_groups
    with split_layout(comm, plan.groups, monitor, plan.work if regroups else None, context.spare_bytes) as layout:
        sizes = " or ".join(map(str, sorted({comm.size // layout.groups, math.ceil(comm.size / layout.groups)})))
        chosen = " (the cheapest by estimate)" if job.solver == "auto" else ""
        monitor.note(f"solver: {plan.solver}{chosen}; layout k × q: {sizes} × {layout.groups} ranks")
        if route := _route(job, cooperon.system, plan.solver):
            monitor.note(route)
        with monitor.stage("basis"), monitor.scope(plan.solver):
            solver = SOLVERS[plan.solver](cooperon, layout)
        cost = solver_cost(cooperon.system, "factored", "conserving")
        solver.seconds = cost.sums_seconds, cost.solve_seconds
        # A resumed run may choose another solver, whose saved tiles and tables are in another basis.
        with monitor.scope(plan.solver):
            yield solver, layout


def _route(job: Job, system: System, solver: str) -> str | None:
    request = job.localization
    assert request is not None
    if solver not in ("factored", "projective"):
        return "a field needs a reduced basis, so the factored solver computes that part" if request.has_field else None
    if request.q_points is not None:
        return "pair sums: direct, at each q"
    by_fft = solver == "factored" and request.scheme == "conserving" and system.kpoints.shape is not None
    by_fft &= wants_constant(job)
    return "pair sums: direct and interpolated along rays" + ", and by FFT over the rest of the zone" * by_fft


def _cost(job: Job, system: System, solver: str) -> SolverCost:
    assert job.localization is not None
    cost = solver_cost(system, solver, job.localization.scheme)
    in_field = field_bytes(system.model.dimensions, len(system.channels)) * job.localization.has_field
    return replace(cost, table_bytes=cost.table_bytes + in_field)


def _plan(job: Job, system: System, solver: str, ranks: int, spare_bytes: float) -> Plan:
    assert job.localization is not None
    cost, q_points = _cost(job, system, solver), job.localization.q_points
    if q_points is not None:
        items, passes, solves = len(q_points), 1.0, 1
    else:
        # Symmetry leaves a few more lines than it would at general directions, and each of those on a part of the mesh.
        lines, images = _LINES[system.model.dimensions], len(np.unique(system.group.on_reduced, axis=0))
        items = max(math.ceil(2 * lines / max(images, 2)), 3)
        passes, solves = _NODES_PER_LINE * 2 * lines / images / items, _SOLVES_PER_LINE
    repeated_seconds = solves * cost.solve_seconds + _NODES_PER_LINE * LATENCY_SECONDS
    work = Workload(items, passes * cost.sums_seconds, repeated_seconds, cost.setup_seconds, cost.basis_bytes)
    groups = min(job.q_groups, ranks) if job.q_groups else work.best_groups(ranks, spare_bytes - cost.table_bytes)
    rank_bytes = cost.table_bytes + cost.basis_bytes / (ranks // groups)
    return Plan(solver, groups, work.seconds(ranks, groups), rank_bytes, cost.table_bytes, work)


def _too_large(job: Job, system: System, plan: Plan, ranks: int, spare_bytes: float) -> str:
    cost = _cost(job, system, plan.solver)
    cures = ["a coarser kmesh", "the reference solver: bicgstab"] if plan.solver == "dense" else []
    if cost.table_bytes < spare_bytes:
        needed = plan.groups * math.ceil(cost.basis_bytes / (spare_bytes - cost.table_bytes))
        cures.append(f"{needed} ranks with as much memory each")
    if (factored := _plan(job, system, "factored", ranks, spare_bytes)).rank_bytes <= spare_bytes:
        cures.append(f"solver: factored, which needs {factored.rank_bytes / 1e9:.2g} GB")
    cures = cures or ["fewer ranks per node (with more threads each), or an impurity of shorter range"]
    return (
        f"{job.source}: solver: {plan.solver} needs {plan.rank_bytes / 1e9:.3g} GB on each of {ranks} ranks for "
        f"{len(system.channels)} channels and {system.kpoints.count} k-points, and each has "
        f"{spare_bytes / 1e9:.3g} GB. Use {', or '.join(cures)}"
    )
