"""What `check` foresees. Its times are held to real runs by scaling/predictions.py."""

import json
import re

import numpy as np
import pytest
from helpers import JOBS, job_of, mpirun, run_command, square_lattice

from kubompi import CalculationError, InputError
from kubompi.cli.forecast import forecast
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator

JOB = {
    "model": square_lattice(),
    "chemical_potential": 1.0,
    "impurities": [{"concentration": 0.02, "onsite": 3.0}],
    "localization": {"scheme": "bare", "coherence_lengths": [90, 300]},
}


def test_the_forecast_agrees_with_the_run(tmp_path):
    job, settings = JOBS / "fcc_pb.yaml", ["--set", "kmesh=[40,40,40]", "--set", "impurities.0.concentration=0.04"]
    process = mpirun(2, "-m", "kubompi", "check", job, "--ranks", 2, *settings, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert not list(tmp_path.iterdir())
    summary = run_command(job, tmp_path, *settings, ranks=2)

    def foreseen(label):
        (number,) = re.findall(rf"{label} +([\d.]+)", process.stdout)
        return float(number)

    assert foreseen("mean free path") == pytest.approx(summary["mean_free_path"], rel=0.1)
    assert foreseen("rank +at most") == summary["localization"]["rank"]
    assert 1e6 * foreseen("memory per rank") == pytest.approx(summary["layout"]["peak_memory"], rel=0.3)


def test_a_coarse_mesh_and_a_short_coherence_length_are_warned_of():
    job = job_of(JOB | {"kmesh": [16, 16], "localization": {"coherence_lengths": [10, 300]}})
    assert forecast(job, 1, Communicator(), monitor := Monitor()).is_timed
    assert [warning.split()[0] for warning in monitor.warnings] == ["localization.coherence_lengths:", "kmesh"]


@pytest.mark.parametrize("concentration", [0.02, 1e-5])
def test_automatic_kpoints_are_foreseen(concentration):
    job = job_of(JOB | {"impurities": [{"concentration": concentration, "onsite": 3.0}], "localization": None})
    found = forecast(job, 4, Communicator(), Monitor())
    assert found.is_timed
    assert (found.sampling == "the Fermi surface") == (concentration < 1e-3)


def test_a_coherence_length_that_the_run_would_refuse_is_refused():
    with pytest.raises(InputError, match="shorter than the mean free path"):
        forecast(job_of(JOB | {"localization": {"coherence_lengths": [3, 300]}}), 1, Communicator(), Monitor())


def test_a_direction_that_does_not_conduct_is_named():
    layer = square_lattice() | {"lattice": 3 * np.eye(3), "positions": [[0, 0, 0]]}
    layer["hoppings"] = [hopping | {"cell": [*hopping["cell"], 0]} for hopping in layer["hoppings"]]
    found = forecast(job_of(JOB | {"model": layer, "localization": None}), 1, Communicator(), monitor := Monitor())
    assert found.seconds > 0
    assert any("does not conduct along one direction" in warning for warning in monitor.warnings)


def test_a_gap_is_found():
    with pytest.raises(CalculationError, match="lies in a gap"):
        forecast(job_of(JOB | {"chemical_potential": 9, "kmesh": [32, 32]}), 1, Communicator(), Monitor())


def test_the_points_of_a_sweep_are_foreseen_side_by_side(alone, tmp_path):
    sweep = {"key": "chemical_potential", "values": {"from": 1, "to": 1.5, "count": 64}}
    (tmp_path / "job.json").write_text(json.dumps(JOB | {"kmesh": [64, 64], "sweep": sweep}))
    report = alone("check", "job.json", "--ranks", "64").stdout
    assert "64 at a time" in report
    assert "k × q: 1 × 1 ranks" in report


def test_a_sweep_with_one_end_in_a_gap(alone, tmp_path):
    sweep = {"key": "chemical_potential", "values": [1, 1.5, 9]}
    (tmp_path / "job.json").write_text(json.dumps(JOB | {"kmesh": [64, 64], "sweep": sweep}))
    process = alone("check", "job.json")
    assert "3 values of chemical_potential" in process.stdout
    assert "one end of the sweep will have no result" in process.stderr
