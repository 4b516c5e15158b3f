"""A Wannier90 model without a job: what its files alone can tell."""

from pathlib import Path

import numpy as np

from kubompi.errors import InputError
from kubompi.model.wannier90 import Loaded, read_wannier90
from kubompi.model.wannier90.seed import find_files
from kubompi.model.wannier90.win import Win

_FLAT = 1e-3
_GENERIC_K = np.array([[0.113, 0.287, 0.419], [0.347, -0.061, 0.193]])


def read_seed(path: Path, find_layer: bool) -> Loaded:
    """With or without a lattice. With `find_layer`, a model whose bands are flat along its third axis comes in 2D."""
    win_file = find_files(path).win
    win = Win(win_file) if win_file else None
    degeneracy = 1 if win is not None and (win.flag("spinors") or "spin" in win) else 2
    loaded = read_wannier90(path, spin_degeneracy=degeneracy, require_lattice=False)
    bands = loaded.model.bands
    change_x = [np.abs(bands(_GENERIC_K + 0.37 * step) - bands(_GENERIC_K)).max() for step in np.eye(3)]
    if not find_layer or change_x[2] > _FLAT * max(change_x):
        return loaded
    try:
        return read_wannier90(path, dimensions=2, spin_degeneracy=degeneracy, require_lattice=False)
    except InputError:  # a layer that does not lie in the xy plane
        return loaded
