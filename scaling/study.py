"""Runs a job on several numbers of ranks, or writes the Slurm scripts that do.

A strong study keeps the job. A weak one starts from the job's mesh, and adds k-points in step with the ranks; or it
gives a list of the job to the most ranks, and a share of it to fewer.
"""

import argparse
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from kubompi.errors import KubompiError
from kubompi.job.load import load_job
from kubompi.job.plan import Job
from scaling.batch import write_batch_scripts
from scaling.point import Study, measure, record
from scaling.runs import MPIRUN, MeasurementError

SRUN = "srun -n {ranks}"


def plan_study(
    kind: str, job_file: Path, overrides: list[str], ranks: list[int], launcher: str, key: str | None = None
) -> Study:
    """Checks the job now, so that no allocation is spent on a typing error."""
    if min(ranks) < 1:
        raise MeasurementError("--ranks takes positive numbers")
    if "{ranks}" not in launcher:
        raise MeasurementError(f"--launcher must say where the number of ranks goes, as in '{MPIRUN}'")
    try:
        shlex.split(launcher)
    except ValueError as error:
        raise MeasurementError(f"--launcher: {error}") from None
    job = load_job(job_file, overrides)
    study = Study(str(job_file.resolve()), overrides, sorted(set(ranks)), launcher)
    if key is not None:
        values: Any = job.resolved
        for part in key.split("."):
            values = values.get(part) if isinstance(values, dict) else None
        if kind != "weak" or not isinstance(values, list):
            raise MeasurementError(
                "--list is for a weak study, and names a list that the job has, such as sweep.values"
            )
        return replace(study, key=key, values=values)
    mesh = list(job.kmesh) if kind == "weak" and isinstance(job, Job) and job.kmesh else None
    if kind == "weak" and mesh is None:
        raise MeasurementError(f"{job_file}: a weak study needs one job with a mesh to grow. Set kmesh, or use --list")
    return replace(study, mesh=mesh)


def _open_folder(study: Study, folder: Path) -> None:
    if any([*folder.glob("ranks-*.json"), *folder.glob("traces-*")]) and Study.load(folder) != study:
        raise MeasurementError(f"{folder} holds the results of another study. Choose another --output")
    folder.mkdir(parents=True, exist_ok=True)
    study.save(folder)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m scaling.study", description=__doc__)
    parser.add_argument("kind", choices=["strong", "weak"])
    parser.add_argument("job", type=Path)
    parser.add_argument("--ranks", type=int, nargs="+", required=True, metavar="N")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="default: JOB-KIND.out")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a key of the job")
    parser.add_argument("--launcher", help=f"default: '{MPIRUN}', or '{SRUN}' with --slurm")
    parser.add_argument("--list", metavar="KEY", help="for a weak study: the list that grows, in place of the mesh")
    parser.add_argument("--reuse", action="store_true", help="with --replay: time what one rank does alone only once")
    way = parser.add_mutually_exclusive_group()
    way.add_argument("--replay", action="store_true", help="record each point on this machine, for a projection")
    way.add_argument("--slurm", action="store_true", help="write batch scripts instead of running")
    parser.add_argument("--sbatch", action="append", default=[], metavar="OPTION", help="as in --sbatch=--time=20")
    return parser


def main(arguments: list[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    folder = (options.output or Path(f"{options.job.stem}-{options.kind}.out")).resolve()
    in_batch = options.slurm or bool(options.sbatch)
    try:
        if options.reuse and (options.kind == "weak" or not options.replay):
            raise MeasurementError("--reuse is for a strong study with --replay")
        launcher = options.launcher or (SRUN if in_batch else MPIRUN)
        study = plan_study(options.kind, options.job, options.set, options.ranks, launcher, options.list)
        _open_folder(study, folder)
    except (KubompiError, MeasurementError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    try:
        if in_batch:
            print(f"Submit with: {shlex.quote(str(write_batch_scripts(study, folder, options.sbatch)))}")
        elif options.replay:
            for ranks in reversed(study.ranks):  # the most ranks time the reused items side by side, on all cores
                record(folder, ranks, options.reuse)
        else:
            for ranks in study.ranks:
                measure(folder, ranks)
    except MeasurementError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"Collect with: python -m scaling.collect {shlex.quote(str(folder))}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
