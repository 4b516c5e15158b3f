"""Runs on four hosts give the result of one process. `make test-cluster` runs all; the first test is in CI."""

import contextlib
import json
import os
import platform
import random
import shutil
import subprocess
import time

import pytest
from cluster.hosts import MPIS, PRIVATE, Cluster, Host, NotAllowed
from cluster.small_job import JOB, LISTING, LONGEST, assert_same
from helpers import solve

from kubompi import read_result

# Body-centred tetragonal: four of its lattice vectors are equally short, and rounding decides between them.
BONDS = {(0, 0, 1): -0.6, (0, 1, 0): -0.6, (1, 0, 0): -0.6, (1, 1, 1): -0.6, (0, 1, 1): -0.53, (1, 0, 1): -0.53}
TIED = {
    "model": {
        "lattice": [[-1.8, 1.8, 2.34], [1.8, -1.8, 2.34], [1.8, 1.8, -2.34]],
        "positions": [[0, 0, 0]],
        "hoppings": [{"cell": list(cell), "matrix": value} for cell, value in BONDS.items()],
        "spin_degeneracy": 2,
    },
    "electrons": 0.7,
    "impurities": [{"concentration": 0.002, "onsite": 1.0}],
    "accuracy": 0.03,
}
MIXED = {
    "adapted": TIED | {"scattering": "cpa"},  # which needs the whole zone
    "field": JOB | {"localization": {"coherence_lengths": 90, "magnetic_fields": 8}},
    "surface": TIED | {"kmesh": "fermi_surface", "accuracy": 0.05, "localization": {"coherence_lengths": 1e5}},
}
DEADLINE = 3
"""Seconds that a run may go on after a fault, until its allocation ends."""
BOTH = pytest.mark.parametrize("mpi", MPIS)


@pytest.fixture(scope="module")
def cluster_for(tmp_path_factory):
    """Skips unless this machine can make hosts, and a program without kubompi can add up numbers across them."""
    tried = set()

    @contextlib.contextmanager
    def make(mpi, hosts):
        if not shutil.which(MPIS[mpi]):
            pytest.skip(f"{MPIS[mpi]} is not installed")
        try:
            with Cluster(hosts, tmp_path_factory.mktemp("cluster")) as cluster:
                if mpi not in tried:
                    trial = cluster.launch(mpi, "-c", "from mpi4py import MPI; MPI.COMM_WORLD.allreduce(1)")
                    if status_within(trial, 120) != 0:
                        raise NotAllowed(f"{mpi} does not run on them: {cluster.log}")
                    tried.add(mpi)
                yield cluster
        except NotAllowed as error:
            (pytest.fail if os.environ.get("REQUIRE_HOSTS") else pytest.skip)(f"no hosts in namespaces: {error}")

    return make


def status_within(process, seconds):
    with contextlib.suppress(subprocess.TimeoutExpired):
        return process.wait(seconds)


def start(cluster, mpi, job, folder, program=("-m", "kubompi")):
    """Only the first host has the job file."""
    (cluster.private(cluster.hosts[0]) / "job.yaml").write_text(json.dumps(job))
    return cluster.launch(mpi, *program, PRIVATE / "job.yaml", "--output", folder)


def finish(cluster, *arguments, **options):
    assert status_within(start(cluster, *arguments, **options), LONGEST) == 0, cluster.log
    return read_result(arguments[2])


@pytest.mark.parametrize("mpi", ["mpich", pytest.param("open-mpi", marks=pytest.mark.slow)])
def test_uneven_hosts_and_a_job_that_only_the_first_sees(cluster_for, alone, tmp_path, mpi):
    with cluster_for(mpi, [Host(1), Host(2, ranks=2, free_megabytes=3000), Host(3), Host(4)]) as cluster:
        found = finish(cluster, mpi, JOB, tmp_path)
    assert found["layout.ranks"] == 5
    assert_same(found, alone)


@pytest.mark.slow
@BOTH
def test_the_poorest_host_sets_the_memory(cluster_for, tmp_path, mpi):
    script = "from kubompi.parallel import communicator, memory\n"
    script += "assert memory.spare_memory(communicator.Communicator()) == 300 * 2**20"
    hosts = [Host(1), Host(2, free_megabytes=400), Host(3, ranks=2, free_megabytes=600), Host(4)]
    with cluster_for(mpi, hosts) as cluster:
        assert status_within(cluster.launch(mpi, "-c", script), LONGEST) == 0, cluster.log


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="names the kernels of x86 processors")
@pytest.mark.skipif("OPENBLAS_CORETYPE" in os.environ, reason="this machine needs the kernels that it has chosen")
@BOTH
@pytest.mark.parametrize("job", MIXED.values(), ids=MIXED)
def test_mixed_processors(cluster_for, tmp_path, mpi, job):
    older = [
        Host(n, variables={"OPENBLAS_CORETYPE": core})
        for n, core in enumerate(("Nehalem", "Sandybridge", "Haswell"), 2)
    ]
    with cluster_for(mpi, [Host(1), *older]) as cluster:
        found = finish(cluster, mpi, job, tmp_path)
    expected = solve(job)
    assert found["kpoints.count"] == expected["kpoints.count"]
    assert_same(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_fault_at_a_random_moment_and_a_resume_on_the_rest(cluster_for, alone, tmp_path, seed):
    chance, listed, folder = random.Random(seed), tmp_path / "listed", tmp_path / "out"
    mpi, hosts = list(MPIS)[seed % 2], [Host(number) for number in range(1, 5)]
    victim, units, program = chance.choice(hosts), chance.randint(1, 4), ("-c", LISTING, listed)
    listed.touch()
    with cluster_for(mpi, hosts) as cluster:
        process, began = start(cluster, mpi, JOB, folder, program), time.monotonic()
        while len(listed.read_text().splitlines()) < units:
            assert process.poll() is None, cluster.log
            assert time.monotonic() < began + LONGEST, cluster.log
            time.sleep(0.01)
        time.sleep(chance.uniform(0, 0.1))
        (cluster.kill if seed % 4 < 2 else cluster.cut)(victim)
        assert status_within(process, DEADLINE) != 0
    assert not (folder / "summary.json").exists()
    with cluster_for(mpi, [host for host in hosts if host != victim]) as cluster:
        assert_same(finish(cluster, mpi, JOB, folder, program=program), alone)
    keys = listed.read_text().splitlines()
    assert len(keys) == len(set(keys)), "a saved unit was computed again"
