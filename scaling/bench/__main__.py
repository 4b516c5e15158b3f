"""Measures rows of the benchmark, and enters them in docs/performance.md.

A missed target is a result. The exit status is 1 only if a row could not be measured.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

from scaling.bench import baselines, boltzmann, conditions, cost, growth
from scaling.bench.harness import Bench, Row
from scaling.bench.table import Line, table_line, update_page
from scaling.machine import hardware
from scaling.runs import ROOT, MeasurementError

PAGE = ROOT / "docs/performance.md"
ROWS: dict[str, Row] = {
    "main": cost.main_job,
    "fcc": cost.fcc_auto,
    "monolayer": cost.monolayer_auto,
    "extended": baselines.extended_impurity,
    "contraction": cost.contraction,
    "bicgstab": baselines.bicgstab,
    "boltzmann": boltzmann.boltzmann_codes,
    "efficiency": growth.two_ranks,
    "tenfold": growth.tenfold_mesh,
    "large": growth.large_jobs,
    "field": conditions.field,
    "temperature": conditions.temperature,
    "optics": conditions.optics,
    "dilute": conditions.dilute,
    "many-ranks": growth.many_ranks,
}
ONLY_BY_NAME = {"many-ranks"}


def measure_row(bench: Bench, name: str) -> tuple[list[Line], bool]:
    """Prints the row as it comes. Returns its lines, and whether all of it could be measured."""
    machine, lines, start = f"{hardware()}, with {bench.ranks} ranks", [], time.perf_counter()
    print(name, flush=True)
    try:
        for finding in ROWS[name](bench):
            verdict = bench.size("met" if finding.met else "**missed**", "not judged")
            print(
                f"  {finding.work}\n    {finding.measured}; target {finding.target}: {verdict.strip('*')}", flush=True
            )
            lines.append(table_line(machine, name, [finding.work, finding.measured, finding.target, verdict]))
    except MeasurementError as error:
        print(f"  could not be measured: {error}", flush=True)
        # Older figures must not stand for a row that fails now.
        return [*lines, table_line(machine, name, ["", "could not be measured", "", "**failed**"])], False
    print(f"  ({time.perf_counter() - start:.0f} s)", flush=True)
    return lines, True


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m scaling.bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; by default all but the last")
    parser.add_argument("--quick", action="store_true", help="try the harness on tiny sizes, and write nothing")
    parser.add_argument("--ranks", type=int, default=2, help="for rows that name no number (default: %(default)s)")
    parser.add_argument("--wannierberri", type=Path, metavar="PYTHON", help="a Python that has WannierBerri")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"no row is called {unknown[0]}. The rows are {', '.join(ROWS)}")
    if options.ranks < 1:
        parser.error("--ranks takes a positive number")
    all_measured = True
    for name in options.rows or [name for name in ROWS if name not in ONLY_BY_NAME]:
        with tempfile.TemporaryDirectory() as scratch:
            wannierberri = options.wannierberri and options.wannierberri.absolute()
            lines, measured = measure_row(Bench(options.ranks, options.quick, Path(scratch), wannierberri), name)
        all_measured &= measured
        if not options.quick:
            update_page(PAGE, lines, list(ROWS))
    return int(not all_measured)


if __name__ == "__main__":
    sys.exit(main())
