"""A job, or a sweep of jobs, as one result.

Groups of ranks share the points of a sweep. No point starts from another, so each has the result of its own job,
whichever group takes it.
"""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex
from kubompi.errors import CalculationError, InputError, KubompiError
from kubompi.job.plan import Job, Sweep
from kubompi.medium.start import Start
from kubompi.monitor import Monitor, Unit
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import own_share, saved
from kubompi.parallel.memory import cores_per_rank, spare_memory
from kubompi.parallel.schedule import Share, Workload
from kubompi.results.packing import pack_result, unpack_result
from kubompi.results.result import Result
from kubompi.results.stack import stack_points, sweep_label
from kubompi.run import run_job

_POINT = Workload(1, shared_seconds=1.0, repeated_seconds=0.2)
"""A guess that keeps a point on a few ranks where there are points enough, since the search for its symmetry and its
small solves do not divide; and that leaves no ranks idle where there are not."""

_Outcome = Result | KubompiError


class _Point(NamedTuple):
    energy: float
    self_energy_n: Complex
    packed_result: Unit


def run_task(task: Job | Sweep, comm: Communicator, monitor: Monitor) -> Result:
    """Collective. Every rank gets the result."""
    threads = max(job.threads for job in (task.jobs if isinstance(task, Sweep) else (task,)))
    if threads > 1 and (cores := cores_per_rank(comm)) < threads - 1e-9:
        monitor.note(
            f"parallel.threads is {threads}, but a rank has only {cores:.2g} core{'s' * (cores != 1)} to itself, so "
            f"its threads will wait for each other. Give it more: srun --cpus-per-task={threads}, Open MPI's --map-by "
            f"slot:PE={threads}, or fewer ranks on each node"
        )
    return run_sweep(task, comm, monitor) if isinstance(task, Sweep) else _run_one(task, comm, monitor)[0]


def run_sweep(sweep: Sweep, comm: Communicator, monitor: Monitor) -> Result:
    """A point that has no answer, such as a filling in a gap, is left empty. `sweep.failures` then holds the cause."""
    outcomes = _Points(sweep, comm, monitor).outcomes()
    return comm.on_root(lambda: _stacked(sweep, outcomes))


def _stacked(sweep: Sweep, outcomes: list[_Outcome]) -> Result:
    failures = {number: outcome for number, outcome in enumerate(outcomes) if isinstance(outcome, KubompiError)}
    if len(failures) == len(outcomes):
        raise failures[0]
    result = stack_points(sweep.key, sweep.values, [point if isinstance(point, Result) else None for point in outcomes])
    result.add("job", json.dumps(sweep.resolved, ensure_ascii=False), detail=True)
    if failures:
        result.add("sweep.failures", np.array([str(failures.get(number, "")) for number in range(len(outcomes))]))
    result.warnings[:0] = [_no_result(sweep, number, error) for number, error in failures.items()]
    return result


class _Points:
    def __init__(self, sweep: Sweep, comm: Communicator, monitor: Monitor) -> None:
        self._sweep, self._comm, self._monitor = sweep, comm, monitor
        self._names = [f"point {number} of {len(sweep.jobs)}" for number in range(1, len(sweep.jobs) + 1)]
        self._spare_bytes = spare_memory(comm)  # a group alone would overlook its neighbours on the node
        self._told: set[str] = set()

    def outcomes(self) -> list[_Outcome]:
        """On the first rank, each result or the reason that there is none. Only what the store lacks is dealt."""
        comm, monitor = self._comm, self._monitor
        missing = comm.on_root(
            lambda: [n for n, name in enumerate(self._names) if monitor.store.recall(monitor.key(name)) is None]
        )
        shares = comm.on_root(lambda: point_shares([self._sweep.jobs[number] for number in missing], comm.size))
        with own_share(comm, shares) as (group, places):
            own = dict(self._run(group, [missing[place] for place in places]))
            found = {n: point for part in comm.gather(own if group.is_root else {}) for n, point in part.items()}
        comm.on_root(lambda: _raise_if_ended(found))
        # What a group refused, for want of memory say, may suit all ranks together.
        refused = [number for number, point in found.items() if isinstance(point, InputError) and len(shares) > 1]
        left = comm.broadcast([n for n in range(len(self._names)) if n not in found or n in refused])
        found.update(self._run(comm, left))
        _raise_if_ended({number: found[number] for number in left if number in found})
        outcomes = [found[number] for number in range(len(self._names))] if comm.is_root else []
        for number, outcome in enumerate(outcomes):
            self._tell(number, outcome)
        return outcomes

    def _run(self, group: Communicator, numbers: list[int]) -> Iterator[tuple[int, _Outcome]]:
        for number in numbers:
            job, name = self._sweep.jobs[number], self._names[number]
            job = replace(job, memory=job.memory or self._spare_bytes)
            compute = partial(_run_point, job, group, _PointMonitor(self._monitor, name), self._comm.size)
            try:
                point = unpack_result(saved(group, self._monitor, name, compute, _Point).packed_result)
            except KubompiError as error:
                yield number, error
                if _ends_the_sweep(error):
                    return
            else:
                self._tell(number, point)
                yield number, point

    def _tell(self, number: int, outcome: _Outcome) -> None:
        sweep = self._sweep
        if isinstance(outcome, KubompiError):
            self._monitor.warn(_no_result(sweep, number, outcome))
            return
        for warning in outcome.warnings:
            if warning not in self._told:
                self._monitor.warn(f"first at {sweep.key} = {sweep_label(sweep.values[number])}: {warning}")
        self._told.update(outcome.warnings)


def _no_result(sweep: Sweep, number: int, error: KubompiError) -> str:
    return f"no result at {sweep.key} = {sweep_label(sweep.values[number])}: {error}"


def _ends_the_sweep(error: KubompiError) -> bool:
    return not isinstance(error, CalculationError | InputError)


def _raise_if_ended(outcomes: dict[int, _Outcome]) -> None:
    for outcome in outcomes.values():
        if isinstance(outcome, KubompiError) and _ends_the_sweep(outcome):
            raise outcome


def point_shares(jobs: Sequence[Job], ranks: int) -> list[Share]:
    """A job that sets its own layout gets all ranks. Where the costs are unknown, a group takes two points or more."""
    if len(jobs) < 2 or any(job.q_groups for job in jobs):
        return [Share(ranks, list(range(len(jobs))))]
    if any(job.kmesh is None for job in jobs):
        return _POINT.shares(ranks, [1.0] * len(jobs), most_groups=math.ceil(len(jobs) / 2))
    return _POINT.shares(ranks, [math.prod(job.kmesh or ()) * job.model.orbitals**3 for job in jobs])


def _run_point(job: Job, comm: Communicator, monitor: Monitor, all_ranks: int) -> _Point:
    result, medium = _run_one(job, comm, monitor)
    result.add("layout.ranks", all_ranks)
    return _Point(medium.energy, medium.self_energy_n, pack_result(result))


def _run_one(job: Job, comm: Communicator, monitor: Monitor) -> tuple[Result, Start]:
    result, medium = run_job(job, comm, monitor)
    # A group of ranks may have met something that the first rank did not.
    result.warnings = list(dict.fromkeys(warning for part in comm.gather_all(result.warnings) for warning in part))
    for warning in result.warnings:
        monitor.warn(warning)
    return comm.broadcast(result), medium


class _PointMonitor(Monitor):
    """Keeps the warnings and timings of one point apart, and speaks through the monitor of the sweep."""

    def __init__(self, whole: Monitor, name: str) -> None:
        super().__init__(whole.store)
        self._whole, self._name = whole, name

    def show(self, line: str) -> None:
        if not line.startswith("warning: "):  # the sweep tells those, once it can name their points
            self._whole.note(line)

    def progress(self, label: str, done: int, total: int | None = None) -> None:
        self._whole.progress(f"{self._name}, {label}", done, total)

    def key(self, label: str) -> str:
        return self._whole.key(super().key(label))
