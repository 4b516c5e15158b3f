"""Models written by other people's programs, against the answers that came with them."""

from pathlib import Path

import numpy as np
import pytest

from kubompi.errors import InputError
from kubompi.model.wannier90 import read_wannier90

SAMPLES = Path(__file__).parents[2] / "../shared/wannier-samples"
TOLERANCE = 5e-5  # eV; hr files print six decimals

pytestmark = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample models are not part of the project")


def bands(model, kpoints):
    return np.linalg.eigvalsh(model.hamiltonian(kpoints[:, : model.dimensions]))


def band_file(name, points):
    return np.loadtxt(SAMPLES / name)[:, 1].reshape(-1, points).T


@pytest.mark.parametrize("ending", ["", "_tb.dat"])
@pytest.mark.parametrize("seed", ["si-siesta-bohr/silicon", "si-coarse-wsvec/si2"])
def test_hr_and_tb_with_shifts(seed, ending):
    loaded = read_wannier90(SAMPLES / f"{seed}{ending}", spin_degeneracy=2)
    kpoints = np.loadtxt(SAMPLES / f"{seed}_band.kpt", skiprows=1)
    assert np.abs(bands(loaded.model, kpoints) - band_file(f"{seed}_band.dat", len(kpoints))).max() < TOLERANCE
    assert [atom.symbol for atom in loaded.atoms] == ["Si", "Si"]


@pytest.mark.parametrize("seed", ["si-wannier90-v1.2/silicon", "znse-tabs/ZnSe"])
def test_sign_of_the_fourier_sum(seed):
    model = read_wannier90(SAMPLES / seed, spin_degeneracy=2).model
    kpoints = np.loadtxt(SAMPLES / f"{seed}_band.kpt", skiprows=1)
    assert np.abs(bands(model, kpoints) - band_file(f"{seed}_band.dat", len(kpoints))).max() < TOLERANCE


def test_centres_of_tb_and_xyz_agree(tmp_path):
    (tmp_path / "alone_tb.dat").symlink_to((SAMPLES / "si-siesta-bohr/silicon_tb.dat").resolve())
    from_tb = read_wannier90(tmp_path / "alone", spin_degeneracy=2).model
    from_xyz = read_wannier90(SAMPLES / "si-siesta-bohr/silicon", spin_degeneracy=2).model
    assert np.allclose(from_tb.lattice, from_xyz.lattice, atol=1e-6)
    assert np.allclose(from_tb.positions, from_xyz.positions, atol=1e-5)


def test_band_gradients():
    loaded = read_wannier90(SAMPLES / "si-wannier90-v1.2/silicon", spin_degeneracy=2)
    model, rows = loaded.model, np.loadtxt(SAMPLES / "si-wannier90-v1.2/silicon_geninterp.dat").reshape(-1, 8, 8)
    cartesian = model.cells @ model.lattice
    energies, states = np.linalg.eigh(model.hamiltonian(rows[:, 0, 1:4] @ model.lattice.T / (2 * np.pi)))
    velocity = np.einsum("kR,Ri,Rab->kiab", np.exp(1j * rows[:, 0, 1:4] @ cartesian.T), 1j * cartesian, model.hoppings)
    error = np.abs(np.einsum("kan,kiab,kbn->kni", states.conj(), velocity, states) - rows[..., 5:])
    error[0, [2, 3, 5, 6]] = 0  # nearly degenerate pairs
    assert np.abs(energies - rows[..., 4]).max() < TOLERANCE
    assert error.max() < 3e-4
    assert loaded.warnings == ()


def test_one_band():
    loaded = read_wannier90(SAMPLES / "la2cuo4-one-band/lco", spin_degeneracy=2)
    kpoints = np.loadtxt(SAMPLES / "la2cuo4-one-band/derived_kpoints.txt")
    expected = band_file("la2cuo4-one-band/lco_band.dat", len(kpoints))
    assert np.abs(bands(loaded.model, kpoints) - expected).max() < TOLERANCE
    assert (len(loaded.atoms), loaded.fermi_energy) == (7, 11.375)


@pytest.mark.parametrize(("seed", "lacks_shifts"), [("fe-spinor/Fe", False), ("gaas-spinor-tb/GaAs", True)])
def test_spinors_on_their_mesh(seed, lacks_shifts):
    loaded = read_wannier90(SAMPLES / seed, spin_degeneracy=1)
    block = (SAMPLES / f"{seed}.win").read_text().split("begin kpoints")[1].split("end kpoints")[0]
    kpoints = np.loadtxt(block.strip().splitlines())
    reference = np.loadtxt(SAMPLES / f"{seed}.eig")[:, 2].reshape(len(kpoints), -1)
    for energies, expected in zip(bands(loaded.model, kpoints), reference, strict=True):
        frozen = expected[expected < 30]
        assert np.abs(energies[: len(frozen)] - frozen).max() < TOLERANCE
    assert any("wsvec" in warning for warning in loaded.warnings) == lacks_shifts


def test_openmx_is_refused_and_its_conversion_read():
    folder = SAMPLES / "srvo3-openmx"
    with pytest.raises(InputError, match="OpenMX"):
        read_wannier90(folder / "SrVO3.HWR", spin_degeneracy=2)
    model = read_wannier90(folder / "srvo3_hr_ref.dat", spin_degeneracy=2, require_lattice=False).model
    rows = [line for line in (folder / "SrVO3_Wan.BANDDAT1").read_text().splitlines() if line.strip()]
    expected = np.loadtxt(rows[36:])[:, 1].reshape(3, -1).T
    energies = bands(model, np.loadtxt(folder / "derived_kpoints.txt")) * 27.2 / 27.211385
    assert np.abs(energies - expected).max() < TOLERANCE


def test_symclosestwannier_in_two_dimensions():
    model = read_wannier90(SAMPLES / "graphene-symcw/graphene_hr.dat.cw", dimensions=2, spin_degeneracy=2).model
    kpoints = np.loadtxt(SAMPLES / "graphene-symcw/derived_kpoints.txt")
    expected = band_file("graphene-symcw/graphene_band.txt", len(kpoints))
    assert np.abs(bands(model, kpoints) + 0.1863 - expected).max() < TOLERANCE
    assert model.lattice[0, 0] == pytest.approx(2.435, abs=1e-4)


def test_wanniertools_toy_model():
    path = SAMPLES / "bhz-wanniertools/BHZ_hr.dat"
    model = read_wannier90(path, dimensions=2, spin_degeneracy=1, lattice=np.diag([3.0, 3.0, 10.0])).model
    kpoints = np.random.default_rng(0).random((20, 2))
    x, y = 2 * np.pi * kpoints.T
    energy = np.sqrt(np.sin(x) ** 2 + np.sin(y) ** 2 + (2 * np.cos(x) + 2 * np.cos(y) - 2) ** 2)
    assert np.abs(bands(model, kpoints) - np.outer(energy, [-1, -1, 1, 1])).max() < 1e-12
