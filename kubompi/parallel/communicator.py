"""One thin wrapper of an MPI communicator. A serial run is a communicator of size one."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from kubompi.arrays import Complex
from kubompi.errors import KubompiError

T = TypeVar("T")
Item = TypeVar("Item")

SLICE_BYTES = 2**28
"""The most in one call. Before MPI 4 a count has 31 bits, and a library may copy the whole of a message."""
PICKLED_BYTES = 2**24
"""The most that one call carries inside pickles, of which a rank holds several copies for a moment."""
_SMALL_ARRAY_BYTES = 2**16
"""An array below this is copied in less time than a message of its own would take."""


@dataclass
class Traffic:
    """The calls that one rank took part in, and their payload, by stage of the run."""

    stage: Callable[[], str] = lambda: "run"
    messages: dict[str, int] = field(default_factory=dict)
    bytes: dict[str, int] = field(default_factory=dict)

    def record(self, size: int) -> None:
        stage = self.stage()
        self.messages[stage] = self.messages.get(stage, 0) + 1
        self.bytes[stage] = self.bytes.get(stage, 0) + size


class Communicator:
    """A group of ranks. Every method but `send` and `receive` is collective.

    Args:
        mpi: an mpi4py communicator; by default, that of all ranks.
        threads: how many threads each rank uses in `accumulate`.
    """

    def __init__(self, mpi: Any = None, threads: int = 1, traffic: Traffic | None = None) -> None:
        self.mpi = MPI.COMM_WORLD if mpi is None else mpi
        self.rank: int = self.mpi.rank
        self.size: int = self.mpi.size
        self.threads = threads
        self.traffic = traffic or Traffic()

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def is_world(self) -> bool:
        """Whether these are all the ranks that were launched."""
        return self.size == MPI.COMM_WORLD.size

    def alone(self) -> "Communicator":
        """This rank by itself. Not collective."""
        return Communicator(MPI.COMM_SELF, self.threads)

    @contextmanager
    def split_off(self, colour: int | None) -> Iterator["Communicator"]:
        """The ranks that pass the same colour; with None, those on the same node."""
        mpi = self.mpi.Split_type(MPI.COMM_TYPE_SHARED) if colour is None else self.mpi.Split(colour, self.rank)
        try:
            yield Communicator(mpi, self.threads, self.traffic)
        finally:
            mpi.Free()

    def sum(self, local: NDArray[Any]) -> NDArray[Any]:
        """The sum over ranks, in place where `local` is contiguous."""
        total = np.ascontiguousarray(local)
        self.traffic.record(total.nbytes)
        for part in _slices([total.reshape(-1)]):
            self.mpi.Allreduce(MPI.IN_PLACE, part)
        return total

    def broadcast(self, value: T, root: int = 0) -> T:
        """The root's value. Decisions pass through here, so that rounding cannot send ranks different ways."""
        parts = _taken_apart(value) if self.rank == root else []
        parts = self._rest_from(root, self.mpi.bcast(_envelope(parts, PICKLED_BYTES), root), parts)
        self.traffic.record(sum(map(len, parts)))
        return value if self.rank == root else _put_together(parts)

    def gather_all(self, value: T) -> list[T]:
        own = _taken_apart(value)
        envelopes = self.mpi.allgather(_envelope(own, PICKLED_BYTES // self.size))
        gathered = [self._rest_from(rank, envelope, own) for rank, envelope in enumerate(envelopes)]
        self.traffic.record(sum(len(part) for parts in gathered for part in parts))
        return [value if rank == self.rank else _put_together(parts) for rank, parts in enumerate(gathered)]

    def gather(self, value: T) -> list[T]:
        """As `gather_all`, but only the first rank gets the list. The others get an empty one."""
        if not self.is_root:
            parts = _taken_apart(value)
            self.mpi.send(list(map(len, parts)), 0)
            for part in _slices(parts):
                self.mpi.Send(part, 0)
            return []
        values = [value]
        for source in range(1, self.size):
            parts = [np.empty(size, dtype=np.uint8) for size in self.mpi.recv(source=source)]
            for part in _slices(parts):
                self.mpi.Recv(part, source)
            self.traffic.record(sum(map(len, parts)))
            values.append(_put_together(parts))
        return values

    def _rest_from(self, root: int, envelope: list[bytearray] | list[int], own: list[Any]) -> list[Any]:
        """The parts of the root's value. Those that its envelope only announces go straight into their arrays."""
        if not isinstance(envelope[0], int):
            return envelope
        parts = own if self.rank == root else [np.empty(size, dtype=np.uint8) for size in envelope]
        for part in _slices(parts):
            self.mpi.Bcast(part, root)
        return parts

    def send(self, array: Complex, to: int) -> None:
        self.traffic.record(array.nbytes)
        self.mpi.send(array.shape, to)
        for part in _slices([np.ascontiguousarray(array, dtype=complex).reshape(-1)]):
            self.mpi.Send(part, to)

    def receive(self, source: int) -> Complex:
        array = np.empty(self.mpi.recv(source=source), dtype=complex)
        for part in _slices([array.reshape(-1)]):
            self.mpi.Recv(part, source)
        self.traffic.record(array.nbytes)
        return array

    def on_root(self, function: Callable[[], T], root: int = 0) -> T:
        """Call `function` on one rank, and give every rank its result or its expected error."""
        outcome: T | KubompiError | None = None
        if self.rank == root:
            try:
                outcome = function()
            except KubompiError as error:
                outcome = error
        outcome = self.broadcast(outcome, root)
        if isinstance(outcome, KubompiError):
            raise outcome
        return outcome  # type: ignore[return-value]

    def share(self, function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """[function(item) for item in items], each computed by one rank. `function` must not communicate."""
        parts = self.gather_all([function(item) for item in items[self.rank :: self.size]])
        return [parts[index % self.size][index // self.size] for index in range(len(items))]

    def accumulate(
        self, function: Callable[[Item], Complex], local_items: Iterable[Item], shape: tuple[int, ...]
    ) -> Complex:
        """Σ function(item) over the items of every rank. The order of the sum does not depend on the threads."""
        total = np.zeros(shape, dtype=complex)
        for term in self.in_threads(function, local_items):
            total += term
        return self.sum(total)

    def in_threads(self, function: Callable[[Item], T], local_items: Iterable[Item]) -> Iterator[T]:
        """map(function, local_items) on this rank's threads, with few items in flight. Not collective."""
        if self.threads == 1:
            yield from map(function, local_items)
            return
        with ThreadPoolExecutor(self.threads) as pool:
            pending: deque[Future[T]] = deque()
            for item in local_items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()

    def abort(self, status: int) -> None:
        """End every rank at once. Not collective: the way out when only this rank knows of a failure."""
        self.mpi.Abort(status)


def _taken_apart(value: object) -> list[NDArray[np.uint8]]:
    """The bytes of a pickle, then those of each large array in it, which are not copied."""
    arrays: list[Any] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        if not (is_small := buffer.raw().nbytes < _SMALL_ARRAY_BYTES):
            arrays.append(buffer.raw())
        return is_small

    pickled: Any = pickle.dumps(value, protocol=5, buffer_callback=stays_inside)
    return [np.frombuffer(part, dtype=np.uint8) for part in (pickled, *arrays)]


def _put_together(parts: list[Any]) -> Any:
    return pickle.loads(parts[0], buffers=parts[1:])


def _envelope(parts: list[NDArray[np.uint8]], room: int) -> list[bytearray] | list[int]:
    """The parts if they fit, or else their lengths."""
    lengths = [len(part) for part in parts]
    return [bytearray(part.data) for part in parts] if sum(lengths) <= room else lengths


def _slices(flat_arrays: list[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    for array in flat_arrays:
        step = SLICE_BYTES // array.itemsize
        yield from (array[start : start + step] for start in range(0, len(array), step))


def mpi_library() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].replace("\0", "").split())
