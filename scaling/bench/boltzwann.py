"""Input for BoltzWann, which reads no _hr.dat.

It wants the band energies (.eig) and the rotation from bands to orbitals (.chk) on the Wannier mesh. Diagonalising
H(k) there gives both, and postw90.x transforms them back to the same H(R).
"""

from pathlib import Path

import numpy as np
from scipy.io import FortranFile

from kubompi.arrays import Complex, Real
from kubompi.model.tight_binding import TightBinding

_NEIGHBOURS = 8
"""Of a k-point on the mesh of an fcc crystal. It sizes the overlaps, which BoltzWann does not use."""


def prepare_boltzwann(
    seed: Path,
    model: TightBinding,
    wannier_mesh: tuple[int, ...],
    mesh: list[int],
    chemical_potential: float,
    kelvin: float,
    femtoseconds: float,
) -> None:
    reduced_kx = np.indices(wannier_mesh).reshape(3, -1).T / wannier_mesh
    energy_kn, vector_kan = np.linalg.eigh(model.hamiltonian(reduced_kx))
    rows = (f"{band + 1:5d}{point + 1:5d}{energy:18.12f}\n" for (point, band), energy in np.ndenumerate(energy_kn))
    seed.with_suffix(".eig").write_text("".join(rows))
    _write_checkpoint(seed.with_suffix(".chk"), model, wannier_mesh, reduced_kx, vector_kan)
    keys = {
        "num_wann": model.orbitals,
        "mp_grid": " ".join(map(str, wannier_mesh)),
        "use_ws_distance": "false",  # faster, and the same model where all orbitals share one centre
        "num_elec_per_state": model.spin_degeneracy,
        "boltzwann": "true",
        "boltz_kmesh": " ".join(map(str, mesh)),
        "boltz_relax_time": femtoseconds,
    }
    for name, value in (("mu", chemical_potential), ("temp", kelvin)):
        keys |= {f"boltz_{name}_min": value, f"boltz_{name}_max": value, f"boltz_{name}_step": 1}
    lines = [f"{key} = {value}" for key, value in keys.items()]
    for name, block in (("unit_cell_cart", model.lattice), ("kpoints", reduced_kx)):
        lines += [f"begin {name}", *(" ".join(f"{x:.12f}" for x in row) for row in block), f"end {name}"]
    seed.with_suffix(".win").write_text("\n".join(lines) + "\n")


def read_conductivity(seed: Path) -> float:
    """σ_xx in S/m."""
    return float(np.loadtxt(f"{seed}_elcond.dat")[2])


def _write_checkpoint(
    path: Path, model: TightBinding, wannier_mesh: tuple[int, ...], reduced_kx: Real, vector_kan: Complex
) -> None:
    """Wannier90's unformatted .chk without disentanglement. Fortran reads the last axis here as its first."""
    orbitals, points = model.orbitals, len(reduced_kx)
    excluded_bands, disentangled = np.zeros(0, dtype=np.int32), False
    records = [
        np.bytes_("made from a tight-binding model".ljust(33)),
        np.int32(orbitals),
        np.int32(len(excluded_bands)),
        excluded_bands,
        model.lattice.T,
        model.reciprocal.T,
        np.int32(points),
        np.array(wannier_mesh, dtype=np.int32),
        reduced_kx,
        np.int32(_NEIGHBOURS),
        np.int32(orbitals),
        np.bytes_("postwann".ljust(20)),
        np.int32(disentangled),
        vector_kan.conj(),
        np.zeros((points, _NEIGHBOURS, orbitals, orbitals), dtype=complex),
        model.positions @ model.lattice,
        np.ones(orbitals),
    ]
    with FortranFile(path, "w") as file:
        for record in records:
            file.write_record(np.ascontiguousarray(record))
