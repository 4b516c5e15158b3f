"""The job that runs across hosts, and how its results are compared."""

import numpy as np
from helpers import square_lattice

JOB = {
    "model": square_lattice(),
    "electrons": 0.6,
    "impurities": [{"concentration": 0.02, "onsite": 3.0}],
    "kmesh": [48, 48],
    "accuracy": 0.03,
    "localization": {"coherence_lengths": [90, 300]},
}
KEYS = ("chemical_potential", "drude", "ladder", "localization.correction", "localization.magnetoconductivity")
LONGEST = 600
"""Seconds after which a run that should succeed is taken to hang."""
# The command, which lists each unit that it saves, and is in no hurry to begin the next.
LISTING = """
import sys, time
from kubompi.cli.main import main
from kubompi.results import checkpoint, lock
lock.BEAT_SECONDS, keep, listed = 0.2, checkpoint.Checkpoint.keep, sys.argv.pop(1)
def keep_and_list(store, key, unit):
    keep(store, key, unit)
    with open(listed, "a") as file:
        file.write(key + "\\n")
    time.sleep(0.1)
checkpoint.Checkpoint.keep = keep_and_list
sys.exit(main())
"""


def assert_same(found, expected):
    for key in (key for key in KEYS if key in expected):
        np.testing.assert_allclose(
            found[key], expected[key], rtol=0, atol=1e-9 * np.abs(expected[key]).max(), err_msg=key
        )
