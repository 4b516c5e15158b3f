"""Against the real packages, where they are installed."""

import numpy as np
import pytest
from model.toy_models import LATTICE, MATERIALS, material, same_hamiltonian

from kubompi.errors import InputError
from kubompi.model.adapters import from_pythtb, from_tbmodels

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

POSITIONS = np.array([[0.1, 0.2, 0.0], [0.6, 0.3, 0.2]])
KPOINTS = np.random.default_rng(0).random((3, 3))


def pythtb_model(periodic, space, spins):
    pythtb = pytest.importorskip("pythtb")
    model = pythtb.tb_model(periodic, space, LATTICE[:space, :space], POSITIONS[:, :space], nspin=spins)
    model.set_onsite([0.3, -0.2] if spins == 1 else [[0.3, 0.1, 0.2, 0.4], -0.2])
    amplitude = 0.5 + 0.2j if spins == 1 else np.array([[0.5, 0.1j], [0.3, -0.2j]])
    model.set_hop(amplitude, 0, 1, [0, 0, 0][:space])
    model.set_hop(2 * amplitude, 1, 0, [1, 0, 0][:space])
    model.set_hop(1j * amplitude, 1, 1, [0, 1, periodic - 2][:space])
    return model


@pytest.mark.parametrize("spins", [1, 2])
@pytest.mark.parametrize(("periodic", "space"), [(2, 2), (2, 3), (3, 3)])
def test_pythtb(periodic, space, spins):
    theirs = pythtb_model(periodic, space, spins)
    ours = from_pythtb(theirs, spin_degeneracy=3 - spins)
    assert np.allclose(
        ours.positions @ ours.lattice, (POSITIONS[:, :space] @ LATTICE[:space, :space]).repeat(spins, 0)[:, :periodic]
    )
    for k in KPOINTS[:, :periodic]:
        expected = theirs.hamiltonian(k[None])[0] if hasattr(theirs, "hamiltonian") else theirs._gen_ham(k)
        phases = np.exp(2j * np.pi * POSITIONS[:, :periodic] @ k).repeat(spins)  # PythTB has the centres in its phases
        assert np.allclose(phases.conj()[:, None] * ours.hamiltonian(k) * phases, expected.reshape(2 * spins, -1))


def test_pythtb_needs_a_spin_degeneracy_that_fits():
    with pytest.raises(InputError, match="spin_degeneracy"):
        from_pythtb(pythtb_model(2, 2, spins=1))
    with pytest.raises(InputError, match="spin_degeneracy"):
        from_pythtb(pythtb_model(2, 2, spins=2), spin_degeneracy=2)


@pytest.mark.parametrize("sparse", [False, True])
def test_tbmodels(sparse):
    tbmodels = pytest.importorskip("tbmodels")
    theirs = tbmodels.Model(on_site=[0.3, -0.2], pos=POSITIONS, uc=LATTICE, sparse=sparse)
    theirs.add_hop(0.5 + 0.2j, 0, 1, [0, 0, 0])
    theirs.add_hop(0.7j, 1, 0, [-1, 0, 1])
    ours = from_tbmodels(theirs, spin_degeneracy=2)
    assert np.allclose(ours.hamiltonian(KPOINTS), [theirs.hamilton(k) for k in KPOINTS])
    assert np.allclose(ours.positions, POSITIONS)


def test_tbmodels_reads_wannier90_files_as_we_do():
    tbmodels = pytest.importorskip("tbmodels")
    seed = MATERIALS / "graphene/graphene"
    files = {"hr_file": "_hr.dat", "wsvec_file": "_wsvec.dat", "win_file": ".win", "xyz_file": "_centres.xyz"}
    theirs = tbmodels.Model.from_wannier_files(**{key: f"{seed}{ending}" for key, ending in files.items()})
    assert same_hamiltonian(from_tbmodels(theirs, spin_degeneracy=2, dimensions=2), material("graphene/graphene"))
