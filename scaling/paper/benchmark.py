"""The paper's benchmark: F at q = (0.008, 0) for H = cos k_x + cos k_y, with μ = 1, Σ^A = 0.001i and c = 0.02."""

import math
import re
import time
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kubompi.bse.cooperon import Cooperon
from kubompi.bse.factored import FactoredSolver
from kubompi.bse.projective import ProjectiveSolver
from kubompi.bse.reference.bicgstab import BicgstabSolver, ColumnSolver
from kubompi.bse.reference.dense import DenseSolver
from kubompi.bse.reference.pairwise import PairwiseSolver
from kubompi.bse.solver import Solver
from kubompi.medium.green import evaluate_medium
from kubompi.medium.system import System
from kubompi.model.disorder import Disorder
from kubompi.model.tight_binding import TightBinding
from kubompi.parallel.communicator import Communicator
from kubompi.zone.mesh import Mesh
from kubompi.zone.symmetry import Group

SOLVERS: dict[str, Callable[[Cooperon, Communicator], Solver]] = {
    "projective": ProjectiveSolver,
    "factored": FactoredSolver,
    "pairwise": PairwiseSolver,
    "dense": DenseSolver,
    "bicgstab": BicgstabSolver,
    "bicgstab by columns": ColumnSolver,
}
_REDUCED_Q = np.array([[0.008 / (2 * np.pi), 0.0]])
_REPEAT_SECONDS = 0.3


class Point(NamedTuple):
    """One mesh of side × side points. `rank` is that of Γ⁰, from a solver that finds it."""

    side: int
    seconds: float
    peak_bytes: float
    integrand: float
    rank: int | None


def measure(solver: str, radius: int, sides: Sequence[int]) -> list[Point]:
    """The time of setting a solver up and solving, on one core. Sides must rise, as a process's peak memory does."""
    points: list[Point] = []
    for side in sides:
        cooperon, times = benchmark_cooperon(radius, side), list[float]()
        # The first call also loads libraries; and the slope of `projective` is what the benchmark is about.
        repeats = 2 if not points or solver == "projective" else 1
        while sum(times) < _REPEAT_SECONDS or len(times) < repeats:
            start = time.perf_counter()
            integrand, rank = _solve(solver, cooperon)
            times.append(time.perf_counter() - start)
        points.append(Point(side, min(times), _peak_bytes(), integrand, rank))
    return points


def _solve(name: str, cooperon: Cooperon) -> tuple[float, int | None]:
    solver = SOLVERS[name](cooperon, Communicator())
    integrand = float(solver.integrand(_REDUCED_Q, np.zeros(1))[0, 0, 0, 0])
    return integrand, None if solver.singular_values is None else len(solver.singular_values)


def benchmark_cooperon(radius: int, side: int) -> Cooperon:
    """The impurity is a random symmetric matrix on the n_r sites within `radius`, with elements in (0, 1/n_r)."""
    neighbours = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    model = TightBinding(np.eye(2), np.zeros((1, 2)), neighbours, np.full((4, 1, 1), 0.5 + 0j), 2)
    cells = np.array([cell for cell in product(range(-radius, radius + 1), repeat=2) if math.hypot(*cell) <= radius])
    upper = np.triu(np.random.default_rng(0).random((len(cells),) * 2)) / len(cells)
    disorder = Disorder(cells, np.array([0.02]), (upper + np.triu(upper, 1).T)[None].astype(complex))
    system = System(model, disorder, Mesh((side, side)), Group.trivial(2, 1), broadening=0.001)
    medium = evaluate_medium(system, Communicator(), 1.0, np.zeros(len(system.channels), dtype=complex))
    return Cooperon(medium, medium, system.velocity, system.velocity, "bare")


def _peak_bytes() -> float:
    """From Linux's own record: getrusage would count the memory of the process that started this one."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return 1024.0 * int(found[1]) if found else np.nan
