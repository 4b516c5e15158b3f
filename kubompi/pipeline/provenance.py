"""What it takes to repeat a run, and what the run used."""

import json
import platform
import sys

import numpy as np

from kubompi.parallel.communicator import mpi_library
from kubompi.parallel.memory import peak_memory
from kubompi.pipeline.context import Context
from kubompi.results.result import Result


def record_provenance(context: Context, result: Result) -> None:
    job, comm, monitor = context.job, context.comm, context.monitor
    result.add("dimensions", job.model.dimensions)
    result.add("spin_degeneracy", job.model.spin_degeneracy)
    result.add("job", json.dumps(job.resolved, ensure_ascii=False), detail=True)
    for name, unit in (("lattice", "Å"), ("positions", ""), ("cells", ""), ("hoppings", "eV")):
        result.add(f"model.{name}", getattr(job.model, name), unit, detail=True)
    if job.disorder is not None:
        for name, unit in (("cells", ""), ("concentrations", "per cell"), ("potentials", "eV")):
            result.add(f"impurities.{name}", getattr(job.disorder, name), unit, detail=True)
    result.add("layout.ranks", comm.size)
    result.add("layout.threads", comm.threads)
    result.add("layout.peak_memory", max(comm.gather_all(peak_memory())), "bytes per rank")
    for stage, messages in comm.traffic.messages.items():
        result.add(f"traffic.{stage}.messages", messages, "calls of rank 0")
        result.add(f"traffic.{stage}.bytes", comm.traffic.bytes[stage], "bytes")
    versions = {"python": platform.python_version(), "mpi": mpi_library(), "numpy": np.__version__}
    versions |= {name: sys.modules[name].__version__ for name in ("scipy", "mpi4py") if name in sys.modules}
    for name, version in versions.items():
        result.add(f"versions.{name}", version, detail=True)
    result.warnings, result.notes, result.timings = list(monitor.warnings), list(monitor.notes), dict(monitor.timings)
