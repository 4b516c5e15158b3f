import math

import pytest

from scaling.collect import projected_timings
from scaling.projection import Network, project
from scaling.runs import MeasurementError, Run

NETWORK = Network(latency=1e-3, bandwidth=1e6)


def law(ranks, kpoints):
    """One second that no rank shares, 100 k-points a second, and 50 messages of 0.2 MB in all."""
    return 1 + kpoints / 100 / ranks + math.log2(ranks) * (50 * 1e-3 + 0.2)


def run_on(ranks, kpoints):
    summary = {
        "layout": {"ranks": ranks},
        "kpoints": {"count": kpoints},
        "timings": {"start": 0.5, "medium": law(ranks, kpoints)},
        "traffic": {"medium": {"messages": 50, "bytes": 2e5}},
    }
    return Run(2 + law(ranks, kpoints), summary)


@pytest.mark.parametrize("ranks", [4, 4096])
def test_a_strong_projection_continues_the_law_of_its_runs(ranks):
    stages = project([run_on(1, 8000), run_on(2, 8000)], NETWORK, ranks, weak=False)
    assert stages == pytest.approx({"launch": 2, "medium": law(ranks, 8000)})


def test_a_weak_projection_loses_only_to_the_network():
    timings = projected_timings([run_on(ranks, 1000 * ranks) for ranks in (1, 2, 4)], NETWORK, weak=True)
    assert [timing.ranks for timing in timings] == [2**power for power in range(3, 13)]
    assert timings[-1].efficiency == pytest.approx(13 / (13 + 12 * 0.25))


def test_one_number_of_ranks_projects_nothing():
    with pytest.raises(MeasurementError, match="two or more"):
        project([run_on(2, 8000)], NETWORK, 4, weak=False)
