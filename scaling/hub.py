"""Stands in for MPI, so that hundreds of ranks can share a few cores.

A rank of MPI polls while it waits, and a crowd of them leaves no time for those that work. Here each rank is a
process that sends its calls to one hub, and sleeps until the answer. The hub wakes as many as there are cores.
"""

import pickle
from collections import deque
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple


class Call(NamedTuple):
    """One rank's part in a call.

    Attributes:
        name: the same for all that take part, and for no other call.
        kind: `sum` and `list` join the values of all. One rank may `give` a value, which the others `take`.
        place: this rank's number among those `ranks`.
    """

    name: tuple[str, int]
    kind: str
    ranks: int
    place: int
    value: Any = None


@dataclass
class _Open:
    """A call that not all of its ranks have made."""

    values: dict[int, Any] = field(default_factory=dict)
    waiting: list[Connection] = field(default_factory=list)
    answer: bytes | None = None
    arrived: int = 0


class Hub:
    def __init__(self, lines: list[Connection], cores: int) -> None:
        self._cores, self._open = cores, dict[tuple[str, int], _Open]()
        self._ready = deque((line, pickle.dumps(None)) for line in lines)

    def serve(self) -> bool:
        """Until every rank has hung up. False if some were left waiting."""
        awake: list[Any] = []
        while awake or self._ready:
            while self._ready and len(awake) < self._cores:
                line, answer = self._ready.popleft()
                line.send_bytes(answer)
                awake.append(line)
            for line in wait(awake):  # type: ignore[assignment]
                awake.remove(line)
                try:
                    self._enter(line, line.recv())
                except EOFError:
                    line.close()
        return not self._open

    def _enter(self, line: Connection, call: Call) -> None:
        state = self._open.setdefault(call.name, _Open())
        state.arrived += 1
        is_last = state.arrived == call.ranks
        if call.kind == "sum":
            state.values[0] = state.values[0] + call.value if state.values else call.value
            state.answer = pickle.dumps(state.values[0]) if is_last else None
        elif call.kind == "list":
            state.values[call.place] = call.value
            state.answer = pickle.dumps([state.values[n] for n in range(call.ranks)]) if is_last else None
        elif call.kind == "give":
            state.answer = pickle.dumps(call.value)
        if state.answer is None:
            state.waiting.append(line)
            return
        # This rank goes on first, while its data are in the cache.
        self._ready.appendleft((line, state.answer))
        self._ready.extend((other, state.answer) for other in state.waiting)
        state.waiting = []
        if is_last:
            del self._open[call.name]
