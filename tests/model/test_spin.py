from dataclasses import replace

import numpy as np
import pytest
from model.toy_models import material, random_model, same_hamiltonian

from kubompi.errors import InputError
from kubompi.model.angular import angular_momentum, default_names
from kubompi.model.impurities import Impurity
from kubompi.model.spin import add_spin, add_spin_orbit, add_spin_to_impurity, check_spin_order, pauli_matrices
from kubompi.model.tight_binding import TightBinding

PB = material("monolayer_pb/monolayer_pb")
PB_NAMES = ["px", "py", "pz"]


def up_first(model):
    order = np.r_[0 : model.orbitals : 2, 1 : model.orbitals : 2]
    return replace(model, positions=model.positions[order], hoppings=model.hoppings[:, order][:, :, order])


def free_atom(orbitals):
    cells, hoppings = np.zeros((1, 3), dtype=int), np.zeros((1, orbitals, orbitals), dtype=complex)
    return add_spin(TightBinding(np.eye(3), np.zeros((orbitals, 3)), cells, hoppings, 2))


def test_spin_doubles_every_band_and_impurity():
    kpoints = np.random.default_rng(0).random((4, 2))
    assert np.allclose(add_spin(PB).bands(kpoints), PB.bands(kpoints).repeat(2, axis=1))
    assert add_spin(PB).spin_degeneracy == 1
    (block,) = add_spin_to_impurity(Impurity(0.1, {((0, 0), (0, 0)): np.diag([1, 2])})).blocks.values()
    assert np.array_equal(block, np.diag([1, 1, 2, 2]))
    with pytest.raises(InputError, match="spin_degeneracy"):
        add_spin(add_spin(PB))


@pytest.mark.parametrize("order", ["alternating", "up_first"])
def test_pauli_algebra(order):
    x, y, z = pauli_matrices(4, order)
    assert np.array_equal(x @ y, 1j * z)
    assert z.diagonal().tolist() == {"alternating": [1, -1, 1, -1], "up_first": [1, 1, -1, -1]}[order]


def test_angular_momentum_is_r_cross_p_on_wannier90s_orbitals():
    def orbitals(x, y, z):
        return np.array([z, x, y, (2 * z * z - x * x - y * y) / np.sqrt(12), x * z, y * z, (x * x - y * y) / 2, x * y])

    point = np.array([0.3, -0.7, 1.1])
    gradient = np.array([(orbitals(*point + step) - orbitals(*point - step)) / 2 for step in np.eye(3)])
    turned = -1j * np.cross(point, gradient.T).T
    for shell, count in ((slice(0, 3), 3), (slice(3, 8), 5)):
        assert np.allclose(orbitals(*point)[shell] @ angular_momentum(default_names(count)), turned[:, shell])


@pytest.mark.parametrize(
    ("names", "levels"),
    [(None, [-1] * 2 + [0.5] * 4), (None, [-1.5] * 4 + [1] * 6), (["dxy", "dyz", "dxz"], [-0.5] * 4 + [1] * 2)],
)
def test_fine_structure_of_p_d_and_t2g(names, levels):
    count = len(levels) // 2
    model = add_spin_orbit(free_atom(count), 0.4, range(count), names=names)
    assert np.allclose(model.bands(np.zeros((1, 3)))[0], 0.4 * np.array(levels))


def test_spin_orbit_coupling_has_the_form_of_the_first_principles_one():
    added = add_spin_orbit(free_atom(3), 1.0, [0, 1, 2], names=PB_NAMES).hoppings[0]
    computed = material("monolayer_pb_soc/monolayer_pb_soc", spin_degeneracy=1)
    onsite = computed.hoppings[len(computed.cells) // 2] * (1 - np.eye(6))
    assert np.vdot(added, onsite).real > 0.98 * np.linalg.norm(added) * np.linalg.norm(onsite)


def test_both_spin_orders_give_one_crystal():
    alternating = add_spin_orbit(add_spin(PB), 0.9, [0, 1, 2], names=PB_NAMES)
    other = add_spin_orbit(up_first(add_spin(PB)), 0.9, [0, 1, 2], names=PB_NAMES, spin_order="up_first")
    assert same_hamiltonian(up_first(alternating), other)
    assert check_spin_order(alternating, "alternating") == check_spin_order(other, "up_first") == ()


def test_a_wrong_spin_order_is_caught():
    model = material("monolayer_pb_soc/monolayer_pb_soc", spin_degeneracy=1)
    assert check_spin_order(model, "alternating") == ()
    with pytest.raises(InputError, match="state the spin order alternating"):
        check_spin_order(model, "up_first")
    with pytest.raises(InputError, match="state the spin order up_first"):
        check_spin_order(up_first(model), "alternating")
    assert "cannot be confirmed" in check_spin_order(random_model(orbitals=4), "alternating")[0]


@pytest.mark.parametrize(
    ("model", "shell", "names", "cause"),
    [
        (PB, [0, 1, 2], None, "needs spin"),
        (add_spin(PB), [0, 1], None, "by name"),
        (add_spin(PB), [0, 1], ["px", "dxy"], "one shell"),
        (add_spin(PB), [0, 1], PB_NAMES, "3 names"),
        (add_spin(material("graphene/graphene")), [0, 1], ["px", "py"], "one atom"),
    ],
)
def test_bad_shells(model, shell, names, cause):
    with pytest.raises(InputError, match=cause):
        add_spin_orbit(model, 1.0, shell, names=names)
