"""kubompi check JOB"""

import time
from argparse import Namespace

from threadpoolctl import threadpool_limits

from kubompi.cli.arguments import overrides_of
from kubompi.cli.console import Console
from kubompi.cli.forecast import Forecast, forecast
from kubompi.cli.ranks import on_all_ranks
from kubompi.cli.rehearsal import DEADLINE
from kubompi.cli.streams import say
from kubompi.errors import CalculationError
from kubompi.job.load import load_job
from kubompi.job.measured.account import describe
from kubompi.job.plan import Job, Sweep
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.sweep import point_shares

_OUTPUT_SECONDS = 0.6
"""To write the files and draw the figures."""


def main(options: Namespace) -> int:
    return on_all_ranks(lambda comm: comm.on_root(lambda: _check(options, comm.alone())))


def _check(options: Namespace, alone: Communicator) -> None:
    task, console = load_job(options.job, overrides_of(options)), Console()
    start_seconds = time.process_time() + _OUTPUT_SECONDS
    jobs = task.jobs if isinstance(task, Sweep) else (task,)
    for job in jobs:
        for note in job.notes:
            console.note(note)
        for warning in job.warnings:
            console.warn(warning)
    groups = point_shares(jobs, options.ranks)
    slowest = max(groups, key=lambda group: len(group.items) / group.ranks)
    with threadpool_limits(1):
        ends = _forecast_ends(jobs, slowest.ranks, alone, console)
    largest = max(ends, key=lambda end: end.rank_bytes)
    seconds = start_seconds + len(slowest.items) * sum(end.seconds for end in ends) / len(ends)
    rows = _describe(jobs[0], largest, slowest.ranks)
    if isinstance(task, Sweep):
        rows["sweep"] = f"{len(jobs)} values of {task.key}, judged by the first and the last"
        rows["sweep"] += f"; {len(groups)} at a time" * (len(groups) > 1)
    basis = "" if all(end.is_timed for end in ends) else ", partly from operation counts, which can be far off"
    rows["memory per rank"] = f"{largest.rank_bytes / 1e6:.0f} MB"
    rows["time"] = f"{_duration(seconds)} on {options.ranks} rank{'s' * (options.ranks > 1)}{basis}"
    rows["time"] += ", without the verification" * jobs[0].verify
    if (request := jobs[0].localization) and request.measurement:
        say("\n".join(["Measured sweeps:", *(f"  {line}" for line in describe(request.measurement))]))
    console.clear()
    say("\n".join([f"{options.job} is valid. Estimates:", *(f"  {name:<18}{text}" for name, text in rows.items())]))


def _forecast_ends(jobs: tuple[Job, ...], ranks: int, alone: Communicator, monitor: Monitor) -> list[Forecast]:
    """One end of a sweep may lie in a gap."""
    forecasts, ends = [], list(dict.fromkeys((jobs[0], jobs[-1])))
    for job in ends:
        try:
            forecasts.append(forecast(job, ranks, alone, monitor, (DEADLINE - time.process_time() / 2) / len(ends)))
        except CalculationError as error:
            if job is ends[-1] and not forecasts:
                raise
            monitor.warn(f"one end of the sweep will have no result: {error}")
    return forecasts


def _describe(job: Job, found: Forecast, ranks: int) -> dict[str, str]:
    rows = {
        "model": f"{job.model.dimensions}D, orbitals: {job.model.orbitals}, cells: {len(job.model.cells)}",
        "mean free path": f"{found.mean_free_path:.3g} Å",
        "k-points": f"{found.sampling}, {found.kpoints} points" + " or more" * (job.kmesh is None),
    }
    if found.channels:
        rows["rank"] = f"at most {found.channels}"
    if (plan := found.plan) is not None:
        rows["solver"] = f"{plan.solver}; layout k × q: {ranks // plan.groups} × {plan.groups} ranks"
    return rows


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.{int(seconds < 10)}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
