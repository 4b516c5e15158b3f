"""Lists of k-points and reference bands, as band-structure programs write them."""

import math
import re
from pathlib import Path

import numpy as np

from kubompi.arrays import Real
from kubompi.errors import InputError
from kubompi.job import limits
from kubompi.model.text import read_text
from kubompi.model.wannier90.source import fortran_number, words


def read_kpoints(path: Path, dimensions: int) -> Real:
    """(n_k, d), reduced. A first line may give the count, and further columns, such as weights, are passed over."""
    rows = _rows(path)
    if len(rows[0][1]) == 1:
        (line, (count,)), *rows = rows
        if count != len(rows) or not rows:
            raise InputError(f"{path}, line {line}: announces {count:g} k-points, but {len(rows)} follow; correct it")
    for line, numbers in rows:
        if len(numbers) < dimensions:
            raise InputError(f"{path}, line {line}: a k-point needs {dimensions} reduced coordinates; complete it")
    return np.array([numbers[:dimensions] for _, numbers in rows])


def read_reference(path: Path, dimensions: int, reduced_kx: Real | None) -> tuple[Real, Real]:
    """The k-points and the energies (n_k, n), from rows of k₁ k₂ k₃ and energies, or from Wannier90's two columns.

    Args:
        reduced_kx: the k-points of a file of two columns; by default, those of the .kpt file beside it.
    """
    rows = _rows(path)
    width = len(rows[0][1])
    for line, numbers in rows:
        if len(numbers) != width or width in (1, 3):
            cure = "give k1 k2 k3 and the same number of energies in every row, or a path length and one energy"
            raise InputError(f"{path}, line {line}: has {len(numbers)} columns; {cure}")
    table = np.array([numbers for _, numbers in rows])
    if width > 2:
        return table[:, :dimensions], table[:, 3:]
    if reduced_kx is None:
        if not path.with_suffix(".kpt").exists():
            raise InputError(f"{path}: holds no k-points, and has no .kpt file beside it; name them with --kpoints")
        reduced_kx = read_kpoints(path.with_suffix(".kpt"), dimensions)
    if len(table) % len(reduced_kx):
        raise InputError(
            f"{path}: {len(table)} energies do not fit {len(reduced_kx)} k-points; use the files of one run"
        )
    return reduced_kx, table[:, 1].reshape(-1, len(reduced_kx)).T


def _rows(path: Path) -> list[tuple[int, list[float]]]:
    """The numbers of each line that has any, with its line number."""
    rows = []
    for line, text in enumerate(read_text(path, limit=limits.FILE_BYTES).split("\n"), 1):
        if fields := words(re.sub("[,;]", " ", text)):
            rows.append((line, [_number(field, f"{path}, line {line}") for field in fields]))
    if not rows:
        raise InputError(f"{path}: holds no numbers; give one row for each k-point")
    return rows


def _number(field: str, place: str) -> float:
    above, slash, below = field.partition("/")
    numerator, denominator = fortran_number(above), fortran_number(below) if slash else 1.0
    if numerator is None or not denominator or not math.isfinite(numerator / denominator):
        raise InputError(f"{place}: {field[:30]!r} is not a number; correct it, or begin a comment with #")
    return numerator / denominator
