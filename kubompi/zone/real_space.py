"""From functions of k to their tables in real space."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, groupby, islice, pairwise

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.parallel.communicator import Communicator
from kubompi.zone.points import Block, powers
from kubompi.zone.series import distinct_rows

TABLE_NUMBERS = 2**22
"""64 MB: the size of a table, and of any other array on the way to it."""


def in_real_space(
    comm: Communicator, blocks: Iterable[Block], function: Callable[[Block], Complex], cells: Integer, columns: int
) -> Complex:
    """(n_R, columns): ⟨function(k) e^{ik·R}⟩. Each line of k-points is summed first, and many lines then together."""
    total_Rc = np.zeros((len(cells), columns), dtype=complex)
    for frame, of_one_frame in groupby(blocks, lambda block: block.frame.tolist()):
        framed_Rx = np.pad(cells @ np.array(frame).T, [(0, 0), (3 - len(frame), 0)])
        along_m, along_of = np.unique(framed_Rx[:, 2], return_inverse=True)
        across_tx, across_of = distinct_rows(framed_Rx[:, :2])
        rows_m = [np.flatnonzero(along_of == m) for m in range(len(along_m))]
        lines = chain.from_iterable(map(partial(_line_sums, function, along_m), of_one_frame))
        while batch := list(islice(lines, max(1, TABLE_NUMBERS // max(len(along_m) * columns, len(across_tx))))):
            angle_lx, sum_lmc = (np.array(each) for each in zip(*batch, strict=True))
            phase_tl = np.exp(1j * (across_tx @ angle_lx.T))
            for m, rows in enumerate(rows_m):
                total_Rc[rows] += phase_tl[across_of[rows]] @ sum_lmc[:, m]
    return comm.sum(total_Rc)


def _line_sums(function: Callable[[Block], Complex], along_m: Integer, block: Block) -> Iterator[tuple[Real, Complex]]:
    """For each line: its two other coordinates, and Σ_k w e^{imκ} function(k) along it, (n_m, columns)."""
    value_kc, angle_kx = function(block), np.angle(block.phase_kx)
    wave_mk = block.weight_k * powers(block.phase_kx[:, 2], along_m).T
    starts = np.flatnonzero(np.append(True, (block.phase_kx[1:, :2] != block.phase_kx[:-1, :2]).any(axis=1)))
    for start, end in pairwise([*starts.tolist(), len(block)]):
        yield angle_kx[start, :2], wave_mk[:, start:end] @ value_kc[start:end]
