"""Resistivity in the units of experiment, and what the T-matrix does to it."""

import numpy as np
import pytest
from helpers import solve, square_lattice

SHEET = {"model": square_lattice(), "chemical_potential": -1.0, "kmesh": [96, 96]}


def test_a_crystal_has_micro_ohm_centimetres():
    hoppings = [{"cell": cell, "matrix": [[0.5]]} for cell in ([1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0])]
    model = {"lattice": (3 * np.eye(3)).tolist(), "positions": [[0, 0, 0]], "hoppings": hoppings, "spin_degeneracy": 2}
    result = solve({"model": model, "electrons": 0.8, "scattering_rate": 0.5, "kmesh": [24, 24, 24]})
    assert result["resistivity"] * 1e-8 @ result["ladder"] == pytest.approx(np.eye(3), abs=1e-12)
    assert result.entries["resistivity"].unit == "µΩ cm"
    assert "resistivity_per_percent" not in result


def test_resistivity_per_percent_does_not_depend_on_the_choice_of_cell():
    doubled = {
        "lattice": [[6, 0], [0, 3]],
        "positions": [[0, 0], [0.5, 0]],
        "hoppings": [
            {"cell": [0, 0], "matrix": [[0, 0.5], [0.5, 0]]},
            {"cell": [1, 0], "matrix": [[0, 0], [0.5, 0]]},
            {"cell": [0, 1], "matrix": 0.5},
        ],
        "spin_degeneracy": 2,
    }
    impurity = {"concentration": 0.05, "onsite": 1.5}
    one = solve(SHEET | {"impurities": [impurity]})
    two = solve(SHEET | {"model": doubled, "impurities": [impurity | {"atom": n} for n in (1, 2)], "kmesh": [48, 96]})
    assert one["resistivity_per_percent"][0, 0] == pytest.approx(1 / one["ladder"][0, 0] / 5)
    assert two["resistivity_per_percent"] == pytest.approx(one["resistivity_per_percent"], rel=1e-8, abs=1e-8)


def test_a_chain_has_no_finite_resistivity_across():
    job = {"model": square_lattice(0.5, 0), "electrons": 0.7, "scattering_rate": 0.1, "kmesh": [256, 1]}
    result = solve(job | {"temperature": 300})
    assert result["resistivity"][0, 0] == pytest.approx(1 / result["ladder"][0, 0])
    assert result["resistivity"][1, 1] == np.inf
    assert np.isnan(result["seebeck"][1, 1])


def resistivity(scattering, **impurity):
    return solve(SHEET | {"scattering": scattering, "impurities": [impurity]})["resistivity"][0, 0]


def test_t_matrix_tends_to_born_for_a_weak_potential():
    """At a fixed mesh the levels must overlap, so the concentration rises as the potential falls."""

    def deviation(potential):
        count = round(0.08 / potential**2)
        pair = [{"concentration": 1, "onsite": sign * potential} for sign in (1, -1)]
        values = [
            solve(SHEET | {"scattering": s, "impurities": pair * count})["ladder"][0, 0] for s in ("born", "t_matrix")
        ]
        return abs(values[1] / values[0] - 1)

    strong, weak = deviation(0.1), deviation(0.05)
    assert weak < 0.002
    assert weak == pytest.approx(strong / 4, rel=0.1)


def test_t_matrix_saturates_for_a_vacancy():
    vacancy = resistivity("t_matrix", concentration=0.05, vacancy=True)
    for potential in (1e3, -1e3):
        assert resistivity("t_matrix", concentration=0.05, onsite=potential) == pytest.approx(vacancy, rel=3e-3)
