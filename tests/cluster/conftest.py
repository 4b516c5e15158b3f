import pytest
from cluster.small_job import JOB
from helpers import solve


@pytest.fixture(scope="session")
def alone():
    return solve(JOB)
