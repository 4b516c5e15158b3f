"""Stands in for MPI, so that hundreds of ranks can share a few cores.

A rank of MPI polls while it waits, and a crowd of them leaves no time for those that work. Here each rank is a
process that sends its calls to one hub, and sleeps until the answer. The hub wakes one on each core at a time.

The speed of a shared machine can drift by a factor of two within minutes, which long items, timed one after another,
would show as imbalance. So a rank that works for long gets company, and all such items are timed side by side.
"""

import heapq
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from selectors import EVENT_READ, DefaultSelector
from typing import Any, NamedTuple

Name = tuple[str, int]
"""A communicator, or a pair of its ranks; and the number of a call on it."""

_PATIENCE = 0.5
"""Seconds after which a core gets one more rank. Shorter work is timed better alone, with the cache to itself."""


class Call(NamedTuple):
    """One rank's part in a call.

    Attributes:
        kind: `sum` and `list` join the values of all. One rank may `give` a value, which the others `take`.
        place: this rank's number among those `ranks`.
    """

    name: Name
    kind: str
    ranks: int
    place: int
    value: Any = None


@dataclass
class _Open:
    """A call that not all of its ranks have had the answer to."""

    ranks: int
    values: dict[int, Any] = field(default_factory=dict)
    waiting: list[int] = field(default_factory=list)
    answer: bytes | None = None
    is_gift: bool = False
    served: int = 0


class Hub:
    """It wakes the lowest rank first. That one mostly gives, so the others get its next gifts with an answer."""

    def __init__(self, lines: list[Connection], cores: int, has_room: Callable[[], bool]) -> None:
        """The rank r runs on the core r mod `cores`. `has_room` says whether the memory allows one more to work."""
        self._lines, self._has_room, self._open = lines, has_room, dict[Name, _Open]()
        self._ready: list[list[tuple[int, Name | None]]] = [
            [(rank, None) for rank in range(core, len(lines), cores)] for core in range(cores)
        ]

    def serve(self) -> bool:
        """Until every rank has hung up. False if some were left waiting."""
        awake, cores = DefaultSelector(), len(self._ready)
        busy, woken = [0] * cores, [0.0] * cores
        while awake.get_map() or any(self._ready):
            for core, ready in enumerate(self._ready):
                if ready and (not busy[core] or (time.monotonic() > woken[core] + _PATIENCE and self._has_room())):
                    rank, name = heapq.heappop(ready)
                    self._lines[rank].send(self._answers(name))
                    awake.register(self._lines[rank], EVENT_READ, rank)
                    busy[core], woken[core] = busy[core] + 1, time.monotonic()
            for key, _ in awake.select(_PATIENCE):
                awake.unregister(line := self._lines[key.data])
                busy[key.data % cores] -= 1
                with suppress(EOFError):
                    self._enter(key.data, line.recv())
        return not self._open

    def _enter(self, rank: int, call: Call) -> None:
        state = self._open.setdefault(call.name, _Open(call.ranks))
        state.waiting.append(rank)
        if call.kind == "give":
            state.answer, state.is_gift = pickle.dumps(call.value), True
        elif call.kind == "sum":
            state.values[0] = state.values[0] + call.value if state.values else call.value
        elif call.kind == "list":
            state.values[call.place] = call.value
        if call.kind in ("sum", "list") and len(state.waiting) == call.ranks:
            joined = [value for _, value in sorted(state.values.items())]
            state.answer = pickle.dumps(joined[0] if call.kind == "sum" else joined)
        while state.answer is not None and state.waiting:
            other = state.waiting.pop()
            heapq.heappush(self._ready[other % len(self._ready)], (other, call.name))

    def _answers(self, name: Name | None) -> dict[Name, bytes | None]:
        """That of one call, and the gifts that follow it."""
        answers: dict[Name, bytes | None] = {}
        while name in self._open and (self._open[name].is_gift or not answers):
            state = self._open[name]
            answers[name], state.served = state.answer, state.served + 1
            if state.served == state.ranks:
                del self._open[name]
            name = name[0], name[1] + 1
        return answers
