"""The k × q layout: groups of ranks take independent items, and the ranks of each group share the k-points."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from kubompi.errors import Interrupted, KubompiError
from kubompi.monitor import Monitor, Unit, Work, from_unit, to_unit
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.schedule import Share, Workload, dealt

__all__ = ["Layout", "Workload", "in_groups", "own_share", "saved", "split_layout"]

Item = TypeVar("Item")
Dealer = Callable[[Sequence[float], int], list[list[int]]]
_Hand = tuple[Communicator, list[int]]


@dataclass(frozen=True)
class Layout:
    """`world` split into `groups` groups of neighbouring ranks. This rank is in `group`, whose number is `index`.

    Attributes:
        work, spare_bytes: from these `deal` forms new groups for each round. Without `work` it keeps the standing ones.
    """

    world: Communicator
    group: Communicator
    groups: int
    index: int
    monitor: Monitor
    work: Workload | None = None
    spare_bytes: float = math.inf

    def map(
        self,
        label: str,
        function: Callable[[Item], Work],
        items: Sequence[Item],
        kind: type[Work] | None = None,
        costs: Sequence[float] | None = None,
        dealer: Dealer = dealt,
    ) -> list[Work]:
        """[function(item) for item in items] on every rank, each computed by one of the standing groups.

        `function` is collective over `group`. `label` must name this list of items uniquely within the monitor's
        scope: each result is offered to the store, and is not computed again if the store has it. See `saved` for
        `kind`. `costs` are positive, in any unit, and by default equal.
        """
        return self._round(
            label, lambda _, item: function(item), items, kind, costs, partial(self._standing_hand, dealer=dealer)
        )

    def deal(
        self,
        label: str,
        function: Callable[[Communicator, Item], Work],
        items: Sequence[Item],
        kind: type[Work] | None = None,
        costs: Sequence[float] | None = None,
    ) -> list[Work]:
        """As `map`, on groups that suit this round: a lone item gets all ranks, and a dear one more than a cheap one.

        `function(group, item)` is collective over the group that it is given, and may use no other.
        """
        return self._round(label, function, items, kind, costs, self._new_hand)

    def within_group(self) -> "Layout":
        """This rank's group as a layout of its own, for a map inside a map."""
        return Layout(self.group, self.group, 1, 0, self.monitor)

    def _standing_hand(self, costs: list[float], dealer: Dealer = dealt) -> AbstractContextManager[_Hand]:
        return nullcontext((self.group, self.world.on_root(lambda: dealer(costs, self.groups))[self.index]))

    def _new_hand(self, costs: list[float]) -> AbstractContextManager[_Hand]:
        if self.work is None:
            return self._standing_hand(costs)
        shares = self.world.on_root(partial(self.work.shares, self.world.size, costs, self.spare_bytes))
        return own_share(self.world, shares)

    def _round(
        self,
        label: str,
        function: Callable[[Communicator, Item], Work],
        items: Sequence[Item],
        kind: type[Work] | None,
        costs: Sequence[float] | None,
        hand: Callable[[list[float]], AbstractContextManager[_Hand]],
    ) -> list[Work]:
        """Only what the store lacks is dealt, so that a resumed round is balanced too."""
        world, monitor = self.world, self.monitor
        labels = [f"{label} {number}" for number in range(len(items))]
        units = world.on_root(lambda: [monitor.store.recall(monitor.key(name)) for name in labels])
        finished = {number: from_unit(unit, kind) for number, unit in enumerate(units) if unit is not None}
        missing = [number for number in range(len(items)) if number not in finished]
        if missing:
            relative = [1.0 if costs is None else costs[number] * len(costs) / sum(costs) for number in missing]
            own: dict[int, Work] = {}
            failures: dict[int, KubompiError] = {}
            with hand(relative) as (group, places):
                for turn, number in enumerate(missing[place] for place in places):
                    monitor.progress(label, len(finished) + turn * len(missing) // len(places), len(items))
                    try:
                        own[number] = saved(
                            group, monitor, labels[number], partial(function, group, items[number]), kind
                        )
                    except KubompiError as error:
                        failures[number] = error
                        break
                if group.size < world.size:
                    parts = world.gather_all((own, failures) if group.is_root else ({}, {}))
                    own = {number: work for part, _ in parts for number, work in part.items()}
                    failures = {number: error for _, part in parts for number, error in part.items()}
            if failures:
                raise failures[min(failures)]
            finished |= own
        monitor.progress(label, len(items), len(items))
        return [finished[number] for number in range(len(items))]


def saved(
    comm: Communicator, monitor: Monitor, label: str, compute: Callable[[], Work], kind: type[Work] | None = None
) -> Work:
    """One unit of work of `comm`: from the store if it is there, or else computed and stored.

    `compute` returns a NamedTuple of the class `kind` (see `from_unit`), or without one a plain tuple of arrays.
    Every rank gets the first rank's numbers, to the last bit, as it would in a resumed run.
    """
    store, key = monitor.store, monitor.key(label)

    def recall() -> Unit | None:
        unit = store.recall(key)
        if unit is None and store.stop_requested():
            raise Interrupted("stopped on request")
        return unit

    def keep() -> Work:
        store.keep(key, to_unit(work))
        return work

    if (unit := comm.on_root(recall)) is not None:
        return from_unit(unit, kind)
    with monitor.scope(label):
        work = compute()
    return comm.on_root(keep)


@contextmanager
def split_layout(
    world: Communicator, groups: int, monitor: Monitor, work: Workload | None = None, spare_bytes: float = math.inf
) -> Iterator[Layout]:
    """Split the ranks into standing groups whose sizes differ by at most one."""
    groups = min(groups, world.size)
    index = world.rank * groups // world.size
    with world.split_off(index) as group:
        yield Layout(world, group, groups, index, monitor, work, spare_bytes)


@contextmanager
def own_share(world: Communicator, shares: list[Share]) -> Iterator[_Hand]:
    """This rank's group, and the numbers of its items. Groups are neighbouring ranks, and so tend to share a node."""
    index = [index for index, share in enumerate(shares) for _ in range(share.ranks)][world.rank]
    with nullcontext(world) if len(shares) == 1 else world.split_off(index) as group:
        yield group, shares[index].items


def in_groups(world: Communicator, shares: list[Share], function: Callable[[Communicator, int], Item]) -> list[Item]:
    """[function(group, number) for each item of the shares] on every rank. Unlike `Layout.deal`, it saves nothing."""
    own: dict[int, Item | KubompiError] = {}
    with own_share(world, shares) as (group, numbers):
        for number in numbers:
            try:
                own[number] = function(group, number)
            except KubompiError as error:
                own[number] = error
                break
        if len(shares) > 1:
            own = {n: value for part in world.gather_all(own if group.is_root else {}) for n, value in part.items()}
    found = []
    for number in sorted(own):
        if isinstance(value := own[number], KubompiError):
            raise value
        found.append(value)
    return found
