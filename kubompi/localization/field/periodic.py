"""The parts of a field that keep the crystal periodic, so that each field is another Hamiltonian:

    H(0) += (g/2) μ_B B·σ                                                       the Zeeman energy
    H(R)_ab *= exp[i (e/ħ) ½(z_a + z_b) (B_y, −B_x)·(R + τ_b − τ_a)]           the flux through a film

The bonds of each impurity take the same phase. It is that of k → k + eA/ħ, with A = z (B_y, −B_x).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import physical_constants

from kubompi.arrays import Complex, Integer, Real
from kubompi.localization.diffusion import Diffusion
from kubompi.medium.channels import Channels
from kubompi.model.disorder import Disorder
from kubompi.model.spin import SpinOrder, pauli_matrices
from kubompi.model.tight_binding import TightBinding
from kubompi.units import PAIR_FIELD
from kubompi.zone.series import distinct_rows

BOHR_MAGNETON = float(physical_constants["Bohr magneton in eV/T"][0])


@dataclass(frozen=True, eq=False)
class Coupling:
    """How a crystal feels a field. `heights` is the z of each orbital of a film, in Å. Fields are (3,), in T."""

    g_factor: float
    spin_order: SpinOrder | None
    heights: Real | None

    def energy(self, model: TightBinding, field_i: Real) -> float:
        """The largest change of an element of H, to first order, in eV."""
        flux = np.abs(model.hoppings * self._angles(model, model.cells, field_i)).max()
        return max(float(flux), abs(self.g_factor) * BOHR_MAGNETON * float(np.linalg.norm(field_i)) / 2)

    def per_tesla(self, diffusion: Diffusion) -> float:
        """How far 1 T in the plane goes towards dephasing a pair within one flight, by its spins or by its flux."""
        zeeman = abs(self.g_factor) * BOHR_MAGNETON * max(1.0, diffusion.spread) / diffusion.scattering_rate
        flux = 0.0 if self.heights is None else PAIR_FIELD * np.ptp(self.heights) / 2
        return float(zeeman + flux * np.linalg.norm(np.linalg.inv(diffusion.stretch), 2) / diffusion.smooth_scale)

    def model(self, model: TightBinding, field_i: Real) -> TightBinding:
        cells, hoppings = model.cells, model.hoppings * np.exp(1j * self._angles(model, model.cells, field_i))
        if self.g_factor:
            assert self.spin_order is not None
            if cells.any(axis=1).all():
                cells, hoppings = np.pad(cells, [(0, 1), (0, 0)]), np.pad(hoppings, [(0, 1), (0, 0), (0, 0)])
            spin_ab = np.tensordot(field_i, pauli_matrices(model.orbitals, self.spin_order), axes=1)
            hoppings[~cells.any(axis=1)] += self.g_factor / 2 * BOHR_MAGNETON * spin_ab
        return replace(model, cells=cells, hoppings=hoppings)

    def disorder(self, model: TightBinding, disorder: Disorder | None, field_i: Real) -> Disorder | None:
        if disorder is None:
            return None
        count, n_b = len(disorder.cells), model.orbitals
        bond_Rx = (disorder.cells - disorder.cells[:, None]).reshape(count**2, -1)
        angle_iajb = self._angles(model, bond_Rx, field_i).reshape(count, count, n_b, n_b).swapaxes(1, 2)
        phase: Complex = np.exp(1j * angle_iajb.reshape(count * n_b, -1))
        return replace(disorder, potentials=disorder.potentials * phase)

    def phases(self, model: TightBinding, channels: Channels, field_i: Real) -> Complex:
        """(r,): those of the bond of each channel."""
        cell_Rx, cell_n = distinct_rows(-channels.delta_nx)
        return np.asarray(
            np.exp(1j * self._angles(model, cell_Rx, field_i)[cell_n, channels.first_n, channels.second_n])
        )

    def _angles(self, model: TightBinding, cell_Rx: Integer, field_i: Real) -> Real:
        """(n_R, n_b, n_b). z is counted from the middle of the film, which keeps its slow modes near q = 0."""
        if self.heights is None:
            return np.zeros((len(cell_Rx), model.orbitals, model.orbitals))
        height_a = self.heights - (self.heights.max() + self.heights.min()) / 2
        along_x = PAIR_FIELD / 2 * model.lattice @ [field_i[1], -field_i[0]]
        place_a = model.positions @ along_x
        return np.asarray(
            (height_a[:, None] + height_a) / 2 * ((cell_Rx @ along_x)[:, None, None] + place_a - place_a[:, None])
        )
