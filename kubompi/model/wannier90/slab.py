"""A two-dimensional model out of Wannier90's three-dimensional stack of slabs."""

from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.errors import InputError
from kubompi.model.hoppings import elements, gather

IN_PLANE = 1e-4  # Å
NOISE = 1e-5  # eV
NEGLIGIBLE = 1e-3  # eV: the largest hopping from one slab to the next that is tolerated


class Slab(NamedTuple):
    """H(R) on cells of two components, and the orbitals' Cartesian centres within one slab."""

    cells: Integer
    hoppings: Complex
    centres: Real
    warnings: list[str]


def single_slab(name: str, lattice: Real, centres_ai: Real, cells_Rx: Integer, hoppings_Rab: Complex) -> Slab:
    """H at k₃ = 0, after checking that the slabs lie in the xy plane and do not touch."""
    if np.abs(lattice[:2, 2]).max() > IN_PLANE:
        raise InputError(
            f"{name}: with `dimensions: 2` the first two lattice vectors must lie in the xy plane, but they are "
            f"{lattice[:2].round(4).tolist()}; rotate the cell, or set `dimensions: 3`."
        )
    cells_nx, rows_n, columns_n, values_n = elements(cells_Rx, hoppings_Rab)
    layer_a = _layers(cells_Rx, hoppings_Rab)
    crosses_n = cells_nx[:, 2] != layer_a[columns_n] - layer_a[rows_n]
    leak = np.abs(values_n[crosses_n]).max(initial=0.0)
    finding = f"{name}: hopping along the third lattice vector reaches {leak:.2g} eV"
    if leak > NEGLIGIBLE:
        raise InputError(
            f"{finding}, so the model is not 2D; set `dimensions: 3`, or put more vacuum between the slabs."
        )
    warnings = [f"{finding}; the model is taken at k₃ = 0."] if leak > NOISE else []
    cells_Rx, hoppings_Rab = gather(cells_nx[:, :2], rows_n, columns_n, values_n, len(layer_a))
    return Slab(cells_Rx, hoppings_Rab, centres_ai + np.outer(layer_a, lattice[2]), warnings)


def _layers(cells_Rx: Integer, hoppings_Rab: Complex) -> Integer:
    """The R₃ at which each orbital belongs to the slab of the first: a slab may straddle the cell's boundary.

    Orbitals join one by one, each along its strongest bond to those already placed.
    """
    size_Rab = np.abs(hoppings_Rab)
    strength_ab, step_ab = size_Rab.max(axis=0), cells_Rx[size_Rab.argmax(axis=0), 2]
    layer_a = np.zeros(len(strength_ab), dtype=np.int64)
    bond_a = np.full(len(strength_ab), NEGLIGIBLE)
    waiting_a = np.ones(len(strength_ab), dtype=bool)
    while waiting_a.any():
        placed = np.where(waiting_a, bond_a, -1).argmax()
        waiting_a[placed] = False
        better_a = waiting_a & (strength_ab[placed] > bond_a)
        bond_a[better_a] = strength_ab[placed, better_a]
        layer_a[better_a] = layer_a[placed] + step_ab[placed, better_a]
    return layer_a
