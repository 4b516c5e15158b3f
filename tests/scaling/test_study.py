import json
import os
import shlex
import subprocess

import pytest
from helpers import CASES, launcher

from scaling import collect, study
from scaling.point import Study, measured_points, recorded_runs

JOB = CASES / "bare_square.yaml"
SMALL = ["--set", "kmesh=[20,20]", "--set", "localization=null"]
AWKWARD = 'it\'s "$(touch spoilt)" `touch spoilt`; 100%j\n#SBATCH --x'


def test_a_submitted_weak_study_keeps_the_users_text_and_is_collected(tmp_path, capsys):
    """A stand-in for sbatch notes its arguments, and runs the script."""
    folder, sbatch = tmp_path / AWKWARD, tmp_path / "sbatch"
    sbatch.write_text('#!/bin/sh\nprintf %s "$1" > log\nprintf %s "$2" > option\nexec sh "$3"\n')
    sbatch.chmod(0o755)
    options = ["--slurm", f"--sbatch=--comment={AWKWARD}", "--launcher", f"{shlex.quote(launcher(1)[0])} -n {{ranks}}"]
    assert study.main(["weak", str(JOB), "--ranks", "2", "1", "--output", str(folder), *SMALL, *options]) == 0
    path = os.pathsep.join([str(tmp_path), os.environ["PATH"]])
    subprocess.run([folder / "submit.sh"], env=os.environ | {"PATH": path}, cwd=tmp_path, check=True)

    assert (folder / "option").read_text() == f"--comment={AWKWARD}"
    assert (folder / "log").read_text() == f"--output={folder}/ranks-2.log".replace("%", "%%")
    assert not list(tmp_path.rglob("spoilt"))
    assert [(point.run.ranks, point.run.kpoints) for point in measured_points(folder)] == [(1, 20**2), (2, 28**2)]
    assert collect.main([str(folder)]) == 0
    assert "weak scaling of bare_square.yaml" in capsys.readouterr().out
    assert (folder / "scaling.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "more",
    [
        ["--set", "localization={scheme: bare, coherence_lengths: [900]}", "--set", "solver=projective"],
        ["--set", "sweep={key: accuracy, values: [0.01, 0.02]}"],
    ],
    ids=["job", "sweep"],
)
def test_ranks_that_share_a_core_are_replayed_and_not_timed(tmp_path, capsys, more):
    one_core = f"taskset -c {min(os.sched_getaffinity(0))} mpirun -n {{ranks}}"
    options = ["--ranks", "1", "2", "--launcher", one_core, "--output", str(tmp_path), *SMALL, *more]
    assert study.main(["strong", str(JOB), *options]) == 0
    assert study.main(["strong", str(JOB), *options, "--replay", "--reuse"]) == 0
    assert [point.oversubscribed for point in measured_points(tmp_path)] == [False, True]
    capsys.readouterr()
    assert collect.main([str(tmp_path)]) == 0
    output = capsys.readouterr().out
    line, replayed = (line.split() for line in output.splitlines() if line.startswith("    2 "))
    assert line[2] == "oversubscribed"
    assert float(line[-1]) < 1e-9
    assert float(replayed[1]) > 0
    assert float(replayed[4]) < 1e-9
    assert "a projection, not a measurement" in output


def test_a_weak_study_may_grow_a_list(tmp_path):
    sweep = ["--set", "sweep={key: impurities.0.concentration, values: [0.02, 0.03, 0.04, 0.05]}"]
    options = ["--ranks", "2", "4", "--replay", "--list", "sweep.values", "--output", str(tmp_path), *SMALL, *sweep]
    assert study.main(["weak", str(JOB), *options]) == 0
    assert [len(run.summary["mean_free_path"]) for run in recorded_runs(tmp_path)] == [2, 4]


def test_a_recorded_run_that_fails_ends_with_its_reason(tmp_path, capsys):
    in_a_gap = ["--set", "electrons=null", "--set", "chemical_potential=50"]
    assert study.main(["strong", str(JOB), "--ranks", "3", "--replay", "--output", str(tmp_path), *in_a_gap]) == 1
    assert "gap" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--ranks", "0"], "positive"),
        (["--launcher", "mpirun -n 4"], "{ranks}"),
        (["--launcher", "mpirun '{ranks}"], "quotation"),
        (["--set", "kmesh=auto"], "mesh to grow"),
        (["--list", "accuracy"], "names a list"),
        (["--set", "kmes=[4,4]"], "kmesh"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, capsys, options, words):
    assert study.main(["weak", str(JOB), "--ranks", "1", "--output", str(tmp_path / "study"), *options]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "study").exists()


def test_the_results_of_another_study_are_not_mixed_in(tmp_path, capsys):
    earlier = Study(str(JOB), [], [1], "mpirun -n {ranks}")
    earlier.save(tmp_path)
    (tmp_path / "ranks-1.json").write_text(json.dumps({}))
    assert study.main(["strong", str(JOB), "--ranks", "1", "--output", str(tmp_path), *SMALL]) == 2
    assert "another study" in capsys.readouterr().err
    assert Study.load(tmp_path) == earlier
