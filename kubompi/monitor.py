"""How a calculation speaks to its caller, so that physics code neither prints nor writes files."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar, cast, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

Unit = tuple[NDArray[Any], ...]
"""The result of one finished piece of work, in the form that a checkpoint stores."""
Work = TypeVar("Work", bound=tuple[Any, ...])


def to_unit(work: tuple[Any, ...]) -> Unit:
    """The fields of `work` in order, as arrays. A field that is a tuple gives one array for each of its own."""
    parts = (to_unit(field) if isinstance(field, tuple) else (np.asarray(field),) for field in work)
    return tuple(array for part in parts for array in part)


def from_unit(unit: Unit, kind: type[Work] | None) -> Work:
    """The inverse of `to_unit`, for a NamedTuple whose fields are arrays, numbers or texts.

    The last field may be a `Unit`, and then takes all that is left. Only the order of the fields is stored, so
    they may be renamed but not moved. Fields that a unit lacks take their defaults.
    """
    if kind is None:
        return cast(Work, unit)
    hints = list(get_type_hints(kind).values())
    fields: list[Any] = list(unit)
    if get_origin(hints[-1]) is tuple:
        fields[len(hints) - 1 :] = [unit[len(hints) - 1 :]]
    for number, hint in enumerate(hints[: len(fields)]):
        if hint in (bool, int, float, complex, str):
            fields[number] = hint(fields[number].item())
    return kind(*fields)


class Store:
    """Keeps finished units of work between runs. This one keeps nothing."""

    def recall(self, key: str) -> Unit | None:
        return None

    def keep(self, key: str, unit: Unit) -> None:
        """Called by the one rank that leads the work on this unit."""

    def stop_requested(self) -> bool:
        return False


class Monitor:
    """Collects warnings, notes and timings. A subclass shows them as they come.

    Attributes:
        keep_unverified: is given the packed result by the first rank, before a verification that may not finish.
    """

    def __init__(self, store: Store | None = None) -> None:
        self.store = Store() if store is None else store
        self.keep_unverified: Callable[[Unit], None] = lambda unit: None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.timings: dict[str, float] = {}
        self.current_stage = "start"
        self._stage_began = time.perf_counter()
        self._scopes: list[str] = []
        self._held: list[Callable[[], None]] | None = None

    def warn(self, message: str) -> None:
        """Tell the user that a result may not mean what it seems to. Repeats are dropped."""
        if self._held is not None:
            self._held.append(partial(self.warn, message))
        elif message not in self.warnings:
            self.warnings.append(message)
            self.show(f"warning: {message}")

    def note(self, message: str) -> None:
        """Tell the user of a choice that was made for them, or of a fact worth knowing. Repeats are dropped."""
        if self._held is not None:
            self._held.append(partial(self.note, message))
        elif message not in self.notes:
            self.notes.append(message)
            self.show(message)

    @contextmanager
    def holding(self) -> Iterator[list[Callable[[], None]]]:
        """Keep back the warnings and notes of a trial that a finer one may replace. Calling one tells it."""
        outer, held = self._held, list[Callable[[], None]]()
        self._held = held
        try:
            yield held
        finally:
            self._held = outer

    def show(self, line: str) -> None:
        """Receives each new warning and note."""

    def progress(self, label: str, done: int, total: int | None = None) -> None:
        """Receives the state of a loop; `total` is None for one that runs until it converges."""

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Count the time spent inside, less that of stages within it, towards `timings[name]`."""
        outer = self._switch_to(name)
        try:
            yield
        finally:
            self._switch_to(outer)

    def _switch_to(self, name: str) -> str:
        now, previous = time.perf_counter(), self.current_stage
        self.timings[previous] = self.timings.get(previous, 0.0) + now - self._stage_began
        self.current_stage, self._stage_began = name, now
        return previous

    @contextmanager
    def scope(self, name: str) -> Iterator[None]:
        """Set the units of work inside apart from those of another energy, mesh or sweep point."""
        self._scopes.append(name)
        try:
            yield
        finally:
            self._scopes.pop()

    @contextmanager
    def unsaved(self) -> Iterator[None]:
        """For units of work that are too many and too quick for a file each."""
        store, self.store = self.store, Store()
        try:
            yield
        finally:
            self.store = store

    def key(self, label: str) -> str:
        """The name under which a unit of work is stored."""
        return "/".join([*self._scopes, label])
