"""Which files belong to a seed name, or to a Hamiltonian file that is named directly."""

import re
from dataclasses import dataclass
from pathlib import Path

from kubompi.errors import InputError

HAMILTONIAN_NAME = re.compile(r"(.+)_(?:hr|tb)(?:[._].*)?")


@dataclass(frozen=True)
class Seed:
    """The files of one Wannier90 run; None where one is absent."""

    name: str
    hamiltonian: Path
    wsvec: Path | None
    win: Path | None
    centres: Path | None

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path for path in (self.hamiltonian, self.wsvec, self.win, self.centres) if path)


def find_files(path: Path) -> Seed:
    """A seed name means SEED_hr.dat, or else SEED_tb.dat; any file may be gzipped."""
    try:
        seed = str(path).removesuffix(".win")
        hamiltonian = _existing(f"{seed}_hr.dat") or _existing(f"{seed}_tb.dat")
        if hamiltonian is None:
            hamiltonian = None if path.suffix == ".win" else _existing(str(path))
            if hamiltonian is None:
                raise _not_found(path, seed)
            name = path.name.removesuffix(".gz")
            match = HAMILTONIAN_NAME.fullmatch(name)
            seed = str(path.parent / (match[1] if match else Path(name).stem))
        wsvec, win, centres = (_existing(seed + ending) for ending in ("_wsvec.dat", ".win", "_centres.xyz"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); name a readable model.") from None
    return Seed(Path(seed).name, hamiltonian, wsvec, win, centres)


def _existing(name: str) -> Path | None:
    # A broken link counts, so that it is reported, and not passed over as an optional file.
    candidates = (Path(name), Path(f"{name}.gz"))
    return next((path for path in candidates if not path.is_dir() and (path.exists() or path.is_symlink())), None)


def _not_found(path: Path, seed: str) -> InputError:
    folder = path if path.is_dir() else path.parent
    nearby = sorted(str(file) for pattern in ("*_hr.dat*", "*_tb.dat*") for file in folder.glob(pattern))
    cure = (
        f"did you mean {' or '.join(nearby[:3])}?"
        if nearby
        else "check the path, and set write_hr = true in Wannier90."
    )
    return InputError(f"{path}: no such file, and no {Path(seed).name}_hr.dat or _tb.dat; {cure}")
