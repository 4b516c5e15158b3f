"""A job, or a sweep of jobs each started from its neighbour, as one result."""

import json
from functools import partial

import numpy as np

from kubompi.errors import CalculationError, InputError
from kubompi.job.plan import Job, Sweep
from kubompi.medium.channels import Channels
from kubompi.medium.start import Start
from kubompi.monitor import Monitor, Unit
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import saved
from kubompi.results.packing import pack_result, unpack_result
from kubompi.results.result import Result
from kubompi.results.stack import stack_points, sweep_label
from kubompi.run import run_job


def run_task(task: Job | Sweep, comm: Communicator, monitor: Monitor) -> Result:
    """Collective. Every rank gets the result."""
    return run_sweep(task, comm, monitor) if isinstance(task, Sweep) else _run_one(task, comm, monitor, None)[0]


def run_sweep(sweep: Sweep, comm: Communicator, monitor: Monitor) -> Result:
    """A point that has no answer, such as a filling in a gap, is left empty with a warning."""
    points: list[Result | None] = []
    failures: list[CalculationError | InputError] = []
    warnings, told, start = [], set[str](), None
    for number, (value, job) in enumerate(zip(sweep.values, sweep.jobs, strict=True), 1):
        name = f"point {number} of {len(sweep.jobs)}"
        try:
            compute = partial(_run_point, job, comm, _PointMonitor(monitor, name), start)
            energy, self_energy_n, *packed = saved(comm, monitor, name, compute)
        except (CalculationError, InputError) as error:
            failures.append(error)
            warnings.append(f"no result at {sweep.key} = {sweep_label(value)}: {error}")
            monitor.warn(warnings[-1])
            points.append(None)
            continue
        points.append(point := unpack_result(tuple(packed)))
        for warning in point.warnings:
            if warning not in told:
                monitor.warn(f"first at {sweep.key} = {sweep_label(value)}: {warning}")
            told.add(warning)
        start = Start(float(energy), self_energy_n)
    if len(failures) == len(points):
        raise failures[0]
    result = stack_points(sweep.key, sweep.values, points)
    result.add("job", json.dumps(sweep.resolved, ensure_ascii=False), detail=True)
    result.warnings = warnings + result.warnings
    return result


def _run_point(job: Job, comm: Communicator, monitor: Monitor, start: Start | None) -> Unit:
    if start is not None and len(start.self_energy_n) != len(Channels(job.model, job.disorder)):
        start = None
    result, start = _run_one(job, comm, monitor, start)
    return np.array(start.energy), start.self_energy_n, *pack_result(result)


def _run_one(job: Job, comm: Communicator, monitor: Monitor, start: Start | None) -> tuple[Result, Start]:
    result, start = run_job(job, comm, monitor, start)
    # A group of ranks may have met something that the first rank did not.
    result.warnings = list(dict.fromkeys(warning for part in comm.gather_all(result.warnings) for warning in part))
    for warning in result.warnings:
        monitor.warn(warning)
    return result, start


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
