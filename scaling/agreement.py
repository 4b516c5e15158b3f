"""How far the conductivities of two runs are apart."""

import numpy as np

from scaling.runs import Run, over_points

_TENSORS = [
    ("drude",),
    ("ladder",),
    ("optical", "drude"),
    ("optical", "ladder"),
    ("localization", "correction"),
    ("localization", "integrand"),
    ("localization", "magnetoconductivity"),
    ("localization", "tilted", "magnetoconductivity"),
]


def largest_difference(first: Run, second: Run) -> float:
    """Over every tensor that the first reports, each relative to its largest component."""
    differences = []
    for path in _TENSORS:
        one, other = _tensor(first, path), _tensor(second, path)
        if one.size and one.any():
            differences.append(np.abs(one - other).max() / np.abs(one).max() if one.shape == other.shape else np.inf)
    return float(np.max(differences))


def _tensor(run: Run, path: tuple[str, ...]) -> np.ndarray:
    branch = run.summary
    for key in path:
        branch = branch.get(key, {})
    return over_points([branch[component] for component in sorted(branch)])
