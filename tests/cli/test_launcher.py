"""What the launcher's variables change before MPI starts."""

import os

import pytest

from kubompi.cli.arguments import parse_arguments
from kubompi.cli.launcher import share_cores_politely

YIELD, TRANSPORTS = "MPIR_CVAR_ENABLE_HEAVY_YIELD", "UCX_TLS"


@pytest.mark.parametrize(("local", "total", "expected"), [(4, 4, set()), (5, 5, {YIELD, TRANSPORTS}), (5, 10, {YIELD})])
def test_only_crowded_ranks_yield_and_only_one_node_drops_the_network(monkeypatch, local, total, expected):
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setattr(os, "environ", {"MPI_LOCALNRANKS": str(local), "PMI_SIZE": str(total)})
    share_cores_politely()
    assert os.environ.keys() & {YIELD, TRANSPORTS} == expected
    assert (os.environ.get("MPI4PY_RC_THREAD_LEVEL") == "multiple") == (YIELD in expected)


def test_every_rank_gives_up_on_a_misspelt_command(capsys):
    """One that went on would wait in MPI for the first, which has left."""
    assert parse_arguments(["chek"], silent=True) is None
    with pytest.raises(SystemExit):
        parse_arguments(["chek"])
    assert capsys.readouterr().err.count("the nearest command is `check`") == 1


def test_the_run_command_may_be_named():
    assert parse_arguments(["run", "job.yaml"]) == parse_arguments(["job.yaml"])
