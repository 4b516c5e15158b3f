"""The command on many ranks of one machine, with a trace of each for `scaling.replay`:

    python -m scaling.record FOLDER RANKS JOB [options]

It notes the processor time between one call and the next, so the trace is the same however many ranks share a core.
The ranks are forked after the imports, whose time each is charged with. They speak through `scaling.hub`, so PETSc
cannot run.
"""

import ctypes
import gc
import importlib
import json
import os
import pickle
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import Pipe, get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest import mock

from scaling.hub import Call, Hub

_IMPORTS = "kubompi.cli.run", "scipy.spatial", "scipy.sparse.csgraph"
"""What every rank loads sooner or later. Forked ranks share its memory."""
_LONG_WORK = 0.02
"""Seconds. After so much a rank hands its free memory back, which costs little beside that."""


class Trace:
    """One rank's line to the hub, and its events, as the fields of `replay.Event`."""

    def __init__(self, line: Connection, launch_seconds: float) -> None:
        self.events: list[tuple[Any, ...]] = [(launch_seconds, "launch")]
        self.stages, self._line, self._calls = ["launch"], line, Counter[str]()
        line.recv()
        self._mark = time.process_time()

    def tick(self) -> None:
        now = time.process_time()
        self.events.append((now - self._mark, self.stages[-1]))
        self._mark = now

    def call(self, channel: str, kind: str, ranks: int, place: int, value: Any, finish: Callable[[Any], int]) -> None:
        """`finish` takes the answer, and gives its size. The clock stands still meanwhile."""
        seconds = time.process_time() - self._mark
        if seconds > _LONG_WORK and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
        self._calls[channel] += 1
        self._line.send(Call((channel, self._calls[channel]), kind, ranks, place, value))
        size = finish(self._line.recv())
        self.events.append(
            (seconds, self.stages[-1], "meet" if kind in ("sum", "list") else kind, channel, ranks, size)
        )
        self._mark = time.process_time()


class Ranks:
    """What kubompi uses of an mpi4py communicator. `label` is the same on all of its ranks, and of no other."""

    def __init__(self, trace: Trace, label: str, rank: int, size: int) -> None:
        self._trace, self._label, self.rank, self.size, self._splits = trace, label, rank, size, 0

    def _array(self, kind: str, array: Any, pair: str = "") -> None:
        def finish(answer: Any) -> int:
            if kind != "give":
                array[...] = answer
            return int(array.nbytes)

        if self.size > 1:
            value = None if kind == "take" else array
            self._trace.call(self._label + pair, kind, 2 if pair else self.size, self.rank, value, finish)

    def _object(self, kind: str, value: Any, pair: str = "") -> Any:
        """Pickling counts as work, as it is under MPI."""
        answers = []

        def finish(answer: Any) -> int:
            answers.append(answer)
            return sum(map(len, answer)) if kind == "list" else len(answer)

        if self.size == 1:
            return [value] if kind == "list" else value
        self._trace.call(self._label + pair, kind, 2 if pair else self.size, self.rank, pickle.dumps(value), finish)
        return list(map(pickle.loads, answers[0])) if kind == "list" else pickle.loads(answers[0])

    def Split(self, colour: int, key: int) -> "Ranks":
        members = [rank for rank, other in enumerate(self.allgather(colour)) if other == colour]
        self._splits += 1
        return Ranks(self._trace, f"{self._label}/{self._splits}.{colour}", members.index(self.rank), len(members))

    def Split_type(self, kind: int) -> "Ranks":
        """Each rank has a node to itself, so that the plan is not that of a crowded machine."""
        return self.Split(self.rank, 0)

    def Free(self) -> None:
        pass

    def Abort(self, status: int) -> None:
        os._exit(status)

    def Allreduce(self, own: Any, total: Any) -> None:
        self._array("sum", total)

    def allgather(self, value: Any) -> Any:
        return self._object("list", value)

    def bcast(self, value: Any, root: int) -> Any:
        return self._object("give" if self.rank == root else "take", value)

    def Bcast(self, array: Any, root: int) -> None:
        self._array("give" if self.rank == root else "take", array)

    def send(self, value: Any, to: int) -> None:
        self._object("give", value, f" {self.rank} to {to}")

    def Send(self, array: Any, to: int) -> None:
        self._array("give", array, f" {self.rank} to {to}")

    def recv(self, source: int) -> Any:
        return self._object("take", None, f" {source} to {self.rank}")

    def Recv(self, array: Any, source: int) -> None:
        self._array("take", array, f" {source} to {self.rank}")


def _one_rank(folder: Path, rank: int, size: int, line: Connection, inherited: list[Connection], launch: float) -> None:
    from kubompi.cli.main import main as command
    from kubompi.monitor import Monitor

    for other in inherited:
        other.close()
    trace = Trace(line, launch)

    def stage(monitor: Monitor, name: str, plain: Any = Monitor.stage) -> Iterator[None]:
        trace.tick()
        trace.stages.append(name)
        try:
            with plain(monitor, name):
                yield
        finally:
            trace.tick()
            trace.stages.pop()

    world, alone = Ranks(trace, "world", rank, size), Ranks(trace, "alone", 0, 1)
    with (
        mock.patch.multiple("mpi4py.MPI", COMM_WORLD=world, COMM_SELF=alone),
        mock.patch.object(Monitor, "stage", contextmanager(stage)),
    ):
        status = command(sys.argv[3:])
    trace.tick()
    (folder / f"{rank}.json").write_text(json.dumps(trace.events))
    sys.exit(status)


def main() -> int:
    folder, size = Path(sys.argv[1]), int(sys.argv[2])
    os.environ.update(MPI4PY_RC_INITIALIZE="false", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    for name in _IMPORTS:
        importlib.import_module(name)
    from scaling.machine import cores

    launch, lines, ranks = time.process_time(), list[Connection](), []
    folder.mkdir(parents=True, exist_ok=True)
    gc.freeze()  # or each rank's collector would copy the pages that they share
    for rank in range(size):
        near, far = Pipe()
        lines.append(near)
        ranks.append(get_context("fork").Process(target=_one_rank, args=(folder, rank, size, far, lines, launch)))
        ranks[-1].start()
        far.close()
    is_whole = False
    try:
        is_whole = Hub(lines, cores()).serve()
    finally:
        for process in ranks:
            process.join() if is_whole else process.kill()
    return max(abs(process.exitcode or 0) for process in ranks) if is_whole else 1


if __name__ == "__main__":
    sys.exit(main())
