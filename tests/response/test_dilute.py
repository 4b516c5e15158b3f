"""The responses of operators on the Fermi surface: closed forms, and the sum over the whole zone."""

import numpy as np
import pytest
from helpers import JOBS, leaves, run_command, solve
from magnets import ALL, assert_same_responses, cone, either_sign, magnet, quanta, spinors
from models import rashba

from kubompi.units import CONDUCTANCE_QUANTUM

ON_SURFACE = {"kmesh": "fermi_surface"}
BONDS = [[{"row": [0, 0], "column": step, "matrix": 0.4}] for step in ([1, 0], [0, 1])]


def test_the_dirac_cone_with_and_without_crossed_lines():
    """At E = 2m, with Gaussian disorder (Ado et al.). The lattice's three other cones add half a quantum."""
    job = {"model": cone(0.08, 0.12), "chemical_potential": 0.16, "impurities": either_sign(1e-3, 0.3)}
    result = solve(job | {"responses": ["anomalous_hall"], "accuracy": 0.03})
    assert "on the Fermi surface" in result["kpoints.description"]
    assert quanta(result, "bubble") - 0.5 == pytest.approx(-2 / 5, rel=0.03)
    assert quanta(result, "ladder") - 0.5 == pytest.approx(-40 / 49, rel=0.03)
    assert quanta(result, "crossed") == pytest.approx(24 / 49, rel=0.03)


@pytest.mark.parametrize("concentration", [0.4, 0.04, 0.004], ids=["0.2", "2", "20"])
def test_the_ladder_cancels_a_rashba_bands_spin_hall_effect_at_any_splitting(concentration):
    """The bubble is e/8π · x²/(1 + x²), for a splitting of x ħ/τ."""
    job = {"model": spinors(rashba(4e-4)), "chemical_potential": 1.96, "impurities": either_sign(concentration, 0.05)}
    result = solve(job | ON_SURFACE | {"responses": ["spin_hall"]})
    split = 4 * 4e-4 * np.sqrt(2 * np.pi * (2 - result["electrons"])) / result["scattering_rate"]
    expected = CONDUCTANCE_QUANTUM / 4 * split**2 / (1 + split**2)
    assert abs(result["spin_hall.bubble.z"][0, 1]) == pytest.approx(expected, rel=0.03)
    assert abs(result["spin_hall.ladder.z"][0, 1]) < 0.01 * expected


@pytest.mark.parametrize(
    "keys",
    [
        {"impurities": [{"concentration": 0.004, "onsite": 0.6}], "scattering": "t_matrix"},
        {"impurities": [{"concentration": 0.002, "terms": terms} for terms in BONDS], "scattering": "t_matrix"},
        pytest.param({"impurities": either_sign(0.004, 0.5), "temperature": 150}, marks=pytest.mark.slow),
        {"impurities": either_sign(0.004, 0.5), "responses": ALL[:1]},
        {"scattering_rate": 2e-4},
    ],
    ids=["t_matrix", "bonds", "warm", "born", "constant rate"],
)
def test_the_whole_zone_gives_the_same(keys, monkeypatch):
    job = {"model": magnet(0.3), "chemical_potential": -1.0, "responses": ALL[:3], "accuracy": 0.03} | keys
    on_surface = solve(job)
    if "impurities" in keys:
        monkeypatch.setattr("kubompi.pipeline.kpoints.route.surface_route", lambda *_: None)
    else:
        monkeypatch.setattr("kubompi.run.takes_own_points", lambda *_: True)
    in_zone = solve(job)
    assert "on the Fermi surface" in on_surface["kpoints.description"]
    for key in (key for key in in_zone if key.startswith(tuple(ALL))):
        allowed = on_surface.entries[key].error + in_zone.entries[key].error
        assert (np.abs(on_surface[key] - in_zone[key]) <= allowed).all(), key


def test_the_parts_that_do_not_grow_are_the_same_at_any_purity():
    job = {"model": magnet(0.3), "chemical_potential": -1.0, "scattering": "t_matrix", "responses": ALL[:1]}
    dirty, clean = (solve(job | {"impurities": [{"concentration": c, "onsite": 0.6}]}) for c in (1e-4, 1e-7))
    assert clean["kpoints.count"] == pytest.approx(dirty["kpoints.count"], rel=0.02)
    assert quanta(clean, "skew") == pytest.approx(1000 * quanta(dirty, "skew"), rel=2e-3)
    for part in ("bubble", "side_jump", "sea"):
        assert quanta(clean, part) == pytest.approx(quanta(dirty, part), rel=2e-3)


def test_symmetry_changes_nothing_on_the_fermi_surface():
    impurities = [{"concentration": 1e-3, "terms": terms} for terms in BONDS] + either_sign(1e-3, 0.5)
    job = {"model": magnet(0.3), "chemical_potential": -1.0, "impurities": impurities, "responses": ALL[:3]}
    assert_same_responses(solve(job | {"symmetry": False}), solve(job), 1e-3)


def test_onsagers_relation_on_the_fermi_surface():
    job = {"chemical_potential": -2.0, "impurities": [{"concentration": 1e-4, "onsite": 1.2}], "accuracy": 0.1}
    job |= {"scattering": "t_matrix", "responses": ALL[:1]}
    one, other = (solve(job | {"model": magnet(exchange, 3)}) for exchange in (0.3, -0.3))
    for part in ("bubble", "side_jump", "skew"):
        assert quanta(other, part) == pytest.approx(-quanta(one, part), rel=1e-4)


@pytest.mark.parametrize("scattering", ["born", "t_matrix"])
def test_three_ranks_give_the_responses_of_one(tmp_path, scattering):
    keys = ["sweep=null", f"scattering={scattering}", "kmesh=fermi_surface", f"responses={ALL[:3]}", "accuracy=0.03"]
    settings = [f"--set={key}" for key in keys]
    one, three = (run_command(JOBS / "hall_magnet.yaml", tmp_path / str(n), *settings, ranks=n) for n in (1, 3))
    for name in ALL[:3]:
        expected, found = (np.array([value for _, value in leaves(summary[name])]) for summary in (one, three))
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
