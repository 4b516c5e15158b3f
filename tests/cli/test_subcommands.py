"""init, bands and plot."""

import shutil

import numpy as np
import pytest
from helpers import JOBS, ROOT, solve

from kubompi import InputError
from kubompi.job.load import load_job

MATERIALS = JOBS / "materials"
SAMPLES = ROOT.parent / "shared" / "wannier-samples"
CHAIN_OF_PLANES = "no lattice\n1\n5\n1 1 1 1 1\n" + "".join(
    f"{cell} 1 1 {energy} 0\n"
    for cell, energy in (("0 0 0", 0.5), ("1 0 0", -1), ("-1 0 0", -1), ("0 0 1", 0.25), ("0 0 -1", 0.25))
)


def test_the_example_runs_by_itself_without_a_warning(subcommand, tmp_path):
    subcommand("init", "--example")
    result = solve(load_job(tmp_path / "example.yaml"))
    assert result.warnings == []
    assert result["localization.fit.alpha"] == pytest.approx(1, abs=0.02)
    with pytest.raises(InputError, match="File exists"):
        subcommand("init", "--example")


@pytest.mark.parametrize(("seed", "dimensions", "degeneracy"), [("fcc_pb", 3, 2), ("monolayer_pb_soc", 2, 1)])
def test_init_reads_dimension_and_spin_from_the_files(subcommand, tmp_path, seed, dimensions, degeneracy):
    assert "CHECK" in subcommand("init", MATERIALS / seed / seed).out
    model = load_job(tmp_path / f"{seed}.yaml").model
    assert (model.dimensions, model.spin_degeneracy) == (dimensions, degeneracy)


def test_init_quotes_an_odd_path_and_makes_it_relative_to_the_job(subcommand, tmp_path):
    shutil.copytree(MATERIALS / "graphene", tmp_path / 'a: "b" #{c}')
    (tmp_path / "jobs").mkdir()
    subcommand("init", 'a: "b" #{c}/graphene', "--output", "jobs/mine.yaml")
    assert load_job(tmp_path / "jobs/mine.yaml").model.orbitals == 2


def test_energies_of_a_bare_file_without_a_lattice(subcommand, tmp_path):
    (tmp_path / "toy_hr.dat").write_text(CHAIN_OF_PLANES)
    (tmp_path / "k").write_text("# count, then k and a weight\n2\n0 0 0 1.0\n1/3, 0.1, 5d-1, 1.0\n")
    printed = subcommand("bands", "toy_hr.dat", "--kpoints", "k").out
    assert np.allclose(np.loadtxt(printed.splitlines()), [0.5 - 2 + 0.5, 0.5 + 1 - 0.5])
    assert not (tmp_path / "toy_hr.out").exists()


def test_a_job_of_only_a_model_has_bands(subcommand, tmp_path):
    (tmp_path / "job.yaml").write_text(
        f"model: {{wannier90: '{MATERIALS}/graphene/graphene', dimensions: 2, spin_degeneracy: 2}}"
    )
    (tmp_path / "k").write_text("1/3 1/3 0\n2/3 1/3 0")
    gaps = np.diff(np.loadtxt(subcommand("bands", "job.yaml", "--kpoints", "k").out.splitlines()))
    assert gaps.min() < 1e-3 < 1 < gaps.max()
    subcommand("bands", "job.yaml", "--format", "pdf")
    assert (tmp_path / "job.out/bands.pdf").read_bytes().startswith(b"%PDF")


def test_an_alloy_has_its_spectra_drawn(subcommand, tmp_path):
    subcommand("bands", ROOT / "tests/cases/cpa_square.yaml", "--output", "drawn", "--set", "scattering=CPA")
    assert {path.name for path in (tmp_path / "drawn").glob("*.png")} == {"bands.png", "alloy.png"}


def test_bands_are_compared_with_a_reference(subcommand):
    printed = subcommand("bands", JOBS / "fcc_pb.yaml", "--reference", MATERIALS / "fcc_pb/bands.dat").out
    assert "at most 24.7 meV away" in printed


@pytest.mark.skipif(not SAMPLES.exists(), reason="needs other people's files")
def test_wannier90s_own_bands_are_a_reference(subcommand):
    printed = subcommand("bands", SAMPLES / "znse-tabs/ZnSe", "--reference", SAMPLES / "znse-tabs/ZnSe_band.dat").out
    assert float(printed.split("at most ")[1].split()[0]) < 0.05


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--kpoints", "", "holds no numbers"),
        ("--kpoints", "0 0 0\n0 zero 0", "line 2: 'zero' is not a number"),
        ("--kpoints", "0 0 1/0", "line 1: '1/0' is not a number"),
        ("--kpoints", "0 0 0\n\n0 0", "line 3: a k-point needs 3"),
        ("--kpoints", "3\n0 0 0", "announces 3 k-points, but 1 follow"),
        ("--reference", "0 0 0 1\n0 0 0 1 2", "line 2: has 5 columns"),
        ("--reference", "0 1\n1 2", "name them with --kpoints"),
        ("--reference", "0 0 0 1", "one k-point makes no path"),
    ],
)
def test_bad_tables_are_refused(subcommand, tmp_path, option, text, message):
    (tmp_path / "toy_hr.dat").write_text(CHAIN_OF_PLANES)
    (tmp_path / "table").write_text(text)
    with pytest.raises(InputError, match=message):
        subcommand("bands", "toy", option, "table")


def test_plot_draws_everything_from_the_file_alone(subcommand, tmp_path):
    shutil.copy(ROOT / "tests/results/format_1/result.h5", tmp_path)
    subcommand("plot", ".")
    drawn = {path.stem for path in tmp_path.glob("*.png")}
    assert drawn == {"localization", "magnetoconductivity", "measurement", "optical", "fermi_surface", "q_integrand"}
