"""The production script, with stand-ins for Slurm's commands."""

import os
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from helpers import ROOT


def submit(folder, status, end):
    commands = {
        "squeue": f"echo {end}",
        "srun": f'printf "%s\\n" "$@" > launched; exit {status}',
        "scontrol": 'echo "$@" > controlled',
    }
    for name, body in commands.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    environment = {"PATH": os.pathsep.join([str(folder), os.defpath]), "SLURM_JOB_ID": "7", "TZ": "UTC"}
    script = ["sh", ROOT / "scaling/production.sbatch", "my job.yaml", "--set", "kmesh=[8, 8]"]
    assert subprocess.run(script, cwd=folder, env=environment, check=False).returncode == status
    return (folder / "launched").read_text().splitlines()


@pytest.mark.parametrize("status", [0, 1, 2, 75])
def test_only_a_checkpoint_requeues(tmp_path, status):
    launched = submit(tmp_path, status, end="NONE")
    assert launched == ["python", "-m", "kubompi", "my job.yaml", "--set", "kmesh=[8, 8]"]
    assert [path.read_text() for path in tmp_path.glob("controlled")] == ["requeue 7\n"] * (status == 75)


def test_the_run_is_told_to_stop_before_the_time_limit(tmp_path):
    end = datetime.now(UTC) + timedelta(days=10)
    launched = submit(tmp_path, 0, end=f"{end:%Y-%m-%dT%H:%M:%S}")
    assert launched[3] == "--max-time"
    assert float(launched[4]) == pytest.approx(9 * 86400, rel=0.01)
