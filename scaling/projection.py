"""Projects measured runs to more ranks on a stated network. For each stage, on p ranks with n k-points:

    t = fixed + n / (rate · p) + ⌈log₂ p⌉ (messages · latency + bytes / bandwidth)

`fixed` and `rate` are fitted to the measured times. The messages and bytes are those of the largest measured run, each
priced as a tree over all ranks. Nothing here knows of contention, of shared memory bandwidth or of a slow launch.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from scaling.runs import MeasurementError, Run

PROJECTED_RANKS = [2**power for power in range(2, 13)]


@dataclass(frozen=True)
class Network:
    """In seconds, and bytes per second."""

    latency: float
    bandwidth: float

    def __str__(self) -> str:
        return f"{self.latency * 1e6:g} µs and {self.bandwidth / 1e9:g} GB/s"

    def seconds(self, run: Run, stage: str, ranks: int) -> float:
        """What the stage's recorded traffic would take on so many ranks."""
        traffic = run.summary["traffic"].get("start" if stage == "launch" else stage, {"messages": 0, "bytes": 0})
        one_round: float = traffic["messages"] * self.latency + traffic["bytes"] / self.bandwidth
        return math.ceil(math.log2(ranks)) * one_round


def project(runs: list[Run], network: Network, ranks: int, weak: bool) -> dict[str, float]:
    """The seconds of each stage on `ranks`, from runs that each had a core per rank."""
    if len({run.ranks for run in runs}) < 2:
        raise MeasurementError("a projection needs two or more numbers of ranks that were not oversubscribed")
    largest = max(runs, key=lambda run: run.ranks)
    # In units of the largest run's k-points per rank.
    share = np.array([run.kpoints / run.ranks for run in runs]) / (largest.kpoints / largest.ranks)
    projected_share = 1.0 if weak else largest.ranks / ranks
    stages = {}
    for stage in largest.stages:
        computing = [run.stages.get(stage, 0.0) - network.seconds(run, stage, run.ranks) for run in runs]
        fixed, divided = nnls(np.column_stack([np.ones(len(runs)), share]), computing)[0]
        stages[stage] = float(fixed + divided * projected_share) + network.seconds(largest, stage, ranks)
    return stages
