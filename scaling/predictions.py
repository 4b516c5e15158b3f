"""Holds what `kubompi check` predicts to what short jobs then take: memory within 20%, time within a factor of two.

python -m scaling.predictions [--ranks N] [NAME]...
"""

import argparse
import re
import resource
import sys
import tempfile
from pathlib import Path

from scaling.machine import cores
from scaling.runs import ROOT, SHARED_CORES, python_on, timed

JOBS = {
    "fcc_projective": ("jobs/fcc_pb.yaml", []),
    "fcc_factored": ("jobs/fcc_pb.yaml", ["solver=factored", "kmesh=[128,128,128]"]),
    "fcc_auto": ("jobs/fcc_pb.yaml", ["solver=auto", "kmesh=auto"]),
    "fcc_warm": ("jobs/fcc_pb.yaml", ["localization=null", "temperature=300", "kmesh=[96,96,96]"]),
    "monolayer": ("jobs/monolayer_pb_onsite.yaml", []),
    "extended": ("tests/cases/conserving_square_extended.yaml", []),
    "spin_orbit_field": ("tests/cases/conserving_monolayer_pb_soc.yaml", []),
    "surface_field": ("jobs/pb_superlattice.yaml", []),
    "surface_layer": ("jobs/monolayer_pb_si.yaml", []),
    "optical": ("tests/cases/optical_rashba.yaml", []),
}
_PRINT_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_SECONDS = {"s": 1, "min": 60, "h": 3600}


def predicted(job: Path, overrides: list[str], ranks: int) -> tuple[float, float]:
    """Seconds, and bytes per rank."""
    settings = [f"--set={override}" for override in overrides]
    _, report = timed([sys.executable, "-m", "kubompi", "check", str(job), "--ranks", str(ranks), *settings])
    (seconds, unit), *_ = re.findall(r"time +([\d.]+) (\w+)", report)
    return float(seconds) * _SECONDS[unit], 1e6 * float(re.findall(r"memory per rank +(\d+) MB", report)[0])


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def taken(job: Path, overrides: list[str], ranks: int) -> tuple[float, float]:
    """Seconds, and the bytes of the largest rank. The summary's figure is from before the first rank draws."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*python_on(ranks), "-m", "kubompi", str(job), "--output", folder]
        settings = [f"--set={override}" for override in overrides]
        seconds, kilobytes = timed([sys.executable, "-c", _PRINT_PEAK, *command, *settings], None, **SHARED_CORES)
    return seconds, 1024 * float(kilobytes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(JOBS)}")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--busy", action="store_true", help="on a shared machine, take processor time over ranks")
    options, misses = parser.parse_args(), 0
    if unknown := set(options.names) - set(JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    print(f"{'job':<18}{'check (s)':>10}{'predicted (s)':>15}{'taken (s)':>11}{'predicted (MB)':>16}{'taken (MB)':>12}")
    for name in options.names or JOBS:
        job, overrides = JOBS[name]
        before = processor_seconds()
        seconds, size = predicted(ROOT / job, overrides, options.ranks)
        between = processor_seconds()
        wall, peak = taken(ROOT / job, overrides, options.ranks)
        wall = (processor_seconds() - between) / options.ranks if options.busy else wall
        is_miss = not (0.5 <= seconds / wall <= 2 or options.ranks > cores()) or abs(size / peak - 1) > 0.2
        misses += is_miss
        times = f"{between - before:10.1f}{seconds:15.1f}{wall:11.1f}"
        print(f"{name:<18}{times}{size / 1e6:16.0f}{peak / 1e6:12.0f}{'  missed' * is_miss}", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
