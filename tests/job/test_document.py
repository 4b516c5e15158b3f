import json

import pytest
import yaml

from kubompi.job import limits


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_endings(load, square, encoding):
    text = ("# Müller's job, in Å\n" + square).replace("\n", "\r\n")
    assert load(text=text, encoding=encoding).resolved == load().resolved


@pytest.mark.parametrize("layout", [{"indent": "\t"}, {"indent": 2}, {"separators": (",", ":")}])
def test_json(load, square, layout):
    assert load(text=json.dumps(yaml.safe_load(square), **layout)).resolved == load().resolved


def test_document_marks_and_pasted_spaces(load, square):
    assert load(text=f"---\n{square}---\n".replace(" ", "\u00a0")).resolved == load().resolved


def test_an_override_leaves_the_other_users_of_an_alias_alone(load, square):
    text = square.replace("  - concentration", "  - &first\n    concentration")
    text = text.replace("kmesh", "  - *first\n  - {<<: *first, onsite: -1}\nkmesh")
    disorder = load("impurities.0.concentration=0.5", text=text).disorder
    assert disorder.concentrations.tolist() == [0.5, 0.02, 0.02]
    assert disorder.potentials[:, 0, 0].tolist() == [2, 2, -1]


@pytest.mark.parametrize(
    ("addition", "expected"),
    [
        ("electrons: 1", "line 16: electrons: already given on line 9"),
        ("  coherence_lengths: 5", "localization.coherence_lengths: already given on line 15"),
        ("temprature: 1", "line 16: temprature: unknown key; did you mean temperature?"),
        ("  temperature: 1", "line 16: localization.temperature: unknown here; it belongs at the top level"),
        ("magnetic_fields: 1", "it belongs under localization"),
        ("\tscheme: bare", "indent with spaces"),
        ("photon_energies: [1, 2", "not valid YAML"),
        ("photon_energies: [0,5, 1,5]", "0,5 may be one number or two"),
        ("temperature: 4,2", "write decimals with a point"),
        ("parallel: {memory: 2,5 GB}", "write decimals with a point"),
        ("parallel: {threads:2}", "space after the colon"),
        ("temperature: 1:30", "expected a temperature"),
        ("temperature: !!python/name:math.pi", "tag"),
        ("temperature: *warm", "refers to nothing"),
        ("temperature: &loop [*loop]", "refers to nothing"),
        ("---\ntemperature: 1", "second document"),
        ("temperature: \x07", "not text"),
        pytest.param("temperature: " + "[" * 40 + "]" * 40, "nested more than 32 deep", id="deep"),
        pytest.param("temperature: " + "[" * 100_000, "check the", id="deeper than the C stack"),
    ],
)
def test_refusals(refusal, square, addition, expected):
    assert expected in refusal(text=square + addition)


def test_aliases_count_as_what_they_stand_for(refusal):
    levels = [f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]" for level in range(1, 12)]
    assert "with aliases expanded" in refusal(text="\n".join(["a0: &a0 1", *levels]))


def test_file_size_limit(refusal):
    assert "larger than the limit" in refusal(text="#" * (limits.FILE_BYTES + 1))


@pytest.mark.parametrize("text", ["", "# nothing\n", "- 1", "plain words"])
def test_not_a_job(refusal, text):
    assert "a job is a set of `key: value` lines" in refusal(text=text)
