"""When a series of sums over the Fermi surface has settled."""

from types import SimpleNamespace

import numpy as np
import pytest

from kubompi.pipeline.findings import Findings
from kubompi.pipeline.kpoints.refinement import History

CONTEXT = SimpleNamespace(job=SimpleNamespace(accuracy=0.03), tolerance=0.02)


def has_settled(values, own_error):
    trials = []
    for value in values:
        result = Findings()
        result.add("value", np.array([value]), error=None if own_error is None else np.array([own_error]))
        result.track("value", np.ones(1))
        trials.append(SimpleNamespace(result=result))
    return History(CONTEXT, SimpleNamespace(on_surface=True), trials)._shares()["value"] <= 1


@pytest.mark.parametrize(
    ("values", "own_error", "expected"),
    [
        ([1, 1.014, 1.025], 0.012, True),
        ([1, 1.025, 1.044], 0.012, False),
        ([1, 1.025, 1.006], 0.012, True),
        ([1, 1.018, 1.032], None, False),
        ([1, 1.018, 1.004], None, True),
    ],
    ids=["noise of one sign", "a creep beyond the noise", "a swing as large", "a creep", "a swing"],
)
def test_only_a_creep_beyond_the_noise_is_summed_to_its_end(values, own_error, expected):
    assert has_settled(values, own_error) == expected
