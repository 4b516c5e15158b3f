"""The Python interface, and its tutorial."""

import re
import subprocess
import sys

import pytest
from helpers import JOBS, ROOT, mpirun, square_lattice

import kubompi

TUTORIAL = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_tutorial_runs_on_three_ranks(tmp_path):
    pytest.importorskip("pythtb")
    (tmp_path / "tutorial.py").write_text("\n".join(re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)))
    process = mpirun(3, "-m", "mpi4py", "tutorial.py", cwd=tmp_path)
    assert (process.returncode, process.stdout) == (0, ""), process.stderr
    assert {path.name for path in (tmp_path / "square.out").iterdir()} == {"result.h5", "summary.json"}


def test_the_public_names_are_those_of_the_tutorial():
    names = [
        name for row in re.findall(r"^\| (`.*?) \|", TUTORIAL, re.MULTILINE) for name in re.findall(r"`(\w+)", row)
    ]
    assert sorted(names) == kubompi.__all__
    assert all(callable(getattr(kubompi, name)) for name in names)


def test_reading_a_result_starts_no_mpi():
    script = "import kubompi, sys; kubompi.read_result(sys.argv[1]); sys.exit('mpi4py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, ROOT / "tests/results/format_1"]).returncode == 0


def test_a_model_is_read_or_refused_like_that_of_a_job():
    seed = JOBS / "materials/graphene/graphene"
    assert kubompi.build_model(wannier90=seed, dimensions=2, spin_degeneracy=2).orbitals == 2
    with pytest.warns(UserWarning, match="dimensions: 2"):
        kubompi.build_model(wannier90=seed, spin_degeneracy=2)
    with pytest.raises(kubompi.InputError, match="spin_degeneracy"):
        kubompi.build_model(wannier90=seed)
    with pytest.raises(kubompi.InputError, match="depends on the filling"):
        kubompi.build_model(wannier90=seed, spin_degeneracy=2, orbitals=[1])


def test_warnings_and_failures_reach_the_caller():
    job = {"model": square_lattice(), "chemical_potential": 1, "impurities": [{"concentration": 0.02, "onsite": 3}]}
    with pytest.warns(UserWarning, match="Born|too coarse|too strong") as caught:
        result = kubompi.compute(job | {"kmesh": [16, 16]})
    assert [str(warning.message) for warning in caught] == result.warnings
    with pytest.raises(kubompi.CalculationError, match="gap"):
        kubompi.compute(job | {"kmesh": [16, 16], "chemical_potential": 9})
