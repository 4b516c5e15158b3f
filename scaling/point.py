"""Measures one point of a study: `python -m scaling.point FOLDER RANKS`. The batch scripts call this."""

import argparse
import json
import shutil
import sys
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from scaling.machine import hardware
from scaling.runs import (
    MPIRUN,
    SHARED_CORES,
    MeasurementError,
    Run,
    as_overrides,
    grown_mesh,
    over_points,
    python_on,
    run_kubompi,
    timed,
)

_PRINT_CORES = """
import os, socket
cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count())
os.write(1, f"cores {socket.gethostname()} {sum(1 << core for core in cores)}\\n".encode())
"""


@dataclass(frozen=True)
class Study:
    """What the points share. A weak study has the `mesh` of its fewest ranks, or else the `values` of one key for its
    most ranks."""

    job: str
    overrides: list[str]
    ranks: list[int]
    launcher: str
    mesh: list[int] | None = None
    key: str | None = None
    values: list[Any] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return "strong" if self.mesh is None and self.key is None else "weak"

    def overrides_on(self, ranks: int) -> list[str]:
        if self.key is not None:
            return self.overrides + as_overrides({self.key: self._values_on(ranks)})
        if self.mesh is None:
            return self.overrides
        return self.overrides + as_overrides({"kmesh": grown_mesh(self.mesh, ranks / min(self.ranks))})

    def work(self, run: Run) -> int:
        return len(self._values_on(run.ranks)) if self.key else run.kpoints if self.mesh else 1

    def _values_on(self, ranks: int) -> list[Any]:
        count = max(1, round(len(self.values) * ranks / max(self.ranks)))
        return [self.values[n * len(self.values) // count] for n in range(count)]

    def save(self, folder: Path) -> None:
        (folder / "study.json").write_text(json.dumps(asdict(self), indent=1))

    @classmethod
    def load(cls, folder: Path) -> "Study":
        if not (folder / "study.json").is_file():
            raise MeasurementError(f"{folder} holds no study. Start one with python -m scaling.study")
        return cls(**json.loads((folder / "study.json").read_text()))


@dataclass(frozen=True)
class Point:
    """An oversubscribed point had more ranks and threads than cores: its result counts, its time does not."""

    run: Run
    oversubscribed: bool
    hardware: str


def measure(folder: Path, ranks: int) -> Point:
    study = Study.load(folder)
    hosts, cores = _allocation(study.launcher, ranks)
    variables = SHARED_CORES if hosts == 1 and ranks > cores else {}
    with tempfile.TemporaryDirectory(dir=folder) as output:
        run = run_kubompi(Path(study.job), study.overrides_on(ranks), ranks, Path(output), study.launcher, **variables)
    point = Point(run, bool(ranks * over_points(run.summary["layout"]["threads"]).max() > cores), hardware())
    (folder / f"ranks-{ranks}.json").write_text(json.dumps(asdict(point), indent=1))
    print(f"{ranks} ranks: {run.seconds:.1f} s" + ", oversubscribed" * point.oversubscribed, flush=True)
    return point


def record(folder: Path, ranks: int, reuse: bool = False) -> None:
    """The traces of a point, and last of all its summary."""
    study, traces = Study.load(folder), traces_of(folder, ranks)
    variables = {"SCALING_REUSE": str(folder / "units")} if reuse else {}
    shutil.rmtree(traces, ignore_errors=True)
    with tempfile.TemporaryDirectory(dir=folder) as output:
        run = run_kubompi(Path(study.job), study.overrides_on(ranks), ranks, Path(output), MPIRUN, traces, **variables)
    (traces / "run.json").write_text(json.dumps(asdict(run), indent=1))
    print(f"{ranks} ranks: recorded in {run.seconds:.1f} s", flush=True)


def recorded_runs(folder: Path) -> list[Run]:
    """By rising number of ranks."""
    runs = (Run(**json.loads(path.read_text())) for path in folder.glob("traces-*/run.json"))
    return sorted(runs, key=lambda run: run.ranks)


def traces_of(folder: Path, ranks: int) -> Path:
    return folder / f"traces-{ranks}"


def measured_points(folder: Path) -> list[Point]:
    """Those that have finished, by rising number of ranks."""
    records = [json.loads(path.read_text()) for path in folder.glob("ranks-*.json")]
    points = [Point(**record | {"run": Run(**record["run"])}) for record in records]
    return sorted(points, key=lambda point: point.run.ranks)


def _allocation(launcher: str, ranks: int) -> tuple[int, int]:
    """The hosts and the cores that the ranks get. Only the launcher knows, so it is asked."""
    _, output = timed([*python_on(ranks, launcher), "-c", _PRINT_CORES], OMPI_MCA_rmaps_base_oversubscribe="1")
    masks: dict[str, int] = {}
    for line in output.splitlines():
        if "cores " in line:
            host, mask = line.split()[-2:]
            masks[host] = masks.get(host, 0) | int(mask)
    return len(masks), sum(mask.bit_count() for mask in masks.values())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scaling.point", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("ranks", type=int)
    options = parser.parse_args()
    try:
        measure(options.folder.resolve(), options.ranks)
    except MeasurementError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
