"""The files that a job names, each read once however many points a sweep has."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from kubompi.arrays import Real
from kubompi.errors import InputError
from kubompi.job.remarks import Remarks
from kubompi.job.schema.section import as_data
from kubompi.job.syntax.keys import Mistake
from kubompi.model.wannier90 import Loaded, read_both_spins, read_wannier90

T = TypeVar("T")


class Files:
    def __init__(self, folder: Path, job_file: Path | None = None) -> None:
        self.folder = Path(folder)
        self.job_file = job_file
        self._results: dict[str, Any] = {}

    def path(self, name: str) -> Path:
        """A name relative to the job's folder, or to the home folder after ~/."""
        return Path.home() / name[2:] if name.startswith("~/") else self.folder / name

    def once(self, identity: object, read: Callable[[], T]) -> T:
        """The result of `read`, kept under a description, as plain data, of all that it depends on."""
        label = repr(identity)
        if label not in self._results:
            self._results[label] = read()
        result: T = self._results[label]
        return result

    def once_told(self, identity: object, remarks: Remarks, build: Callable[[Remarks], T]) -> T:
        """As `once`, for work that has remarks, which each caller gets."""
        result, own = self.once(identity, lambda: (build(own := Remarks()), own))
        remarks.warnings += own.warnings
        remarks.notes += own.notes
        remarks.files += own.files
        return result

    def wannier90(
        self,
        name: str,
        dimensions: int,
        spin_degeneracy: int,
        remarks: Remarks,
        lattice: Real | None = None,
        positions: Real | None = None,
    ) -> Loaded:
        path = self.path(name)
        loaded = self.once(
            (path, dimensions, spin_degeneracy, as_data(lattice), as_data(positions)),
            lambda: read_wannier90(
                path, dimensions=dimensions, spin_degeneracy=spin_degeneracy, lattice=lattice, positions=positions
            ),
        )
        return _told(loaded, remarks)

    def both_spins(
        self, names: tuple[str, ...], dimensions: int, remarks: Remarks, lattice: Real | None, positions: Real | None
    ) -> list[Loaded]:
        up, down = map(self.path, names)
        pair = self.once(
            (up, down, dimensions, as_data(lattice), as_data(positions)),
            lambda: read_both_spins(up, down, dimensions=dimensions, lattice=lattice, positions=positions),
        )
        return [_told(loaded, remarks) for loaded in pair]


def _told(loaded: Loaded, remarks: Remarks) -> Loaded:
    remarks.warnings += loaded.warnings
    remarks.notes += loaded.notes
    remarks.files += loaded.files
    return loaded


@contextmanager
def blaming(*key: str | int) -> Iterator[None]:
    """Puts whatever is refused inside, by us or by a reader of files, under a key."""
    try:
        yield
    except Mistake as mistake:
        raise mistake.under(*key) from None
    except InputError as error:
        raise Mistake(str(error), *key) from None
