from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from model.toy_models import material, random_model

from kubompi.errors import InputError
from kubompi.model import shapes
from kubompi.model.impurities import Impurity, combine
from kubompi.model.supercell import defect_from_supercells
from kubompi.model.tight_binding import TightBinding

HOST = random_model(orbitals=3, dimensions=2, positions=[[0.1, 0.1], [0.6, 0.55], [0.1, 0.1]])
MULTIPLES = np.array([[5, 1], [-1, 4]])
PLACE = np.array([2, 3])
NEAR = [((0, 0), 0), ((0, 0), 2), ((0, 0), 1), ((-1, 0), 1), ((0, -1), 1), ((1, 0), 0)]  # within 3 Å of orbital 0


def known_impurity():
    random = np.random.default_rng(2).normal(size=(6, 6, 2)) @ [0.05, 0.05j]
    cells, orbitals = map(np.array, zip(*NEAR, strict=True))
    return Impurity.on_sites(0.01, cells, orbitals, random + random.conj().T + np.diag([2, 2, 0, 0, 0, 0]), 3)


def supercell(impurity=None, shift=0.0, seed=0, removed=(), host=HOST, multiples=MULTIPLES):
    """The host repeated, with the impurity in the cell PLACE, its atoms shuffled and put in random supercells."""
    rng, inverse = np.random.default_rng(seed), np.linalg.inv(multiples)

    def wrapped(cell):
        return tuple(cell - np.floor(cell @ inverse + 1e-9).astype(int) @ multiples)

    home = sorted({wrapped(np.array(cell)) for cell in product(range(-4, 5), repeat=2)})
    atoms = [(cell, atom) for cell in home for atom in ([0, 2], [1]) if (cell, atom) != (wrapped(PLACE), removed)]
    sites = [
        (np.array(atoms[i][0]) + rng.integers(-1, 2, 2) @ multiples, a)
        for i in rng.permutation(len(atoms))
        for a in atoms[i][1]
    ]
    index = {(wrapped(cell), a): n for n, (cell, a) in enumerate(sites)}
    terms = [
        (np.array(cell), cell + step, block)
        for cell in home
        for step, block in zip(host.cells, host.hoppings, strict=True)
    ]
    terms += [(np.array(cell), np.array(cell), shift * np.eye(3)) for cell in home]
    for (row, column), block in impurity.blocks.items() if impurity else ():
        terms += [(PLACE + row, PLACE + column, block)] + [(PLACE + column, PLACE + row, block.conj().T)] * (
            row != column
        )

    blocks = {}
    for row, column, block in terms:
        keys = wrapped(row), wrapped(column)
        for a, b in np.ndindex(3, 3):
            if (keys[0], a) in index and (keys[1], b) in index:
                n, m = index[keys[0], a], index[keys[1], b]
                step = tuple(np.rint((column - sites[m][0] - row + sites[n][0]) @ inverse).astype(int))
                if step not in blocks:
                    blocks[step] = np.zeros((len(sites), len(sites)), dtype=complex)
                blocks[step][n, m] += block[a, b]
    positions = np.array([cell + host.positions[a] for cell, a in sites]) + rng.normal(0, 0.01, (len(sites), 2))
    return TightBinding(
        multiples @ host.lattice, positions @ inverse, np.array(list(blocks)), np.array(list(blocks.values())), 2
    )


PRISTINE = supercell(shift=-0.4, seed=1)
DEFECT = supercell(known_impurity(), shift=1.3, seed=2)


def potential(impurity, cells):
    """On a fixed cluster, which a second species spans."""
    frame = Impurity(1.0, {(cell, cell): np.eye(3) for cell in cells})
    return combine([impurity, frame], 3, 2).potentials[0]


@pytest.mark.parametrize("centre", [None, (PLACE + 0.1) @ np.linalg.inv(MULTIPLES)])
def test_a_known_potential_is_recovered(centre):
    found = defect_from_supercells(HOST, DEFECT, PRISTINE, concentration=0.01, radius=3.1, centre=centre)
    cells = list(product(range(-2, 3), repeat=2))
    assert np.abs(potential(found.impurity, cells) - potential(known_impurity(), cells)).max() < 1e-10
    assert found.shift == pytest.approx(1.7, abs=1e-10)
    assert found.dropped < 1e-20
    assert found.warnings == ()


def test_what_the_cut_drops_is_reported():
    found = defect_from_supercells(HOST, DEFECT, PRISTINE, concentration=0.01, radius=0.5)
    whole, kept = (np.linalg.norm(combine([one], 3, 2).potentials) for one in (known_impurity(), found.impurity))
    assert found.dropped == pytest.approx(1 - (kept / whole) ** 2)


def test_a_missing_atom_is_a_vacancy():
    found = defect_from_supercells(HOST, supercell(removed=[1], shift=2.0), PRISTINE, concentration=0.01, radius=0.5)
    (expected,) = shapes.vacancy(HOST, 0.01, atom=[1])
    assert found.vacancy
    assert np.array_equal(potential(found.impurity, [(0, 0)]), potential(expected, [(0, 0)]))


def test_an_orbital_of_the_other_sign_is_warned_of():
    signs = np.where(np.arange(DEFECT.orbitals) == 7, -1, 1)
    flipped = replace(DEFECT, hoppings=DEFECT.hoppings * np.outer(signs, signs))
    found = defect_from_supercells(HOST, flipped, PRISTINE, concentration=0.01, radius=3.1)
    assert "Wannier function 8 " in found.warnings[0]


@pytest.mark.parametrize(
    ("defect", "pristine", "radius", "cause"),
    [
        (replace(DEFECT, lattice=1.04 * DEFECT.lattice), PRISTINE, 3, "should be integers"),
        (supercell(multiples=np.array([[5, 0], [0, 4]])), PRISTINE, 3, "different lattices"),
        (replace(DEFECT, spin_degeneracy=1), PRISTINE, 3, "spin"),
        (replace(DEFECT, positions=DEFECT.positions + np.array([0.1, -0.02])), PRISTINE, 3, "from the nearest orbital"),
        (replace(DEFECT, positions=0 * DEFECT.positions), PRISTINE, 3, "supply the centres"),
        (PRISTINE, supercell(removed=[1]), 3, "swapped"),
        (DEFECT, supercell(host=replace(HOST, hoppings=HOST.hoppings[:, ::-1, ::-1])), 3, "differs from the host"),
        (DEFECT, PRISTINE, 12, "twice"),
    ],
)
def test_supercells_that_do_not_match(defect, pristine, radius, cause):
    with pytest.raises(InputError, match=cause):
        defect_from_supercells(HOST, defect, pristine, concentration=0.01, radius=radius)


def test_silicon_in_monolayer_lead():
    seeds = "monolayer_pb/monolayer_pb", "monolayer_pb_defect/defect_si", "monolayer_pb_defect/pristine"
    models = [material(seed) for seed in seeds]
    found = defect_from_supercells(*models, concentration=0.01, radius=3.21)
    assert found.shift == pytest.approx(-0.275, abs=1e-3)
    assert np.allclose(found.impurity.blocks[(0, 0), (0, 0)].diagonal(), [-0.956, -0.956, -0.180], atol=1e-3)
    assert len(combine([found.impurity], 3, 2).cells) == 7
    assert found.warnings == ()
    assert "drops 42%" in defect_from_supercells(*models, concentration=0.01, radius=1.0).warnings[0]
