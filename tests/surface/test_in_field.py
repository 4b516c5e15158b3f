"""The Zeeman energy and a field in the plane, on the points of zero field."""

import numpy as np
import pytest
from helpers import solve, square_lattice
from models import SIGMA_X, SIGMA_Y, SIGMA_Z, lattice_model, metal, rashba

from kubompi.localization.field.periodic import BOHR_MAGNETON
from kubompi.units import CONDUCTANCE_QUANTUM, HBAR, PAIR_FIELD

CURVE = "localization.magnetoconductivity"
ONE_MODE = CONDUCTANCE_QUANTUM / (2 * np.pi)
SPINS = {"spin_order": "alternating", "g_factor": 2}


def in_the_plane(model, fields, length, impurities, **keys):
    request = {"coherence_lengths": length, "magnetic_fields": fields, "field_direction": "x"}
    keys = {"chemical_potential": -1.0, "kmesh": "fermi_surface", "impurities": impurities} | keys
    return solve(metal(model, localization=request, **keys))


def on_shared_and_own_points(*job, **keys):
    shared = in_the_plane(*job, **keys)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kubompi.surface.in_field._STRONGEST", 0.0)
        return shared, in_the_plane(*job, **keys)


def points(concentration, potential=1.0):
    return [{"concentration": concentration, "onsite": potential}]


def test_a_rashba_band_dephases_as_malshukov_says_down_to_the_weakest_fields():
    fields = np.array([1e-3, 0.01, 0.1])
    result = in_the_plane(rashba(2e-4) | SPINS, list(fields), 2e5, points(0.004))
    times = result["localization.modes.relaxation_time"][1] * result["localization.dephasing_times"][0]
    expected = -ONE_MODE * np.log1p((2 * BOHR_MAGNETON * fields / HBAR) ** 2 * times)
    np.testing.assert_allclose(result[CURVE][0, :, 0, 0], expected, rtol=0.05)


def test_a_film_dephases_as_altshuler_and_aronov_say():
    hoppings = {(0, 0): 0.002 * (np.eye(3, k=1) + np.eye(3, k=-1)), (1, 0): 0.5 * np.eye(3), (0, 1): 0.5 * np.eye(3)}
    impurities = [{"concentration": 0.02, "onsite": list(row)} for row in np.eye(3)]
    fields = np.array([0.02, 0.3])
    result = in_the_plane(lattice_model(hoppings) | {"heights": [0, 3, 6]}, list(fields), 5e4, impurities)
    expected = 2 * ONE_MODE * np.log1p((PAIR_FIELD * fields * 5e4) ** 2 * 6.0)
    np.testing.assert_allclose(result[CURVE][0, :, 0, 0], expected, rtol=0.05)


def test_a_field_that_only_shifts_the_band_does_nothing():
    """One layer far from the middle of the heights: the centre moves by several 1/l, and the bonds take phases."""
    model = lattice_model({(0, 0): np.diag([0, 20]), (1, 0): np.diag([0.5, 0]), (0, 1): np.diag([0.5, 0])})
    bonds = [{"row": [0, 0], "column": step, "matrix": [[0.4, 0], [0, 0]]} for step in ([1, 0], [0, 1])]
    impurities = [{"concentration": 0.002, "terms": bonds}]
    result = in_the_plane(model | {"heights": [0, 40]}, [1, 10, 40], 1e6, impurities, scattering="t_matrix")
    assert np.abs(result[CURVE][:, :2]).max() < 2e-3 * ONE_MODE
    assert (np.abs(result[CURVE]) <= result.entries[CURVE].error).all(), "the strongest has points of its own"


def test_without_spin_orbit_coupling_a_zeeman_energy_of_many_widths_cancels():
    result = in_the_plane(square_lattice() | {"add_spin": True, "g_factor": 2}, [5, 50], 1e5, points(0.001))
    assert np.abs(result[CURVE]).max() < 2e-3 * ONE_MODE


def test_sheets_that_are_split_far_dephase_as_they_do_on_points_of_their_own():
    hoppings = {(1, 0): 0.5 * np.eye(2) + 0.05j * SIGMA_Z + 0.03j * SIGMA_Y, (0, 1): 0.5 * np.eye(2) + 0.04j * SIGMA_X}
    job = lattice_model(hoppings, 1) | SPINS, [0.5], [3e4, 3e5], points(0.002)
    shared, own = on_shared_and_own_points(*job)
    np.testing.assert_allclose(*(np.diff(x[CURVE][:, 0, 0, 0]) for x in (shared, own)), rtol=0.01)
    assert (np.abs(shared[CURVE] - own[CURVE]) <= own.entries[CURVE].error).all()


def test_spins_that_are_locked_across_the_plane_dephase_only_by_their_tilt():
    """The field has no element within a sheet, so all of its effect is in the states."""
    steps = [(1, 0), (0, 1), (-1, -1)]
    lattice = [[3.0, 0.0], [-1.5, 1.5 * 3**0.5]]
    model = lattice_model({step: 0.5 * np.eye(2) + 0.004j * SIGMA_Z for step in steps}, 1, lattice) | SPINS
    shared, own = on_shared_and_own_points(model, [0.5], [1e5, 1e6], points(0.001), chemical_potential=-1.3)
    np.testing.assert_allclose(shared[CURVE][..., 0, 0], own[CURVE][..., 0, 0], rtol=0.01)


def test_a_long_list_of_fields_gives_what_each_does_alone():
    job = rashba(0.075) | SPINS | {"g_factor": 20}
    many, one = (in_the_plane(job, x, 1250, points(0.004, 3.0)) for x in (list(np.linspace(0.2, 6, 30)), [1.4]))
    np.testing.assert_allclose(np.diag(many[CURVE][0, 6]), np.diag(one[CURVE][0, 0]), rtol=3e-3)


@pytest.mark.slow
def test_against_the_whole_zone():
    job = rashba(0.075) | SPINS | {"g_factor": 20}, [0.05, 1, 6], 1250, points(0.004, 3.0)
    surface, zone = (in_the_plane(*job, kmesh=kmesh) for kmesh in ("fermi_surface", [320, 320]))
    np.testing.assert_allclose(
        zone[CURVE][0, :, 0, 0], surface[CURVE][0, :, 0, 0], rtol=surface["theory_error.fermi_surface"]
    )
    assert surface[CURVE][0, -1, 0, 0] == pytest.approx(zone[CURVE][0, -1, 0, 0], rel=0.03)
