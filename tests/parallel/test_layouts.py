"""The number of ranks, their layout and their threads do not change a result."""

import re

import pytest
from helpers import CASES, JOBS, leaves, run_command

PHYSICS = ("chemical_potential", "scattering_rate", "mean_free_path", "drude", "ladder")
LOCALIZATION = ("correction", "magnetoconductivity", "integrand")
RUNS = {
    "main job": (JOBS / "fcc_pb.yaml", "--set", "kmesh=[20,20,20]"),
    "two-sided basis": (
        *(CASES / "t_matrix_square.yaml", "--solver", "projective", "--set", "kmesh=[24,24]"),
        *(
            "--set",
            "impurities.0.concentration=0.1",
            "--set",
            "localization={scheme: bare, coherence_lengths: [60, 600]}",
        ),
    ),
    "field": (CASES / "conserving_rashba.yaml", "--set", "kmesh=[64,64]"),
    "angles": (
        *(CASES / "parallel_film.yaml", "--set", "kmesh=fermi_surface", "--set", "accuracy=0.1"),
        *("--set", "localization={coherence_lengths: [1250], magnetic_fields: [0.5], field_angles: [80, 90]}"),
    ),
    "warm": (  # near enough to the van Hove point for δσ to need three energies
        *(CASES / "bare_square.yaml", "--set", "kmesh=fermi_surface", "--set", "temperature=1500"),
        *("--set", "electrons=1.3", "--set", "chemical_potential=null"),
        *("--solver", "auto", "--set", "localization={coherence_lengths: [5000]}"),
    ),
    "photons": (
        *(CASES / "bare_square.yaml", "--solver", "factored", "--set", "kmesh=[32,32]", "--set", "accuracy=0.05"),
        *("--set", "photon_energies=[0.02, 0, 0.05, 0.08, 0.1]", "--set", "localization={coherence_lengths: [500]}"),
    ),
    "warm zone": (
        *(CASES / "bare_square.yaml", "--set", "kmesh=[64,64]", "--set", "temperature=1500"),
        *("--set", "electrons=1.3", "--set", "chemical_potential=null"),
        *("--solver", "projective", "--set", "localization={coherence_lengths: [5000]}"),
    ),
    **{
        name: (
            *(CASES / "bare_square_extended.yaml", "--solver", solver, "--set", f"kmesh={kmesh}"),
            *("--set", "accuracy=0.03", "--set", "impurities.0.concentration=0.002"),
            *("--set", "localization={scheme: bare, coherence_lengths: [5000]}"),
        )
        for name, solver, kmesh in (("adapted", "factored", "auto"), ("surface", "projective", "fermi_surface"))
    },
}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    summaries = {}

    def summary(name):
        if name not in summaries:
            job, *arguments = RUNS[name]
            summaries[name] = run_command(job, tmp_path_factory.mktemp("serial"), *arguments)
        return summaries[name]

    return summary


def assert_agree(found, expected):
    pairs = [(found[key], expected[key]) for key in PHYSICS]
    pairs += [
        (found["localization"][key], value) for key, value in expected["localization"].items() if key in LOCALIZATION
    ]
    if "tilted" in expected["localization"]:
        pairs.append([summary["localization"]["tilted"]["magnetoconductivity"] for summary in (found, expected)])
    if "optical" in expected:
        pairs.append([summary["optical"]["localization"] for summary in (found, expected)])
    for tree, expected_tree in pairs:
        values = dict(leaves(expected_tree))
        assert dict(leaves(tree)) == pytest.approx(values, rel=0, abs=1e-9 * max(map(abs, values.values())))


@pytest.mark.parametrize(
    ("name", "ranks", "groups"),
    [
        *[("main job", ranks, None) for ranks in (2, 3, 5, 16)],
        *[("main job", 4, groups) for groups in (1, 2, 3, 4)],
        ("two-sided basis", 5, 2),
        ("field", 3, 1),
        ("field", 3, 2),
        ("adapted", 3, 2),
        ("surface", 3, None),
        ("angles", 5, None),
        ("field", 3, None),
    ],
)
def test_ranks_and_groups(serial, tmp_path, name, ranks, groups):
    job, *arguments = RUNS[name]
    layout = ["--set", f"parallel.q_groups={groups}"] if groups else []
    found = run_command(job, tmp_path, *arguments, *layout, ranks=ranks)
    assert found["layout"]["ranks"] == ranks
    assert groups in (None, found["layout"]["q_groups"])
    assert_agree(found, serial(name))


@pytest.mark.parametrize(("name", "ranks"), [("warm", 6), ("warm zone", 6), ("photons", 4)])
def test_groups_take_whole_energies(serial, tmp_path, name, ranks):
    job, *arguments = RUNS[name]
    found = run_command(job, tmp_path, *arguments, ranks=ranks)
    layouts = re.findall(r"k × q: (\d+) × (\d+) ranks", " ".join(found["notes"]))
    assert min(int(size) * int(groups) for size, groups in layouts) < ranks
    assert_agree(found, serial(name))


def test_ranks_without_any_k_point(tmp_path):
    arguments = (
        CASES / "bare_generic.yaml",
        "--solver",
        "projective",
        "--set",
        "kmesh=[3,5]",
        "--set",
        "parallel.q_groups=1",
    )
    one, five = (run_command(arguments[0], tmp_path / str(ranks), *arguments[1:], ranks=ranks) for ranks in (1, 5))
    assert_agree(five, one)


@pytest.mark.parametrize("name", ["main job", "field"])
def test_threads(serial, tmp_path, name):
    job, *arguments = RUNS[name]
    assert_agree(run_command(job, tmp_path, *arguments, "--set", "parallel.threads=3", ranks=2), serial(name))
