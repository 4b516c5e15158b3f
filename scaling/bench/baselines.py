"""`auto` against our own slower solvers."""

import math
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from scaling.agreement import largest_difference
from scaling.bench.harness import (
    CASES,
    MAIN_JOB,
    Bench,
    Finding,
    Settings,
    loaded,
    mesh_name,
    require_agreement,
    total_memory,
)
from scaling.runs import Run

_EXTENDED = CASES / "bare_monolayer_pb_extended.yaml"
_TWO_SITES = {"impurities.0.onsite": 3.0, "impurities.0.terms": [{"row": [0, 0], "column": [1, 0], "matrix": 0.5}]}
"""For the quick mode: the reduced equation of thirteen sites is large on any mesh."""
_FEW_Q = [[0.003, 0.002, 0.001], [0.03, 0.02, 0.01]]
_KRYLOV_TOLERANCE = 1e-6
"""Looser than the solver's default, which would charge it for digits that the job does not ask for."""


def extended_impurity(bench: Bench) -> Iterator[Finding]:
    mesh = bench.mesh(360, 24, dimensions=2)
    curve = {"localization": {"scheme": "bare", "coherence_lengths": [200, 500, 1000, 3000, 10000]}}
    impurity = bench.size({}, _TWO_SITES)
    auto, q_count = _curve(bench, _EXTENDED, impurity | curve | {"kmesh": mesh, "solver": "auto"})
    one_q = impurity | {"solver": "projective", "symmetry": False, "localization.q_points": [[0.02, 0.01]]}
    small_meshes = [bench.mesh(20, 12, dimensions=2), bench.mesh(40, 24, dimensions=2)]
    small = [bench.run_once(_EXTENDED, one_q | {"kmesh": small_mesh}) for small_mesh in small_meshes]
    line = np.polyfit([run.kpoints for run in small], [run.stages["localization"] for run in small], 1)
    projective_seconds = float(np.polyval(line, math.prod(mesh)))
    gain = projective_seconds / (auto.seconds / q_count)
    measured = (
        f"{gain:.0f} × (a curve of {q_count} q in {auto.seconds:.1f} s; one q of `projective` in "
        f"{projective_seconds:.0f} s, extrapolated from {' and '.join(map(mesh_name, small_meshes))})"
    )
    work = f"the 13-site impurity on {mesh_name(mesh)}, `auto` against `projective`, per q"
    yield Finding(work, measured, "≥ 30 × faster", gain >= 30)
    yield total_memory("the same, memory of `auto`", auto, 2)


def bicgstab(bench: Bench) -> Iterator[Finding]:
    """The baseline solves anew at each q of the quadrature, so a few q on the full mesh price its whole job."""
    settings = {"kmesh": bench.mesh(64, 8), "solver": "auto"}
    auto, q_count = _curve(bench, MAIN_JOB, settings)
    few_q = settings | {"localization.q_points": _FEW_Q}
    exact = bench.run_once(MAIN_JOB, few_q)
    krylov = bench.run_once(MAIN_JOB, few_q | {"solver": "bicgstab"}, PETSC_OPTIONS=f"-ksp_rtol {_KRYLOV_TOLERANCE}")
    difference = largest_difference(exact, krylov)
    require_agreement("auto and bicgstab", difference, loaded(MAIN_JOB, {}).accuracy)
    krylov_seconds = krylov.seconds + krylov.stages["localization"] * (q_count / len(_FEW_Q) - 1)
    gain = krylov_seconds / auto.seconds
    measured = (
        f"{gain:.0f} × ({auto.seconds:.1f} s; `bicgstab` {krylov_seconds:.0f} s, extrapolated from {len(_FEW_Q)} q "
        f"to {q_count}; F differs by {difference:.0e})"
    )
    yield Finding("`jobs/fcc_pb.yaml`, `auto` against `bicgstab`", measured, "≥ 30 × faster", gain >= 30)


def _curve(bench: Bench, job: Path, settings: Settings) -> tuple[Run, int]:
    """A run that integrates over q, and the number of q at which it found F."""
    output = bench.new_folder()
    run = bench.run_once(job, settings, output=output)
    with h5py.File(output / "result.h5") as file:
        return run, len(file["localization/samples/q"])
