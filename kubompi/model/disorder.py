"""Randomly placed impurities: V(k, k′) = Φ†(k) V Φ(k′), with Φ the column of blocks e^{ik·R_i}."""

from dataclasses import dataclass

import numpy as np

from kubompi.arrays import Complex, Integer, Real


@dataclass(frozen=True, eq=False)
class Disorder:
    """Every impurity species on one shared cluster of cells.

    Attributes:
        cells: (n_r, d), the distinct cells R_i of the cluster, counted from the impurity's own.
        concentrations: (n_s,), impurities of each species per cell.
        potentials: (n_s, n_r·n_b, n_r·n_b) in eV, Hermitian; element (i·n_b + a, j·n_b + b) is ⟨a,R_i|V|b,R_j⟩.
    """

    cells: Integer
    concentrations: Real
    potentials: Complex

    @property
    def orbitals(self) -> int:
        return int(self.potentials.shape[1]) // len(self.cells)

    @property
    def mean_potential(self) -> Complex:
        """Σ_s c_s V_s on the cluster."""
        return np.tensordot(self.concentrations, self.potentials, axes=1)
