"""Each bad input gets one message with the file, the place, the key and the cure."""

import pytest

from kubompi.errors import InputError
from kubompi.job.load import load_job


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("onsite", "onsight", "line 12: impurities.0.onsight: unknown key; did you mean onsite?"),
        ("onsite: 2.0", "onsite: [1, 2, 3]", "line 12: impurities.0.onsite: is a diagonal of 3"),
        ("onsite: 2.0", "onsite: [[1, 2]]", "line 12: impurities.0.onsite: is 1 × 2"),
        ("onsite: 2.0", "onsite: [[1, 2], [3]]", "line 12: impurities.0.onsite.1: has 1 entries"),
        ("onsite: 2.0", "onsite: [[1, 2], [0, 1]]", "line 12: impurities.0.onsite: is not Hermitian"),
        ("onsite: 2.0", "onsite: 1j", "must be real"),
        ("onsite: 2.0", "onsite: 0", "line 11: impurities.0: its potential is zero"),
        ("onsite: 2.0", "onsite: 2 nm", "'2 nm' is a length; give an energy"),
        ("    onsite: 2.0\n", "", "line 11: impurities.0: has no potential"),
        ("0.2+0.3j", "0.2-0.3j", "line 5: model.hoppings.0.matrix: is not Hermitian"),
        ("cell: [0, 1]", "cell: [-1, 0]", "line 7: model.hoppings.2.cell: [-1, 0] is already implied by [1, 0]"),
        ("cell: [0, 1]", "cell: [1, 0]", "line 7: model.hoppings.2.cell: [1, 0] is also in hoppings.1"),
        ("cell: [0, 1]", "cell: [0, 1, 1]", "not a cell of a 2D model"),
        ("cell: [0, 1]", "cell: [0, 0.5]", "model.hoppings.2.cell.1: expected a whole number"),
        ("0.02", "2", "line 11: impurities.0.concentration: must be in (0, 1]"),
        ("0.02", "0", "line 11: impurities.0.concentration: must be in (0, 1]"),
        ("1.5", "5", "line 9: electrons: 5 is more than the model holds"),
        ("1.5", "4", "line 9: electrons: 4 fills every band"),
        ("1.5", "0", "line 9: electrons: must be positive"),
        ("1.5", "yes", "line 9: electrons: expected a plain number"),
        ("1.5", "1.5\nchemical_potential: 0", "line 10: chemical_potential: cannot be given together with electrons"),
        ("electrons: 1.5", "", "neither electrons nor chemical_potential"),
        ("[0, 3.0]]", "[6, 0]]", "line 2: model.lattice: is singular"),
        ("[0, 3.0]]", "[0, 0]]", "line 2: model.lattice: is singular"),
        ("[[0, 0], [0.5, 0.5]]", "[0, 0]", "line 3: model.positions.0: expected a list"),
        ("  spin_degeneracy: 2\n", "", "line 1: model.spin_degeneracy: missing; give 2 if"),
        ("  - concentration", "    concentration", "line 10: impurities: expected a list, not a set of keys"),
        ("[32, 32]", "[32, 32, 32]", "line 13: kmesh: [32, 32, 32] is not a mesh for a 2D model"),
        ("[32, 32]", "32", "line 13: kmesh: expected a list"),
    ],
)
def test_mistakes_in_the_file(refusal, square, old, new, expected):
    assert old in square
    assert expected in refusal(text=square.replace(old, new))


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (
            ["solver=projectiv"],
            "--set 'solver=projectiv': solver: 'projectiv' is not a choice; did you mean projective?",
        ),
        (["solver"], "write KEY=VALUE"),
        (["impurities.1.onsite=1"], "impurities is a list of 1, counted from 0"),
        (["electrons.up=1"], "electrons is a single value"),
        (["kmesh=[1,"], "not valid YAML"),
        (["impurities=[]"], "impurities: the list is empty"),
        (["scattering_rate=0.1"], "cannot be given together with impurities"),
        (["scattering_rate=0.1", "impurities=null"], "localization: needs impurities"),
        (["parallel.memory=2"], "with its unit"),
        (["model={wannier90: absent, spin_degeneracy: 2}"], "model.wannier90: "),
        (["model.dimensions=3"], "the lattice has 2 vectors"),
        (["localization.scheme=bare", "localization.magnetic_fields=1"], "no meaning in a magnetic field"),
        (["localization.scheme=bare", "localization.measurement=b.csv"], "no meaning in a magnetic field"),
        (["localization.q_points=[[0, 1]]", "localization.magnetic_fields=1"], "cannot go with q_points"),
        (["localization.q_points=[[0, 1, 1]]"], "give 2 Cartesian components"),
        (["localization.field_direction=x"], "only a perpendicular field"),
        (["localization.coherence_lengths=null"], "coherence_lengths: missing"),
        (["localization.dephasing=electron_electron"], "so does coherence_lengths"),
        (["localization={dephasing: electron_electron}"], "set temperature"),
        (["localization={dephasing: {length: 5}}"], "needs length, temperature and exponent"),
        (["localization.magnetic_fields={from: -1, to: 1, count: 5, spacing: log}"], "cannot reach or cross zero"),
        (["localization.magnetic_fields={from: 0, to: 1, cont: 5}"], "did you mean count?"),
        (["photon_energies={from: 0, to: 1, count: 1e9}"], "photon_energies.count: must be from 2 to 10000"),
    ],
)
def test_mistakes_in_overrides(refusal, overrides, expected):
    assert expected in refusal(*overrides)


def test_electron_electron_dephasing_is_for_2d(material):
    with pytest.raises(InputError, match="holds in 2D only"):
        material("fcc_pb", "temperature=1", "localization={dephasing: electron_electron}")


def test_missing_job_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: no such file"):
        load_job(tmp_path / "absent.yaml")
