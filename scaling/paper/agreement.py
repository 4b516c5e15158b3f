"""Every solver's F on several numbers of ranks, and `--verify` on fcc Pb: both through the real command."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from scaling.paper.page import JOBS, ROOT, Page

GENERIC = ROOT / "tests" / "cases" / "bare_generic.yaml"
OFF_MESH = [[0.031, 0.017], [-0.213, 0.402]]
SOLVERS = ("dense", "pairwise", "bicgstab", "projective", "factored")
TARGET = 1e-8
_OVERSUBSCRIBED = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1"}


def run(page: Page, quick: bool) -> None:
    _compare_solvers(page, SOLVERS[:2] if quick else SOLVERS, (1,) if quick else (1, 2, 3))
    _verify(page, JOBS / ("square.yaml" if quick else "fcc_pb.yaml"))


def _compare_solvers(page: Page, solvers: tuple[str, ...], rank_counts: tuple[int, ...]) -> None:
    on_mesh = yaml.safe_load(GENERIC.read_text())["localization"]["q_points"]
    # One group, or the ranks would share the q and each keep all k-points.
    options = ["--set", f"localization.q_points={on_mesh + OFF_MESH}", "--set", "parallel.q_groups=1"]

    def integrand(solver: str, ranks: int) -> np.ndarray:
        components = _summary(GENERIC, ranks, "--solver", solver, *options)["localization"]["integrand"]
        return np.array(list(components.values()))[:, 0]

    value_srcq = np.array([[integrand(solver, ranks) for ranks in rank_counts] for solver in solvers])
    difference_srq = np.abs(value_srcq - value_srcq[0, 0]).max(axis=2) / np.abs(value_srcq[0, 0]).max(axis=0)
    rows = [
        [f"`{solver}`", *(f"{on.max():.0e} / {off.max():.0e}" for on, off in (np.split(d, 2) for d in difference_rq))]
        for solver, difference_rq in zip(solvers, difference_srq, strict=True)
    ]
    page.table("agreement", ["solver", *(f"{ranks} rank{'s' * (ranks > 1)}" for ranks in rank_counts)], rows)
    worst = difference_srq.max()
    page.target("F of all solvers on bare_generic, on and off the mesh", f"{worst:.0e}", f"{TARGET:g}", worst <= TARGET)


def _verify(page: Page, job: Path) -> None:
    summary = _summary(job, 2, "--verify")
    found = summary["verification"]
    checks = {name: check for name, check in found.items() if isinstance(check, dict) and "limit" in check}
    rows = [[f"`{name}`", f"{check['difference']:.2g}", f"{check['limit']:g}"] for name, check in checks.items()]
    page.table("verification", ["check", "difference", "limit"], rows)
    page.fill("verification.seconds", f"{summary['timings']['verification']:.0f} s")
    page.target(f"--verify on jobs/{job.name}", "passes" if found["passed"] else "fails", "passes", found["passed"])


def _summary(job: Path, ranks: int, *options: str) -> dict[str, Any]:
    """Also that of a run whose verification failed."""
    launcher = shutil.which("mpirun", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    with tempfile.TemporaryDirectory() as folder:
        command = [launcher or "mpirun", "-n", str(ranks), sys.executable, "-m", "kubompi", str(job), *options]
        finished = subprocess.run(
            [*command, "--output", folder],
            env=_OVERSUBSCRIBED | dict(os.environ),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        if not (path := Path(folder) / "summary.json").exists():
            raise SystemExit(f"{' '.join(command)} failed:\n{finished.stderr}")
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
    return summary
