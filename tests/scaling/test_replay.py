"""The replay of traces whose critical path is known."""

import pytest

from scaling.replay import Event, Network, replay
from scaling.runs import MeasurementError

IDEAL = Network(latency=0.0, bandwidth=1e30)


def test_a_sum_waits_for_the_slowest_rank_each_time():
    traces = [[Event(seconds, "medium", "meet", "world", 2) for seconds in work] for work in ([1, 3], [4, 1])]
    assert replay(traces, IDEAL) == {"medium": 7}


def test_groups_wait_only_for_their_own_ranks():
    def trace(group, work):
        return [*(Event(seconds, "rays", "meet", group, 2) for seconds in work), Event(0, "end", "meet", "world", 4)]

    traces = [trace("a", [1, 3]), trace("a", [1, 3]), trace("b", [4, 1]), trace("b", [4, 1])]
    assert replay(traces, IDEAL) == {"rays": 4, "end": 1}


@pytest.mark.parametrize(("giver", "taker", "end"), [(1, 5, 11), (5, 1, 15)])
def test_the_root_of_a_broadcast_waits_for_nobody(giver, taker, end):
    traces = [[Event(giver, "a", "give", "world", 2), Event(10, "a")], [Event(taker, "a", "take", "world", 2)]]
    assert replay(traces, IDEAL) == {"a": end}


def test_the_network_costs_a_tree_and_two_passes():
    traces = [[Event(1, "a", "meet", "world", 5, bytes=100)]] * 5
    assert replay(traces, Network(latency=0.01, bandwidth=1000))["a"] == pytest.approx(1 + 3 * 0.01 + 0.2)


def test_a_rank_takes_its_messages_one_after_another():
    senders = [[Event(0, "a", "give", f"{rank} to 0", 2, bytes=500)] for rank in range(1, 4)]
    gatherer = [sender[0]._replace(kind="take") for sender in senders]
    assert replay([gatherer, *senders], Network(latency=0.0, bandwidth=1000)) == {"a": 3}


def test_traces_that_do_not_match_are_refused():
    with pytest.raises(MeasurementError, match="one run"):
        replay([[Event(1, "a", "meet", "world", 2)], [Event(1, "a")]], IDEAL)
