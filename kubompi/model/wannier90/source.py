"""The lines of a file written by Fortran: numbers read quickly, and errors that know their line."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.errors import InputError
from kubompi.model.hoppings import MAX_CELL
from kubompi.model.text import read_text

WRITE_AGAIN = "copy the file again, or have Wannier90 write it again"
LARGEST = 1e12  # no energy or length comes near it, and sums of such numbers cannot overflow
BATCH = 20_000  # rows handed to numpy at once: one odd row sends only its own batch down the slow path

# Fortran writes exponents with D as well as E, and drops the letter before three digits.
NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[eEdD]([+-]?[0-9]+)|([+-][0-9]{3}))?")
COMMENT = re.compile("[!#]")


def fortran_number(word: str) -> float | None:
    """The value of a word, or None if it is not a number."""
    match = NUMBER.fullmatch(word)
    return float(f"{match[1]}e{match[2] or match[3] or 0}") if match else None


def words(line: str) -> list[str]:
    """The fields of a line, up to its comment."""
    return COMMENT.split(line, maxsplit=1)[0].split()


@dataclass(frozen=True)
class Layout:
    """A kind of row: its fields' names, how many of the first are integers, and their widths in Wannier90."""

    names: str
    integers: int
    widths: tuple[int, ...] = ()

    @property
    def fields(self) -> int:
        return len(self.names.split())


class Source:
    """A file as its `title` and the `lines` after it that are neither blank nor comments.

    An index always counts in `lines`; errors turn it into the line number that an editor shows.
    """

    def __init__(self, path: Path, *, limit: int, title_lines: int = 1) -> None:
        self.path = path
        self._all = read_text(path, limit=limit).split("\n")
        self._title_lines = title_lines
        self.title = " ".join(self._all[:title_lines])
        self.lines = [line for line in self._all[title_lines:] if line.lstrip()[:1] not in "#!"]

    def error(self, index: int, cause: str, cure: str = WRITE_AGAIN) -> InputError:
        """The error to raise about `lines[index]`; an index past the end means the last line."""
        numbers = [
            number
            for number, line in enumerate(self._all, start=1)
            if number > self._title_lines and line.lstrip()[:1] not in "#!"
        ]
        number = numbers[min(index, len(numbers) - 1)] if numbers else 1
        return InputError(f"{self.path}, line {number}: {cause}; {cure}.")

    def require(self, count: int, what: str) -> None:
        """Refuse a file of fewer than `count` lines."""
        if len(self.lines) < count:
            state = "truncated" if self.lines else "empty"
            raise self.error(count, f"the file is {state}: it ends before {what}")

    def numbers(self, index: int, fields: Sequence[str]) -> list[float]:
        """The values of some fields of `lines[index]`."""
        values = []
        for field in fields:
            value = fortran_number(field)
            if "*" in field:
                raise self.error(index, "asterisks stand for a number that overflowed its field, so it is lost")
            if value is None or abs(value) > LARGEST:
                raise self.error(index, f"{field[:30]!r} is not a finite number of a sensible size")
            values.append(value)
        return values

    def table(self, indices: Integer, layout: Layout) -> Real:
        """(len(indices), layout.fields): the numbers on these lines, of which the integers are checked to be so."""
        table = np.empty((len(indices), layout.fields))
        for start in range(0, len(indices), BATCH):
            table[start : start + BATCH] = self._batch(indices[start : start + BATCH].tolist(), layout)
        whole = table[:, : layout.integers]
        wrong = (whole != np.rint(whole)) | (np.abs(whole) > MAX_CELL)
        if wrong.any():
            row, field = np.argwhere(wrong)[0]
            name = layout.names.split()[field]
            raise self.error(indices[row], f"{name} is {whole[row, field]:g}, not an integer within ±{MAX_CELL}")
        return table

    def _batch(self, indices: list[int], layout: Layout) -> Real:
        lines = [self.lines[index] for index in indices]
        table = _plain_table(lines, layout)
        if table is None:
            table = _plain_table([line.replace("D", "E").replace("d", "e") for line in lines], layout)
        return np.array([self._row(index, layout) for index in indices]) if table is None else table

    def _row(self, index: int, layout: Layout) -> list[float]:
        line = self.lines[index].rstrip()
        fields = words(line)
        if len(fields) < layout.fields and len(line) == sum(layout.widths):
            # Wide numbers touch their neighbours, and only their columns part them.
            columns = [line[start:end] for start, end in pairwise(accumulate(layout.widths, initial=0))]
            if not any(column.endswith(" ") for column in columns):
                fields = [column.strip() for column in columns]
        if len(fields) != layout.fields and "*" not in line:
            state = "the file is truncated: " if index == len(self.lines) - 1 and len(fields) < layout.fields else ""
            raise self.error(index, f"{state}expected `{layout.names}`, but found {line.strip()[:60]!r}")
        values = self.numbers(index, fields)
        if len(values) != layout.fields:
            raise self.error(index, f"expected `{layout.names}`, but found {line.strip()[:60]!r}")
        return values


def _plain_table(lines: list[str], layout: Layout) -> Real | None:
    """The rows at numpy's speed, or None if one holds a spelling that only Fortran knows, or a mistake."""
    # Integers are parsed faster than reals.
    columns = [("integers", np.int64, (layout.integers,)), ("reals", np.float64, (layout.fields - layout.integers,))]
    try:
        with warnings.catch_warnings(action="error"):  # older numpy only warns as it cuts 1.5 to an integer
            rows = np.loadtxt(lines, dtype=columns, comments=None, ndmin=1)
    except (ValueError, OverflowError, Warning):
        return None
    table = np.hstack([rows["integers"], rows["reals"]])
    return table if len(table) == len(lines) and np.abs(table).max() <= LARGEST else None
