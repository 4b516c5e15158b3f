"""The cost of whole jobs in units of an FFT, and the rate of the dominant contraction."""

import math
from collections.abc import Iterator
from pathlib import Path

from scaling.bench.harness import CASES, MAIN_JOB, Bench, Finding, loaded, mesh_name
from scaling.machine import fft_unit, zgemm_rate
from scaling.runs import Run

_TWO_BONDS = [{"row": [0, 0, 0], "column": cell, "matrix": 0.5} for cell in ([1, 0, 0], [0, 1, 0])]
"""An impurity within one cell would take a shortcut, and never do the operations that are counted."""
_IDLE_BYTES = 300e6


def main_job(bench: Bench) -> Iterator[Finding]:
    mesh = bench.mesh(64, 12)
    run, units, measured = _cost(bench, MAIN_JOB, mesh, "projective")
    work = f"`jobs/fcc_pb.yaml` ({mesh_name(mesh)}), `projective`"
    yield Finding(work, measured, "≤ 150 U", units <= 150)
    yield Finding("the same, against its ceiling", f"{units:.0f} U", "≤ 500 U", units <= 500)
    rows = run.kpoints * loaded(MAIN_JOB, {}).model.orbitals ** 2
    allowed = _IDLE_BYTES + 4 * 16 * rows * run.summary["localization"]["rank"] / run.ranks
    target = f"≤ {allowed / 1e6:.0f} MB: 300 and four slices of n × r"
    yield Finding("the same, memory per rank", f"{run.rank_bytes / 1e6:.0f} MB", target, run.rank_bytes <= allowed)


def fcc_auto(bench: Bench) -> Iterator[Finding]:
    mesh = bench.mesh(112, 12)
    _, units, measured = _cost(bench, CASES / "bare_fcc_pb.yaml", mesh, "auto")
    yield Finding(f"`bare_fcc_pb` ({mesh_name(mesh)}), `auto`", measured, "≤ 40 U", units <= 40)


def monolayer_auto(bench: Bench) -> Iterator[Finding]:
    mesh = bench.mesh(720, 64, dimensions=2)
    _, units, measured = _cost(bench, CASES / "bare_monolayer_pb_onsite.yaml", mesh, "auto")
    yield Finding(f"`bare_monolayer_pb_onsite` ({mesh_name(mesh)}), `auto`", measured, "≤ 100 U", units <= 100)


def contraction(bench: Bench) -> Iterator[Finding]:
    """The operations of Q†WP alone over the time of its whole stage, which is a lower bound on its rate."""
    q_points = [[0.01 * number, 0.007, 0.003] for number in range(1, 5)]
    settings = {"impurities.0.terms": _TWO_BONDS, "kmesh": bench.mesh(24, 8), "solver": "projective", "symmetry": False}
    settings |= {"localization.q_points": q_points}
    run, model = bench.run_once(MAIN_JOB, settings, ranks=1), loaded(MAIN_JOB, settings).model
    rank, pair_sums = run.summary["localization"]["rank"], len(q_points) * (1 + model.dimensions**2)
    rate = 8 * run.kpoints * model.orbitals**2 * rank**2 * pair_sums / run.stages["localization"]
    peak = zgemm_rate(bench.size(1024, 128))
    measured = f"{rate / peak:.0%} ({rate / 1e9:.1f} of {peak / 1e9:.1f} Gflop/s)"
    target = "≥ 50% of zgemm, at r ≥ 36"
    yield Finding(f"the contraction of `projective` at r = {rank}", measured, target, rank >= 36 and rate >= peak / 2)


def _cost(bench: Bench, job: Path, mesh: list[int], solver: str) -> tuple[Run, float, str]:
    """The run, its wall time × ranks in U, and that in words."""
    run = bench.run(job, {"kmesh": mesh, "solver": solver})
    assert run.kpoints == math.prod(mesh)
    unit = fft_unit(tuple(mesh), loaded(job, {}).model.orbitals)
    units = run.seconds * run.ranks / unit
    return run, units, f"{units:.0f} U ({run.seconds:.1f} s × {run.ranks} ranks; U = {unit:.3g} s)"
