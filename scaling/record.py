"""The command on many ranks of one machine, with a trace of each for `scaling.replay`:

    python -m scaling.record FOLDER RANKS JOB [options]

It notes the processor time between one call and the next, so the trace is the same however many ranks share a core.
The ranks are forked after the imports, whose time each is charged with. They speak through `scaling.hub`, so PETSc
cannot run.

With SCALING_REUSE naming a folder, each unit of work that one rank does alone is kept there with its time. A later
recording of the same job takes the result from there, and is charged that time.
"""

import gc
import importlib
import json
import os
import pickle
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from multiprocessing import Pipe, get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest import mock
from uuid import uuid4

import psutil

from scaling.hub import Hub
from scaling.trace import Ranks, Trace

_IMPORTS = "kubompi.cli.run", "scipy.spatial", "scipy.sparse.csgraph"
"""What every rank loads sooner or later. Forked ranks share its memory."""
_LARGEST_UNIT = 2**20
"""Bytes. Larger ones are tables, which groups of ranks compute together."""
_RESERVE = 0.3
"""Of the free memory, for what the ranks that work have yet to allocate."""
_LONG_UNIT = 3.0
"""Seconds. Such a unit is written at once, in place of the many that it holds: an ended recording then loses little."""


class Memory:
    """The units that single ranks have done, by their keys: each pickled, and with its seconds by stage."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._new = folder, dict[str, tuple[bytes, Counter[str]]]()
        self._known = {key: unit for path in folder.iterdir() for key, unit in pickle.loads(path.read_bytes()).items()}

    def _write(self) -> None:
        if self._new:
            (self._folder / f"{uuid4()}.pickle").write_bytes(pickle.dumps(self._new))
            self._new.clear()

    @contextmanager
    def in_use(self, trace: Trace) -> Iterator[None]:
        from kubompi.parallel.layout import saved

        def recalled(key: str, compute: Callable[[], Any]) -> Any:
            if key in self._known:
                trace.charge(self._known[key][1])
                return pickle.loads(self._known[key][0])
            before, (work, stages) = len(self._new), trace.timed(compute)
            seconds, pickled = stages.total(), pickle.dumps(work)
            if len(pickled) < _LARGEST_UNIT:
                if seconds > _LONG_UNIT:
                    self._new = dict(list(self._new.items())[:before])
                self._new[key] = pickled, stages
                if seconds > _LONG_UNIT:
                    self._write()
            return work

        def reusing(comm: Any, monitor: Any, label: str, compute: Callable[[], Any], kind: Any = None) -> Any:
            alone = partial(recalled, monitor.key(label), compute)
            return saved(comm, monitor, label, alone if comm.size == 1 else compute, kind)

        with mock.patch("kubompi.parallel.layout.saved", reusing), mock.patch("kubompi.sweep.saved", reusing):
            yield
        self._write()


def _one_rank(
    folder: Path,
    rank: int,
    size: int,
    line: Connection,
    inherited: list[Connection],
    launch: float,
    memory: Memory | None,
) -> None:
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
        memory.in_use(trace) if memory else nullcontext(),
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
    from kubompi.parallel.memory import node_memory

    cores, reserve = sorted(os.sched_getaffinity(0)), _RESERVE * node_memory()
    launch, lines, ranks = time.process_time(), list[Connection](), []
    memory = Memory(Path(reuse)) if (reuse := os.environ.get("SCALING_REUSE")) else None
    folder.mkdir(parents=True, exist_ok=True)
    gc.freeze()  # or each rank's collector would copy the pages that they share
    for rank in range(size):
        near, far = Pipe()
        lines.append(near)
        ranks.append(
            get_context("fork").Process(target=_one_rank, args=(folder, rank, size, far, lines, launch, memory))
        )
        ranks[-1].start()
        far.close()
        if size > 1:
            os.sched_setaffinity(ranks[-1].pid or 0, {cores[rank % len(cores)]})
    is_whole = False
    try:
        is_whole = Hub(lines, len(cores), lambda: node_memory() + psutil.swap_memory().free > reserve).serve()
    finally:
        for process in ranks:
            process.join() if is_whole else process.kill()
    return max(abs(process.exitcode or 0) for process in ranks) if is_whole else 1


if __name__ == "__main__":
    sys.exit(main())
