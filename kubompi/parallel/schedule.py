"""How one round of independent items is dealt to groups of ranks.

A group of n ranks whose items cost c in all takes

    t = (setup + c · shared) / n + c · repeated.

For each number of groups the items go, dearest first, to the group that has least (Graham's rule), and each rank to
the group that has most per rank. The number with the least time wins. Only the speed of a run depends on any of this.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

_DOUBT = 1.2
"""Costs are rough, and one group never waits for another. So several must promise this much of a gain, or less
where each has many items, whose errors partly cancel."""


class Share(NamedTuple):
    """One group: how many ranks it has, and the numbers of its items."""

    ranks: int
    items: list[int]


@dataclass(frozen=True)
class Workload:
    """What the choice of a layout needs to know. Times are rough, and only their ratios matter.

    Attributes:
        items: how many independent items there are in a typical round.
        shared_seconds: one-core time of an item that the ranks of a group divide.
        repeated_seconds: time of an item that does not shrink with the group: small solves and latency.
        setup_seconds: one-core time that each group spends once, and divides.
        shared_bytes: memory that each group needs, and divides.
    """

    items: int
    shared_seconds: float
    repeated_seconds: float
    setup_seconds: float = 0.0
    shared_bytes: float = 0.0

    def seconds(self, ranks: int, groups: int) -> float:
        """Of a typical round on groups of equal size."""
        return self._group_seconds(math.ceil(self.items / groups), ranks // groups)

    def best_groups(self, ranks: int, spare_bytes: float) -> int:
        """The fastest number of equal groups whose share of memory fits in `spare_bytes` per rank; 1 if none does."""
        counts = range(2, min(ranks, self.items) + 1)
        fitting = [groups for groups in counts if self.shared_bytes / (ranks // groups) <= spare_bytes]
        return min([1, *fitting], key=lambda groups: self.seconds(ranks, groups) * (1.0 if groups == 1 else _DOUBT))

    def shares(
        self, ranks: int, costs: Sequence[float], spare_bytes: float = math.inf, most_groups: int | None = None
    ) -> list[Share]:
        """The fastest way to deal items of these costs, in units of a typical item."""
        smallest = max(1, math.ceil(self.shared_bytes / max(spare_bytes, 1.0)))
        most = max(1, min(ranks // smallest, len(costs), most_groups or ranks))
        # Between two numbers of groups that give the fullest as many items, there is little to choose.
        counts = {min(most, math.ceil(len(costs) / each)) for each in range(1, len(costs) + 1)} | {1}

        def seconds(shares: list[Share]) -> float:
            slowest = max(self._group_seconds(sum(costs[n] for n in share.items), share.ranks) for share in shares)
            return slowest * (1.0 if len(shares) == 1 else 1 + (_DOUBT - 1) * math.sqrt(len(shares) / len(costs)))

        return min((_with_ranks(ranks, costs, dealt(costs, n), smallest) for n in sorted(counts)), key=seconds)

    def _group_seconds(self, cost: float, ranks: int) -> float:
        return (self.setup_seconds + cost * self.shared_seconds) / ranks + cost * self.repeated_seconds


def dealt(costs: Sequence[float], groups: int) -> list[list[int]]:
    """The numbers of each group's items. Equal costs are dealt back and forth, which evens out an unknown trend."""
    hands: list[list[int]] = [[] for _ in range(groups)]
    lightest = [(0.0, 0, group) for group in range(groups)]
    for turn, number in enumerate(sorted(range(len(costs)), key=lambda number: -costs[number]), 1):
        load, _, group = lightest[0]
        hands[group].append(number)
        heapq.heapreplace(lightest, (load + costs[number], -turn, group))
    return [sorted(hand) for hand in hands]


def _with_ranks(ranks: int, costs: Sequence[float], hands: list[list[int]], smallest: int) -> list[Share]:
    loads, sizes = [sum(costs[n] for n in hand) for hand in hands], [min(smallest, ranks)] * len(hands)
    fullest = sorted((-load / sizes[group], group) for group, load in enumerate(loads))
    for _ in range(ranks - sum(sizes)):
        group = fullest[0][1]
        sizes[group] += 1
        heapq.heapreplace(fullest, (-loads[group] / sizes[group], group))
    return list(map(Share, sizes, hands))


def in_runs(costs: Sequence[float], groups: int) -> list[list[int]]:
    """As `dealt`, for items that share work with their neighbours: each group takes a run of them."""
    hands: list[list[int]] = [[] for _ in range(groups)]
    total = sum(costs)
    for number, (cost, end) in enumerate(zip(costs, accumulate(costs), strict=True)):
        hands[int((end - cost / 2) / total * groups)].append(number)
    return hands
