"""Finished units of work on disk, so that a run can resume on any number of ranks.

    DIR/checkpoint/<digest of the origin>/origin.json           the format, the job and its files
    DIR/checkpoint/<digest of the origin>/<digest of a key>.npz  one unit: its key, its length and its arrays
    DIR/unverified/                                              the result, while `--verify` is at work on it

A unit can only be found by a run of the same origin. Each has a checksum, and a damaged one is computed again, so
none needs to wait for the disk.
"""

import contextlib
import hashlib
import io
import json
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from kubompi.errors import InputError
from kubompi.job.plan import Job, Sweep
from kubompi.model.lattice import shortest_basis
from kubompi.model.tight_binding import TightBinding
from kubompi.monitor import Monitor, Store, Unit
from kubompi.results.folder import result_files, saving, write_together
from kubompi.results.packing import unpack_result
from kubompi.zone.line_families import THINNEST

CHECKPOINT_FORMAT = 1
"""Not the version, so that a run survives an upgrade. Where a unit changes its meaning, give it another label."""
_APART = 1e-3
"""In Å. Orbitals that are closer differ only by the noise of Wannier centres."""
_CHANGES = {
    "format": "its format",
    "job": "the job",
    "files": "a model file",
    "current": "the ladder (it now holds the impurities' own current)",
    "points": "the k-points of `auto` (they now heed the orbitals' places, and thin zones)",
}


class Checkpoint(Store):
    """The units in one folder. One rank opens it and sends it to the others, so that all see the same units."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.stop_flag = folder / "stop"
        paths = sorted(folder.glob("*.npz"))
        self._names = {path.name for path in paths if read_unit(path) is not None}
        self.damaged = [path for path in paths if path.name not in self._names]
        self._has_saved = False
        self._should_stop: Callable[[bool], bool] | None = None

    def __len__(self) -> int:
        """The number of units that were there when it was opened."""
        return len(self._names)

    def attach(self, monitor: Monitor, should_stop: Callable[[bool], bool] | None = None) -> None:
        """Become the monitor's store. `should_stop` is told whether this rank has saved anything yet."""
        monitor.store, monitor.keep_unverified, self._should_stop = self, self._keep_unverified, should_stop

    def recall(self, key: str) -> Unit | None:
        name = _file_name(key)
        return read_unit(self.folder / name) if name in self._names else None

    def keep(self, key: str, unit: Unit) -> None:
        np.savez(image := io.BytesIO(), np.array(key), np.array(len(unit)), *unit)
        with saving("a checkpoint", self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            write_together({self.folder / _file_name(key): image.getvalue()}, durable=False)
        self._has_saved = True

    def _keep_unverified(self, unit: Unit) -> None:
        folder = self.folder.parents[1] / "unverified"
        with saving("the result", folder):
            folder.mkdir(exist_ok=True)
            write_together({folder / name: data for name, data in result_files(unpack_result(unit)).items()})

    def stop_requested(self) -> bool:
        return self._should_stop is not None and self._should_stop(self._has_saved)


def read_unit(path: Path) -> Unit | None:
    """None if the file is damaged. Each array is read to its end, so that its checksum is tested."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [archive.read(f"arr_{index}.npy") for index in range(len(archive.namelist()))]
        key, count, *arrays = (np.load(io.BytesIO(member), allow_pickle=False) for member in members)
        return tuple(arrays) if _file_name(str(key)) == path.name and count == len(arrays) else None
    except Exception:  # damage can surface from zipfile, zlib or numpy's header parser, as almost anything
        return None


def open_checkpoint(output: Path, task: Job | Sweep, monitor: Monitor) -> Checkpoint:
    """The checkpoint of this task in a locked output folder; empty unless the same task was begun there."""
    origin = origin_of(task)
    text = json.dumps(origin, sort_keys=True)
    checkpoint = Checkpoint(output / "checkpoint" / _digest(text))
    if damaged := checkpoint.damaged:
        others = f" (and {len(damaged) - 1} more)" * (len(damaged) > 1)
        monitor.note(f"the checkpoint {damaged[0]}{others} is damaged or cut short, so that work is done again")
    if len(checkpoint):
        monitor.note(f"resuming from {checkpoint.folder.parent}; finished units of work: {len(checkpoint)}")
    elif changes := _changes(checkpoint.folder.parent, origin):
        monitor.note(
            f"starting afresh: since the checkpoint in {output} was saved, {' and '.join(changes)} changed. "
            "That checkpoint is kept until this run succeeds"
        )
    with saving("a checkpoint", checkpoint.folder):
        checkpoint.folder.mkdir(parents=True, exist_ok=True)
        checkpoint.stop_flag.unlink(missing_ok=True)
        write_together({checkpoint.folder / "origin.json": text.encode()}, durable=False)
    return checkpoint


def remove_checkpoints(output: Path) -> None:
    """Only what we wrote: a user may have a folder of the same name."""
    for origin in output.glob("checkpoint/*/origin.json"):
        shutil.rmtree(origin.parent, ignore_errors=True)
    with contextlib.suppress(OSError):
        (output / "checkpoint").rmdir()
    with contextlib.suppress(OSError):
        for name in ("summary.json", "result.h5"):
            (output / "unverified" / name).unlink()
        (output / "unverified").rmdir()


def origin_of(task: Job | Sweep) -> dict[str, Any]:
    """All that the numbers depend on. The job counts as it was understood, without comments or its rank layout."""
    from kubompi.response.impurity_current import carries_current  # starts MPI, which reading a result must not

    jobs = task.jobs if isinstance(task, Sweep) else (task,)
    files = dict.fromkeys(path for job in jobs for path in job.files if str(path) != job.source)
    origin = {
        "format": CHECKPOINT_FORMAT,
        "job": _digest(json.dumps(task.resolved | {"parallel": None}, sort_keys=True)),
        "files": [_file_digest(path) for path in files],
    }
    # Only where they count, so that every other checkpoint of kubompi 0.1 resumes.
    # The points of a sweep mostly share their model and potentials, so each is asked once.
    kinds = {
        (job.model, id(job.disorder and job.disorder.potentials), job.scattering): job
        for job in jobs
        if job.impurity_current
    }
    if any(carries_current(job.model, job.disorder, job.scattering) for job in kinds.values()):
        origin["current"] = True
    if any(map(_has_other_points, {job.model for job in jobs if job.kmesh is None})):
        origin["points"] = True
    return origin


def _has_other_points(model: TightBinding) -> bool:
    """Whether the points adapted to its Fermi surface differ from those of kubompi 0.1."""
    length_x = np.linalg.norm(shortest_basis(model.reciprocal) @ model.reciprocal, axis=1)
    is_spread = np.ptp(model.positions @ model.lattice, axis=0).max() > _APART
    return bool(is_spread or length_x.min() < THINNEST * length_x.max())


def _changes(folder: Path, origin: dict[str, Any]) -> list[str]:
    """How the origin differs from that of the most similar checkpoint that holds any work."""
    differences = []
    for path in folder.glob("*/origin.json"):
        try:
            other = dict(json.loads(path.read_text()))
            is_newer = other["format"] > CHECKPOINT_FORMAT
        except (OSError, ValueError, TypeError, KeyError):
            continue
        if is_newer:
            raise InputError(
                f"{path.parent}: this checkpoint has format {other['format']}, and this version reads formats up to "
                f"{CHECKPOINT_FORMAT}; upgrade kubompi to resume it, or name another folder with --output"
            )
        if any(path.parent.glob("*.npz")):
            differences.append([what for name, what in _CHANGES.items() if other.get(name) != origin.get(name)])
    return min(differences, key=len, default=[])


def _file_name(key: str) -> str:
    return f"{_digest(key)}.npz"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: cannot be read a second time ({error.strerror}); name a regular file") from None
