"""The optical conductivity: its sum rule, its dc limit, the Drude peak and the logarithm of δσ(ω)."""

import json

import numpy as np
import pytest
from helpers import case, job_of, leaves, run_command, solve, square_lattice

from kubompi.job.load import load_job
from kubompi.medium.self_consistent import solve_medium
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.results.summary import summary_of
from kubompi.units import CONDUCTANCE_QUANTUM, HBAR
from kubompi.zone.mesh import Mesh
from kubompi.zone.symmetry import Group

POINTS = [{"concentration": 0.04, "onsite": potential} for potential in (1.0, -1.0)]
SMOOTH = [
    {"concentration": 0.04, "gaussian": {"amplitude": amplitude, "width": 2.5, "radius": 3}}
    for amplitude in (0.6, -0.6)
]
METAL = {"model": square_lattice(), "chemical_potential": -0.8, "impurities": POINTS, "kmesh": [96, 96]}


def hopping_energy(data):
    """⟨2t cos k_x⟩ of the filled states, per spin: an integral of G along a semicircle over the bands below μ."""
    job, comm, (nodes, weights) = job_of(data), Communicator(), np.polynomial.legendre.leggauss(16)
    turn, total = np.exp(0.5j * np.pi * (1 - nodes)), 0
    for point, step in zip(job.chemical_potential + 1.5 * (turn - 1), -0.75j * np.pi * turn * weights, strict=True):
        system = System(job.model, job.disorder, Mesh(job.kmesh), Group.trivial(2, 1), broadening=point.imag)
        start = Start(point.real, np.zeros(len(system.channels), dtype=complex))
        medium = solve_medium(system, comm, Monitor(), energy=point.real, start=start)
        (along_x,) = np.flatnonzero((system.channels.delta_nx == (1, 0)).all(axis=1))
        total += step * medium.green_n[along_x]
    return -total.imag / np.pi


def test_f_sum_rule():
    """∫ Re σ dw = −π² (g e²/h) ⟨2t cos k_x⟩ a²/Ω. The ladder obeys it, and the Drude term alone does not."""
    job = METAL | {"impurities": [species | {"concentration": 0.25} for species in SMOOTH], "kmesh": [40, 40]}
    nodes, weights = np.polynomial.legendre.leggauss(12)
    width, end = 0.15, np.arcsinh(5 / 0.15)
    photons, weights = (
        width * np.sinh((nodes + 1) * end / 2),
        weights * end / 2 * width * np.cosh((nodes + 1) * end / 2),
    )
    result = solve(job | {"photon_energies": photons.tolist()})
    expected = -(np.pi**2) * 2 * CONDUCTANCE_QUANTUM * hopping_energy(job)
    assert weights @ result["optical.ladder"][:, 0, 0] == pytest.approx(expected, rel=0.01)
    assert weights @ result["optical.drude"][:, 0, 0] != pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("scattering", ["born", "t_matrix"])
@pytest.mark.parametrize("temperature", [0, 300])
def test_low_frequency_meets_dc(scattering, temperature):
    changes = {"impurities": SMOOTH, "scattering": scattering, "temperature": temperature, "kmesh": [160, 160]}
    result = solve(METAL | changes | {"photon_energies": [0, 1e-5]})
    for key in ("drude", "ladder"):
        assert result[f"optical.{key}"][:, 0, 0] == pytest.approx(result[key][0, 0], rel=1e-3 if temperature else 1e-6)


def test_low_frequency_meets_dc_without_time_reversal():
    result = solve(case("conserving_generic", "localization=null", "photon_energies=[1e-4]"))
    assert result["optical.ladder"][0] == pytest.approx(result["ladder"], rel=1e-4)


def test_drude_peak_has_the_width_of_the_transport_rate():
    job = METAL | {"impurities": SMOOTH, "kmesh": [192, 192]}
    dc = solve(job)
    transport_rate = dc["scattering_rate"] * dc["drude"][0, 0] / dc["ladder"][0, 0]
    result = solve(job | {"photon_energies": [transport_rate, dc["scattering_rate"]]})
    assert transport_rate < 0.5 * dc["scattering_rate"]
    assert result["optical.ladder"][0, 0, 0] == pytest.approx(dc["ladder"][0, 0] / 2, rel=0.05)
    assert result["optical.drude"][1, 0, 0] == pytest.approx(dc["drude"][0, 0] / 2, rel=0.05)


def test_graphene_absorbs_the_universal_amount():
    model = {
        "lattice": [[2.46, 0], [1.23, 2.46 * 3**0.5 / 2]],
        "positions": [["1/3", "1/3"], ["2/3", "2/3"]],
        "hoppings": [{"cell": [0, 0], "matrix": [[0, -2.7], [-2.7, 0]]}]
        + [{"cell": cell, "matrix": [[0, 0], [-2.7, 0]]} for cell in ([1, 0], [0, 1])],
        "spin_degeneracy": 2,
    }
    job = {"model": model, "chemical_potential": 0.05, "scattering_rate": 0.04, "kmesh": [900, 900]}
    result = solve(job | {"photon_energies": [0.6]})
    assert result["optical.drude"][0, 0, 0] == pytest.approx(np.pi / 2 * CONDUCTANCE_QUANTUM, rel=0.02)


def test_no_light_is_absorbed_beyond_the_band_width():
    result = solve(METAL | {"photon_energies": [3.9, 4.5]})
    assert result["optical.ladder"][0, 0, 0] > 0
    assert result["optical.ladder"][1, 0, 0] == 0


@pytest.mark.parametrize("scattering", ["born", "t_matrix"])
def test_localization_follows_the_logarithm_of_frequency(scattering):
    """δσ(ω) − δσ(0) = (g e²/2πh) ln|1 − iωτ_φ|."""
    lengths, photons = np.array([1000.0, 4000.0]), np.array([0, 1e-6, 1e-5, 1e-4])
    changes = {"scattering": scattering, "kmesh": [160, 160], "localization": {"coherence_lengths": lengths.tolist()}}
    result = solve(METAL | changes | {"photon_energies": photons.tolist()})
    time_l = (lengths * 1e-10) ** 2 / result["diffusion"][0, 0]
    expected = CONDUCTANCE_QUANTUM / np.pi * np.log(np.abs(1 - 1j * np.outer(time_l, photons / HBAR)))
    change = (result["optical.localization"] - result["localization.correction"][:, None])[..., 0, 0]
    assert change == pytest.approx(expected, rel=0.02, abs=2e-3 * CONDUCTANCE_QUANTUM)


def test_ranks_and_groups_do_not_change_the_result(tmp_path):
    changes = {"electrons": 0.6, "temperature": 100, "photon_energies": [0.01, 0.1], "parallel": {"q_groups": 2}}
    job = {key: METAL[key] for key in ("model", "impurities", "kmesh")} | changes
    (tmp_path / "job.json").write_text(json.dumps(job | {"localization": {"scheme": "bare", "coherence_lengths": 200}}))

    def numbers(summary):
        wanted = ("chemical_potential", "ladder", "seebeck", "thermal_conductivity", "optical")
        return {path: value for path, value in leaves({key: summary[key] for key in wanted}) if "xy" not in path}

    alone = summary_of(solve(load_job(tmp_path / "job.json")))
    shared = run_command(tmp_path / "job.json", tmp_path / "out", ranks=3)
    assert numbers(shared) == pytest.approx(numbers(alone), rel=1e-9, abs=0)
