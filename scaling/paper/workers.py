"""Independent serial tasks, each in a new process."""

import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from kubompi.job.load import load_job
from kubompi.job.plan import Job
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.results.result import Result
from kubompi.run import run_job
from scaling.machine import cores
from scaling.paper.page import JOBS

T = TypeVar("T")


def in_processes(function: Callable[..., T], tasks: Iterable[Sequence[Any]], at_once: int = 2) -> list[T]:
    """[function(*task) for task in tasks]. Give the longest tasks first."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(at_once, cores()), context, max_tasks_per_child=1) as pool:
        return [future.result() for future in [pool.submit(function, *task) for task in tasks]]


def solve(name: str, *overrides: str) -> Result:
    """The result of jobs/NAME.yaml."""
    job = load_job(JOBS / f"{name}.yaml", overrides)
    assert isinstance(job, Job)
    return run_job(job, Communicator(), Monitor())[0]
