"""The clean crystal: H(k) = Σ_R H(R) e^{ik·R}, with H(R)_ab = ⟨a,0|H|b,R⟩."""

from dataclasses import dataclass

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.errors import InputError


@dataclass(frozen=True, eq=False)
class TightBinding:
    """A tight-binding model in d = 2 or 3 dimensions, in eV and Å.

    Attributes:
        lattice: (d, d), one Cartesian lattice vector per row.
        positions: (n_b, d), the fractional position of each orbital.
        cells: (n_R, d), distinct lattice cells; with each R comes −R.
        hoppings: (n_R, n_b, n_b), H(R) for each cell, with H(−R) = H(R)† exactly.
        spin_degeneracy: 2 without spin in the basis, 1 for spinors.
    """

    lattice: Real
    positions: Real
    cells: Integer
    hoppings: Complex
    spin_degeneracy: int

    @property
    def dimensions(self) -> int:
        return len(self.lattice)

    @property
    def orbitals(self) -> int:
        return len(self.positions)

    @property
    def volume(self) -> float:
        """The cell's area in Å² or volume in Å³."""
        return float(abs(np.linalg.det(self.lattice)))

    @property
    def reciprocal(self) -> Real:
        """(d, d), one reciprocal lattice vector per row, in 1/Å with the 2π."""
        return np.asarray(2 * np.pi * np.linalg.inv(self.lattice).T, dtype=np.float64)

    def hamiltonian(self, reduced_kx: Real) -> Complex:
        """H(k), (n_k, n_b, n_b), at a few k-points in reduced coordinates."""
        if np.shape(reduced_kx)[-1:] != (self.dimensions,):
            raise InputError(f"k-points have the shape {np.shape(reduced_kx)}; give rows of {self.dimensions} numbers")
        phase_kR = np.exp(2j * np.pi * np.asarray(reduced_kx) @ self.cells.T)
        return np.tensordot(phase_kR, self.hoppings, axes=1)

    def bands(self, reduced_kx: Real) -> Real:
        """The energies, (n_k, n_b) in rising order, at any number of k-points in reduced coordinates."""
        pieces = np.array_split(np.atleast_2d(reduced_kx), len(reduced_kx) // 256 + 1)
        return np.concatenate([np.linalg.eigvalsh(self.hamiltonian(piece_kx)) for piece_kx in pieces])
