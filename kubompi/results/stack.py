"""The points of a sweep as one result, in which every entry of the summary gains a first axis."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kubompi.results.result import Entry, Result

_SWEPT_UNITS = {
    "eV": ("chemical_potential", "scattering_rate", "onsite", "amplitude", "exchange", "photon_energies"),
    "K": ("temperature",),
    "T": ("magnetic_fields",),
    "Å": ("coherence_lengths", "radius", "screening_length", "core_radius", "length"),
    "per cell": ("electrons", "concentration"),
}


def stack_points(key: str, values: Sequence[Any], points: Sequence[Result | None]) -> Result:
    """None stands for a point without a result. What a point lacks is NaN, or an empty text.

    A detail that differs between the points goes under `points.N`, with N counted from 0.
    """
    result, labels = Result(), [sweep_label(value) for value in values]
    found = {number: point for number, point in enumerate(points) if point is not None}
    are_numbers = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    unit = next((unit for unit, names in _SWEPT_UNITS.items() if key.rpartition(".")[2] in names), "")
    result.add("sweep.key", key)
    result.add("sweep.values", np.array(values if are_numbers else labels), unit if are_numbers else "")
    for name in dict.fromkeys(name for point in found.values() for name in point.entries):
        entries = {number: point.entries[name] for number, point in found.items() if name in point}
        first, *others = entries.values()
        is_alike = all(_kind(other) == _kind(first) for other in others)
        if not first.detail and is_alike:
            result.entries[name] = _stack_entries([entries.get(number) for number in range(len(points))], first)
        elif len(entries) == len(found) and all(np.array_equal(other.value, first.value) for other in others):
            result.entries[name] = first
        else:
            result.entries |= {f"points.{number}.{name}": entry for number, entry in entries.items()}
    result.warnings = _merged(key, [(labels[number], point.warnings) for number, point in found.items()])
    result.notes = _merged(key, [(labels[number], point.notes) for number, point in found.items()])
    timings: Counter[str] = Counter()
    for point in found.values():
        timings.update(point.timings)
    result.timings = dict(timings)
    return result


def sweep_label(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _kind(entry: Entry) -> tuple[Any, ...]:
    return entry.unit, np.ndim(entry.value), np.shape(entry.value)[-1] if entry.tensor else None


def _stack_entries(entries: list[Entry | None], first: Entry) -> Entry:
    errors = [entry and entry.error for entry in entries]
    error = None if all(error is None for error in errors) else _padded(errors)
    return replace(first, value=_padded([entry and entry.value for entry in entries]), error=error)


def _padded(values: list[Any]) -> Any:
    arrays = {number: np.asarray(value) for number, value in enumerate(values) if value is not None}
    shapes = {array.shape for array in arrays.values()}
    if len(arrays) == len(values) and len(shapes) == 1:
        return np.stack(list(arrays.values()))
    common = np.result_type(*{array.dtype for array in arrays.values()})
    shape = (len(values), *map(max, zip(*shapes, strict=True)))
    stack = np.full(shape, "", common) if common.kind == "U" else np.full(shape, np.nan, np.result_type(common, float))
    for number, array in arrays.items():
        corner: tuple[Any, ...] = (number, *map(slice, array.shape))
        stack[corner] = array
    return stack


def _merged(key: str, lines_by_point: list[tuple[str, list[str]]]) -> list[str]:
    """Each line once, with the points that it holds for unless those are all."""
    places: dict[str, list[str]] = {}
    for label, lines in lines_by_point:
        for line in lines:
            places.setdefault(line, []).append(label)
    return [
        line if len(labels) == len(lines_by_point) else f"at {key} = {', '.join(labels)}: {line}"
        for line, labels in places.items()
    ]
