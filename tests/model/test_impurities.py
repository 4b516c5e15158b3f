from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from model.toy_models import material, random_model

from kubompi.errors import InputError
from kubompi.model import shapes
from kubompi.model.atoms import group_atoms
from kubompi.model.impurities import Impurity, combine
from kubompi.model.spin import add_spin, pauli_matrices

HOME, NEXT = (0, 0), (1, 0)
GRAPHENE = material("graphene/graphene")
BOND = 2.46 / np.sqrt(3)


def disorder(model, species):
    return combine(species, model.orbitals, model.dimensions)


def test_species_share_a_sorted_cluster_of_the_cells_in_use():
    hop = np.array([[1, 2j], [3, 4]])
    first = Impurity(0.1, {(NEXT, HOME): hop, ((5, 5), (5, 5)): np.zeros((2, 2))})
    second = Impurity(0.2, {(HOME, HOME): np.eye(2)}).plus({(HOME, HOME): np.eye(2)})
    result = combine([first, second], 2, 2)
    assert result.cells.tolist() == [[0, 0], [1, 0]]
    assert result.concentrations.tolist() == [0.1, 0.2]
    assert np.array_equal(result.potentials[0], np.block([[0 * hop, hop.conj().T], [hop, 0 * hop]]))
    assert np.array_equal(result.potentials[1], np.diag([2, 2, 0, 0]))


@pytest.mark.parametrize(
    ("impurity", "cause"),
    [
        (Impurity(1.5, {(HOME, HOME): np.eye(2)}), "concentration"),
        (Impurity(0.1, {(HOME, HOME): np.triu(np.ones((2, 2)))}), "not Hermitian"),
        (Impurity(0.1, {(HOME, HOME): np.eye(3)}), "2 × 2"),
        (Impurity(0.1, {(HOME, (0, 0, 1)): np.eye(2)}), "2 integers"),
        (Impurity(0.1, {(HOME, NEXT): np.eye(2), (NEXT, HOME): -np.eye(2)}), "zero everywhere"),
        (Impurity(0.1, {(HOME, (x, 0)): np.eye(2) for x in range(3000)}), "limit"),
    ],
)
def test_bad_impurities(impurity, cause):
    with pytest.raises(InputError, match=cause):
        combine([impurity], 2, 2)


def test_atoms_are_grouped_across_cells_and_parted_by_height():
    model = random_model(orbitals=4, dimensions=2, positions=[[0.001, 0], [0.5, 0.5], [0.999, 0], [0.5, 0.5]])
    assert group_atoms(model) == [[0, 2], [1, 3]]
    assert group_atoms(model, heights=np.array([0, 1.5, 0, -1.5])) == [[0, 2], [1], [3]]
    result = disorder(model, shapes.vacancy(model, 0.01, atom=[0, 2]))
    assert result.cells.tolist() == [[-1, 0], [0, 0]]
    assert np.flatnonzero(result.potentials[0].diagonal() == shapes.VACANCY_ENERGY).tolist() == [2, 4]


def test_the_atom_must_be_chosen_where_there_are_several():
    with pytest.raises(InputError, match="2 atoms"):
        shapes.vacancy(GRAPHENE, 0.01)
    with pytest.raises(InputError, match="list of orbitals"):
        shapes.vacancy(GRAPHENE, 0.01, atom=[2])


@pytest.mark.parametrize("atom", [0, 1])
def test_profiles_are_centred_on_their_atom(atom):
    distances = np.repeat([0, BOND, 2.46], [1, 3, 6])
    smooth = shapes.gaussian(GRAPHENE, 0.01, 2.0, width=1.5, radius=2.46, atom=[atom])
    charged = shapes.screened_coulomb(GRAPHENE, 0.01, 3.0, screening_length=4.0, radius=2.46, atom=[atom])
    for species, expected in (
        (smooth, 2 * np.exp(-(distances**2) / 4.5)),
        (charged, 3 * np.exp(-distances / 4) / np.sqrt(distances**2 + 1)),
    ):
        energies = disorder(GRAPHENE, species).potentials[0].diagonal().real
        assert np.allclose(np.sort(energies[energies != 0])[::-1], expected)
        assert np.count_nonzero(energies[atom::2]) == 7


def test_a_profile_falls_off_with_height():
    (impurity,) = shapes.gaussian(GRAPHENE, 0.01, 1.0, width=1.0, radius=2.0, atom=[0], heights=np.array([0, 1.0]))
    assert impurity.blocks[HOME, HOME][1, 1] == pytest.approx(np.exp(-(BOND**2 + 1) / 2))


@pytest.mark.parametrize("nodes", [2, 3, 5])
def test_anderson_disorder_has_the_moments_of_the_box(nodes):
    result = disorder(GRAPHENE, shapes.anderson(GRAPHENE, 3.0, atom=[1], nodes=nodes))
    moments = [result.concentrations @ result.potentials[:, 1, 1] ** power for power in range(2 * nodes)]
    assert np.allclose(moments, [(power % 2 == 0) * 1.5**power / (power + 1) for power in range(2 * nodes)])
    assert not result.potentials[:, 0].any()


def test_sinc_is_the_published_impurity():
    model = material("monolayer_pb/monolayer_pb")
    (case,) = yaml.safe_load((Path(__file__).parents[1] / "cases/bare_monolayer_pb_extended.yaml").read_text())[
        "impurities"
    ]
    blocks = {(tuple(term["row"]), tuple(term["column"])): np.array(term["matrix"]) for term in case["terms"]}
    expected = disorder(model, [Impurity(0.0288, blocks)])
    result = disorder(model, shapes.sinc(model, 0.0288, blocks[HOME, HOME], radius=5.56))
    assert np.array_equal(result.cells, expected.cells)
    assert np.allclose(result.potentials, expected.potentials, rtol=5e-6, atol=0)  # the case prints six digits


@pytest.mark.parametrize("order", ["alternating", "up_first"])
def test_a_magnetic_impurity_averages_over_directions(order):
    model = add_spin(replace(GRAPHENE, positions=np.zeros((2, 2))))
    result = disorder(model, shapes.magnetic(model, 0.06, 0.5, scalar=2.0, spin_order=order))
    assert np.allclose(result.mean_potential, 0.06 * 2.0 * np.eye(4))
    spin = pauli_matrices(4, order)[2]
    scattered = np.einsum("s,sab,bc,scd->ad", result.concentrations, result.potentials, spin, result.potentials)
    assert np.allclose(scattered, 0.06 * (2.0**2 - 0.5**2 / 3) * spin)


def test_a_magnetic_impurity_needs_both_spins():
    with pytest.raises(InputError, match="needs spin"):
        shapes.magnetic(GRAPHENE, 0.01, 1.0, atom=[0])
    with pytest.raises(InputError, match="only one spin"):
        shapes.magnetic(add_spin(GRAPHENE), 0.01, 1.0, atom=[0, 1], spin_order="up_first")
