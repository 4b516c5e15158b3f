"""kubompi init SEED"""

import json
import os
import shlex
from argparse import Namespace
from pathlib import Path

from kubompi.cli.seed import read_seed
from kubompi.cli.streams import say, tell
from kubompi.errors import InputError
from kubompi.model.wannier90 import Loaded
from kubompi.model.wannier90.seed import find_files

_HEAD = """\
# A job for kubompi. Energies are in eV, lengths in Å, fields in T and temperatures in K, unless a unit is written.
# Paths are relative to this file. `kubompi check` validates it, and `kubompi bands` draws its bands.
"""
_EXAMPLE = """
model:                                 # a square lattice with one orbital
  lattice: [[3.0, 0.0], [0.0, 3.0]]
  positions: [[0, 0]]
  hoppings:                            # each implies its adjoint at the opposite cell
    - {cell: [1, 0], matrix: -1.0}
    - {cell: [0, 1], matrix: -1.0}
  spin_degeneracy: 2                   # the orbital carries no spin, so it counts twice

electrons: 0.5                         # per cell, spin included

impurities:
  - concentration: 50 %                # per cell
    onsite: 0.6

kmesh: [256, 256]                      # or auto

localization:
  coherence_lengths: [30 nm, 100 nm, 300 nm]
  magnetic_fields: {from: 1 mT, to: 3 T, count: 12, spacing: log}
"""
_TAIL = """
impurities:                            # CHECK: an example. Or give a constant scattering_rate in eV instead
  - concentration: 2 %                 # per cell
    onsite: 1.0                        # added to every orbital of the cell; or a diagonal, or a matrix

scattering: born                       # or t_matrix, for a strong potential
kmesh: auto                            # or the divisions of a mesh, such as {mesh}
accuracy: 1 %
temperature: 0

# photon_energies: [0.05, 0.1, 0.2]    # adds the optical conductivity

# localization:                        # adds weak localization
#   coherence_lengths: [100 nm, 300 nm]   # each well above the mean free path, which a first run reports
#   magnetic_fields: [0.01, 0.1, 1]
"""


def main(options: Namespace) -> int:
    name = "example" if options.example else find_files(options.seed).name
    path = options.output or Path(f"{name}.yaml")
    if options.example:
        body = _EXAMPLE
    else:
        loaded = read_seed(options.seed, find_layer=True)
        for warning in loaded.warnings:
            tell(f"warning: {warning}")
        seed = str(options.seed)
        if not options.seed.is_absolute():
            seed = os.path.relpath(options.seed.parent.resolve() / options.seed.name, path.parent.resolve())
        body = _model_keys(seed, loaded) + _TAIL.format(
            mesh=[64 if loaded.model.dimensions == 3 else 256] * loaded.model.dimensions
        )
    try:
        with path.open("x", encoding="utf-8", errors="backslashreplace") as file:
            file.write(_HEAD + body)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); name another with --output") from None
    advice = "" if options.example else " The lines marked CHECK are guesses: correct them first."
    say(f"Wrote {path}.{advice} Run it with\n\n    mpirun -n 2 kubompi {shlex.quote(str(path))}")
    return 0


def _model_keys(seed: str, loaded: Loaded) -> str:
    model = loaded.model
    d, degeneracy = model.dimensions, model.spin_degeneracy
    spin = "CHECK: " * (loaded.spinors is None) + "2 without spin in the basis, 1 for spinors"
    lines = [
        ("model:", f"{model.orbitals} orbital{'s' * (model.orbitals > 1)}"),
        (f"  wannier90: {json.dumps(seed, ensure_ascii=False)}", ""),
        (f"  dimensions: {d}", "the bands are flat along z, so results are per area" if d == 2 else "2 for a layer"),
        (f"  spin_degeneracy: {degeneracy}", spin),
    ]
    if not loaded.has_lattice:
        lines.append((f"  # lattice: {[[3 * (i == j) for j in range(d)] for i in range(d)]}", "CHECK: required here"))
    lines.append(("", ""))
    if loaded.fermi_energy is None:
        half = model.orbitals * degeneracy / 2
        lines.append((f"electrons: {half:g}", "CHECK: half filling. Per cell, spin included; or chemical_potential"))
    else:
        lines.append((f"chemical_potential: {loaded.fermi_energy}", "CHECK: the .win file's; or electrons per cell"))
    return "\n" + "".join(f"{key:<38} # {comment}\n" if comment else f"{key}\n" for key, comment in lines)
