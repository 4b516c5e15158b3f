"""kubompi's side of a comparison."""

import time
from pathlib import Path
from typing import Any

from kubompi.job.load import job_from_data
from kubompi.job.plan import Job
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.results.result import Result
from kubompi.run import run_job

ROOT = Path(__file__).parents[2]
MATERIALS = ROOT / "jobs" / "materials"


def solve(data: dict[str, Any]) -> tuple[Result, float]:
    """The result of a job on one rank, and the seconds of processor time that it took."""
    began, job = time.process_time(), job_from_data(data, folder=MATERIALS)
    assert isinstance(job, Job)
    result, _ = run_job(job, Communicator().alone(), Monitor())
    return result, time.process_time() - began
