"""result.h5, summary.json, the table and the report, on a result with every kind of entry."""

import csv
import io
import json
import re
import shutil
from fnmatch import fnmatch
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import ROOT, leaves

from kubompi import InputError, read_result
from kubompi.results.folder import result_files, save_result
from kubompi.results.packing import pack_result, unpack_result
from kubompi.results.report.whole import report_of
from kubompi.results.result import FORMAT, Result
from kubompi.results.stack import stack_points
from kubompi.results.summary import summary_of
from kubompi.results.table import sweep_table

STORED = Path(__file__).parent / "format_1"


@pytest.fixture
def result():
    result = Result(warnings=["l_φ ≤ l"], timings={"slow modes": 1.5, "basis": 0.25})
    lopsided_lij = np.arange(18.0).reshape(2, 3, 3)
    result.add("dimensions", 3)
    result.add("unheard.of", 2.5, "µΩ", error=np.array(0.125))
    result.add("unheard.text", "Hikami–Larkin–Nagaoka")
    result.add("unheard.flag", True)
    result.add("unheard.lengths", np.array([np.inf, np.nan, 1.0]), "Å")
    result.add("unheard.nothing", np.zeros((0, 3)), "1/Å")
    result.add_tensor("unheard.tensors", lopsided_lij, "S/m", error=lopsided_lij / 10)
    result.add("model.hoppings", np.array([[1 + 2j]]), "eV", detail=True)
    return result


def assert_holds(found, result):
    assert list(found.entries)[: len(result.entries)] == list(result.entries)
    for key, entry in result.entries.items():
        np.testing.assert_equal(vars(found.entries[key]), vars(entry))
        assert type(found[key]) is type(entry.value)
    assert (found.warnings, found.notes) == (result.warnings, result.notes)
    assert list(found.timings.items()) == list(result.timings.items())


def test_a_result_comes_back_whole(result, tmp_path):
    save_result(tmp_path, result_files(result))
    assert_holds(read_result(tmp_path), result)
    assert_holds(unpack_result(pack_result(result)), result)


def test_the_summary_is_json_with_a_row_of_numbers_on_each_line(result):
    text = result_files(result)["summary.json"].decode()
    assert json.loads(text) == summary_of(result)
    assert '"lengths": [null, null, 1.0]' in text


def test_the_report_shows_some_of_many_angles():
    result = Result()
    result.add("localization.coherence_lengths", np.array([1e3]), "Å")
    result.add("localization.magnetic_fields", np.array([0.1, 0.2]), "T")
    result.add_tensor("localization.magnetoconductivity", np.ones((1, 2, 2, 2)), "S")
    result.add("localization.tilted.angles", np.linspace(0, 90, 181), "°")
    result.add_tensor("localization.tilted.magnetoconductivity", np.ones((1, 181, 2, 2, 2)), "S")
    report = report_of(result, "job")
    assert re.findall(r"([\d.]+)° ", report) == ["0", "22.5", "45", "67.5", "90"]
    assert "5 of 181 angles" in report


def test_the_hdf5_file_has_the_tree_of_the_summary_with_units(result):
    files = result_files(result)
    summary = json.loads(files["summary.json"])
    with h5py.File(io.BytesIO(files["result.h5"])) as file:
        assert file.attrs["format"] == file["format"][()] == summary["format"] == FORMAT
        for path, _ in leaves({key: branch for key, branch in summary.items() if key != "units"}):
            assert "units" in file["/".join(part for part in path if isinstance(part, str))].attrs
        assert file["error/unheard/tensors/xy"].attrs["units"] == "S/m"
        assert list(file["unheard/tensors/xy"]) == summary["unheard"]["tensors"]["xy"] == [1, 10]
        assert "versions/h5py" in file


def test_the_report_shows_entries_that_it_does_not_know(result):
    lines = [" ".join(line.split()) for line in report_of(result, "job").splitlines()]
    assert "unheard.of 2.5 ± 0.12 µΩ" in lines
    assert "unheard.tensors see summary.json" in lines
    assert not any("hoppings" in line for line in lines)


def test_a_users_text_stays_text_in_the_table(result):
    texts = ["=cmd|' /C calc'!A0", " @SUM(1)", "-1+2", 'a,"b"\nc']
    rows = list(csv.reader(io.StringIO(sweep_table(stack_points("+key", texts, [result] * 4)))))
    assert [row[0] for row in rows] == ["'+key", *(f"'{text}" for text in texts[:3]), texts[3]]
    assert sweep_table(stack_points("key", [-1.5], [result])).splitlines()[1].startswith("-1.5,")


def test_points_of_unlike_shapes_are_padded():
    short, long = Result(), Result()
    short.add("lengths", np.array([1.0]))
    long.add("lengths", np.array([2.0, 3.0]), error=np.array([0.1, 0.2]))
    long.add("name", "x")
    summary = summary_of(stack_points("key", [1, 2, 3], [short, None, long]))
    assert summary["lengths"] == [[1, None], [None, None], [2, 3]]
    assert summary["error"]["lengths"] == [[None, None], [None, None], [0.1, 0.2]]
    assert summary["name"] == ["", "", "x"]


def test_format_1_opens_whole():
    stored = read_result(STORED)
    assert summary_of(stored) | {"format": 1} == json.loads((STORED / "summary.json").read_text())
    assert stored["self_energy.matrices"].imag.max() < 0
    with h5py.File(STORED / "result.h5") as file:
        assert list(stored.entries) == list(json.loads(file["contents"][()]))


def test_the_report_knows_every_entry_of_a_full_result():
    report = report_of(read_result(STORED), "job")
    assert "Also" not in report
    for heading in ("Seebeck", "Slow modes", "Magnetoconductivity", "measured curve", "Optical", "Verification"):
        assert heading in report


def test_a_newer_format_and_a_damaged_file_are_refused(tmp_path):
    path = Path(shutil.copy(STORED / "result.h5", tmp_path))
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = FORMAT + 1
    with pytest.raises(InputError, match=f"in format {FORMAT + 1}, .* upgrade kubompi"):
        read_result(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="a damaged one"):
        read_result(path)


def test_the_manual_has_every_key_of_a_full_result():
    listed = re.findall(r"`([\w.*]+)`", (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8"))
    patterns = [re.sub("STAGE|CHECK", "*", name) for name in listed]
    patterns += [f"localization.{pattern}" for pattern in patterns]
    assert [
        key for key in read_result(STORED).entries if not any(fnmatch(key, name) for name in patterns if name[0] != "*")
    ] == []
