from pathlib import Path

import pytest

from kubompi.errors import InputError
from kubompi.job.load import load_job

SQUARE = """\
model:
  lattice: [[3.0, 0], [0, 3.0]]
  positions: [[0, 0], [0.5, 0.5]]
  hoppings:
    - {cell: [0, 0], matrix: [[0.1, 0.2-0.3j], [0.2+0.3j, -0.1]]}
    - {cell: [1, 0], matrix: 0.5}
    - {cell: [0, 1], matrix: [0.5, 0.25]}
  spin_degeneracy: 2
electrons: 1.5
impurities:
  - concentration: 0.02
    onsite: 2.0
kmesh: [32, 32]
localization:
  coherence_lengths: [100, 1000]
"""


@pytest.fixture(scope="session")
def square():
    return SQUARE


@pytest.fixture(scope="session")
def materials():
    return Path(__file__).parents[2] / "jobs" / "materials"


@pytest.fixture
def load(tmp_path):
    """Loads a job file, by default a square lattice of two atoms, with `--set` overrides."""

    def load(*overrides, text=SQUARE, encoding="utf-8"):
        (tmp_path / "job.yaml").write_bytes(text.encode(encoding))
        return load_job(tmp_path / "job.yaml", overrides)

    return load


@pytest.fixture
def refusal(load):
    """The message with which a job is refused: one line that starts with the file."""

    def refusal(*overrides, **file):
        with pytest.raises(InputError) as caught:
            load(*overrides, **file)
        message = str(caught.value)
        assert "job.yaml" in message.split(":")[0]
        assert "\n" not in message
        return message

    return refusal


@pytest.fixture
def material(load, materials):
    """Loads a job for one of the shipped Wannier90 models."""

    def material(name, *overrides):
        model = f"model={{wannier90: '{materials / name / name}', spin_degeneracy: {1 if 'soc' in name else 2}}}"
        dimensions = f"model.dimensions={3 if 'fcc' in name else 2}"
        return load(model, dimensions, "kmesh=auto", *overrides)

    return material
