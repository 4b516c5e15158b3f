"""The package as a user installs it: in a venv of its own, away from the checkout, and read-only."""

import json
import shutil
import subprocess
import sys
import tarfile

import pytest
from helpers import ENVIRONMENT, JOBS, ROOT, run_command

pytestmark = pytest.mark.slow

SMALL = "--set", "kmesh=[16,16,16]"
PINNED = "--constraint", ROOT / ".ci/constraints.txt"


def call(*command, folder=None):
    environment = {name: value for name, value in ENVIRONMENT.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The last commit, so that nothing is built inside the checkout."""
    folder = tmp_path_factory.mktemp("clone")
    call("git", "clone", ROOT, folder)
    return folder


@pytest.fixture(scope="module")
def sdist(clone):
    call(sys.executable, "-c", "from setuptools import build_meta; build_meta.build_sdist('dist')", folder=clone)
    (archive,) = clone.glob("dist/*.tar.gz")
    return archive


@pytest.fixture
def wheel(sdist, tmp_path):
    """Built from the sdist, which therefore must be complete."""
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-cache-dir", "--wheel-dir", tmp_path, sdist)
    (archive,) = tmp_path.glob("*.whl")
    return archive.as_uri()


@pytest.fixture
def git_url(clone):
    """With a host, without which older versions of pip refuse a file URL."""
    return clone.as_uri().replace("file://", "git+file://localhost")


def test_the_sdist_holds_sources_and_jobs_but_nothing_built(sdist):
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert {"kubompi/kernels/_compiled.pyx", "kubompi/kernels/lanes.h", "jobs/fcc_pb.yaml", "Makefile"} <= names
    assert not [name for name in names if name.endswith((".so", ".pyc", "_compiled.c"))]


@pytest.mark.parametrize("source", ["wheel", "git_url"])
def test_an_installed_copy_runs_the_main_job_and_writes_nothing_into_itself(source, request, tmp_path):
    venv, work = tmp_path / "venv", tmp_path / "work"
    call(sys.executable, "-m", "venv", venv)
    call(venv / "bin/pip", "install", *PINNED, f"kubompi[mpich] @ {request.getfixturevalue(source)}")
    shutil.copytree(JOBS / "materials/fcc_pb", work / "materials/fcc_pb")
    shutil.copy(JOBS / "fcc_pb.yaml", work)
    call("chmod", "-R", "a-w", venv)
    try:
        # Permissions do not bind root, so the files are compared as well.
        before = {path: path.lstat().st_mtime_ns for path in venv.rglob("*")}
        call(venv / "bin/mpirun", "-n", "2", venv / "bin/kubompi", "fcc_pb.yaml", *SMALL, folder=work)
        assert {path: path.lstat().st_mtime_ns for path in venv.rglob("*")} == before
    finally:
        call("chmod", "-R", "u+w", venv)
    installed = json.loads((work / "fcc_pb.out/summary.json").read_text())
    expected = run_command(JOBS / "fcc_pb.yaml", tmp_path / "expected", *SMALL)
    assert installed["layout"]["ranks"] == 2
    assert installed["localization"]["correction"]["xx"] == pytest.approx(
        expected["localization"]["correction"]["xx"], rel=1e-9
    )
