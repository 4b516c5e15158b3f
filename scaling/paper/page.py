"""docs/paper.md, whose measured values each stand between the comments <!--name--> and <!--/-->."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[2]
DOCS, JOBS = ROOT / "docs", ROOT / "jobs"


class Target(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool

    def __str__(self) -> str:
        return f"{'met   ' if self.met else 'MISSED'} {self.what}: {self.measured} (target: {self.target})"


class Page:
    """The page and its figures in `folder`. Each change is saved at once, and leaves the rest of the page alone."""

    def __init__(self, folder: Path) -> None:
        self._path, self._figures = folder / "paper.md", folder / "figures"
        self._figures.mkdir(parents=True, exist_ok=True)
        if not self._path.exists():
            self._path.write_bytes((DOCS / "paper.md").read_bytes())
        self.targets: list[Target] = []

    def fill(self, name: str, text: str) -> None:
        print(f"{name}: {text}", flush=True)
        place = re.compile(f"<!--{re.escape(name)}-->.*?<!--/-->", re.DOTALL)
        page, count = place.subn(lambda _: f"<!--{name}-->{text}<!--/-->", self._path.read_text(encoding="utf-8"))
        if not count:
            raise SystemExit(f"{self._path} has no place <!--{name}--><!--/-->; restore it")
        self._path.write_text(page, encoding="utf-8")

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)]
        self.fill(name, "\n\n" + "\n".join(lines) + "\n\n")

    def target(self, what: str, measured: str, target: str, met: bool) -> None:
        self.targets.append(Target(what, measured, target, bool(met)))

    @contextmanager
    def figure(self, name: str, rows: int, columns: int, **options: Any) -> Iterator[Any]:
        """The axes, (rows, columns), of figures/paper_NAME.png."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(max(4.0 * columns, 6.0), 3.4 * rows + 0.3), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False, **options)
        figure.savefig(self._figures / f"paper_{name}.png", dpi=110)
