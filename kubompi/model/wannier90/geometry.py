"""The lattice, the orbitals' centres and the atoms, from whichever files have them or from the user."""

from typing import NamedTuple

import numpy as np

from kubompi.arrays import Real
from kubompi.errors import InputError
from kubompi.model.wannier90.centres import Centres
from kubompi.model.wannier90.hamiltonian import Hamiltonian
from kubompi.model.wannier90.win import Win, independent

SAME_LATTICE = 1e-3  # Å


class Atom(NamedTuple):
    """An atom's symbol, and its fractional position in the model's d dimensions."""

    symbol: str
    position: tuple[float, ...]


def choose_lattice(hamiltonian: Hamiltonian, win: Win | None, given: Real | None, dimensions: int) -> Real | None:
    """(3, 3), rows in Å, or None if nobody has it. All who have it must agree."""
    lattice = hamiltonian.lattice
    if lattice is not None and not independent(lattice):
        raise InputError(f"{hamiltonian.path}, line 2: the cell is not three independent rows; write the file again.")
    if win and (typed := win.lattice()) is not None:
        if lattice is not None and np.abs(lattice - typed).max() > SAME_LATTICE:
            cause = f"the lattice disagrees with that of {hamiltonian.path.name}"
            raise win.error("unit_cell_cart", cause, "use the files of one run")
        lattice = typed if lattice is None else lattice
    if given is None:
        return lattice

    given = np.asarray(given, dtype=np.float64)
    padded = np.eye(3)
    if given.shape in ((3, 3), (dimensions, dimensions), (dimensions, 3)):
        padded[: given.shape[0], : given.shape[1]] = given
    else:
        padded[:] = 0
    if not np.isfinite(padded).all() or not independent(padded):
        raise InputError(f"`lattice` must be {dimensions} independent rows of {dimensions} numbers in Å; correct it.")
    if lattice is not None and np.abs(lattice - padded)[:dimensions].max() > SAME_LATTICE:
        raise InputError(f"`lattice` disagrees with the one in the files of {hamiltonian.path}; leave it out.")
    return padded if lattice is None else lattice


def choose_centres(
    hamiltonian: Hamiltonian, xyz: Centres | None, given: Real | None, lattice: Real, dimensions: int
) -> Real | None:
    """(n_b, 3), Cartesian, in Å, or None if nobody has them. The user's fractional positions come first."""
    if given is None:
        return xyz.orbitals if xyz else hamiltonian.centres
    given = np.asarray(given, dtype=np.float64)
    if (
        given.shape not in ((hamiltonian.orbitals, dimensions), (hamiltonian.orbitals, 3))
        or not np.isfinite(given).all()
    ):
        raise InputError(
            f"`positions` must be {hamiltonian.orbitals} rows of {dimensions} numbers; "
            f"give one fractional row for each orbital of {hamiltonian.path}."
        )
    return given @ lattice[: given.shape[1]]


def choose_atoms(win: Win | None, xyz: Centres | None, lattice: Real, dimensions: int) -> tuple[Atom, ...]:
    symbols, cartesian = win.atoms(lattice) if win else ([], np.empty((0, 3)))
    if xyz and not symbols:
        symbols, cartesian = xyz.symbols, xyz.atoms
    rows = fractional(cartesian, lattice, dimensions).tolist()
    return tuple(Atom(symbol, tuple(row)) for symbol, row in zip(symbols, rows, strict=True))


def fractional(cartesian_ni: Real, lattice: Real, dimensions: int) -> Real:
    """(n, d); in 2D, of the points' shadows on the xy plane."""
    return cartesian_ni[:, :dimensions] @ np.linalg.inv(lattice[:dimensions, :dimensions])
