"""Runs a small job under Debian's Open MPI, and holds it to the same job under the venv's MPICH."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from scaling.agreement import largest_difference
from scaling.runs import ROOT, SHARED_CORES, run_kubompi

JOB, SMALL = ROOT / "jobs/fcc_pb.yaml", ["kmesh=[16,16,16]"]
LAUNCHER = "mpirun.openmpi --allow-run-as-root -n {ranks}"

with tempfile.TemporaryDirectory() as folder:
    mpich = run_kubompi(JOB, SMALL, 1, Path(folder, "mpich"))
    # The mpi4py wheel serves both libraries, and would take the venv's.
    open_mpi = run_kubompi(JOB, SMALL, 3, Path(folder, "open"), LAUNCHER, MPI4PY_LIBMPI="libmpi.so.40", **SHARED_CORES)

difference = largest_difference(mpich, open_mpi)
print(f"Three ranks of Open MPI differ from one of MPICH by {difference:.1e}")
sys.exit(not difference < 1e-9)
