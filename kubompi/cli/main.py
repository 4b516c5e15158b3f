"""kubompi JOB.yaml [--output DIR] [--solver NAME] [--set KEY=VALUE]..."""

import argparse
import json
import os
import sys
from pathlib import Path


def main() -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from kubompi.errors import KubompiError
    from kubompi.job.plan import Job
    from kubompi.monitor import Monitor
    from kubompi.parallel.communicator import Communicator
    from kubompi.results.summary import summary_of
    from kubompi.run import run_job

    parser = argparse.ArgumentParser(prog="kubompi")
    parser.add_argument("job", type=Path)
    parser.add_argument("--output", type=Path)
    parser.add_argument("--solver")
    parser.add_argument("--verify", action="store_true")
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    overrides = options.set + [f"solver={options.solver}"] * bool(options.solver) + ["verify=true"] * options.verify
    comm = Communicator()

    def load() -> Job:
        from kubompi.job.load import load_job

        job = load_job(options.job, overrides)
        assert isinstance(job, Job)
        return job

    try:
        result, _ = run_job(comm.on_root(load), comm, Monitor())
    except KubompiError as error:
        if comm.is_root:
            print(f"error: {error}", file=sys.stderr)
        return error.status
    if comm.is_root:
        folder = options.output or Path(f"{options.job.stem}.out")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "summary.json").write_text(json.dumps(summary_of(result), indent=1, ensure_ascii=False))
    return 0
