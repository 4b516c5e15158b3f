"""Stopped, killed and resumed runs give the result of an undisturbed one."""

import contextlib
import json
import platform
import random
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from helpers import ENVIRONMENT, JOBS, launcher, leaves, mpirun, run_command

from kubompi import read_result

PHYSICS = ("chemical_potential", "scattering_rate", "mean_free_path", "drude", "ladder", "resistivity")
LOCALIZATION = ("correction", "magnetoconductivity", "fit")
# The command with a pause after each unit, so that it is still at work when a signal comes.
UNHURRIED = """
import sys, time
from kubompi.cli.main import main
from kubompi.results.checkpoint import Checkpoint
keep = Checkpoint.keep
Checkpoint.keep = lambda *arguments: (keep(*arguments), time.sleep(0.1))[0]
sys.exit(main())
"""
# The command, which dies when it has saved a part of a field's table.
DIES_IN_A_TABLE = """
import os
from kubompi.cli.main import main
from kubompi.results.checkpoint import Checkpoint
keep = Checkpoint.keep
def keep_and_die(store, key, unit):
    keep(store, key, unit)
    if "/ball " in key and key.endswith(" 1"):
        os._exit(9)
Checkpoint.keep = keep_and_die
main()
"""


@pytest.fixture(scope="module")
def job(tmp_path_factory, write_job):
    return write_job(tmp_path_factory.mktemp("restart"))


@pytest.fixture(scope="module")
def undisturbed(job):
    return run_command(job, job.parent / "undisturbed")


def assert_same(summary, undisturbed):
    pairs = [(summary[key], undisturbed[key]) for key in PHYSICS]
    pairs += [(summary["localization"][key], undisturbed["localization"][key]) for key in LOCALIZATION]
    for found, expected in ((dict(leaves(ours)), dict(leaves(theirs))) for ours, theirs in pairs):
        floor = 1e-9 * min(abs(value) for path, value in expected.items() if "xy" not in path)
        assert found == pytest.approx(expected, rel=1e-9, abs=floor)
    assert summary["warnings"] == undisturbed["warnings"]


def units(folder):
    return sorted(folder.glob("checkpoint/*/*.npz"))


@contextlib.contextmanager
def started(job, folder, ranks, program=("-c", UNHURRIED)):
    command = [*launcher(ranks), *program, job, "--output", folder]
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
    with psutil.Popen(command, env=ENVIRONMENT, stderr=subprocess.PIPE, encoding="utf-8", **quiet) as process:
        try:
            yield process
        finally:
            kill([*descendants(process), process])


def descendants(process):
    with contextlib.suppress(psutil.Error):
        return process.children(recursive=True)
    return []


def ranks_of(process):
    with contextlib.suppress(psutil.Error):
        return [child for child in descendants(process) if child.cmdline()[:1] == [sys.executable]]
    return []


def kill(processes, number=signal.SIGKILL):
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def wait_for_units(process, folder, count):
    while len(units(folder)) < count and process.poll() is None:
        time.sleep(0.002)


def kill_and_wait(process, victims):
    """Whichever are killed, all must end."""
    ranks = ranks_of(process)
    kill(victims)
    process.communicate(timeout=60)
    for rank in ranks:
        with contextlib.suppress(psutil.NoSuchProcess):
            while rank.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.01)


def test_kills_of_the_run_and_of_one_rank(job, undisturbed, tmp_path):
    for ranks, count, is_whole in ((2, 1, True), (3, 4, False), (1, 7, True)):
        with started(job, tmp_path, ranks) as process:
            wait_for_units(process, tmp_path, count)
            kill_and_wait(process, [*descendants(process), process] if is_whole else ranks_of(process)[-1:])
        assert not (tmp_path / "summary.json").exists()
    summary = run_command(job, tmp_path, ranks=2)
    assert any(note.startswith("resuming") for note in summary["notes"])
    assert_same(summary, undisturbed)
    assert not (tmp_path / "checkpoint").exists()


def test_a_table_on_the_fermi_surface_is_finished_by_other_ranks_on_another_processor(tmp_path):
    """The basis is built anew, and must be that of the saved lines. Their poles amplify its rounding."""
    job, folder, key = JOBS / "monolayer_pb_si.yaml", tmp_path / "out", "localization.magnetoconductivity"
    older = {"OPENBLAS_CORETYPE": "Nehalem"} if platform.machine() == "x86_64" else {}
    command = [sys.executable, "-c", DIES_IN_A_TABLE, job, "--output", folder]
    assert subprocess.run(command, env=older | ENVIRONMENT, capture_output=True).returncode == 9
    assert "Fermi" in run_command(job, folder, ranks=3)["kpoints"]["description"]
    run_command(job, tmp_path / "undisturbed")
    found, expected = read_result(folder)[key], read_result(tmp_path / "undisturbed")[key]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 * np.abs(expected).max())


@pytest.fixture(scope="module")
def longer(tmp_path_factory, write_job):
    """A job whose units take most of its time, its summary, and the seconds from its first unit to its end."""
    job = write_job(tmp_path_factory.mktemp("longer"), kmesh=[300, 300])
    with started(job, job.parent, 2, ("-m", "kubompi")) as process:
        wait_for_units(process, job.parent, 1)
        began = time.monotonic()
        process.communicate()
    return job, json.loads((job.parent / "summary.json").read_text()), time.monotonic() - began


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_kill_at_a_random_moment(longer, tmp_path, seed):
    job, undisturbed, seconds = longer
    chance = random.Random(seed)
    before, after = chance.sample([1, 2, 3], 2)
    with started(job, tmp_path, before, ("-m", "kubompi")) as process:
        wait_for_units(process, tmp_path, min(seed, 1))  # the first is killed as it starts
        time.sleep(chance.uniform(0, 0.7 * seconds))
        ranks = ranks_of(process)
        kill_and_wait(process, [chance.choice(ranks)] if seed % 2 and ranks else [*descendants(process), process])
    print(f"killed {before} ranks after {len(units(tmp_path))} units, with status {process.returncode}")
    assert_same(run_command(job, tmp_path, ranks=after), undisturbed)


def test_signals_and_the_time_limit_stop_with_75_and_damage_is_redone(job, undisturbed, tmp_path):
    process = mpirun(2, "-m", "kubompi", job, "--output", tmp_path, "--max-time", 0)
    assert (process.returncode, len(units(tmp_path))) == (75, 1)
    assert process.stderr.count("again to resume") == 1
    for number, receivers in ((signal.SIGUSR1, slice(-1, None)), (signal.SIGTERM, slice(None))):
        count = len(units(tmp_path))
        with started(job, tmp_path, 2) as process:
            wait_for_units(process, tmp_path, count + 1)
            kill(ranks_of(process)[receivers], number)
            errors = process.communicate(timeout=120)[1]
            assert process.returncode == 75, errors
    damaged = units(tmp_path)[0]
    damaged.write_bytes(damaged.read_bytes()[:-40])
    process = mpirun(1, "-m", "kubompi", job, "--output", tmp_path)
    assert f"{damaged} is damaged or cut short" in process.stderr
    assert_same(json.loads((tmp_path / "summary.json").read_text()), undisturbed)


def test_two_runs_cannot_share_a_folder(job, tmp_path):
    with started(job, tmp_path, 1) as process:
        wait_for_units(process, tmp_path, 1)
        (rank,) = ranks_of(process)
        rank.suspend()
        second = mpirun(2, "-m", "kubompi", job, "--output", tmp_path)
    assert second.returncode == 2
    assert second.stderr.count(f"another run is using this folder (process {rank.pid} ") == 1


def test_a_full_disk_loses_nothing(job, undisturbed, alone, tmp_path):
    def run_with_files_of(size):
        limit = f"import mpi4py.MPI, resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
        return alone(job, "--output", tmp_path, before=limit, PYTHONDONTWRITEBYTECODE="1")

    (tmp_path / "summary.json").write_text("earlier")
    process = run_with_files_of(400)
    assert process.returncode == 1
    assert "cannot save a checkpoint (File too large)" in process.stderr
    process = run_with_files_of((job.parent / "undisturbed/result.h5").stat().st_size - 20_000)
    assert process.returncode == 1
    assert "cannot save the result (File too large)" in process.stderr
    assert "with ladder corrections" in process.stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["checkpoint", "summary.json"]
    assert (tmp_path / "summary.json").read_text() == "earlier"
    assert_same(run_command(job, tmp_path, "--max-time", 0), undisturbed)
