"""One timed run of the real command, through any launcher."""

import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
MPIRUN = "mpirun -n {ranks}"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
SHARED_CORES = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
"""What Open MPI needs to start more ranks than there are cores."""


class MeasurementError(Exception):
    """Why something could not be measured, in words for the user."""


@dataclass(frozen=True)
class Run:
    """`seconds` is the wall time from the launch to the last rank's exit."""

    seconds: float
    summary: dict[str, Any]

    @property
    def ranks(self) -> int:
        return int(over_points(self.summary["layout"]["ranks"]).max())

    @property
    def kpoints(self) -> int:
        return int(over_points(self.summary["kpoints"]["count"]).sum())

    @property
    def rank_bytes(self) -> float:
        """The peak resident memory of the largest rank."""
        return float(over_points(self.summary["layout"]["peak_memory"]).max())

    @property
    def stages(self) -> dict[str, float]:
        """Seconds that add up to the wall time. `launch` is the launcher, the imports, input and output."""
        if "sweep" in self.summary:  # its timings add up points that ran side by side
            return {"sweep": self.seconds}
        inside = {stage: seconds for stage, seconds in self.summary["timings"].items() if stage != "start"}
        return {"launch": max(self.seconds - sum(inside.values()), 0.0), **inside}


def over_points(entry: Any) -> np.ndarray:
    """An entry of the summary of a job or a sweep, with zero for a point that has none."""
    return np.nan_to_num(np.array(entry, dtype=float))


def python_on(ranks: int, launcher: str = MPIRUN) -> list[str]:
    return [word.replace("{ranks}", str(ranks)) for word in shlex.split(launcher)] + [sys.executable]


def timed(command: Sequence[str], folder: Path | None = None, **variables: str) -> tuple[float, str]:
    """The wall time and the output of a command that must succeed."""
    # The MPI wheel keeps its launcher beside Python, where an inactive venv hides it.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
    environment = os.environ | ONE_THREAD | {"PATH": path} | variables
    start = time.perf_counter()
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
    except OSError as error:
        raise MeasurementError(f"cannot start {command[0]}: {error.strerror}") from None
    seconds = time.perf_counter() - start
    if done.returncode:
        last_words = "\n".join((done.stderr or done.stdout).splitlines()[-8:])
        raise MeasurementError(f"status {done.returncode} from {shlex.join(command)}\n{last_words}")
    return seconds, done.stdout


def run_kubompi(
    job: Path,
    overrides: Sequence[str],
    ranks: int,
    output: Path,
    launcher: str = MPIRUN,
    traces: Path | None = None,
    **variables: str,
) -> Run:
    """`output` must be new or empty: resuming from a checkpoint would not time the job.

    With a folder for `traces`, the run is recorded and not launched: see `scaling.record`.
    """
    settings = [f"--set={override}" for override in overrides]
    if traces is None:
        program = [*python_on(ranks, launcher), "-m", "kubompi"]
    else:
        program = [sys.executable, "-m", "scaling.record", str(traces), str(ranks)]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    command = [*program, str(job), "--output", str(output), *settings]
    seconds, _ = timed(command, None, **variables)
    run = Run(seconds, json.loads((output / "summary.json").read_text(encoding="utf-8")))
    if traces is not None:
        run.summary["layout"]["ranks"] = ranks  # a reused point of a sweep names the ranks of its first recording
    if run.ranks != ranks:
        raise MeasurementError(f"'{launcher}' started a job of {run.ranks} ranks, not {ranks}")
    return run


def as_overrides(settings: Mapping[str, object]) -> list[str]:
    return [f"{key}={json.dumps(value)}" for key, value in settings.items()]


def grown_mesh(mesh: Sequence[int], factor: float) -> list[int]:
    """About `factor` times the points. Every axis grows alike, which keeps the mesh's symmetry."""
    return [round(divisions * factor ** (1 / len(mesh))) for divisions in mesh]
