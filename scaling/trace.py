"""A communicator that speaks through the hub, and notes its rank's processor time between the calls."""

import ctypes
import os
import pickle
import time
from collections import Counter
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from scaling.hub import Call, Name

_LONG_WORK = 1.0
"""Seconds. After so much a rank hands its free memory back. Faulting it in again costs little beside that."""


class Trace:
    """One rank's line to the hub, and its events, as the fields of `replay.Event`."""

    def __init__(self, line: Connection, launch_seconds: float) -> None:
        self.events: list[tuple[Any, ...]] = [(launch_seconds, "launch")]
        self.stages, self._line, self._calls = ["launch"], line, Counter[str]()
        self._answers: dict[Name, bytes] = line.recv()
        self._mark = self._last_call = time.process_time()

    def tick(self) -> None:
        now = time.process_time()
        self.events.append((now - self._mark, self.stages[-1]))
        self._mark = now

    def timed(self, compute: Callable[[], Any]) -> tuple[Any, Counter[str]]:
        """The result of some work without calls, and its seconds in each stage."""
        self.tick()
        first, work, stages = len(self.events), compute(), Counter[str]()
        self.tick()
        for seconds, stage in self.events[first:]:
            stages[stage] += seconds
        return work, stages

    def charge(self, stages: Counter[str]) -> None:
        self.events += [(seconds, stage) for stage, seconds in stages.items()]

    def call(self, channel: str, kind: str, ranks: int, place: int, value: Any, finish: Callable[[Any], int]) -> None:
        """`finish` takes the answer, and gives its size. The clock stands still meanwhile."""
        seconds = (now := time.process_time()) - self._mark
        if now - self._last_call > _LONG_WORK and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
        self._calls[channel] += 1
        if (name := (channel, self._calls[channel])) not in self._answers:
            self._line.send(Call(name, kind, ranks, place, value))
            self._answers |= self._line.recv()
        size = finish(pickle.loads(self._answers.pop(name)))
        self.events.append(
            (seconds, self.stages[-1], "meet" if kind in ("sum", "list") else kind, channel, ranks, size)
        )
        self._mark = self._last_call = time.process_time()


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
