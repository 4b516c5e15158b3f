"""The scripts of docs/paper.md run, and rewrite its measured values and nothing else."""

import re
import subprocess
import sys

import pytest
from helpers import ENVIRONMENT, ROOT


def prose(path):
    return re.sub(r"(<!--[^/].*?-->).*?<!--/-->", r"\1", path.read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize(
    ("parts", "figures"), [(["bands", "stability"], 2), pytest.param([], 6, marks=pytest.mark.slow)]
)
def test_quick_run(tmp_path, parts, figures):
    command = [sys.executable, "-m", "scaling.paper", *parts, "--quick", "--output", tmp_path]
    finished = subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    assert re.search(r"met +stability of TSQR, b = τ", finished.stdout)
    assert len(list((tmp_path / "figures").glob("paper_*.png"))) == figures
    page, original = tmp_path / "paper.md", ROOT / "docs" / "paper.md"
    assert page.read_bytes() != original.read_bytes()
    assert prose(page) == prose(original)
