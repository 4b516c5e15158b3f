"""The Python interface. Only `compute` starts MPI."""

import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from kubompi.errors import CalculationError, InputError, KubompiError
from kubompi.job.plan import Job, Sweep
from kubompi.model.adapters import from_pythtb, from_tbmodels
from kubompi.model.tight_binding import TightBinding as Model
from kubompi.monitor import Monitor
from kubompi.results.checkpoint import Checkpoint, open_checkpoint, remove_checkpoints
from kubompi.results.folder import claim_folder, result_files, save_result
from kubompi.results.result import Result

__all__ = [
    "CalculationError",
    "InputError",
    "KubompiError",
    "Model",
    "Result",
    "build_model",
    "compute",
    "from_pythtb",
    "from_tbmodels",
    "read_result",
]

PathLike = str | os.PathLike[str]


def build_model(**keys: Any) -> Model:
    """The model that these keys of a job's `model` section describe: read from Wannier90 files, or written out.

    Raises:
        InputError: names the key and the cure.
    """
    for key in ("orbitals", "energy_window"):
        if key in keys:
            raise InputError(f"build_model: {key} depends on the filling; give these keys as the `model` of a job")
    # The filling and the scattering make the job whole, and do not touch its model.
    job = _load({"model": keys, "chemical_potential": 0, "scattering_rate": 1}, "build_model")
    assert isinstance(job, Job)
    for warning in job.warnings:
        warnings.warn(warning, stacklevel=2)
    return job.model


def compute(job: PathLike | Mapping[str, Any], *, comm: Any = None, output: PathLike | None = None) -> Result:
    """Run a job or a sweep. Collective: the first rank's `job` and `output` count, and every rank gets the result.

    Args:
        job: a job file, or its keys. `model` may then be a `Model`, and any list a numpy array.
        comm: an mpi4py communicator; by default, that of all ranks.
        output: a folder for result.h5 and summary.json, and for the checkpoints from which a killed call resumes.

    Raises:
        InputError, CalculationError: on every rank alike. Any other exception aborts a run of several ranks.
    """
    from kubompi.parallel.abort import abort_on_failure
    from kubompi.parallel.communicator import Communicator
    from kubompi.pipeline.verification import require_passed
    from kubompi.sweep import run_task

    ranks, monitor = Communicator(comm), Monitor()
    with abort_on_failure(ranks), ExitStack() as cleanup:

        def prepare() -> tuple[Job | Sweep, Checkpoint | None]:
            task = _load(job, "job")
            if output is None:
                return task, None
            cleanup.enter_context(claim_folder(Path(output), monitor))
            return task, open_checkpoint(Path(output), task, monitor)

        task, checkpoint = ranks.on_root(prepare)
        if checkpoint is not None:
            checkpoint.attach(monitor)
        result = run_task(task, ranks, monitor)
        ranks.on_root(lambda: None if output is None else _save(result, Path(output)))
    for warning in result.warnings if ranks.is_root else ():
        warnings.warn(warning, stacklevel=2)
    require_passed(result)
    return result


def read_result(path: PathLike) -> Result:
    """The whole result in an output folder, or in a result.h5 of this or an earlier format."""
    from kubompi.results.hdf5 import read_hdf5

    return read_hdf5(Path(path))


def _load(job: PathLike | Mapping[str, Any], source: str) -> Job | Sweep:
    from kubompi.job.load import job_from_data, load_job

    if isinstance(job, str | os.PathLike):
        return load_job(Path(job))
    return job_from_data(job, folder=Path(), source=source)


def _save(result: Result, folder: Path) -> None:
    save_result(folder, result_files(result))
    remove_checkpoints(folder)
