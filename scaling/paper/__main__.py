"""Regenerates the figures and the measured values of docs/paper.md. The exit status is 1 if a target is missed."""

import argparse
import os
import sys
import time
from datetime import date
from importlib import import_module
from pathlib import Path

PARTS = ("agreement", "stability", "timing", "bands", "convergence", "laws")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m scaling.paper", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, which only show that the scripts run")
    parser.add_argument("--output", type=Path, help="the folder of the page: docs, or paper.out with --quick")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {', '.join(sorted(unknown))}; choose from {', '.join(PARTS)}")

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads, here and in every worker
    from scaling.machine import hardware
    from scaling.paper.page import DOCS, Page

    page = Page(options.output or (Path("paper.out") if options.quick else DOCS))
    for name in options.parts or PARTS:
        print(f"\n== {name}", flush=True)
        start = time.perf_counter()
        import_module(f"scaling.paper.{name}").run(page, options.quick)
        page.fill(f"{name}.run", f"{time.perf_counter() - start:.0f} s on {hardware()}, {date.today()}")

    print("\n== targets" + " (which the sizes of --quick need not meet)" * options.quick)
    for target in page.targets:
        print(target)
    return int(not options.quick and not all(target.met for target in page.targets))


if __name__ == "__main__":
    sys.exit(main())
