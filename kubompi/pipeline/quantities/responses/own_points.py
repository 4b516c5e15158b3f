"""The responses of operators with a constant rate and `kmesh: auto`, on k-points of their own.

The conductivity is then Boltzmann's, and needs only the Fermi surface. The responses need the whole zone, but nothing
else of the run than μ. Their points follow the poles of G, so that a small rate costs only its logarithm, unless the
rate and the temperature leave G so smooth that a uniform mesh has fewer, or the dilute limit serves.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kubompi.arrays import Real
from kubompi.job.responses import OF_OPERATORS
from kubompi.medium.on_adapted import adapted_system
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.kpoints.route import Route
from kubompi.pipeline.quantities.responses.linear import record_linear, with_constant_rate
from kubompi.pipeline.quantities.responses.request import Request
from kubompi.pipeline.quantities.responses.window import Estimate
from kubompi.response.bastin import even_mesh
from kubompi.units import BOLTZMANN
from kubompi.zone.adapted import Resolution

_FIRST_LINES, _MOST_LINES = {2: 32, 3: 12}, {2: 2**14, 3: 320}
"""Across the zone: from a few per pocket of a usual metal, to hours for a real model."""
_GROWTH = {2: 1.8, 3: 1.35}
"""So that the points grow by 1.8 in either dimension."""
_FIRST_PERIOD, _LARGEST_FIRST_MESH = 4.0, {2: 256**2, 3: 48**3}
"""A first mesh repeats after so many decay lengths of G. With more points than these, adapted ones cost less."""
_MOST_GROWTH = 150
"""A mesh that has not settled with this many times the points has features that the mean free path does not show."""
_OLDER_CHANGE, _FLOOR = 0.6, 0.1
"""Two sets can agree by chance, so a share of the change before counts; and of the accuracy, for what all share."""


def takes_own_points(context: Context, crystal: System, route: Route) -> bool:
    """Where a mesh does not serve, the Fermi surface and the clean sea are quicker, if they are accurate enough."""
    if without_own_points(context).job.responses == context.job.responses:
        return False
    first_x = _first_divisions(context, crystal, route.diffusion.mean_free_path)
    return not (route.is_dilute and (context.job.on_fermi_surface or not _is_small(crystal, first_x)))


def without_own_points(context: Context) -> Context:
    """For the rest of the job."""
    job = context.job
    if job.disorder is not None or job.kmesh is not None:
        return context
    return replace(context, job=replace(job, responses=tuple(x for x in job.responses if x not in OF_OPERATORS)))


def on_own_points(context: Context, crystal: System, result: Findings) -> None:
    """Adds what `without_own_points` left out to the result of the rest."""
    job, energy = context.job, float(result["chemical_potential"])
    terms = []
    with context.monitor.stage("responses"), context.monitor.scope("responses on their own points"):
        for system in _ever_finer(context, crystal, energy, float(result["mean_free_path"])):
            context.monitor.progress("responses, k-points", (points := system.kpoints).count)
            request = Request(job, system)
            terms.append(with_constant_rate(context, request, energy, str(points)))
            if len(terms) < 3:
                continue
            # The sum of the two terms must converge. The sea alone only gets an error bar.
            older, last = np.abs(np.diff([[x.sum(axis=0), x[1]] for x in terms[-3:]], axis=0))
            error_tpcj, size_pc1 = np.maximum(last, _OLDER_CHANGE * older), request.sizes(terms[-1].sum(axis=0))
            share = context.comm.broadcast(float((error_tpcj[0] / size_pc1).max()))
            if share <= job.accuracy:
                break
    whole_pcj, sea_pcj = np.maximum(error_tpcj, _FLOOR * job.accuracy * size_pc1)
    record_linear(
        context, result, request, Estimate(terms[-1].sum(axis=0), whole_pcj), Estimate(terms[-1][1], sea_pcj), None
    )
    context.monitor.note(f"responses: {points}, {points.count} points before symmetry")
    if share > job.accuracy:
        context.monitor.warn(
            f"the responses did not settle on {points.count} k-points, and may be off by {share:.1%}; `error` "
            "holds the estimates. A larger scattering_rate or temperature smooths them"
        )


def _first_divisions(context: Context, crystal: System, mean_free_path: float) -> Real:
    """The nearest singularity of the thermal mean lies πk_BT beyond that of G."""
    d, distance = crystal.model.dimensions, crystal.broadening + np.pi * BOLTZMANN * context.job.temperature
    period = _FIRST_PERIOD * math.sqrt(d) * context.comm.broadcast(mean_free_path) * crystal.broadening / distance
    return np.asarray(np.maximum(period / np.linalg.norm(crystal.model.lattice, axis=1), _FIRST_LINES[d]))


def _is_small(crystal: System, count_x: Real) -> bool:
    return even_mesh(crystal.group, count_x, 2).count <= _LARGEST_FIRST_MESH[len(count_x)]


def _ever_finer(context: Context, crystal: System, energy: float, mean_free_path: float) -> Iterator[System]:
    job, d = context.job, crystal.model.dimensions
    warm, count_x = (
        crystal.above_axis(np.pi * BOLTZMANN * job.temperature),
        _first_divisions(context, crystal, mean_free_path),
    )
    order = 5 + max(0, math.ceil(math.log10(0.01 / job.accuracy) - 1e-9))
    for growth in _GROWTH[d] ** np.arange(math.floor(math.log(_MOST_LINES[d] / _FIRST_LINES[d], _GROWTH[d])) + 1):
        if _is_small(crystal, count_x) and growth**d < _MOST_GROWTH:
            yield crystal.on_mesh(even_mesh(crystal.group, count_x * growth, 2))
            continue
        resolution = Resolution(math.ceil(_FIRST_LINES[d] * growth), order, np.zeros((d, d)))
        points = adapted_system(warm, context.comm, Start(energy, np.zeros(0, dtype=complex)), resolution).kpoints
        yield replace(crystal, kpoints=points)
