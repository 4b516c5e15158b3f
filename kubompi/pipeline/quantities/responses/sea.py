"""The Fermi-sea term, refined to its share of the accuracy."""

from dataclasses import replace

import numpy as np

from kubompi.arrays import Real
from kubompi.medium.green import Medium
from kubompi.monitor import Unit
from kubompi.parallel.layout import saved
from kubompi.pipeline.context import Context
from kubompi.pipeline.quantities.energies import check_reached, spread
from kubompi.pipeline.quantities.responses.request import Request
from kubompi.pipeline.quantities.responses.window import Estimate
from kubompi.response.bastin import BUBBLE, SKEW, SeaRule, on_fewer_points, sea_integrand
from kubompi.surface.medium import SurfaceMedium
from kubompi.surface.sea import ever_finer_seas

_SEA_SHARE = 0.3
"""Of the accuracy, for the integral over the sea. Its step and its meshes take a tenth of that each."""
_DIVISIONS = (16, 32, 64, 128)
"""Of the sea's rule. The first spans heights from 5e-5 to 5e3 eV."""
_PER_GRID = {2: 0.01, 3: 0.2}
"""Of that share. A grid's error is one of the terms that cancel in the sum. In 3D it mostly cancels along the surface
too, and in 2D more nodes cost next to nothing."""
_MOST_NODES = 3 * 10**6
"""Of a wedge. Every rank lists their bands, which then takes a gigabyte."""


def fermi_sea(
    context: Context, request: Request, medium: Medium, energy: float, thermal_energy: float, surface_pcj: Real
) -> Estimate:
    """At μ = `energy`, on the k-points of the medium, from whose Σ every height starts."""
    tolerance, values = _SEA_SHARE * context.job.accuracy, dict[float, Real]()
    at_energy = replace(medium, energy=energy)

    def solve(group: Context, height: float) -> Unit:
        on = at_energy if context.job.kmesh else on_fewer_points(group.comm, at_energy, height, tolerance / 10)
        return (request.kept(sea_integrand(group.comm, on, request.operator, height, tolerance / 3)),)

    for divisions in _DIVISIONS:
        rules = [SeaRule(divisions // coarser, thermal_energy) for coarser in (1, 2, 4)]
        heights = [height for height in rules[0].height_y.tolist() if height not in values]
        found = spread(context, medium.system, f"sea with {divisions - 1} heights", solve, heights)
        values |= {height: value for height, (value,) in zip(heights, found, strict=True)}
        fine, rough, rougher = (np.tensordot(r.weight_y, [values[y] for y in r.height_y], axes=1) for r in rules)
        size_c1 = request.sizes(surface_pcj + fine)[BUBBLE]
        last, before = ((np.abs(step) / size_c1).max() for step in (fine - rough, rough - rougher))
        # The error falls faster at each doubling, so the last gain is a cautious guess of the next.
        reached = context.comm.broadcast(float(last * min(1.0, last / (before + 1e-100))))
        if reached <= tolerance:
            break
    check_reached(context, "the integral over the Fermi sea", reached)
    error_pcj = reached * size_c1 + tolerance / 5 * np.abs(fine)
    error_pcj[SKEW] = 0
    return Estimate(fine, error_pcj)


def clean_sea(
    context: Context, request: Request, medium: SurfaceMedium, energy: float, thermal_energy: float, surface_pcj: Real
) -> Estimate:
    """The same in the dilute limit. The grid is halved until it resolves the Fermi surface, and the sum has settled."""
    tolerance, d = _SEA_SHARE * context.job.accuracy, context.job.model.dimensions

    def refined() -> Estimate:
        values: list[Real] = []
        for sea in ever_finer_seas(medium, request.operator, energy, thermal_energy, _PER_GRID[d] * tolerance):
            context.monitor.progress("the Fermi sea", len(values) + 1)
            values.append(request.kept(np.multiply.outer([1, 1, 0], sea.value_cj)))
            # A sum that converges as the square of the step lacks a third of its last change.
            older, last = np.abs(np.diff([0 * values[0], 0 * values[0], *values][-3:], axis=0))
            error_pcj = np.maximum(last / 2, older / 8) * (sea.next_nodes > 0)
            size_c1 = request.sizes(surface_pcj + values[-1])[BUBBLE]
            is_settled = (
                (error_pcj <= tolerance * size_c1).all() and len(values) > 2 and sea.across >= medium.setting.across
            )
            if context.comm.broadcast(is_settled or sea.next_nodes > _MOST_NODES):
                break
        return Estimate(values[-1], error_pcj + np.multiply.outer([1, 1, 0], tolerance / 5 * size_c1))

    return saved(context.comm, context.monitor, "the sea of the clean bands", refined, Estimate)
