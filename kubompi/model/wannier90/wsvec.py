"""`_wsvec.dat`: each entry H_mn(R) is shared equally among its N cells R + T, those that bring n nearest to m."""

import re
from pathlib import Path

import numpy as np

from kubompi.arrays import Complex, Integer
from kubompi.errors import InputError
from kubompi.model.hoppings import find_cells, gather, mirrored
from kubompi.model.wannier90.hamiltonian import MAX_BYTES, ROUNDING, Hamiltonian
from kubompi.model.wannier90.source import Layout, Source

ENTRY = Layout("R1 R2 R3 m n", integers=5, widths=(5, 5, 5, 5, 5))
COUNT = Layout("N", integers=1)
SHIFT = Layout("T1 T2 T3", integers=3, widths=(5, 5, 5))
SAME_RUN = "use the wsvec file that was written together with the Hamiltonian"


def apply_shifts(path: Path, hamiltonian: Hamiltonian, mp_grid: Integer | None) -> tuple[Integer, Complex]:
    """The cells and blocks of H with the file's shifts folded in."""
    source = Source(path, limit=MAX_BYTES)
    if re.search(r"write_ndegen_applied\s*=\s*\.?t", source.title, re.IGNORECASE):
        return hamiltonian.cells, hamiltonian.hoppings  # Wannier90 4 has folded them in already

    entry_lines_n, counts_n, shift_lines_t = _outline(source)
    cell_n, row_n, column_n = _match_entries(source, entry_lines_n, hamiltonian)
    shifts_tx = source.table(shift_lines_t, SHIFT).astype(np.int64)
    if mp_grid is not None and (stray_tx := shifts_tx % mp_grid).any():
        line = shift_lines_t[stray_tx.any(axis=1)][0]
        raise source.error(line, f"this shift is not a multiple of mp_grid = {mp_grid.tolist()}", SAME_RUN)

    shares_n = hamiltonian.hoppings[cell_n, row_n, column_n] / counts_n
    entry_t = np.repeat(np.arange(len(counts_n)), counts_n)
    cells_tx = hamiltonian.cells[cell_n[entry_t]] + shifts_tx
    cells_Rx, hoppings_Rab = gather(
        cells_tx, row_n[entry_t], column_n[entry_t], shares_n[entry_t], hamiltonian.orbitals
    )

    mismatch_Rab = np.abs(hoppings_Rab - mirrored(cells_Rx, hoppings_Rab))
    if mismatch_Rab.max() > 8 * ROUNDING + 1e-6 * np.abs(hoppings_Rab).max():
        worst = mismatch_Rab[find_cells(cells_Rx, cells_tx), row_n[entry_t], column_n[entry_t]].argmax()
        cause = f"the shifts of (R, m, n) and (−R, n, m) are not opposite, by {mismatch_Rab.max():.3g} eV in H"
        raise source.error(shift_lines_t[worst], cause, SAME_RUN)
    return cells_Rx, hoppings_Rab


def _outline(source: Source) -> tuple[Integer, Integer, Integer]:
    """The line of each entry, its number of shifts, and the lines of all the shifts."""
    source.require(3, "its first entry")
    # The counts are the landmarks: no other row is as short, since `0 0 0` takes five characters.
    lengths = np.fromiter(map(len, map(str.strip, source.lines)), dtype=np.int64)
    count_lines_n = np.flatnonzero(lengths < 5)
    if not count_lines_n.size or count_lines_n[0] != 1:
        raise source.error(1, "the first entry is incomplete: `R1 R2 R3 m n` should be followed by a count")
    counts_n = source.table(count_lines_n, COUNT)[:, 0].astype(np.int64)
    if counts_n.min() < 1:
        raise source.error(count_lines_n[counts_n.argmin()], "the number of shifts N must be at least 1")
    found_n = np.diff(count_lines_n, append=len(source.lines) + 1) - 2
    if (wrong := np.flatnonzero(found_n != counts_n)).size:
        cause = (
            f"the entry is incomplete or has surplus rows: N = {counts_n[wrong[0]]}, with {found_n[wrong[0]]} shifts"
        )
        raise source.error(count_lines_n[wrong[0]], cause)
    shift_lines_t = np.delete(np.arange(len(source.lines)), np.concatenate([count_lines_n - 1, count_lines_n]))
    return count_lines_n - 1, counts_n, shift_lines_t


def _match_entries(source: Source, lines_n: Integer, hamiltonian: Hamiltonian) -> tuple[Integer, Integer, Integer]:
    """The block, row and column of H that each entry names; each element of H must be named once."""
    entries_nv = source.table(lines_n, ENTRY).astype(np.int64)
    cell_n, pair_nv = find_cells(hamiltonian.cells, entries_nv[:, :3]), entries_nv[:, 3:] - 1
    extra_n = (cell_n < 0) | ((pair_nv < 0) | (pair_nv >= hamiltonian.orbitals)).any(axis=1)
    if extra_n.any():
        raise source.error(lines_n[extra_n][0], f"this entry is extra: {hamiltonian.path.name} lacks it", SAME_RUN)
    index = (cell_n, pair_nv[:, 0], pair_nv[:, 1])
    place_n = np.ravel_multi_index(index, hamiltonian.hoppings.shape)
    times_p = np.bincount(place_n, minlength=hamiltonian.hoppings.size)
    if times_p.max() > 1:
        raise source.error(lines_n[place_n == times_p.argmax()][1], "this entry is duplicated")
    if times_p.min() == 0:
        raise _missing(source, hamiltonian, int(times_p.argmin()))
    return index


def _missing(source: Source, hamiltonian: Hamiltonian, place: int) -> InputError:
    cell, row, column = np.unravel_index(place, hamiltonian.hoppings.shape)
    entry = f"R = {hamiltonian.cells[cell].tolist()}, m = {row + 1}, n = {column + 1}"
    return source.error(len(source.lines), f"the file ends with the entry {entry} missing", SAME_RUN)
