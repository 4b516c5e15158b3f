import importlib
import json
import subprocess
import sys

import pytest
from helpers import ENVIRONMENT, square_lattice

from kubompi.cli.arguments import parse_arguments

SMALL_JOB = {
    "model": square_lattice(),
    "electrons": 0.6,
    "impurities": [{"concentration": 0.02, "onsite": 3.0}],
    "kmesh": [48, 48],
    "localization": {"coherence_lengths": [90, 300], "magnetic_fields": [0.5, 2, 8]},
}


@pytest.fixture(scope="session")
def write_job():
    def write(folder, **keys):
        (folder / "job.yaml").write_text(json.dumps(SMALL_JOB | keys))
        return folder / "job.yaml"

    return write


@pytest.fixture
def alone(tmp_path):
    """The command without mpirun, in the test's folder, after some Python."""

    def run(*arguments, before="", **variables):
        script = f"{before}\nimport runpy; runpy.run_module('kubompi', run_name='__main__')"
        command = [sys.executable, "-c", script, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT | variables, capture_output=True, encoding="utf-8")

    return run


@pytest.fixture
def subcommand(tmp_path, monkeypatch, capsys):
    """A subcommand in this process and in the test's folder. Returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        options = parse_arguments(list(map(str, arguments)))
        assert importlib.import_module(f"kubompi.cli.{options.command}").main(options) == 0
        return capsys.readouterr()

    return run
