"""What the rows of the benchmark share: how a job is timed, and how a finding is stated."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from kubompi.job.load import load_job
from kubompi.job.plan import Job
from scaling.machine import cores
from scaling.runs import ROOT, SHARED_CORES, MeasurementError, Run, as_overrides, run_kubompi

T = TypeVar("T")
Settings = Mapping[str, object]

MAIN_JOB = ROOT / "jobs/fcc_pb.yaml"
CASES = ROOT / "tests/cases"
_REPEATS = 3
_REPEAT_WITHIN_SECONDS = 5.0


@dataclass(frozen=True)
class Finding:
    work: str
    measured: str
    target: str
    met: bool


@dataclass(frozen=True)
class Bench:
    """Attributes:
    quick: tiny sizes, which try the harness and say nothing of a target.
    scratch: a folder for the output of the runs.
    wannierberri: a Python that has WannierBerri.
    """

    ranks: int
    quick: bool
    scratch: Path
    wannierberri: Path | None = None

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def mesh(self, full: int, quick: int, dimensions: int = 3) -> list[int]:
        return [self.size(full, quick)] * dimensions

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def run_once(
        self, job: Path, settings: Settings, ranks: int | None = None, output: Path | None = None, **variables: str
    ) -> Run:
        ranks = ranks or self.ranks
        variables |= SHARED_CORES if ranks > cores() else {}
        return run_kubompi(job, as_overrides(settings), ranks, output or self.new_folder(), **variables)

    def run(self, job: Path, settings: Settings, ranks: int | None = None) -> Run:
        return self.fastest(lambda: self.run_once(job, settings, ranks), lambda run: run.seconds)

    def fastest(self, measure: Callable[[], T], seconds: Callable[[T], float]) -> T:
        """Short measurements are repeated, since a cold cache or a stray process weighs on them most."""
        found = [measure()]
        while len(found) < self.size(_REPEATS, 1) and sum(map(seconds, found)) < _REPEAT_WITHIN_SECONDS:
            found.append(measure())
        return min(found, key=seconds)


Row = Callable[[Bench], Iterator[Finding]]


def loaded(job_file: Path, settings: Settings) -> Job:
    job = load_job(job_file, as_overrides(settings))
    assert isinstance(job, Job)
    return job


def require_agreement(what: str, difference: float, allowed: float) -> None:
    """A race counts only if both sides reach the same answer."""
    if not difference <= allowed:
        raise MeasurementError(f"{what} differ by {difference:.1e}, more than {allowed:.1e}")


def mesh_name(mesh: list[int]) -> str:
    return f"{mesh[0]}{'²³'[len(mesh) - 2]}"


def time_ratio(work: str, costly: Run, base: Run, target: float) -> Finding:
    """Judged on wall time. The launch flatters a ratio of short runs, so the ratio without it is shown too."""
    ratio = costly.seconds / base.seconds
    computing = (costly.seconds - costly.stages["launch"]) / (base.seconds - base.stages["launch"])
    measured = f"{ratio:.1f} × ({costly.seconds:.1f} s and {base.seconds:.1f} s; {computing:.1f} × without the launch)"
    return Finding(work, measured, f"≤ {target:g} ×", ratio <= target)


def memory_ratio(work: str, costly: Run, base: Run, target: float) -> Finding:
    ratio = costly.total_bytes / base.total_bytes
    measured = f"{ratio:.1f} × ({costly.total_bytes / 1e9:.2f} GB and {base.total_bytes / 1e9:.2f} GB)"
    return Finding(work, measured, f"≤ {target:g} ×", ratio <= target)


def total_memory(work: str, run: Run, gigabytes: float) -> Finding:
    measured = f"{run.total_bytes / 1e9:.2f} GB, in {run.seconds:.1f} s"
    return Finding(work, measured, f"< {gigabytes:g} GB", run.total_bytes < gigabytes * 1e9)
