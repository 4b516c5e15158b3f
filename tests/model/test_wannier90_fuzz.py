"""Random models come back as written, and random damage gives a sound model or our own error."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model.toy_models import hr_lines, random_model, read_files, run_files, same_hamiltonian, tb_lines

from kubompi.errors import InputError

QUICK = settings(derandomize=True, database=None, deadline=None, max_examples=100)

BULK = random_model()
CHAIN = replace(BULK, cells=BULK.cells[4::9], hoppings=BULK.hoppings[4::9])
ATOMS = ["begin atoms_cart", "bohr", "Pb 0 0 0", "end atoms_cart", "fermi_energy = 1", "use_ws_distance = T"]
RUNS = [run_files(CHAIN) | {".win": run_files(CHAIN)[".win"] + ATOMS}, {"_tb.dat": tb_lines(CHAIN)}]

WORDS = [
    "",
    "0",
    "-1",
    "3",
    "99999",
    "1e12",
    "1e308",
    "1e-320",
    "nan",
    "***",
    "1.5",
    "9" * 5000,
    "#",
    ",",
    "X",
    "end x",
    "9*9",
]
edits = st.tuples(
    st.sampled_from(["drop", "repeat", "truncate", "word", "insert"]),
    st.integers(0, 3),
    st.integers(0, 50),
    st.integers(0, 50),
    st.sampled_from(WORDS) | st.text(max_size=4),
)


@settings(QUICK, max_examples=40)
@given(st.integers(0, 1000), st.integers(1, 3), st.integers(0, 1), st.integers(1, 20), st.sampled_from("fEe"))
def test_what_is_written_is_read(seed, orbitals, reach, per_line, style):
    model, rng = random_model(seed, orbitals, reach=reach), np.random.default_rng(seed)
    order = rng.permutation(len(model.cells))
    lines = hr_lines(
        replace(model, cells=model.cells[order], hoppings=model.hoppings[order]),
        weights=rng.integers(1, 9, len(order)).tolist(),
        per_line=per_line,
        number=lambda value: f" {value:.8{style}}".replace("e", "d"),
        order=lambda model: rng.permutation(list(np.ndindex(orbitals, orbitals))),
    )
    with tempfile.TemporaryDirectory() as folder:
        assert same_hamiltonian(read_files(Path(folder), run_files(model) | {"_hr.dat": lines}).model, model)


def damaged(lines, kind, line, place, text):
    line %= len(lines) or 1
    old = lines[line] if lines else ""
    fields = old.split() or [""]
    fields[place % len(fields)] = text
    new = {
        "drop": [],
        "repeat": [old, old],
        "truncate": [old[:place]],
        "word": [" ".join(fields)],
        "insert": [old[:place] + text + old[place:]],
    }[kind]
    return [*lines[:line], *new, *([] if kind == "truncate" else lines[line + 1 :])]


def survives(run, changes, dimensions):
    files = dict(run)
    for kind, which, *details in changes:
        ending = list(files)[which % len(files)]
        files[ending] = damaged(files[ending], kind, *details)
    with tempfile.TemporaryDirectory() as folder:
        try:
            model = read_files(Path(folder), files, dimensions=dimensions).model
        except InputError as error:
            return "toy" in str(error)
    finite = all(np.isfinite(values).all() for values in (model.lattice, model.positions, model.hoppings))
    return finite and np.array_equal(model.hoppings, model.hoppings[::-1].conj().swapaxes(1, 2))


damage = given(st.sampled_from(RUNS), st.lists(edits, min_size=1, max_size=3), st.sampled_from([2, 3]))


@pytest.mark.filterwarnings("error")
@QUICK
@damage
def test_damage(run, changes, dimensions):
    assert survives(run, changes, dimensions)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(QUICK, max_examples=10_000)
@damage
def test_much_damage(run, changes, dimensions):
    assert survives(run, changes, dimensions)
