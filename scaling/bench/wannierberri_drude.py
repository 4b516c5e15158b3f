"""Run by WannierBerri's own Python: SEED DIVISIONS MU KELVIN FEMTOSECONDS. Writes σ_xx in S/m to conductivity.txt.

WannierBerri gets what makes it fast: its FFT grid, the cubic point group and time reversal.
"""

import sys
from pathlib import Path

import numpy as np
import wannierberri
from scipy.constants import physical_constants
from wannierberri.calculators.static import Ohmic_FermiSurf
from wannierberri.factors import TAU_UNIT

ORBITALS, SPINS = 3, 2
WINDOW = np.linspace(-10, 10, 201)
"""(ε − μ) / kT."""


def main(seed: str, divisions: int, chemical_potential: float, kelvin: float, femtoseconds: float) -> None:
    system = wannierberri.System_R.from_hr_file(seed, wannier_centers_cart=np.zeros((ORBITALS, 3)))
    system.set_pointgroup(["C4z", "C4x", "Inversion", "TimeReversal"])
    fft_divisions = min(size for size in range(12, divisions + 1) if divisions % size == 0)
    grid = wannierberri.Grid(system, NKFFT=fft_divisions, NKdiv=divisions // fft_divisions)
    energies = chemical_potential + WINDOW * kelvin * physical_constants["Boltzmann constant in eV/K"][0]
    results = wannierberri.run(system, grid, {"ohmic": Ohmic_FermiSurf(Efermi=energies)}, parallel=False)
    cold_xx = results.results["ohmic"].data[:, 0, 0]
    warm_xx = np.average(cold_xx, weights=np.cosh(WINDOW / 2) ** -2)
    Path("conductivity.txt").write_text(str(warm_xx * SPINS * femtoseconds * 1e-15 / TAU_UNIT))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), *map(float, sys.argv[3:]))
