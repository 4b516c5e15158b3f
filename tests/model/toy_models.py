"""Small models, and the text that Wannier90 would write for them."""

from itertools import product
from pathlib import Path

import numpy as np

from kubompi.model.tight_binding import TightBinding
from kubompi.model.wannier90 import read_wannier90

MATERIALS = Path(__file__).parents[2] / "jobs/materials"
LATTICE = np.array([[3.0, 0.0, 0.0], [1.0, 4.0, 0.0], [0.5, 0.25, 5.0]])


def material(seed, dimensions=2, spin_degeneracy=2):
    return read_wannier90(MATERIALS / seed, dimensions=dimensions, spin_degeneracy=spin_degeneracy).model


def random_model(seed=0, orbitals=2, dimensions=3, reach=1, positions=None):
    """A complex model of no symmetry, whose elements survive printing with six decimals."""
    rng = np.random.default_rng(seed)
    cells = np.array(list(product(range(-reach, reach + 1), repeat=dimensions)))
    half = (rng.integers(-499999, 499999, (len(cells), orbitals, orbitals, 2)) @ [1, 1j]) / 1e6
    positions = rng.random((orbitals, dimensions)) if positions is None else np.array(positions, dtype=float)
    hoppings = half + half[::-1].conj().swapaxes(1, 2)
    return TightBinding(LATTICE[:dimensions, :dimensions], positions, cells, hoppings, 2)


def same_hamiltonian(one, other, tolerance=1e-12):
    kpoints = np.random.default_rng(1).random((5, one.dimensions))
    return np.abs(one.hamiltonian(kpoints) - other.hamiltonian(kpoints)).max() < tolerance


def pairs(model):
    """(m, n) with m fastest."""
    return [(m, n) for n, m in product(range(model.orbitals), repeat=2)]


def integers(*values):
    return "".join(f"{value:5d}" for value in values)


def counts(model, weights, per_line=15):
    rows = [integers(*weights[start : start + per_line]) for start in range(0, len(weights), per_line)]
    return [f"{model.orbitals:12d}", f"{len(model.cells):12d}", *rows]


def hr_lines(model, weights=None, per_line=15, number="{:12.6f}".format, order=pairs):
    weights = [1] * len(model.cells) if weights is None else weights
    lines = ["a toy model", *counts(model, weights, per_line)]
    for cell, block, weight in zip(model.cells, model.hoppings, weights, strict=False):
        for m, n in order(model):
            value = block[m, n] * weight
            lines.append(integers(*cell, m + 1, n + 1) + number(value.real) + number(value.imag))
    return lines


def tb_lines(model, with_positions=True):
    lines = ["a toy model", *(" ".join(map(str, row)) for row in model.lattice), *counts(model, [1] * len(model.cells))]
    for cell, block in zip(model.cells, model.hoppings, strict=True):
        lines += ["", integers(*cell)]
        lines += [f"{integers(m + 1, n + 1)} {block[m, n].real:.8E} {block[m, n].imag:.8E}" for m, n in pairs(model)]
    for cell in model.cells if with_positions else ():
        lines += ["", integers(*cell)]
        for m, n in pairs(model):
            centre = model.positions[m] @ model.lattice * (m == n and not cell.any())
            lines.append(integers(m + 1, n + 1) + "".join(f" {x:.12E} 0.0" for x in centre))
    return lines


def wsvec_lines(model, shifts=lambda cell, m, n: [(0, 0, 0)]):
    lines = ["## with use_ws_distance=.true."]
    for cell, m, n in product(model.cells, range(model.orbitals), range(model.orbitals)):
        rows = shifts(tuple(cell), m, n)
        lines += [integers(*cell, m + 1, n + 1), integers(len(rows)), *(integers(*row) for row in rows)]
    return lines


def win_lines(model):
    rows = [" ".join(map(str, row)) for row in model.lattice]
    return [f"num_wann = {model.orbitals}", "mp_grid = 3 3 3", "begin unit_cell_cart", *rows, "end unit_cell_cart"]


def xyz_lines(model):
    rows = ["X " + " ".join(map(str, row)) for row in model.positions @ model.lattice]
    return [str(model.orbitals + 1), "centres", *rows, "Pb 1.5 0.0 0.0"]


def run_files(model):
    """The lines of each file of a run, by the ending of its name."""
    return {
        "_hr.dat": hr_lines(model),
        "_wsvec.dat": wsvec_lines(model),
        ".win": win_lines(model),
        "_centres.xyz": xyz_lines(model),
    }


def read_files(folder, files, **options):
    for ending, lines in files.items():
        (folder / f"toy{ending}").write_text("\n".join(lines) + "\n")
    return read_wannier90(folder / "toy", **{"spin_degeneracy": 2, **options})
