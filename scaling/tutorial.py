"""Runs the jobs of docs/tutorial.md into tutorial.out, and copies their figures to the docs."""

import argparse
import shutil
import sys

from scaling.machine import cores
from scaling.runs import ROOT, MeasurementError, run_kubompi

FIGURES = {
    "fcc_pb": "localization",
    "monolayer_pb_soc": "magnetoconductivity",
    "monolayer_pb_soc_mirror": "magnetoconductivity",
    "graphene": "magnetoconductivity",
    "fcc_pb_soc": "magnetoconductivity",
    "monolayer_pb_si": "magnetoconductivity",
}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m scaling.tutorial", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(FIGURES)}; by default all")
    parser.add_argument("--ranks", type=int, default=cores(), help="default: %(default)s")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.jobs if name not in FIGURES]:
        parser.error(f"the tutorial has no job {unknown[0]}. Its jobs are {', '.join(FIGURES)}")
    for name in options.jobs or FIGURES:
        output = ROOT / "tutorial.out" / name
        try:
            run = run_kubompi(ROOT / "jobs" / f"{name}.yaml", [], options.ranks, output)
        except MeasurementError as error:
            print(f"{name}: {error}", file=sys.stderr)
            return 1
        shutil.copy(output / f"{FIGURES[name]}.png", ROOT / "docs/figures" / f"tutorial_{name}.png")
        print(f"{name}: {run.seconds:.0f} s on {run.ranks} ranks", *run.summary["warnings"], sep="\n  ", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
