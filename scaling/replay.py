"""The time that a recorded run would take with a core for every rank, on a stated network. It is a projection.

Each rank's clock advances by its recorded processor time, and waits in each MPI call for the ranks that it needs. So
the end of the last rank is the length of the critical path, with the real imbalance and the real repeated work.
Among n ranks a call of b bytes takes

    ⌈log₂ n⌉ · latency + 2 b / bandwidth,

as a scatter followed by a gather does. Nothing here knows of contention, of cores that share their memory's bandwidth,
of the disk or of a slow launch.
"""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from scaling.runs import MeasurementError


class Event(NamedTuple):
    """Some work of one rank, and the MPI call that ends it.

    Attributes:
        kind: `meet` waits for all ranks of the channel, `take` for the one that will `give`, and "" is no call.
        channel: names a communicator, or a pair of its ranks. Their calls match in order.
    """

    seconds: float
    stage: str
    kind: str = ""
    channel: str = ""
    ranks: int = 1
    bytes: int = 0


@dataclass(frozen=True)
class Network:
    """In seconds, and bytes per second."""

    latency: float
    bandwidth: float

    def __str__(self) -> str:
        return f"{self.latency * 1e6:g} µs and {self.bandwidth / 1e9:g} GB/s"

    def seconds(self, call: Event) -> float:
        return (
            0.0
            if call.ranks == 1
            else math.ceil(math.log2(call.ranks)) * self.latency + 2 * call.bytes / self.bandwidth
        )


def read_traces(folder: Path, ranks: int) -> list[list[Event]]:
    return [[Event(*event) for event in json.loads((folder / f"{rank}.json").read_text())] for rank in range(ranks)]


def replay(traces: list[list[Event]], network: Network) -> dict[str, float]:
    """The seconds in each stage, waiting included, of the rank that ends last."""
    arrivals: dict[tuple[str, int], list[float]] = defaultdict(list)
    clocks, stages, steps = [0.0] * len(traces), [Counter[str]() for _ in traces], 0

    def run(rank: int) -> Iterator[None]:
        """Yields whenever it must wait for another rank."""
        nonlocal steps
        calls: Counter[str] = Counter()
        for event in traces[rank]:
            steps += 1
            now = clocks[rank] + event.seconds
            if event.kind:
                calls[event.channel] += 1
                times = arrivals[event.channel, calls[event.channel]]
                if event.kind != "take":
                    times.append(now)
                while len(times) < (event.ranks if event.kind == "meet" else 1):
                    yield
                now = max(now, *times) + network.seconds(event)
            stages[rank][event.stage] += now - clocks[rank]
            clocks[rank] = now
        steps += 1

    running = list(map(run, range(len(traces))))
    while running:
        before = steps
        running = [rank for rank in running if next(rank, "ended") is None]
        if steps == before:
            raise MeasurementError("the traces do not belong to one run: a rank waits for a call that no other makes")
    return dict(stages[clocks.index(max(clocks))])
