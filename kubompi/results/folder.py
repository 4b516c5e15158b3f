"""The output folder: one run at a time, and no file that is half written."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from kubompi.errors import InputError, KubompiError
from kubompi.monitor import Monitor
from kubompi.results.lock import locked
from kubompi.results.result import Result

FIGURES = (
    "localization",
    "integrand",
    "magnetoconductivity",
    "measurement",
    "measured_table",
    "optical",
    "sweep",
    "fermi_surface",
    "q_integrand",
)
"""Every figure that is drawn from a result, and so goes out of date with it."""
_UNFINISHED = ".unfinished"


@contextlib.contextmanager
def claim_folder(folder: Path, monitor: Monitor) -> Iterator[None]:
    """Make the folder, lock it, and prove that it can be written."""
    with contextlib.ExitStack() as release:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            release.enter_context(locked(folder / ".lock", monitor))
            for leftover in folder.glob(f".*{_UNFINISHED}"):
                leftover.unlink()
            write_together({folder / ".probe": b"0"}, durable=False)
            (folder / ".probe").unlink()
        except OSError as error:
            cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{folder}: cannot write results there ({cause}); name another with --output") from None
        yield


def write_together(files: Mapping[Path, bytes], durable: bool = True) -> None:
    """Replace the files only once all are written, and if `durable`, on the disk."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}{_UNFINISHED}") for path in files}
    try:
        for path, data in files.items():
            with drafts[path].open("wb") as file:
                file.write(data)
                file.flush()
                if durable:
                    os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
        raise


@contextlib.contextmanager
def saving(what: str, folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise KubompiError(
            f"{folder}: cannot save {what} ({error.strerror}). What was saved before is intact: free some space or "
            "restore the folder's permissions, and run the same command again"
        ) from None


def result_files(result: Result) -> dict[str, bytes]:
    """The files of numbers, by name. summary.json comes last, so that a script that finds it finds the others."""
    from kubompi.results.hdf5 import hdf5_image
    from kubompi.results.summary import summary_text

    files = {"result.h5": hdf5_image(result)}
    if "sweep.key" in result:
        from kubompi.results.table import sweep_table

        files["sweep.csv"] = sweep_table(result).encode("utf-8-sig", "replace")
    return files | {"summary.json": summary_text(result).encode()}


def save_result(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace the folder's result, and remove the table and figures of the one before."""
    with saving("the result", folder):
        write_together({folder / name: data for name, data in files.items()})
        figures = {f"{name}.{ending}" for name in FIGURES for ending in ("png", "pdf", "svg")}
        for path in folder.iterdir():
            if path.name in {"sweep.csv", *figures} - set(files):
                path.unlink()


def save_figures(folder: Path, figures: Mapping[str, bytes]) -> None:
    with saving("the figures", folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_together({folder / name: data for name, data in figures.items()}, durable=False)
