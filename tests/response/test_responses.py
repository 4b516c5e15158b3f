"""Hall and spin responses: closed forms, Onsager's relations, and descriptions of one system that must agree."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case, job_of, solve, square_lattice
from magnets import ALL, assert_same_responses, cone, either_sign, magnet, quanta, spinors
from models import SIGMA_X, SIGMA_Y, SIGMA_Z, lattice_model, medium_of, rashba, smooth_impurity, system_of

from kubompi.errors import CalculationError, InputError
from kubompi.parallel.communicator import Communicator
from kubompi.response.bastin import SeaRule, sea_integrand, surface_term
from kubompi.response.constant_rate import constant_rate_terms
from kubompi.response.energy.fermi_window import FermiWindow
from kubompi.response.operators.spin import spin_current
from kubompi.response.tensors import conducting_inverse
from kubompi.units import ANGSTROM, BOLTZMANN, CONDUCTANCE_QUANTUM, ELEMENTARY_CHARGE, HBAR


@pytest.mark.parametrize(
    "keys",
    [
        {"impurities": either_sign(0.1, 0.8), "chemical_potential": 0.1},
        {"impurities": either_sign(0.1, 0.8), "electrons": 1, "scattering": "t_matrix", "kmesh": [24, 24]},
        {"impurities": either_sign(0.2, 0.5), "electrons": 1, "scattering": "cpa", "kmesh": [24, 24]},
        {"impurities": either_sign(0.1, 0.8), "electrons": 1, "temperature": 10, "kmesh": [24, 24]},
        {"scattering_rate": 1e-4, "chemical_potential": 0.1},
        {"scattering_rate": 1e-4, "electrons": 1, "kmesh": [24, 24]},
    ],
    ids=["born", "t_matrix", "cpa", "warm", "constant rate", "constant rate, filled"],
)
def test_the_plateau_of_a_chern_insulator(keys):
    result = solve({"model": cone(-0.8, 1.0), "responses": ["anomalous_hall"]} | keys)
    assert quanta(result, "ladder") == pytest.approx(1, abs=1e-3)
    assert result["resistivity_tensor"][1, 0] == pytest.approx(1 / CONDUCTANCE_QUANTUM, rel=1e-3)


def test_a_gap_is_refused_where_a_response_needs_a_metal():
    job = {"model": cone(-0.8, 1.0), "impurities": either_sign(0.1, 0.8), "chemical_potential": 0.1, "kmesh": [24, 24]}
    with pytest.raises(CalculationError, match="gap"):
        solve(job | {"responses": ["anomalous_hall", "hall_coefficient"]})


def test_a_band_that_the_mesh_misses_is_not_taken_for_a_gap():
    job = {"model": cone(-0.8, 1.0), "impurities": either_sign(0.01, 0.1), "chemical_potential": 1.3, "kmesh": [5, 5]}
    with pytest.raises(CalculationError, match="finer kmesh"):
        solve(job | {"responses": ["anomalous_hall"]})


def test_the_rashba_cancellation_and_edelsteins_coefficient():
    """With H = α (k × σ)_z: the bubble gives e/8π and the ladder nothing, and ⟨σ⟩ = 2ατν eE/ħ for the ν of one spin."""
    model, responses = spinors(rashba(0.05)), ["spin_hall", "edelstein"]
    result = solve(
        {"model": model, "chemical_potential": 1.85, "impurities": either_sign(0.02, 0.3), "responses": responses}
    )
    universal, alpha = CONDUCTANCE_QUANTUM / 4, 2 * 0.05 * 3
    assert abs(result["spin_hall.bubble.z"][0, 1]) == pytest.approx(universal, rel=0.03)
    assert abs(result["spin_hall.ladder.z"][0, 1]) < 1e-3 * universal
    edelstein = alpha * result["density_of_states"] / result["scattering_rate"] * ANGSTROM
    assert abs(result["edelstein.ladder"][0, 1]) == pytest.approx(edelstein, rel=0.05)
    assert result["edelstein.bubble"][0, 1] == pytest.approx(result["edelstein.ladder"][0, 1] / 2, rel=0.05)


def test_skew_scattering_grows_with_the_purity_and_the_rest_does_not():
    job = {
        "model": cone(0.6, 1.0),
        "chemical_potential": 1.5,
        "scattering": "t_matrix",
        "responses": ["anomalous_hall"],
    }
    dirty, clean = (
        solve(job | {"impurities": [{"concentration": c, "onsite": 1.0}], "accuracy": 0.05}) for c in (2e-3, 2e-4)
    )
    assert quanta(clean, "skew") == pytest.approx(10 * quanta(dirty, "skew"), rel=0.02)
    assert abs(quanta(clean, "skew")) > 100
    for part in ("bubble", "side_jump"):
        assert quanta(clean, part) == pytest.approx(quanta(dirty, part), abs=0.01)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("sign", [-1, 1], ids=["electrons", "holes"])
def test_few_carriers_have_the_free_hall_coefficient(dimensions, sign):
    carriers = {2: 0.01, 3: 0.002}[dimensions]
    model = lattice_model({tuple(step): -0.5 for step in np.eye(dimensions, dtype=int)})
    job = {"model": model, "electrons": 1 + sign * (1 - carriers), "impurities": either_sign(0.002, 0.3)}
    result = solve(job | {"responses": ["hall_coefficient"], "accuracy": 0.03})
    density = carriers / (3 * ANGSTROM) ** dimensions
    assert result["hall_coefficient"][0, 1] == pytest.approx(sign / (density * ELEMENTARY_CHARGE), rel=0.03)
    assert result["hall_density"][0, 1] == pytest.approx(sign * density / 100**dimensions, rel=0.03)
    mobility = ELEMENTARY_CHARGE * result["hall_mobility"][0, 1] / 1e4
    assert density * mobility == pytest.approx(result["ladder"][0, 0], rel=0.03)


def test_two_bands_add_their_hall_conductivities():
    """R_H = (R₁σ₁² + R₂σ₂²)/(σ₁ + σ₂)² for electrons beside holes."""

    def solved(bands):
        hopping, level = np.diag(np.array([-0.5, 0.3])[bands]), np.diag(np.array([1.3, -0.6])[bands])
        model = lattice_model({(0, 0): level, (1, 0): hopping, (0, 1): hopping})
        job = {"model": model, "chemical_potential": 0, "impurities": either_sign(0.1, 0.7), "kmesh": [96, 96]}
        result = solve(job | {"responses": ["hall_coefficient"]})
        return result["hall_coefficient"][0, 1], result["ladder"][0, 0]

    (first, one), (second, two) = solved([0]), solved([1])
    assert first < 0 < second
    assert solved([0, 1])[0] == pytest.approx((first * one**2 + second * two**2) / (one + two) ** 2, rel=1e-6)


def rates(result):
    return np.array([HBAR / result[f"spin_relaxation.time.{axis}"] for axis in "xyz"])


def test_dyakonov_perel():
    """1/τ_z = ⟨Ω²⟩τ, and half of that in the plane. Here ħΩ = 4a|sin k| = 4a ħv/(1 eV · 3 Å), and D = ⟨v²⟩τ/2."""
    strength = 5e-4
    job = {"model": spinors(rashba(strength)), "chemical_potential": 1.2, "impurities": either_sign(0.1, 0.5)}
    result = solve(job | {"responses": ["spin_relaxation"], "kmesh": [256, 256]})
    rate = 32 * strength**2 * result["diffusion"][0, 0] * HBAR / (3 * ANGSTROM) ** 2
    np.testing.assert_allclose(rates(result), [rate / 2, rate / 2, rate], rtol=0.01)
    assert result["spin_relaxation.length.x"] == pytest.approx(3 / (4 * strength), rel=0.01)


def test_impurities_that_turn_the_spin():
    """A share p of the collisions turns the spin about x, so that y and z relax at the rate 2p/τ."""
    impurities = either_sign(0.05, 0.5) + either_sign(0.05, 0.1 * SIGMA_X)
    job = {"model": spinors(rashba(0)), "chemical_potential": 1.2, "impurities": impurities, "kmesh": [256, 256]}
    result = solve(job | {"responses": ["spin_relaxation"]})
    np.testing.assert_allclose(rates(result), np.array([0, 2, 2]) / 26 * result["scattering_rate"], rtol=0.01)


def test_elliott_yafet():
    """Kramers pairs |k↑⟩ = a|1↑⟩ + b e^{iφ}|2↓⟩, and its partner with −φ. A plain potential scatters them with the
    amplitudes a² + b² e^{±i(φ − φ′)}, which turns the spin about z: τ/τ_x = b⁴/(a⁴ + b⁴)."""
    orbital_x, orbital_z = np.kron(SIGMA_X, np.eye(2)), np.kron(SIGMA_Z, np.eye(2))
    steps = [-0.5j * orbital_x @ np.kron(np.eye(2), sigma) - 0.25 * orbital_z for sigma in (SIGMA_X, SIGMA_Y)]
    model = spinors(lattice_model({(0, 0): 2.0 * orbital_z, (1, 0): steps[0], (0, 1): steps[1]}, 1))
    job = {"model": model, "chemical_potential": 1.1, "impurities": either_sign(0.002, 0.3), "accuracy": 0.05}
    result = solve(job | {"responses": ["spin_relaxation"]})
    k = np.sqrt(2 * np.pi * (result["electrons"] - 2))
    mixed = (1 - (1 + k**2 / 4) / 1.1) / 2
    flips = mixed**2 / ((1 - mixed) ** 2 + mixed**2)
    assert rates(result)[0] == pytest.approx(flips * result["scattering_rate"], rel=0.05)
    assert rates(result)[2] == 0


def test_onsagers_relations():
    """Reversing the magnet transposes the conductivity, and reverses the part of each response that is odd in it."""
    job = {"chemical_potential": -1.0, "impurities": [{"concentration": 0.1, "onsite": 1.2}], "kmesh": [32, 32]}
    job |= {"scattering": "t_matrix", "responses": ALL[:4]}
    one, other = (solve(job | {"model": magnet(exchange)}) for exchange in (0.8, -0.8))
    assert abs(quanta(one, "skew")) > 1e-3
    np.testing.assert_allclose(other["conductivity_tensor"], one["conductivity_tensor"].T, rtol=1e-6)
    assert other["hall_coefficient"][0, 1] == pytest.approx(one["hall_coefficient"][0, 1], rel=1e-6)
    for key in ("spin_hall.ladder.z", "edelstein.ladder"):
        np.testing.assert_allclose(other[key][:2], -one[key][:2].T, rtol=1e-5, err_msg=key)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_symmetry_changes_nothing(dimensions):
    bonds = [[{"row": [0] * dimensions, "column": step, "matrix": 0.3}] for step in np.eye(dimensions, dtype=int)]
    impurities = either_sign(0.2, 1.0) + [{"concentration": 0.1, "terms": terms} for terms in bonds]
    job = {"model": magnet(0.1, dimensions), "chemical_potential": -1.0, "impurities": impurities, "responses": ALL}
    job |= {"kmesh": [{2: 20, 3: 8}[dimensions]] * dimensions}
    with_it, without = solve(job), solve(job | {"symmetry": False})
    assert with_it["kpoints.symmetry_operations"] >= 8
    assert_same_responses(without, with_it, 1e-5)


@pytest.mark.slow
def test_adapted_points_agree_with_a_mesh_within_their_error_bars():
    job = {"model": magnet(0.05), "chemical_potential": -1.0, "impurities": either_sign(0.05, 0.6), "responses": ALL}
    chosen, mesh = solve(job | {"accuracy": 0.03}), solve(job | {"kmesh": [360, 360], "accuracy": 0.003})
    assert "adapted" in chosen["kpoints.description"]
    for key in (key for key in mesh if key.startswith(tuple(ALL)) and np.isfinite(mesh[key]).all()):
        assert (np.abs(chosen[key] - mesh[key]) <= 1.5 * chosen.entries[key].error + 1e-30).all(), key


def test_crossed_lines_fade_out_to_the_sum_over_the_whole_mesh():
    fine = solve(case("response_generic", "responses=[anomalous_hall]", "kmesh=[120,120]"))
    assert fine["anomalous_hall.crossed"][0, 1] == pytest.approx(1.30977e-6, rel=2e-3)


def test_a_temperature_averages_over_the_chemical_potential():
    job = {"model": magnet(0.4), "impurities": either_sign(0.2, 1.0), "responses": ALL[:3], "kmesh": [40, 40]}
    warm = solve(job | {"chemical_potential": -0.9, "temperature": 700, "accuracy": 0.003})
    energies, weights = FermiWindow(-0.9, 700 * BOLTZMANN).gauss_rule(5)
    cold = [solve(job | {"chemical_potential": float(energy)}) for energy in energies]
    for key in ("anomalous_hall.ladder", "anomalous_hall.sea", "anomalous_hall.crossed", "edelstein.ladder"):
        mean = np.tensordot(weights, [result[key] for result in cold], axes=1)
        size = np.abs(warm[key.partition(".")[0] + ".bubble"]).max()
        np.testing.assert_allclose(warm[key], mean, atol=0.005 * size, err_msg=key)


@pytest.mark.parametrize("thermal_energy", [0.0, 1e-5, 0.025, 0.3])
def test_the_sea_rule_gives_the_fermi_function(thermal_energy):
    """f(E) = ½ − 2k_BT Σ_n E/(E² + y_n²)."""
    rule, energy_e = SeaRule.exact(1e-4, thermal_energy), np.array([1e-4, 0.03, 0.4, 5.0, 50.0])
    found_e = rule.weight_y @ (energy_e / (energy_e**2 + rule.height_y[:, None] ** 2))
    np.testing.assert_allclose(found_e, np.pi / 2 * np.tanh(energy_e / (2 * thermal_energy + 1e-300)), atol=2e-7)


def test_a_hall_insulator_has_a_finite_resistivity():
    inverse, is_infinite = conducting_inverse(np.array([[0.0, 2.0, 0], [-2.0, 0.0, 0], [0, 0, 0]]))
    np.testing.assert_allclose(inverse[:2, :2], [[0, -0.5], [0.5, 0]], atol=1e-15)
    assert np.array_equal(np.argwhere(is_infinite), [[2, 2]])


@pytest.mark.parametrize(
    ("model", "response", "reason"),
    [
        (square_lattice(), "spin_hall", "add_spin"),
        (rashba(0.1), "edelstein", "spin_order"),
        (spinors(rashba(0.1)), "spin_relaxation", "needs impurities"),
        (square_lattice(), "anomalus_hall", "anomalous_hall"),
    ],
)
def test_a_response_that_cannot_be_is_refused(model, response, reason):
    with pytest.raises(InputError, match=reason):
        job_of({"model": model, "chemical_potential": 1.0, "scattering_rate": 0.1, "responses": [response]})


def test_a_small_constant_rate_gives_the_berry_curvature():
    """A cone's upper band adds (1 − m/E)/2 quanta between its edge and E."""
    job = {"model": cone(0.05, 0.2), "scattering_rate": 5e-4, "responses": ["anomalous_hall"], "accuracy": 0.03}
    result = solve(job | {"chemical_potential": 0.1})
    assert quanta(result, "ladder") == pytest.approx(0.25, abs=0.015)


@pytest.mark.parametrize("thermal_energy", [0.0, 0.02])
def test_a_constant_rate_in_the_bands_gives_what_the_propagators_give(thermal_energy):
    job = {"model": magnet(0.3, 3), "scattering_rate": 0.6, "chemical_potential": -1.0, "kmesh": [4, 4, 4]}
    system, comm = replace(system_of(job), broadening=0.3), Communicator()
    operator, rule = spin_current(system, "alternating"), SeaRule(32, thermal_energy)
    by_height = [sea_integrand(comm, medium_of(system, -1.0), operator, height, 1e-6) for height in rule.height_y]
    energies, weights = FermiWindow(-1.0, thermal_energy).gauss_rule(7 if thermal_energy else 1)
    by_energy = [surface_term(comm, medium_of(system, energy), operator) for energy in energies]
    surface, sea = constant_rate_terms(comm, system, operator, -1.0, thermal_energy)
    np.testing.assert_allclose(np.tensordot(rule.weight_y, by_height, axes=1), sea, atol=1e-3 * np.abs(sea).max())
    np.testing.assert_allclose(np.tensordot(weights, by_energy, axes=1), surface, atol=1e-4 * np.abs(surface).max())


def test_each_spin_of_a_collinear_magnet_conducts_as_it_would_alone():
    def job(levels):
        one = 0.5 * np.eye(len(levels))
        model = lattice_model({(0, 0): np.diag(levels), (1, 0): one, (0, 1): one}, 1)
        return job_of(
            {"model": model, "chemical_potential": 0.8, "impurities": [smooth_impurity(0.1)], "kmesh": [32, 32]}
        )

    both = solve(replace(job([0.3, -0.3]), spin_sectors=True, spin_order="up_first"))
    for name, level in (("up", 0.3), ("down", -0.3)):
        np.testing.assert_allclose(both[f"spin_resolved.{name}"], solve(job([level]))["ladder"], rtol=1e-7, atol=1e-14)
