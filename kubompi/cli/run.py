"""kubompi JOB.yaml

The first rank reads, speaks and writes. The second draws: it loads matplotlib while the first reads the job, and
renders while the first packs result.h5. No other rank imports any of this.
"""

import time
import traceback
from argparse import Namespace
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from kubompi.cli.arguments import overrides_of
from kubompi.cli.console import Console
from kubompi.cli.launcher import foreign_launcher, launched_rank
from kubompi.cli.stopping import StopRequest
from kubompi.cli.streams import say, tell
from kubompi.errors import InputError, Interrupted, KubompiError

if TYPE_CHECKING:
    from kubompi.job.plan import Job, Sweep
    from kubompi.parallel.communicator import Communicator
    from kubompi.results.result import Result


def main(options: Namespace) -> int:
    stop = StopRequest(options.max_time)  # before the imports, during which a signal would kill
    from kubompi.parallel.communicator import Communicator, mpi_library

    comm = Communicator()
    if mismatch := foreign_launcher(comm.size, mpi_library()):
        if launched_rank() > 0:
            return 0
        raise InputError(mismatch)
    folder = options.output or Path(f"{options.job.stem}.out")
    try:
        _run(options, folder, comm, stop)
    except KubompiError as error:
        if comm.is_root:
            resume = f"{error}; what is finished is saved in {folder}. Run the same command again to resume"
            tell(resume if isinstance(error, Interrupted) else f"error: {error}")
        comm.gather_all(None)  # a launcher may kill the rank that speaks as soon as another fails
        return error.status
    except Exception as error:
        tell(_describe_crash(error, comm.rank))
        if comm.size > 1:
            time.sleep(0.2)  # lets the launcher pass the message on
            comm.abort(1)
        return 1
    return 0


def _run(options: Namespace, folder: Path, comm: "Communicator", stop: StopRequest) -> None:
    from kubompi.monitor import Monitor
    from kubompi.results.checkpoint import Checkpoint, open_checkpoint
    from kubompi.results.folder import claim_folder
    from kubompi.sweep import run_task

    console = Console()
    monitor = console if comm.is_root else Monitor()
    if comm.rank == 1:
        import_module("kubompi.results.figures.curves")
    with ExitStack() as cleanup:
        cleanup.callback(console.clear)

        def prepare() -> tuple["Job | Sweep", Checkpoint]:
            from kubompi.job.load import load_job

            task = load_job(options.job, overrides_of(options))
            cleanup.enter_context(claim_folder(folder, monitor))
            return task, open_checkpoint(folder, task, monitor)

        task, checkpoint = comm.on_root(prepare)
        checkpoint.attach(monitor, stop)
        stop.flag = checkpoint.stop_flag
        result = run_task(task, comm, monitor)
        console.clear()
        _publish(result, options.job, folder, comm)


def _publish(result: "Result", job_file: Path, folder: Path, comm: "Communicator") -> None:
    """The numbers are safe before the first rank draws a figure or waits for one."""
    from kubompi.results.checkpoint import remove_checkpoints
    from kubompi.results.folder import result_files, save_figures, save_result

    def save() -> list[str]:
        from kubompi.results.report import report_of

        try:
            save_result(folder, files := result_files(result))
            remove_checkpoints(folder)
        finally:
            say(report_of(result, str(job_file)))
        return list(files)

    figures = _render(result) if comm.rank == 1 else {}
    names = comm.on_root(save)
    figures = _render(result) if comm.size == 1 else comm.broadcast(figures, root=1)
    comm.on_root(lambda: save_figures(folder, figures))
    if comm.is_root:
        say(f"\nSaved in {folder}: {', '.join([*names, *figures])}")


def _render(result: "Result") -> dict[str, bytes]:
    try:
        from kubompi.results.figures.curves import render_curves

        return render_curves(result)
    except Exception as error:  # a figure is not worth a result
        tell(f"warning: the figures could not be drawn ({error!r}); `kubompi plot` tries again")
        return {}


def _describe_crash(error: Exception, rank: int) -> str:
    if isinstance(error, MemoryError):
        cure = "Use more nodes, fewer ranks on each, or a lower parallel.memory; finished work is saved"
        return f"error: rank {rank} ran out of memory ({error}). {cure}"
    cause = f"error: rank {rank} failed unexpectedly, which is a bug in kubompi; please report it with the job file"
    return "".join(traceback.format_exception(error)) + cause
