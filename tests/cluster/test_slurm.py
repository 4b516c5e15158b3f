"""The production script under a Slurm of four nodes. `make test-cluster` installs Slurm, and runs these."""

import json
import os
import random
import shutil
import time

import pytest
from cluster.hosts import TOOLS, Cluster, Host, NotAllowed
from cluster.slurm import Slurm
from cluster.small_job import JOB, assert_same
from helpers import solve

from kubompi import read_result

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path):
    give_up = pytest.fail if os.environ.get("REQUIRE_HOSTS") else pytest.skip
    if not shutil.which("slurmctld", path=TOOLS):
        give_up("Slurm is not installed")
    try:
        with Cluster([Host(number) for number in range(1, 5)], tmp_path / "cluster") as made:
            yield made
    except NotAllowed as error:
        give_up(f"no hosts in namespaces: {error}")


def test_each_task_of_an_array_requeues_itself_until_it_has_finished(cluster, tmp_path):
    """The margin leaves no time, so each run saves one unit and stops."""
    jobs = {task: JOB | {"electrons": 0.3 * task} for task in (1, 2)}
    for task, job in jobs.items():
        (tmp_path / f"job-{task}.yaml").write_text(json.dumps(job))
    slurm, options = Slurm(cluster, tmp_path), ["--array=1-2", "--nodes=2", "--ntasks=3", "--time=5"]
    slurm.submit(options, ["job-%a.yaml"], MARGIN="300")
    slurm.finish()
    assert min(map(int, slurm.jobs("RestartCnt"))) >= 2
    for task, job in jobs.items():
        assert_same(read_result(tmp_path / f"job-{task}.out"), solve(job))


@pytest.mark.parametrize("seed", range(20))
def test_slurm_resumes_on_the_other_nodes_after_a_fault_at_a_random_moment(cluster, alone, tmp_path, seed):
    (tmp_path / "job.yaml").write_text(json.dumps(JOB))
    chance, slurm = random.Random(seed), Slurm(cluster, tmp_path)
    victim, units = chance.choice(cluster.hosts), chance.randint(1, 4)
    slurm.submit(["--nodes=3-4", "--ntasks=4", "--spread-job", "--time=10"], ["job.yaml"])
    slurm.wait_for(lambda: len(slurm.listed.read_text().splitlines()) >= units, pause=0.01)
    time.sleep(chance.uniform(0, 0.1))
    (cluster.kill if seed % 2 else cluster.cut)(victim)
    slurm.wait_for(lambda: slurm.jobs("RestartCnt") != ["0"])
    if not seed % 2:
        cluster.kill(victim)  # it would have lost the disk with its link, and here it has not
    slurm.finish()
    assert_same(read_result(tmp_path / "job.out"), alone)
    keys = slurm.listed.read_text().splitlines()
    assert len(keys) == len(set(keys)), "a saved unit was computed again"
