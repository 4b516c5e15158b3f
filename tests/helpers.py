"""What the tests share: small jobs, the reference cases, and the real command under mpirun."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from kubompi.job.load import job_from_data, load_job
from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.run import run_job

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
JOBS = ROOT / "jobs"

# More ranks than cores must yield while they wait, and Open MPI must be allowed them.
ENVIRONMENT = os.environ | {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "MPI4PY_RC_THREAD_LEVEL": "multiple",
    "UCX_TLS": "self,sm",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def launcher(ranks):
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpirun", path=search), "-n", str(ranks), sys.executable]


def mpirun(ranks, *arguments, timeout=900, **options):
    """Python with these arguments on some ranks."""
    command = [*launcher(ranks), *map(str, arguments)]
    options = {"env": ENVIRONMENT, "stdin": subprocess.DEVNULL} | options
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False, **options)


def run_command(job, output, *arguments, ranks=1):
    """The summary of a successful run of the real command."""
    finished = mpirun(ranks, "-m", "kubompi", job, "--output", output, *arguments)
    assert finished.returncode == 0, finished.stderr
    return json.loads((Path(output) / "summary.json").read_text())


def case(name, *overrides):
    return load_job(CASES / f"{name}.yaml", overrides)


def job_of(data):
    return job_from_data(data, folder=JOBS)


def solve(job):
    """The result of a job, or of its data, in this process."""
    return run_job(job_of(job) if isinstance(job, dict) else job, Communicator(), Monitor())[0]


def square_lattice(along_x=0.5, along_y=0.5):
    """H = 2 t_x cos k_x + 2 t_y cos k_y, with a lattice constant of 3 Å."""
    return {
        "lattice": [[3.0, 0.0], [0.0, 3.0]],
        "positions": [[0, 0]],
        "hoppings": [{"cell": [1, 0], "matrix": [[along_x]]}, {"cell": [0, 1], "matrix": [[along_y]]}],
        "spin_degeneracy": 2,
    }


def leaves(tree, path=()):
    """Each number of a JSON tree, with its path."""
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(branch, (*path, key))
    else:
        yield path, tree
