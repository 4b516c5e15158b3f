"""Slurm scripts for the points of a study.

Slurm parses #SBATCH lines by rules of its own, so they hold only numbers and fixed words. Everything that a user
wrote goes through the shell's quoting.
"""

import shlex
import sys
from pathlib import Path

from scaling.point import Study
from scaling.runs import ROOT


def write_batch_scripts(study: Study, folder: Path, sbatch_options: list[str]) -> Path:
    """One script for each number of ranks. Returns the script that submits them all."""
    submissions = ["#!/bin/sh", "set -e", shlex.join(["cd", str(folder)])]
    for ranks in study.ranks:
        name = f"ranks-{ranks}"
        lines = [
            "#!/bin/sh",
            f"#SBATCH --job-name=kubompi-{study.kind}-{ranks}",
            f"#SBATCH --ntasks={ranks}",
            "#SBATCH --exclusive",
            f"export PYTHONPATH={shlex.quote(str(ROOT))}${{PYTHONPATH:+:$PYTHONPATH}}",
            shlex.join(["exec", sys.executable, "-m", "scaling.point", str(folder), str(ranks)]),
        ]
        (folder / f"{name}.sbatch").write_text("\n".join(lines) + "\n")
        log = _literal_pattern(folder / f"{name}.log")
        submissions.append(shlex.join(["sbatch", f"--output={log}", *sbatch_options, f"{name}.sbatch"]))
    submit = folder / "submit.sh"
    submit.write_text("\n".join(submissions) + "\n")
    submit.chmod(0o755)
    return submit


def _literal_pattern(path: Path) -> str:
    """Slurm expands %j and its like anywhere in the path of a log, unless the path has a backslash."""
    text = str(path)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")
