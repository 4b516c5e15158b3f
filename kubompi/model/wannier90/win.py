"""`.win`: Wannier90's input, which holds the lattice and tells how the other files were written."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.errors import InputError
from kubompi.model.wannier90.source import Source, fortran_number, words

MAX_BYTES = 100_000_000
BOHR = 0.52917721  # Å

BOUNDARY = re.compile(r"(begin|end)[\s:=]*([a-z]\w*)\s*(?:[!#].*)?")
KEYWORD = re.compile(r"(\w+)[\s:=]*(.*)")
REPEAT = re.compile(r"([0-9]{1,2})\*(.+)")


class Win:
    """The keywords and blocks of a .win file. A value is parsed when asked for, so an unknown one does no harm."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._source = Source(path, limit=MAX_BYTES, title_lines=0)
        self._keywords: dict[str, list[int]] = defaultdict(list)
        self._blocks: dict[str, list[int]] = defaultdict(list)
        self._ends: dict[int, int] = {}
        self._scan()

    def __contains__(self, keyword: str) -> bool:
        return bool(self._keywords[keyword])

    def error(self, name: str, cause: str, cure: str) -> InputError:
        """The error to raise about a keyword or block that is present."""
        return self._source.error((self._keywords[name] or self._blocks[name])[0], cause, cure)

    def text(self, keyword: str) -> str:
        """A keyword's value in lower case; empty where it is absent."""
        index = self._only(keyword, self._keywords)
        match = None if index is None else KEYWORD.match(self._source.lines[index].strip().lower())
        return " ".join(words(match[2])) if match else ""

    def flag(self, keyword: str) -> bool | None:
        if keyword not in self:
            return None
        initial = self.text(keyword).lstrip(".")[:1]
        if initial not in ("t", "f"):
            raise self.error(keyword, f"{keyword} is not a logical value", "write true or false")
        return initial == "t"

    def counts(self, keyword: str, length: int) -> Integer | None:
        if keyword not in self:
            return None
        fields = _fields(self.text(keyword))[:length]
        if len(fields) < length or not all(re.fullmatch(r"\+?0*[1-9][0-9]{0,8}", field) for field in fields):
            raise self.error(keyword, f"{keyword} needs {length} positive integer(s)", "correct it")
        return np.array([int(field) for field in fields])

    def fermi_energy(self) -> float | None:
        """In eV. It is only a hint, so an unclear one counts as none."""
        return fortran_number(self.text("fermi_energy")) if len(self._keywords["fermi_energy"]) == 1 else None

    def lattice(self) -> Real | None:
        """(3, 3), rows in Å."""
        if (block := self._block("unit_cell_cart", labelled=False)) is None:
            return None
        if len(block[1]) != 3 or not independent(block[1]):
            raise self.error("unit_cell_cart", "the cell is not three independent rows", "give three lattice vectors")
        return block[1]

    def atoms(self, lattice: Real) -> tuple[list[str], Real]:
        """The symbols, and Cartesian positions in Å."""
        if block := self._block("atoms_frac", labelled=True):
            return block[0], block[1] @ lattice
        return self._block("atoms_cart", labelled=True) or ([], np.empty((0, 3)))

    def _scan(self) -> None:
        block, begin = None, 0
        for index, line in enumerate(self._source.lines):
            line = line.strip().lower()
            boundary = BOUNDARY.fullmatch(line) if line.startswith(("begin", "end")) else None
            if boundary and block is None:
                if boundary[1] == "end":
                    raise self._source.error(index, f"the block {boundary[2]} ends but never began", "add its `begin`")
                block, begin = boundary[2], index
            elif boundary and block:
                if boundary.groups() != ("end", block):
                    break
                self._blocks[block].append(begin)
                self._ends[begin], block = index, None
            elif block is None and (keyword := KEYWORD.match(line)):
                self._keywords[keyword[1]].append(index)
        if block:
            raise self._source.error(begin, f"the block {block} is not closed", f"add `end {block}`")

    def _only(self, name: str, places: dict[str, list[int]]) -> int | None:
        if len(places[name]) > 1:
            raise self._source.error(places[name][1], f"{name} is repeated", "keep the one that Wannier90 used")
        return places[name][0] if places[name] else None

    def _block(self, name: str, *, labelled: bool) -> tuple[list[str], Real] | None:
        """The labels and vectors of a block, scaled by its unit line."""
        if (begin := self._only(name, self._blocks)) is None:
            return None
        labels, vectors, unit = [], [], 1.0
        for index in range(begin + 1, self._ends[begin]):
            fields = _fields(self._source.lines[index])
            if index == begin + 1 and fields and all(fortran_number(field) is None for field in fields):
                unit = self._unit(index, " ".join(fields).lower())
                continue
            if len(fields) < 3 + labelled:
                raise self._source.error(index, f"a row of {name} needs three coordinates", "complete it")
            labels.append(fields[0])
            vectors.append(self._source.numbers(index, fields[labelled : labelled + 3]))
        return labels, unit * np.array(vectors).reshape(-1, 3)

    def _unit(self, index: int, name: str) -> float:
        if "bohr" not in name and "ang" not in name:
            raise self._source.error(index, f"unknown unit {name[:30]!r}", "write ang or bohr")
        return BOHR if "bohr" in name else 1.0


def independent(lattice: Real) -> bool:
    """Whether the rows span a cell that is neither flat nor vanishingly small."""
    lengths = np.linalg.norm(lattice, axis=1)
    return bool(lengths.min() > 1e-6 and abs(np.linalg.det(lattice / lengths[:, None])) > 1e-6)


def _fields(line: str) -> list[str]:
    """The first few fields as Fortran reads a list: commas part them too, and 3*4 is 4 4 4."""
    expanded: list[str] = []
    for field in words(line.replace(",", " "))[:8]:
        repeat = REPEAT.fullmatch(field)
        expanded += [repeat[2]] * int(repeat[1]) if repeat else [field]
    return expanded
