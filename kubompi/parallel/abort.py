"""The way out of a failure that only one rank knows of, while the others wait for it."""

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from kubompi.errors import KubompiError
from kubompi.parallel.communicator import Communicator


@contextmanager
def abort_on_failure(comm: Communicator) -> Iterator[None]:
    """A `KubompiError` passes, since every rank raises it. Any other exception ends all ranks, if there are several."""
    try:
        yield
    except KubompiError:
        raise
    except MemoryError:
        cure = "use more nodes, fewer ranks on each, or a lower parallel.memory"
        if comm.size == 1:
            raise KubompiError(f"out of memory; {cure}") from None
        _abort(comm, f"error: rank {comm.rank} is out of memory; {cure}")
    except Exception:
        if comm.size == 1:
            raise
        _abort(comm, f"{traceback.format_exc()}error: rank {comm.rank} failed unexpectedly, so all ranks are ended")


def _abort(comm: Communicator, message: str) -> None:
    try:
        sys.stderr.write(message + "\n")
        sys.stderr.flush()
        time.sleep(0.2)  # lets the launcher pass the message on
    finally:
        comm.abort(1)
