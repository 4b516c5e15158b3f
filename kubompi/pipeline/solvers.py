"""Which solver a job gets, and how its ranks are split over k and q."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from kubompi.bse.cooperon import Cooperon
from kubompi.bse.cost import LATENCY_SECONDS, solver_cost
from kubompi.bse.factored import FactoredSolver
from kubompi.bse.solver import Solver
from kubompi.errors import InputError
from kubompi.job.plan import Job
from kubompi.medium.system import System
from kubompi.parallel.layout import Layout, Workload, split_layout
from kubompi.pipeline.context import Context
from kubompi.zone.mesh import Mesh

_NODES_PER_LINE = 4
_SOLVES_PER_LINE = 25
_LINES = {2: 8, 3: 26}


@dataclass(frozen=True)
class Plan:
    """Attributes:
    seconds: a rough wall time of the localization stage.
    rank_bytes: the memory that it takes on each rank.
    """

    solver: str
    groups: int
    seconds: float
    rank_bytes: float


def plan_solver(job: Job, system: System, ranks: int, spare_bytes: float) -> Plan:
    """`auto` takes the least estimated time. A job that cannot fit is refused here, before it allocates."""
    names = ["factored", "projective"] if job.solver == "auto" else [job.solver]
    plans = [_plan(job, system, name, ranks, spare_bytes) for name in names]
    fitting = [plan for plan in plans if plan.rank_bytes <= spare_bytes]
    if not fitting:
        raise InputError(_too_large(job, system, min(plans, key=lambda plan: plan.rank_bytes), ranks, spare_bytes))
    return min(fitting, key=lambda plan: plan.seconds)


@contextmanager
def solver_and_layout(context: Context, cooperon: Cooperon) -> Iterator[tuple[Solver, Layout]]:
    job, comm, monitor = context.job, context.comm, context.monitor
    plan = plan_solver(job, cooperon.system, comm.size, context.spare_bytes)
    with split_layout(comm, plan.groups, monitor) as layout:
        sizes = " or ".join(map(str, sorted({comm.size // layout.groups, math.ceil(comm.size / layout.groups)})))
        chosen = " (the cheapest by estimate)" if job.solver == "auto" else ""
        monitor.note(f"solver: {plan.solver}{chosen}; layout k × q: {sizes} × {layout.groups} ranks")
        if route := _route(job, cooperon.system, plan.solver):
            monitor.note(route)
        with monitor.stage("basis"):
            solver = _build(context, plan.solver, cooperon, layout)
        # A resumed run may choose another solver, whose saved tiles and tables are in another basis.
        with monitor.scope(plan.solver):
            yield solver, layout


def _route(job: Job, system: System, solver: str) -> str | None:
    request = job.localization
    assert request is not None
    if solver not in ("factored", "projective"):
        in_field = request.magnetic_fields or request.measurement
        return "a field needs a reduced basis, so the factored solver computes that part" if in_field else None
    if request.q_points is not None:
        return "pair sums: direct, at each q"
    by_fft = solver == "factored" and request.scheme == "conserving" and isinstance(system.kpoints, Mesh)
    return "pair sums: direct and interpolated along rays" + ", and by FFT over the rest of the zone" * by_fft


def _build(context: Context, name: str, cooperon: Cooperon, layout: Layout) -> Solver:
    """Solvers are imported as they are needed, to keep the start quick and an idle rank small."""
    if name == "projective":
        from kubompi.bse.projective import ProjectiveSolver

        return ProjectiveSolver(cooperon, layout.group, layout.world)
    if name == "dense":
        from kubompi.bse.reference.dense import DenseSolver

        return DenseSolver(cooperon, layout.group)
    if name == "pairwise":
        from kubompi.bse.reference.pairwise import PairwiseSolver

        return PairwiseSolver(cooperon, layout.group)
    if name == "bicgstab":
        from kubompi.bse.reference.bicgstab import BicgstabSolver

        return BicgstabSolver(cooperon, layout.group)
    return FactoredSolver(cooperon, layout.group)


def _plan(job: Job, system: System, solver: str, ranks: int, spare_bytes: float) -> Plan:
    assert job.localization is not None
    cost, q_points = solver_cost(system, solver, job.localization.scheme), job.localization.q_points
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
    return Plan(solver, groups, work.seconds(ranks, groups), cost.table_bytes + cost.basis_bytes / (ranks // groups))


def _too_large(job: Job, system: System, plan: Plan, ranks: int, spare_bytes: float) -> str:
    assert job.localization is not None
    cost = solver_cost(system, plan.solver, job.localization.scheme)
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
