"""SI constants (exact since 2019), and the factors between SI and our eV and Å."""

import math

ELEMENTARY_CHARGE = 1.602176634e-19  # C
PLANCK = 6.62607015e-34  # J s
ANGSTROM = 1e-10  # m

CONDUCTANCE_QUANTUM = ELEMENTARY_CHARGE**2 / PLANCK  # e²/h in S
HBAR = PLANCK / (2 * math.pi * ELEMENTARY_CHARGE)  # eV s
BOLTZMANN = 1.380649e-23 / ELEMENTARY_CHARGE  # eV/K
PAIR_FIELD = 2 * ANGSTROM**2 / HBAR  # b = 2eB/ħ in 1/Å², per tesla


def conductivity_unit(dimensions: int, spin_degeneracy: int) -> float:
    """g e²/h · Å^(2−d) in S (2D) or S/m (3D): the unit in which conductivities are computed."""
    return spin_degeneracy * CONDUCTANCE_QUANTUM / ANGSTROM ** (dimensions - 2)
