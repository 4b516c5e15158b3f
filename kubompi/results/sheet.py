"""Lays out entries of a result as lines of text, and remembers which it has shown."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kubompi.arrays import Integer
from kubompi.results.result import Entry, Result, Symmetry, components

WIDTH = 100
_LONGEST_TABLE = 16
_NEGLIGIBLE = 1e-6
"""A component is left out where it is this small, or this close to xx, relative to the largest."""


class Sheet:
    """Every method passes over keys that the result lacks."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.lines: list[str] = []
        self.shown: set[str] = set()
        self._heading: str | None = None

    def heading(self, text: str) -> None:
        """Shown only if something follows it."""
        self._heading = text

    def line(self, text: str) -> None:
        if self._heading is not None:
            self.lines += ["", self._heading]
            self._heading = None
        self.lines.append(f"  {text}".rstrip())

    def remark(self, text: str) -> None:
        for line in textwrap.wrap(text, WIDTH - 2):
            self.line(line)

    def value(self, label: str, key: str) -> None:
        """A number, a text or one tensor. Of a longer array, only where to find it."""
        if (entry := self._take(key)) is None:
            return
        if np.ndim(entry.value) > 2 if entry.tensor else np.size(entry.value) > 6:
            text = "see summary.json"
        else:
            parts = [f"{name} {' '.join(cells)}".strip() for name, cells in _cells(entry, ...).items()]
            text = f"{',  '.join(parts)} {entry.unit}"
        self.line(f"{label:<29} {text}")

    def table(self, columns: Mapping[str, str], at: Any = ...) -> None:
        """Entries of one length side by side, by heading. `at` indexes those that have further axes."""
        entries = {heading: entry for heading, key in columns.items() if (entry := self._take(key)) is not None}
        table: dict[str, list[str]] = {}
        for heading, entry in entries.items():
            if np.asarray(entry.value).dtype.kind == "f" and np.isnan(entry.value).all():
                continue
            has_more_axes = np.ndim(entry.value) - 2 * entry.tensor > 1
            unit = f" ({entry.unit})" if entry.unit else ""
            for name, cells in _cells(entry, at if has_more_axes else ...).items():
                table[f"{heading} {name}".strip() + unit] = cells
        self.grid(table)

    def grid(self, table: Mapping[str, Sequence[str]]) -> None:
        rows = [tuple(table), *zip(*table.values(), strict=True)]
        if len(rows) == 1:
            return
        count = len(rows) - 1
        rows = [rows[0], *(rows[1 + index] for index in evenly_spaced(count, _LONGEST_TABLE))]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            self.line("   ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
        if count > _LONGEST_TABLE:
            self.line(f"({_LONGEST_TABLE} of {count} rows; summary.json has all)")

    def _take(self, key: str) -> Entry | None:
        self.shown.add(key)
        return self.result.entries.get(key)


def evenly_spaced(count: int, most: int) -> Integer:
    """At most so many of `count` indices, from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def distinct_components(tensor_ij: Any, symmetry: Symmetry = "symmetric") -> dict[str, str]:
    """A label for each component that tells something new: {"xx": "xx=yy"} for an isotropic 2D tensor."""
    parts = {name: np.nan_to_num(part) for name, part in components(tensor_ij, symmetry).items()}
    floor = _NEGLIGIBLE * np.max(np.abs(list(parts.values())), axis=0)
    labels: dict[str, str] = {}
    for name, part in parts.items():
        twin = next((other for other in labels if np.all(np.abs(part - parts[other]) <= floor)), None)
        if name[0] == name[1] and twin is not None and twin[0] == twin[1]:
            labels[twin] += f"={name}"
        elif (name[0] == name[1] and symmetry == "symmetric") or np.any(np.abs(part) > floor):
            labels[name] = name
    return labels or {"xy": "xy"}


def number(value: Any, error: Any = None) -> str:
    if isinstance(value, str | int | np.integer | np.bool_):
        return str(value)
    if np.isnan(value):
        return "-"
    text = f"{value + 0.0:.5g}"
    return text if error is None or np.isnan(error) else f"{text} ± {float(f'{error:.2g}'):g}"


def _cells(entry: Entry, at: Any) -> dict[str, list[str]]:
    """The numbers of `entry.value[at]` as texts with their errors, by component."""
    value = np.asarray(entry.value)[at]
    error = np.full(value.shape, np.nan) if entry.error is None else np.asarray(entry.error)[at]
    if entry.tensor:
        values, errors = components(value, entry.symmetry), components(error, entry.symmetry)
        labels = distinct_components(value, entry.symmetry)
        parts = {label: (values[name], errors[name]) for name, label in labels.items()}
    else:
        parts = {"": (value, error)}
    return {name: list(map(number, np.ravel(part), np.ravel(spread))) for name, (part, spread) in parts.items()}
