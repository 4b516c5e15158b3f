"""`--verify` passes a right run, and fails each kind of wrong one."""

import json
import sys
from dataclasses import replace

import pytest
from helpers import CASES, JOBS, case, mpirun, run_command, solve, square_lattice

from kubompi.bse.basis import InterpolatedLine
from kubompi.bse.factored import FactoredSolver
from kubompi.bse.projective import ProjectiveSolver
from kubompi.errors import CalculationError, InputError
from kubompi.job.load import load_job
from kubompi.medium.channels import Channels
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.pipeline import verification
from kubompi.pipeline.verification import require_passed
from kubompi.run import run_job

ONE_Q = "localization.q_points=[[0.031, 0.017]]"
SQUARE = {
    "model": square_lattice(),
    "chemical_potential": 1.0,
    "impurities": [{"concentration": 0.1, "onsite": 2.0}],
    "kmesh": [64, 64],
    "verify": True,
}
WRONG_SOLVER = """
import sys
from kubompi.bse.factored import FactoredSolver
from kubompi.cli.main import main

right = FactoredSolver.wedge_sums
FactoredSolver.wedge_sums = lambda *arguments: 1.0001 * right(*arguments)
sys.exit(main())
"""
WITHOUT_PETSC = """
import sys
from kubompi.cli.main import main

sys.modules["petsc4py"] = sys.modules["slepc4py"] = None
sys.exit(main())
"""


def failed_checks(result):
    names = [key.removesuffix(".limit") for key in result.entries if key.endswith(".limit")]
    failed = {name.split(".")[1] for name in names if not result[f"{name}.difference"] <= result[f"{name}.limit"]}
    assert result["verification.passed"] == (not failed)
    assert any("verification failed" in warning for warning in result.warnings) == bool(failed)
    return failed


def spoil(monkeypatch, owner, method, change):
    right = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments: change(right(*arguments)))


@pytest.mark.parametrize("solver", ["projective", "pairwise", "bicgstab"])
def test_a_right_run_passes(solver):
    result = solve(case("bare_generic", ONE_Q, "verify=true", f"solver={solver}", "scattering=t_matrix"))
    assert not failed_checks(result)
    assert result["verification.rank.solver"] == result["verification.rank.slepc"] == 28
    assert 0 < result["verification.integrand.difference"] < 1e-9
    require_passed(result)


@pytest.mark.parametrize("scheme", ["bare", "conserving"])
def test_an_integral_is_checked_at_its_own_momenta(scheme):
    result = solve(SQUARE | {"localization": {"scheme": scheme, "coherence_lengths": [50, 100, 500]}})
    assert not failed_checks(result)
    assert "verification.reported_integrand.difference" in result
    assert len(result["verification.q_points"]) == 3
    assert all((result["localization.samples.q"] == q).all(axis=1).any() for q in result["verification.q_points"])


def test_repeated_singular_values_on_a_stand_in_mesh(monkeypatch):
    monkeypatch.setattr(verification, "_BLOCK_NUMBERS", 0)
    overrides = ["verify=true", "kmesh=[8,8,8]", "symmetry=false", "localization.q_points=[[0.01,0.02,0]]"]
    result = solve(load_job(JOBS / "fcc_pb.yaml", overrides))
    assert not failed_checks(result)
    assert result["verification.singular_values.kpoints"] == "2 × 2 × 2"
    assert result["verification.singular_values.slepc"] == pytest.approx([0.02 * 5.0**2] * 9 + [0], abs=1e-12)


def test_a_wrong_exchange_fails(monkeypatch):
    spoil(monkeypatch, Channels, "exchange", lambda exchange: exchange.conj())
    result = solve(case("bare_generic", ONE_Q, "verify=true", "solver=factored"))
    assert failed_checks(result) == {"integrand", "reported_integrand"}
    with pytest.raises(CalculationError, match="verification failed"):
        require_passed(result)


def test_a_lost_singular_value_fails(monkeypatch):
    right = ProjectiveSolver.__init__

    def wrong(solver, *arguments):
        right(solver, *arguments)
        solver.singular_values = solver.singular_values[:-1]

    monkeypatch.setattr(ProjectiveSolver, "__init__", wrong)
    result = solve(case("bare_generic", ONE_Q, "verify=true", "solver=projective"))
    assert failed_checks(result) == {"rank", "singular_values"}


def test_a_wrong_interpolation_fails(monkeypatch):
    for method in ("integrand", "rough_integrand"):
        spoil(monkeypatch, InterpolatedLine, method, lambda value: 1.1 * value)
    result = solve(SQUARE | {"localization": {"scheme": "bare", "coherence_lengths": [500]}})
    assert failed_checks(result) == {"reported_integrand"}


def test_a_solver_that_gives_nan_fails(monkeypatch):
    spoil(monkeypatch, FactoredSolver, "integrand", lambda value: value * float("nan"))
    assert "integrand" in failed_checks(solve(case("bare_generic", ONE_Q, "verify=true", "solver=factored")))


def test_without_localization_the_self_energy_is_checked(monkeypatch):
    result = solve(SQUARE)
    assert not failed_checks(result)
    assert "self-energy alone" in result["verification.checked"]
    spoil(monkeypatch, Channels, "fold", lambda folded: 1.001 * folded)
    assert failed_checks(solve(SQUARE)) == {"ward_identity"}


def test_without_impurities_it_says_that_nothing_is_checked():
    result = solve({key: value for key, value in SQUARE.items() if key != "impurities"} | {"scattering_rate": 0.3})
    assert "verification.passed" not in result
    assert any("checked nothing" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("option", "missing"), [("verify=true", "petsc4py"), ("verify=true", "slepc4py"), ("solver=bicgstab", "petsc4py")]
)
def test_a_missing_package_is_refused_before_the_work(monkeypatch, option, missing):
    monkeypatch.setitem(sys.modules, missing, None)
    monitor = Monitor()
    with pytest.raises(InputError, match=f"(?s)needs .*{missing}.*pip install"):
        run_job(case("bare_generic", option), Communicator(), monitor)
    assert "medium" not in monitor.timings


def test_too_little_memory_is_refused_before_the_work():
    job, monitor = replace(case("bare_square", "verify=true", "kmesh=[4000,4000]"), memory=1e9), Monitor()
    with pytest.raises(InputError, match=r"--verify needs .* GB"):
        run_job(job, Communicator(), monitor)
    assert "medium" not in monitor.timings


def test_the_main_job_needs_no_petsc(tmp_path):
    finished = mpirun(1, "-c", WITHOUT_PETSC, CASES / "bare_generic.yaml", "--output", tmp_path)
    assert finished.returncode == 0, finished.stderr


def test_the_command_saves_the_differences_of_a_wrong_solver_and_fails(tmp_path):
    job = [CASES / "bare_generic.yaml", "--verify", "--solver", "factored", "--set", ONE_Q]
    finished = mpirun(2, "-c", WRONG_SOLVER, *job, "--output", tmp_path)
    assert finished.returncode == 1
    assert "error: verification failed" in finished.stderr
    found = json.loads((tmp_path / "summary.json").read_text())["verification"]
    assert found["passed"] is False
    assert found["integrand"]["difference"] > 1e-5 > 1e-9 > found["ward_identity"]["difference"]


def test_a_job_that_verifies_is_checked_on_two_ranks(tmp_path):
    (tmp_path / "job.json").write_text(json.dumps(SQUARE))
    process = mpirun(2, "-m", "kubompi", "check", tmp_path / "job.json", timeout=300)
    assert "without the verification" in process.stdout, process.stderr


def test_a_deadline_stops_the_verification_and_keeps_the_result(tmp_path):
    job = [CASES / "bare_generic.yaml", "--verify", "--solver", "factored", "--set", ONE_Q, "--output", tmp_path]
    while not (tmp_path / "unverified").exists():
        assert mpirun(1, "-m", "kubompi", *job, "--max-time", 0).returncode == 75
    assert "ladder" in json.loads((tmp_path / "unverified/summary.json").read_text())
    assert mpirun(2, "-m", "kubompi", *job).returncode == 0
    assert json.loads((tmp_path / "summary.json").read_text())["verification"]["passed"] is True


@pytest.mark.slow
def test_the_main_job_passes(tmp_path):
    assert run_command(JOBS / "fcc_pb.yaml", tmp_path, "--verify", ranks=2)["verification"]["passed"] is True
