"""Ladder plus localization against Kwant's transmission through explicit samples. Conductivities are in e²/h per spin.

Two lengths of one cylinder differ in resistance by L₂/(W σ(L₂)) − L₁/(W σ(L₁)), in which the contacts cancel. Both
programs are compared by σ = (L₂ − L₁) / (W ΔR). Lengths are in lattice constants.
"""

import json
import math
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kubompi.arrays import Real
from kubompi.units import conductivity_unit
from scaling.peers.own import ROOT, solve

TARGET = 0.10
HOPPING = 0.5
ENVIRONMENT = ROOT / "build" / "kwant"


@dataclass(frozen=True)
class Problem:
    """Each species has the same `concentration`, and is a list of (x, y, on-site energy in eV)."""

    name: str
    energy: float
    concentration: float
    species: list[list[tuple[int, int, float]]]
    width: int
    lengths: tuple[int, int]
    samples: int


def gaussian(amplitude: float) -> list[tuple[int, int, float]]:
    return [(x, y, amplitude * math.exp(-(x * x + y * y) / 2)) for x in (-1, 0, 1) for y in (-1, 0, 1)]


SMOOTH, STRONG = [gaussian(0.6), gaussian(-0.6)], [[(0, 0, -2.5)]]
DILUTE = [
    Problem("smooth", -1.0, 0.015, SMOOTH, width=96, lengths=(100, 300), samples=40),
    Problem("strong", -1.2, 0.012, STRONG, width=128, lengths=(96, 256), samples=30),
]
DENSE = [
    Problem("smooth", -1.0, 0.04, SMOOTH, width=80, lengths=(64, 192), samples=60),
    Problem("strong", -1.2, 0.035, STRONG, width=96, lengths=(48, 144), samples=60),
]
"""These show where the theory ends: the terms of order e²/h that it leaves out exceed the target."""


def kwant_python() -> Path:
    """Kwant 1.5 needs numpy 1, so it gets an environment of its own."""
    python = ENVIRONMENT / "bin" / "python"
    if not python.exists() or subprocess.run([python, "-c", "import kwant"], capture_output=True).returncode:
        print(f"installing Kwant into {ENVIRONMENT}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
        install = [str(python), "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, "numpy<2", "scipy<1.14", "cython", "setuptools", "wheel", "tinyarray"], check=True)
        subprocess.run([*install, "--no-build-isolation", "--no-deps", "kwant==1.5.0"], check=True)
    return python


def from_kwant(problem: Problem) -> tuple[float, float, float]:
    """σ, its standard error, and the processor time."""
    request = {
        "hopping": HOPPING,
        "energy": problem.energy,
        "species": [{"concentration": problem.concentration, "sites": sites} for sites in problem.species],
        "width": problem.width,
        "lengths": problem.lengths,
        "samples": problem.samples,
    }
    command = [kwant_python(), Path(__file__).with_name("kwant_samples.py")]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    answer = json.loads(subprocess.check_output(command, input=json.dumps(request), text=True, env=one_thread))
    transmission_ls = np.array(answer["transmissions"])
    resistance_l = 1 / transmission_ls.mean(axis=1)
    error_l = resistance_l**2 * transmission_ls.std(axis=1, ddof=1) / math.sqrt(problem.samples)
    conductivity = _from_resistances(problem, resistance_l)
    return conductivity, conductivity * math.hypot(*error_l) / float(np.ptp(resistance_l)), answer["seconds"]


def equivalent_coherence_length(length: int, width: int) -> float:
    """The l_φ for which ∫ d²q/(2π)² 1/(q² + 1/l_φ²) is the sum of 1/q² over a cylinder's modes, q = (πn/L, 2πm/W)."""
    n = np.arange(1, 1000)
    winding = np.sum((1 / np.tanh(np.pi * n * width / (2 * length)) - 1) / n)
    return length / (2 * np.pi) * math.exp(np.euler_gamma + winding)


def from_kubompi(problem: Problem, scattering: str) -> tuple[float, float, float, float]:
    """Drude, ladder, ladder plus localization, and the processor time."""
    hoppings = [{"cell": cell, "matrix": [[HOPPING]]} for cell in ([1, 0], [0, 1])]
    terms = [[{"row": [x, y], "column": [x, y], "matrix": v} for x, y, v in sites] for sites in problem.species]
    job: dict[str, Any] = {
        "model": {"lattice": [[1, 0], [0, 1]], "positions": [[0, 0]], "hoppings": hoppings, "spin_degeneracy": 2},
        "chemical_potential": problem.energy,
        "impurities": [{"concentration": problem.concentration, "terms": blocks} for blocks in terms],
        "scattering": scattering,
        "kmesh": [320, 320],
        "accuracy": 0.05,  # of δσ alone, which is itself a few percent of σ
        "localization": {"coherence_lengths": [equivalent_coherence_length(n, problem.width) for n in problem.lengths]},
    }
    result, seconds = solve(job)
    drude, ladder, correction_l = (
        result[key][..., 0, 0] / conductivity_unit(2, 2) for key in ("drude", "ladder", "localization.correction")
    )
    resistance_l = np.array(problem.lengths) / (problem.width * (ladder + correction_l))
    return drude, ladder, _from_resistances(problem, resistance_l), seconds


def _from_resistances(problem: Problem, resistance_l: Real) -> float:
    return float(np.ptp(problem.lengths) / (problem.width * np.ptp(resistance_l)))


def compare(problems: list[Problem]) -> bool:
    """Prints a table, and says whether `t_matrix` meets the target."""
    print("| impurity | program | Drude | ladder | with localization | against Kwant | processor time |")
    print("|---" * 7 + "|")
    worst = 0.0
    for problem in problems:
        name = f"{problem.name}, c = {problem.concentration}"
        exact, error, seconds = from_kwant(problem)
        print(f"| {name} | Kwant | | | {exact:.2f} ± {error:.2f} | | {seconds:.0f} s |")
        for scattering in ("born", "t_matrix"):
            drude, ladder, total, seconds = from_kubompi(problem, scattering)
            values = f"{drude:.2f} | {ladder:.2f} | {total:.2f} | {total / exact - 1:+.1%} | {seconds:.1f} s"
            print(f"| {name} | `{scattering}` | {values} |", flush=True)
        worst = max(worst, abs(total / exact - 1))
    return worst <= TARGET
