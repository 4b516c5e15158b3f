"""The machine that a measurement runs on: its name, its cores, and its speed on a standard task."""

import platform
import statistics
import timeit
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

_BATCH = 1000


def cores() -> int:
    """The physical cores that this process may use."""
    process, physical = psutil.Process(), psutil.cpu_count(logical=False) or 1
    return min(physical, len(process.cpu_affinity())) if hasattr(process, "cpu_affinity") else physical


def hardware() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, {cores()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"


def eigh_unit(size: int) -> float:
    """E: the one-core seconds of numpy.linalg.eigh on 10⁵ complex matrices, from the median of some batches."""
    matrices = np.random.default_rng(0).random((_BATCH, size, size, 2)).view(complex)[..., 0]
    with threadpool_limits(1):
        return 1e5 / _BATCH * statistics.median(timeit.repeat(lambda: np.linalg.eigh(matrices), number=1, repeat=5))
