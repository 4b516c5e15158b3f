"""The Zeeman energy, and a field in the plane of a film, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import job_of, solve, square_lattice
from models import SIGMA_X, SIGMA_Y, SIGMA_Z, lattice_model, metal, rashba

from kubompi.errors import InputError
from kubompi.localization.field.disc import Disc
from kubompi.localization.field.laws import one_mode
from kubompi.localization.field.periodic import BOHR_MAGNETON, Coupling
from kubompi.units import CONDUCTANCE_QUANTUM, HBAR, PAIR_FIELD
from kubompi.zone.interpolation import SinhNodes
from kubompi.zone.sphere import Sphere

CURVE = "localization.magnetoconductivity"


def with_spin(model, g_factor):
    return model | {"spin_order": "alternating", "g_factor": g_factor}


def film(layers, across=0.02):
    hoppings = {
        (0, 0): across * (np.eye(layers, k=1) + np.eye(layers, k=-1)),
        (1, 0): 0.5 * np.eye(layers),
        (0, 1): 0.5 * np.eye(layers),
    }
    impurities = [{"concentration": 0.02, "onsite": list(3.0 * row)} for row in np.eye(layers)]
    return lattice_model(hoppings) | {"heights": list(3.0 * np.arange(layers))}, impurities


def test_the_three_terms_see_one_field():
    """For the charge −e: H = H(k + eA/ħ) + μ_B B·σ, and then [q_x, q_y] = −ib for a pair."""
    model = job_of(metal(lattice_model({(1, 0): np.eye(2), (0, 1): 0.3 * np.eye(2)}, 1))).model
    field_i, k_kx = np.array([20.0, 50.0, 30.0]), np.array([[0.11, 0.23]])
    zeeman = Coupling(2.0, "alternating", None).model(model, field_i).hamiltonian(k_kx) - model.hamiltonian(k_kx)
    np.testing.assert_allclose(zeeman[0], BOHR_MAGNETON * np.tensordot(field_i, [SIGMA_X, SIGMA_Y, SIGMA_Z], 1))
    # A = z (B_y, −B_x) has the curl B, and the second layer lies at z = 5 Å.
    shift_x = PAIR_FIELD / 2 * 5 * np.array([50.0, -20.0]) * 3 / (2 * np.pi)
    threaded = Coupling(0.0, None, np.array([-5.0, 5.0])).model(model, field_i)
    assert threaded.hamiltonian(k_kx)[0, 1, 1] == pytest.approx(model.hamiltonian(k_kx + shift_x)[0, 1, 1])

    momenta = SimpleNamespace(
        lifetime_nm=None, axes_xi=np.eye(2), sphere=Sphere.circle(8), symbol=lambda u_qi: u_qi[..., None, None] + 0j
    )
    disc = Disc(momenta, np.zeros(2), np.eye(2), SinhNodes(1.0, 10.0, 6), 2)
    for field in (1e-3, -1e-3):
        x, y = disc.quantised(field, 12)
        commutator_n = x.level_traces(y.flipped()) - y.level_traces(x.flipped())
        np.testing.assert_allclose(commutator_n[:8], -1j * field, rtol=1e-6)


def test_a_film_in_a_parallel_field_dephases_as_altshuler_and_aronov_say():
    """1/τ_B = D (2eB/ħ)² ⟨z²⟩, which is D (eBd/ħ)²/3, if the pair crosses the film many times in τ_B."""
    model, impurities = film(3)
    request = {"coherence_lengths": [2000], "magnetic_fields": [8.0, -8.0], "field_direction": "y"}
    result = solve(metal(model, impurities=impurities, chemical_potential=-1.0, kmesh=[96, 96], localization=request))
    rate = (PAIR_FIELD * 8.0) ** 2 * 6.0 * 2000**2
    np.testing.assert_allclose(result[CURVE][0, :, 0, 0], CONDUCTANCE_QUANTUM / np.pi * np.log1p(rate), rtol=0.05)


@pytest.mark.parametrize(("direction", "g_factor", "field"), [("x", 2, 0.75), ("z", 200, 0.01)])
def test_the_zeeman_energy_dephases_the_singlet(direction, g_factor, field):
    """1/τ_B = (gμ_B B/ħ)² τ_s, where the spin along the field relaxes in τ_s: Maekawa and Fukuyama's term across the
    plane, and Mal'shukov's in it."""
    request = {"coherence_lengths": [3000], "magnetic_fields": [field], "field_direction": direction}
    model = with_spin(rashba(0.01), g_factor)
    result = solve(metal(model, chemical_potential=-1.0, kmesh=[96, 96], localization=request))
    spin_time = result["localization.modes.relaxation_time"][1 if direction == "x" else 3]
    ratio = (g_factor * BOHR_MAGNETON * field / HBAR) ** 2 * spin_time * result["localization.dephasing_times"][0]
    orbital = one_mode(2, np.array([PAIR_FIELD * field * (direction == "z")]), (1 + ratio) / 3000**2)[0]
    expected = -CONDUCTANCE_QUANTUM / 2 * (np.log1p(ratio) / np.pi + orbital)
    assert ratio > 0.5
    assert result[CURVE][0, 0, 0, 0] == pytest.approx(expected, rel=0.05)


def test_many_fields_are_interpolated():
    model, impurities = film(2)
    job = metal(model, impurities=impurities, chemical_potential=-1.0, kmesh=[48, 48], accuracy=0.03)
    request = {"coherence_lengths": [300], "field_direction": "x"}
    many, one = (
        solve(job | {"localization": request | {"magnetic_fields": fields}})
        for fields in (list(np.linspace(20, 100, 17)), [55])
    )
    assert many[CURVE][0, 7, 0, 0] == pytest.approx(one[CURVE][0, 0, 0, 0], rel=0.01)


@pytest.mark.parametrize("acts_on", ["spin", "flux"])
def test_weak_fields_share_their_pair_sums(acts_on):
    """One field alone gets a Hamiltonian and a quadrature of its own."""
    model, impurities = film(2, 0.2)
    job = metal(model, impurities=impurities) if acts_on == "flux" else metal(with_spin(rashba(0.075), 20))
    job |= {"chemical_potential": -1.0, "kmesh": [64, 64]}
    request = {"coherence_lengths": [300, 1000], "field_direction": "x"}
    many, *alone = (
        solve(job | {"localization": request | {"magnetic_fields": fields}, "accuracy": accuracy})[CURVE]
        for fields, accuracy in (([1, 3, -10, 20], 0.01), ([3], 0.002), ([20], 0.002))
    )
    np.testing.assert_allclose(*(np.diagonal(x, 0, 2, 3) for x in (many[:, 1::2], np.hstack(alone))), rtol=3e-3)


def test_on_the_fermi_surface_a_slight_zeeman_energy_adds_no_noise():
    request = {"coherence_lengths": [3e4], "magnetic_fields": [2e-5, 2e-4]}
    job = {"chemical_potential": -1.0, "kmesh": "fermi_surface", "localization": request}
    job["impurities"] = [{"concentration": 0.001, "onsite": 3.0}]
    plain, split = (solve(metal(with_spin(rashba(0.002), g_factor), **job)) for g_factor in (0, 2))
    np.testing.assert_allclose(*(np.diagonal(x[CURVE], 0, 2, 3) for x in (plain, split)), rtol=0.01)


def test_without_spin_orbit_coupling_the_zeeman_energy_cancels():
    request = {"coherence_lengths": [1000], "magnetic_fields": [0.5], "field_angles": [60, 90]}
    result = solve(metal(square_lattice() | {"add_spin": True, "g_factor": 2}, kmesh=[96, 96], localization=request))
    tilted_a = result["localization.tilted.magnetoconductivity"][0, :, 0, 0, 0]
    expected_a = CONDUCTANCE_QUANTUM * one_mode(2, PAIR_FIELD * np.array([0.5, 0.25, 0]), 1e-6)
    np.testing.assert_allclose([result[CURVE][0, 0, 0, 0], *tilted_a], expected_a, atol=0.015 * expected_a[0])


def test_a_zeeman_energy_that_would_matter_is_named():
    request = {"coherence_lengths": [3000], "magnetic_fields": [5], "field_angles": [90]}
    job = metal(rashba(0.02), kmesh=[64, 64], accuracy=0.05, localization=request)
    for model, is_named in ((job["model"], True), (with_spin(job["model"], 0), False)):
        assert any("g_factor" in warning for warning in solve(job | {"model": model}).warnings) == is_named


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (square_lattice() | {"g_factor": 2}, {}, "add_spin"),
        (rashba(0.1) | {"g_factor": 2}, {}, "spin_order"),
        (square_lattice() | {"heights": [0, 1]}, {}, "each of the 1 orbitals"),
        (square_lattice(), {"field_direction": "x"}, "g_factor or the heights"),
        (square_lattice(), {"field_angles": [30], "tilt_towards": "z"}, "spans no plane"),
    ],
)
def test_a_field_that_cannot_act_is_named(model, keys, message):
    with pytest.raises(InputError, match=message):
        job_of(metal(model, localization={"coherence_lengths": [100], "magnetic_fields": [1]} | keys))
