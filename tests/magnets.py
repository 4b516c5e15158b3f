"""Small models that have Hall effects, and ways to compare their results."""

import numpy as np
from models import SIGMA_X, SIGMA_Y, SIGMA_Z, lattice_model

from kubompi.units import CONDUCTANCE_QUANTUM

ALL = ["anomalous_hall", "spin_hall", "edelstein", "hall_coefficient", "spin_relaxation"]
PAULI = (SIGMA_X, SIGMA_Y, SIGMA_Z)


def spinors(model):
    return model | {"spin_order": "alternating"}


def cone(mass, wilson):
    """sin k·σ + [m + w (2 − cos k_x − cos k_y)] σ_z. For −2w < m < 0 it is a Chern insulator."""
    step = [-0.5j * sigma - wilson / 2 * SIGMA_Z for sigma in (SIGMA_X, SIGMA_Y)]
    return lattice_model({(0, 0): (mass + 2 * wilson) * SIGMA_Z, (1, 0): step[0], (0, 1): step[1]}, 1)


def either_sign(concentration, potential):
    return [{"concentration": concentration, "onsite": sign * potential} for sign in (1, -1)]


def magnet(exchange=0.3, dimensions=2):
    """A band with an exchange field along z, and Rashba's coupling or in 3D Weyl's."""
    coupled = PAULI if dimensions == 3 else (SIGMA_Y, -SIGMA_X)
    steps = {tuple(np.eye(dimensions, dtype=int)[i]): 0.25j * x - 0.5 * np.eye(2) for i, x in enumerate(coupled)}
    return spinors(lattice_model({(0,) * dimensions: exchange * SIGMA_Z} | steps, 1))


def quanta(result, part):
    return result[f"anomalous_hall.{part}"][0, 1] / CONDUCTANCE_QUANTUM


def assert_same_responses(one, other, tolerance):
    keys = [key for key in one if key.startswith((*ALL, "spin_resolved"))]
    assert keys == [key for key in other if key.startswith((*ALL, "spin_resolved"))]
    for key in keys:
        kin = [x for x in keys if x.split(".")[0] == key.split(".")[0] and one.entries[x].unit == one.entries[key].unit]
        size = max(np.abs(np.nan_to_num(one[x], posinf=0)).max() for x in kin)
        np.testing.assert_allclose(other[key], one[key], rtol=0, atol=tolerance * size, err_msg=key)
