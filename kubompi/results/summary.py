"""summary.json."""

import json
import math
from typing import Any

import numpy as np

from kubompi.results.result import FORMAT, Result, components


def summary_of(result: Result) -> dict[str, Any]:
    """The result as a tree of JSON data. An infinite or undefined number is null."""
    entries = {key: entry for key, entry in result.entries.items() if not entry.detail}
    summary: dict[str, Any] = {"format": FORMAT, "version": result.version}
    errors: dict[str, Any] = {}
    for key, entry in entries.items():
        for tree, value in ((summary, entry.value), (errors, entry.error)):
            if value is not None:
                _insert(tree, key, _plain(components(value, entry.symmetry) if entry.tensor else value))
    units = {key: entry.unit for key, entry in entries.items() if entry.unit} | {"timings": "s"}
    extras = {"warnings": result.warnings, "notes": result.notes, "timings": result.timings}
    return summary | {"error": errors, "units": units} | extras


def summary_text(result: Result) -> str:
    """Each list of numbers stands on one line, which is also several times faster to write."""
    return _text(summary_of(result), "\n") + "\n"


def _text(value: Any, new_line: str) -> str:
    inner = new_line + " "
    if isinstance(value, dict) and value:
        items = (f"{inner}{json.dumps(key)}: {_text(item, inner)}" for key, item in value.items())
        return "{" + ",".join(items) + new_line + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list | str):
        return "[" + ",".join(inner + _text(item, inner) for item in value) + new_line + "]"
    return json.dumps(value, allow_nan=False)


def _insert(tree: dict[str, Any], key: str, value: Any) -> None:
    *branches, leaf = key.split(".")
    for branch in branches:
        tree = tree.setdefault(branch, {})
    tree[leaf] = value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if is_plain else _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
