"""`_centres.xyz`: a row marked X for each orbital, and one for each atom, in Cartesian Å."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kubompi.arrays import Real
from kubompi.model.wannier90.source import Source, words

MAX_BYTES = 10_000_000


@dataclass(frozen=True, eq=False)
class Centres:
    """The orbitals' centres, (n_b, 3), and the atoms' symbols and positions, (n_atoms, 3)."""

    orbitals: Real
    symbols: list[str]
    atoms: Real


def read_centres(path: Path, orbitals: int) -> Centres:
    # The count on the first line is skipped: Wannier90 1.2 leaves the atoms out of it.
    source = Source(path, limit=MAX_BYTES, title_lines=2)
    centres, symbols, atoms = [], [], []
    for index, line in enumerate(source.lines):
        fields = words(line)
        if len(fields) < 4:
            raise source.error(index, f"expected `symbol x y z`, but found {line.strip()[:60]!r}")
        position = source.numbers(index, fields[1:4])
        if fields[0].upper() == "X":
            centres.append(position)
        else:
            symbols.append(fields[0])
            atoms.append(position)
    if len(centres) != orbitals:
        cause = f"{len(centres)} rows are marked X, but the Hamiltonian has {orbitals} orbitals"
        raise source.error(len(source.lines), cause, "use the centres that were written together with it")
    return Centres(np.array(centres), symbols, np.array(atoms).reshape(-1, 3))
