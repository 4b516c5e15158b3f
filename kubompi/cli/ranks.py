"""Runs a command that needs MPI, so that whatever ends it is said once and leaves no rank waiting."""

from collections.abc import Callable

from kubompi.cli.launcher import foreign_launcher, launched_rank
from kubompi.cli.streams import tell
from kubompi.errors import InputError, Interrupted, KubompiError
from kubompi.parallel.abort import abort_on_failure
from kubompi.parallel.communicator import Communicator, mpi_library


def on_all_ranks(command: Callable[[Communicator], None]) -> int:
    """Returns the exit status."""
    comm = Communicator()
    if mismatch := foreign_launcher(comm.size, mpi_library()):
        if launched_rank() > 0:
            return 0
        raise InputError(mismatch)
    try:
        with abort_on_failure(comm):
            command(comm)
    except KubompiError as error:
        if comm.is_root:
            resume = f"{error}. What is finished is saved: run the same command again to resume"
            tell(resume if isinstance(error, Interrupted) else f"error: {error}")
        comm.gather_all(None)  # a launcher may kill the rank that speaks as soon as another fails
        return error.status
    return 0
