"""The distributed QR under a real mpirun. Run as a script, this file is what each rank does."""

import numpy as np
import pytest


@pytest.mark.parametrize("ranks", [1, 3, 5])
def test_any_split_of_the_rows(ranks):
    from helpers import mpirun

    finished = mpirun(ranks, "-m", "mpi4py", __file__)
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("factorised") == 4


def check(comm, rows_per_rank, columns):
    from kubompi.parallel.tsqr import TallSkinnyQR

    counts = np.resize(rows_per_rank, comm.size)
    whole = np.random.default_rng(0).normal(size=(counts.sum(), columns, 2)) @ [1, 1j] * 0.1 ** np.arange(columns)
    own = np.split(whole, np.cumsum(counts))[comm.rank]
    qr = TallSkinnyQR(comm, [own[start : start + 9].copy() for start in range(0, len(own), 9)], columns)
    blocks = [np.zeros((0, len(qr.r))), *qr.times(np.eye(len(qr.r), dtype=complex))]
    q = np.concatenate(comm.gather_all(np.concatenate(blocks)))
    np.testing.assert_allclose(q.conj().T @ q, np.eye(len(qr.r)), atol=1e-13)
    np.testing.assert_allclose(q @ qr.r, whole, atol=1e-13)
    assert not np.tril(qr.r, -1).any()
    if comm.is_root:
        print("factorised")


if __name__ == "__main__":
    from kubompi.parallel.communicator import Communicator

    for split in ([40], [30, 0, 2], [2, 0], [1, 25, 0, 0, 7]):
        check(Communicator(), split, columns=12)
