"""One TightBinding out of the files of a Wannier90 run."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kubompi.arrays import Real
from kubompi.errors import InputError
from kubompi.model.hoppings import hermitian_part
from kubompi.model.tight_binding import TightBinding
from kubompi.model.wannier90.centres import read_centres
from kubompi.model.wannier90.geometry import Atom, choose_atoms, choose_centres, choose_lattice, fractional
from kubompi.model.wannier90.hamiltonian import Hamiltonian, read_hamiltonian
from kubompi.model.wannier90.seed import Seed, find_files
from kubompi.model.wannier90.slab import single_slab
from kubompi.model.wannier90.win import Win
from kubompi.model.wannier90.wsvec import apply_shifts


@dataclass(frozen=True, eq=False)
class Loaded:
    """A model, and what else its files tell.

    Attributes:
        files: every file that was read.
        atoms: empty where the files name none.
        heights: (n_b,), in 2D the z of each orbital in Å, which tells stacked atoms apart; None in 3D.
        has_lattice: False if the model's lattice is a stand-in, good only for bands at reduced k.
        spinors, fermi_energy: what the .win file says (the energy in eV), or None.
    """

    model: TightBinding
    warnings: tuple[str, ...]
    files: tuple[Path, ...]
    atoms: tuple[Atom, ...] = ()
    heights: Real | None = None
    has_lattice: bool = True
    spinors: bool | None = None
    fermi_energy: float | None = None


def read_wannier90(
    path: Path,
    *,
    dimensions: int = 3,
    spin_degeneracy: int,
    lattice: Real | None = None,
    positions: Real | None = None,
    require_lattice: bool = True,
) -> Loaded:
    """Read H_mn(k) = Σ_R Σ_T H_mn(R) e^{2πi k·(R+T)} / (d(R) N), with its weights d and N shifts T folded in.

    Args:
        path: a seed name, or an hr or tb file.
        lattice: rows in Å, for files that lack them.
        positions: a fractional row for each orbital, in place of the files' centres.
        require_lattice: False lets a unit cube stand in for a missing lattice.
    """
    if dimensions not in (2, 3) or spin_degeneracy not in (1, 2):
        raise InputError("`dimensions` must be 2 or 3, and `spin_degeneracy` 1 (spinors) or 2; correct them.")
    seed = find_files(Path(path))
    hamiltonian = read_hamiltonian(seed.hamiltonian)
    win = Win(seed.win) if seed.win else None
    xyz = read_centres(seed.centres, hamiltonian.orbitals) if seed.centres else None
    warnings = list(_check_win(win, hamiltonian, spin_degeneracy, positions is not None)) if win else []

    cells, hoppings = hamiltonian.cells, hamiltonian.hoppings
    if seed.wsvec:
        cells, hoppings = apply_shifts(seed.wsvec, hamiltonian, win.counts("mp_grid", 3) if win else None)
    elif _shifts_may_be_on(hamiltonian, win):
        warnings.append(
            _lacks(seed, "_wsvec.dat", "if use_ws_distance was on, bands between the mesh points are wrong")
        )

    found = choose_lattice(hamiltonian, win, lattice, dimensions)
    if found is None and require_lattice:
        raise InputError(
            f"{seed.hamiltonian}: the lattice is unknown; put a {seed.name}.win with unit_cell_cart beside it, "
            "or give `lattice`."
        )
    lattice = np.eye(3) if found is None else found
    centres = choose_centres(hamiltonian, xyz, positions, lattice, dimensions)
    if found is None:
        warnings.append(f"{seed.hamiltonian}: the lattice is unknown, so only bands at reduced k have a meaning.")
    elif centres is None and hamiltonian.orbitals > 1:
        effect = (
            "all orbitals are put at the origin, which changes the velocity unless they share a site (give `positions`)"
        )
        warnings.append(_lacks(seed, "_centres.xyz", effect))
    centres = np.zeros((hamiltonian.orbitals, 3)) if centres is None else centres

    if dimensions == 2:
        cells, hoppings, centres, remarks = single_slab(str(seed.hamiltonian), lattice, centres, cells, hoppings)
        warnings += remarks
    cells, hoppings = hermitian_part(cells, hoppings)
    if not len(cells):
        raise InputError(f"{seed.hamiltonian}: every element of H is zero; name another model.")
    positions = fractional(centres, lattice, dimensions)
    return Loaded(
        model=TightBinding(lattice[:dimensions, :dimensions].copy(), positions, cells, hoppings, spin_degeneracy),
        warnings=tuple(warnings),
        files=seed.files,
        atoms=() if found is None else choose_atoms(win, xyz, lattice, dimensions),
        heights=centres[:, 2] if dimensions == 2 else None,
        has_lattice=found is not None,
        spinors=bool(win.flag("spinors")) if win else None,
        fermi_energy=win.fermi_energy() if win else None,
    )


def _lacks(seed: Seed, ending: str, effect: str) -> str:
    return f"{seed.hamiltonian}: there is no {seed.name}{ending} beside it; {effect}."


def _shifts_may_be_on(hamiltonian: Hamiltonian, win: Win | None) -> bool:
    if win is None:
        return hamiltonian.from_wannier90
    if win.flag("write_ndegen_applied"):
        return False
    stated = win.flag("use_ws_distance")
    # The keyword hr_plot was dropped in the version that brought the shifts.
    return hamiltonian.from_wannier90 and "hr_plot" not in win if stated is None else stated


def _check_win(win: Win, hamiltonian: Hamiltonian, spin_degeneracy: int, has_positions: bool) -> Iterator[str]:
    """Refuse what contradicts the .win file, and yield the warnings that its settings call for."""
    if (count := win.counts("num_wann", 1)) is not None and count[0] != hamiltonian.orbitals:
        cause = f"num_wann is {count[0]}, but {hamiltonian.path.name} has {hamiltonian.orbitals} orbitals"
        raise win.error("num_wann", cause, "use the files of one run")
    if win.flag("spinors") and spin_degeneracy == 2:
        raise win.error("spinors", "the orbitals are spinors, so spin would count twice", "set `spin_degeneracy: 1`")
    if spin_degeneracy == 1 and not win.flag("spinors") and "spin" not in win:
        yield f"{win.path} does not set spinors, so `spin_degeneracy: 1` counts the electrons of one spin only."
    moves_hoppings = win.flag("transport") or (win.flag("bands_plot") and "cut" in win.text("bands_plot_mode"))
    if (win.flag("translate_home_cell") or moves_hoppings) and not has_positions:
        setting = "transport or bands_plot_mode = cut" if moves_hoppings else "translate_home_cell"
        yield (
            f"{win.path}: with {setting}, Wannier90 translates either the centres or H(R) but not both, which can make "
            "the velocity wrong; run it again without, or give `positions` that go with H(R)."
        )
