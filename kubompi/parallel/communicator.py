"""One thin wrapper of an MPI communicator. A serial run is a communicator of size one."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from kubompi.arrays import Complex
from kubompi.errors import KubompiError

T = TypeVar("T")
Item = TypeVar("Item")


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

    def alone(self) -> "Communicator":
        """This rank by itself. Not collective."""
        return Communicator(MPI.COMM_SELF, self.threads)

    def split(self, colour: int) -> "Communicator":
        """The ranks that pass the same colour. The caller frees the result."""
        return Communicator(self.mpi.Split(colour, self.rank), self.threads, self.traffic)

    def free(self) -> None:
        self.mpi.Free()

    def ranks_on_node(self) -> int:
        node = self.mpi.Split_type(MPI.COMM_TYPE_SHARED)
        size: int = node.size
        node.Free()
        return size

    def sum(self, local: NDArray[Any]) -> NDArray[Any]:
        """The sum over ranks, in place where `local` is contiguous."""
        total = np.ascontiguousarray(local)
        self.traffic.record(total.nbytes)
        self.mpi.Allreduce(MPI.IN_PLACE, total)
        return total

    def broadcast(self, value: T, root: int = 0) -> T:
        """The root's value. Decisions pass through here, so that rounding cannot send ranks different ways."""
        payload = self.mpi.bcast(pickle.dumps(value, protocol=5) if self.rank == root else None, root)
        self.traffic.record(len(payload))
        return value if self.rank == root else pickle.loads(payload)

    def gather_all(self, value: T) -> list[T]:
        payloads = self.mpi.allgather(pickle.dumps(value, protocol=5))
        self.traffic.record(sum(map(len, payloads)))
        return [value if rank == self.rank else pickle.loads(payload) for rank, payload in enumerate(payloads)]

    def send(self, array: Complex, to: int) -> None:
        self.traffic.record(array.nbytes)
        self.mpi.send(array, to)

    def receive(self, source: int) -> Complex:
        array: Complex = self.mpi.recv(source=source)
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


def mpi_library() -> str:
    return " ".join(MPI.Get_library_version().splitlines()[0].replace("\0", "").split())
