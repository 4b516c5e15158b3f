"""The machine that a measurement runs on: its name, its cores, and its speed on two standard tasks."""

import platform
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

_TIMING_SECONDS = 1.0
_MIN_REPEATS = 3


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


def fft_unit(mesh: tuple[int, ...], orbitals: int) -> float:
    """U: the one-core seconds of scipy.fft.fftn on orbitals² complex arrays of the mesh."""
    from scipy.fft import fftn

    arrays = _random((orbitals**2, *mesh))

    def transform_each() -> None:
        for array in arrays:
            fftn(array, workers=1)

    return _best_seconds(transform_each)


def zgemm_rate(size: int = 1024) -> float:
    """Real operations per second of one core in a product of large complex matrices."""
    left, right, product = _random((3, size, size))
    with threadpool_limits(1):
        return 8 * size**3 / _best_seconds(lambda: np.matmul(left, right, out=product))


def _random(shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).random((*shape, 2)).view(complex)[..., 0]


def _best_seconds(action: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < _MIN_REPEATS or sum(times) < _TIMING_SECONDS:
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)
