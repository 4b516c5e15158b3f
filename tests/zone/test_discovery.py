"""Which operations a crystal and its impurities share."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case, job_of, square_lattice
from models import honeycomb, lattice_model, metal, on_each_sublattice, rashba

from kubompi.zone.discovery import conserved_charges, find_symmetry
from kubompi.zone.series import Series


def symmetry_of(job):
    return find_symmetry(job.model, job.disorder, job.accuracy)


@pytest.mark.parametrize(
    ("data", "operations", "time_reversal"),
    [
        (metal(), 16, True),
        (metal(square_lattice(0.5, 0.3)), 8, True),
        (metal(rashba(0.1)), 16, True),
        (metal(lattice_model({(1, 0): 0.5 * np.exp(0.3j), (0, 1): 0.5})), 4, False),
        (metal(honeycomb(), impurities=on_each_sublattice(0.01, 1.0)), 24, True),
        (metal(honeycomb(), impurities=on_each_sublattice(0.01, 1.0)[:1]), 12, True),
        (metal(honeycomb(0.1), impurities=on_each_sublattice(0.01, 1.0)), 12, True),
        (metal(honeycomb()), 8, True),
        (
            metal(
                rashba(0.0) | {"spin_order": "alternating"},
                impurities=[{"concentration": 0.02, "magnetic": {"exchange": 1.0}}],
            ),
            16,
            True,
        ),
    ],
    ids=["square", "oblong", "rashba", "flux", "honeycomb", "one sublattice", "gapped", "dimer", "magnetic"],
)
def test_the_group_of_simple_models(data, operations, time_reversal):
    symmetry = symmetry_of(job_of(data))
    assert (len(symmetry.group), symmetry.group.has_time_reversal, symmetry.change) == (operations, time_reversal, 0)


@pytest.mark.parametrize(
    ("name", "operations"), [("bare_fcc_pb", 96), ("bare_monolayer_pb_onsite", 4), ("bare_generic", 1)]
)
def test_the_group_of_the_cases(name, operations):
    assert len(symmetry_of(case(name)).group) == operations


def test_rounding_is_averaged_away_exactly():
    symmetry = symmetry_of(case("conserving_monolayer_pb_soc_mirror"))
    hamiltonian = Series(symmetry.model.cells, symmetry.model.hoppings)
    assert len(symmetry.group) == 24
    assert 0 < symmetry.change < 5e-6
    assert (
        max(np.abs((op.image(hamiltonian) - hamiltonian).merged().coefficients).max() for op in symmetry.group) < 1e-11
    )


def test_a_near_symmetry_is_not_used():
    assert len(symmetry_of(job_of(metal(square_lattice(0.5, 0.50002)))).group) == 8
    rounded = job_of(metal(square_lattice(0.5, 0.500001)))
    assert len(symmetry_of(rounded).group) == 16
    assert len(symmetry_of(replace(rounded, accuracy=1e-4)).group) == 8


def test_a_displaced_centre_breaks_the_symmetry_of_the_velocity():
    model = honeycomb() | {"positions": [[1 / 3, 1 / 3], [0.67, 0.65]]}
    assert len(symmetry_of(job_of(metal(model, impurities=on_each_sublattice(0.01, 1.0)))).group) == 4


@pytest.mark.parametrize(("strength", "charges"), [(0.0, 4), (0.1, 1)])
def test_conserved_charges(strength, charges):
    job = job_of(metal(rashba(strength)))
    assert len(conserved_charges(job.model, job.disorder)) == charges
