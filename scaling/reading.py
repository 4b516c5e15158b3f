"""How long a Wannier90 model takes to read: `python scaling/reading.py [MEGABYTES ...]`.

Each generated _hr.dat is timed against numpy.loadtxt on its rows, in the same run. The exit status is 1 if a ratio is
over the target.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from kubompi.model.wannier90 import read_wannier90

TARGET = 3.0
CELLS = np.array(list(product(range(-5, 6), repeat=3)))
ROW = "%5d%5d%5d%5d%5d%12.6f%12.6f\n"
ROW_BYTES = 50
FCC_PB = Path(__file__).parents[1] / "jobs/materials/fcc_pb/fcc_pb"


def write_hr(path: Path, megabytes: float) -> int:
    """Write a random Hermitian model of about this size; returns the number of lines before its rows."""
    orbitals = max(1, round((megabytes * 1e6 / ROW_BYTES / len(CELLS)) ** 0.5))
    half = np.random.default_rng(0).normal(size=(len(CELLS), orbitals, orbitals, 2)) @ [1, 1j]
    hoppings = half + half[::-1].conj().swapaxes(1, 2)
    n, m = np.indices((orbitals, orbitals)).reshape(2, -1)
    weights = ["    1" * min(15, len(CELLS) - start) for start in range(0, len(CELLS), 15)]
    header = ["random model", str(orbitals), str(len(CELLS)), *weights]
    with path.open("w") as file:
        file.write("\n".join(header) + "\n")
        for cell, block in zip(CELLS, hoppings, strict=True):
            rows = np.column_stack([np.tile(cell, (len(m), 1)), m + 1, n + 1, block[m, n].real, block[m, n].imag])
            file.write(ROW * len(rows) % tuple(rows.ravel().tolist()))
    return len(header)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", nargs="*", type=float, default=[10, 100])
    sizes = parser.parse_args().megabytes

    lead = min(seconds(partial(read_wannier90, FCC_PB, spin_degeneracy=2)) for _ in range(5))
    print(f"fcc Pb (hr, wsvec, win, centres): {lead:.3f} s\n\n    MB  kubompi/s  loadtxt/s  ratio")
    worst = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "random_hr.dat"
        for size in sizes:
            theirs = partial(np.loadtxt, path, skiprows=write_hr(path, size))
            ours = partial(read_wannier90, path, spin_degeneracy=2, lattice=np.eye(3))
            own, plain = np.min([(seconds(ours), seconds(theirs)) for _ in range(3)], axis=0)
            print(f"{path.stat().st_size / 1e6:6.0f} {own:10.2f} {plain:10.2f} {own / plain:6.2f}")
            worst = max(worst, own / plain)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
