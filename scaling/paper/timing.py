"""Time and peak memory against n_k for every solver, with impurities of range R_c = 0, 2 and 4."""

import numpy as np

from scaling.paper.benchmark import SOLVERS, Point, measure
from scaling.paper.page import Page
from scaling.paper.workers import in_processes

Curves = dict[tuple[str, int], list[Point]]

RADII = (0, 2, 4)
SIDES = (4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024)
RANGES = {
    "pairwise": ((23, 256), (23, 256), (23, 91)),
    "projective": ((23, 1024), (23, 1024), (23, 512)),
    "factored": ((23, 1024), (23, 1024), (23, 1024)),
    "dense": ((11, 45), (11, 45), (11, 45)),
    "bicgstab": ((23, 1024), (23, 91), (11, 32)),
    "bicgstab by columns": ((4, 32), (4, 16), (4, 11)),
}
"""The smallest and the largest side of the mesh, for each radius: what takes seconds, but for `pairwise` at 256²."""
SKIPPED = {("pairwise", 128), ("pairwise", 181)}
"""They would add a third to the longest task."""
FITTED = 3
"""A slope is fitted to this many of the largest meshes."""
SLOPE_TARGET, SPEED_UP_TARGET = 1.1, 100


def run(page: Page, quick: bool) -> None:
    radii = RADII[:1] if quick else RADII
    tasks = [(solver, radius, _sides(solver, radius, quick)) for solver in RANGES for radius in radii]
    measured = in_processes(measure, tasks, at_once=1)
    curves: Curves = {task[:2]: points for task, points in zip(tasks, measured, strict=True)}
    _tabulate(page, curves, radii)
    _compare_with_paper(page, curves, radii)
    _draw(page, curves, radii)


def _sides(solver: str, radius: int, quick: bool) -> list[int]:
    smallest, largest = RANGES[solver][RADII.index(radius)]
    sides = [side for side in SIDES if smallest <= side <= largest and (solver, side) not in SKIPPED]
    return sides[:2] if quick else sides


def slope(points: list[Point]) -> float:
    """Of log t against log n_k."""
    fitted = points[-FITTED:]
    return float(np.polyfit(np.log([p.side**2 for p in fitted]), np.log([p.seconds for p in fitted]), 1)[0])


def _tabulate(page: Page, curves: Curves, radii: tuple[int, ...]) -> None:
    rows = []
    for radius in radii:
        factored = {point.side: point.integrand for point in curves["factored", radius]}
        dense = {point.side: point.integrand for point in curves["dense", radius]}
        for solver in SOLVERS:
            points, others = curves[solver, radius], dense if solver == "factored" else dense | factored
            differences = [abs(p.integrand / others[p.side] - 1) for p in points if p.side in others]
            last, difference = points[-1], f"{max(differences):.0e}" if differences else ""
            measured = [f"{last.seconds:.3g}", f"{last.peak_bytes / 1e6:.0f}", f"{slope(points):.2f}", difference]
            rows.append([str(radius), solver, f"{last.side}²", *measured])
    header = ["R_c", "solver", "largest n_k", "time there (s)", "memory there (MB)", "slope", "difference in F"]
    page.table("timing", header, rows)


def _compare_with_paper(page: Page, curves: Curves, radii: tuple[int, ...]) -> None:
    page.fill("timing.ranks", ", ".join(str(curves["projective", radius][-1].rank) for radius in radii))
    for solver in ("projective", "pairwise", "dense", "bicgstab by columns"):
        slopes = [slope(curves[solver, radius]) for radius in radii]
        page.fill(f"timing.slope.{solver.split()[0]}", text := ", ".join(f"{value:.2f}" for value in slopes))
        if solver == "projective":
            target = f"at most {SLOPE_TARGET}; the paper has 2.0, 2.9 and 3.0"
            page.target("slopes of projective for R_c = 0, 2, 4", text, target, max(slopes) <= SLOPE_TARGET)
    speed_ups = []
    for radius in radii[:2]:
        slow = curves["pairwise", radius][-1]
        ratio = slow.seconds / next(p.seconds for p in curves["projective", radius] if p.side == slow.side)
        speed_ups.append(f"{ratio:.0f}")
        what = f"projective against pairwise at {slow.side}², R_c = {radius}"
        page.target(what, f"{ratio:.0f} times faster", f"at least {SPEED_UP_TARGET}", ratio >= SPEED_UP_TARGET)
    page.fill("timing.speed_up", ", ".join(speed_ups))


def _draw(page: Page, curves: Curves, radii: tuple[int, ...]) -> None:
    with page.figure("timing", 2, len(radii), sharex=True, sharey="row") as axes:
        for (time_panel, memory_panel), radius in zip(axes.T, radii, strict=True):
            for solver, marker in zip(SOLVERS, "os^vDx", strict=True):
                points, style = curves[solver, radius], {"marker": marker, "markersize": 4}
                counts = [point.side**2 for point in points]
                time_panel.loglog(counts, [p.seconds for p in points], label=f"{solver}: {slope(points):.2f}", **style)
                memory_panel.loglog(counts, [p.peak_bytes / 1e6 for p in points], label=solver, **style)
            time_panel.set_title(f"$R_c$ = {radius}, rank {curves['projective', radius][-1].rank}")
            memory_panel.set_xlabel("$n_k$")
            memory_panel.legend(*time_panel.get_legend_handles_labels(), title="slope of the time", fontsize=8, loc=2)
        for panel in axes.flat:
            panel.grid(alpha=0.3)
        axes[0, 0].set_ylabel("time on one core (s)")
        axes[1, 0].set_ylabel("peak memory of the process (MB)")
        axes[1, 0].set_ylim(top=1e4)
