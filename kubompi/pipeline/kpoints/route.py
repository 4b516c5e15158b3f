"""Whether a job is summed over the Fermi surface or over the whole zone, and the sequence of k-points that follows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

from kubompi.errors import CalculationError, InputError
from kubompi.job.plan import Job
from kubompi.job.responses import OF_OPERATORS
from kubompi.localization.diffusion import Diffusion
from kubompi.medium.green import Medium
from kubompi.medium.system import System
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.auto import GROWTH, samplings, survey
from kubompi.pipeline.kpoints.costs import ladder_seconds, surface_cost, zone_bytes, zone_seconds
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.kpoints.screening import with_smooth_impurities
from kubompi.pipeline.quantities.fermi_level import Level, solve_fermi_level
from kubompi.response.crossed import has_crossed_lines
from kubompi.surface.limit import dilute_limit
from kubompi.surface.medium import SurfaceMedium

SURFACE_GROWTH = {2: GROWTH**2, 3: GROWTH}
"""Along each axis, so that the points grow by 1.8 in either dimension."""

_FAR_LONGER = 100.0
"""The whole zone is given up where it would take this many times as long."""

_SHORT = 60.0
"""Core seconds for which the whole zone is never given up, however quick the Fermi surface is."""

_HOPELESS = 0.5
"""An error of the dilute limit at which no saving of time makes up for it."""
_OF_RESPONSES = 3.0
"""The error of the dilute limit in the parts of a Hall effect, over that in σ. It was largest for crossed lines."""
_LARGEST_WHOLE_GRID = 2**24
"""Nodes. Crossed lines list the grid of the Fermi surface over the whole zone."""


@dataclass(frozen=True, eq=False)
class Route:
    """Ever finer k-points, without end; and a rough medium to start from, with its diffusion.

    `has_rival` says that the whole zone would serve too, should the Fermi surface not converge. `is_dilute`
    says that the error of the Fermi surface is within the accuracy, or that the job asks for it anyway.
    """

    samplings: Iterator[Sampling]
    medium: Medium
    diffusion: Diffusion
    on_surface: bool
    has_rival: bool = False
    is_dilute: bool = False


def surface_obstacle(job: Job) -> str | None:
    """What in the job needs the whole zone."""
    if job.kmesh is not None:
        return "a kmesh of divisions"
    if job.photon_energies:
        return "photon_energies"
    if not job.scattering.is_dilute:
        return f"scattering: {job.scattering.name}"
    if job.disorder is not None and job.disorder.smooth and (names := set(job.responses) & set(OF_OPERATORS)):
        return f"the response {min(names)}"
    if job.localization is not None and job.localization.q_points is not None:
        return "localization.q_points"
    return None if job.solver in ("auto", "projective") or job.localization is None else f"solver: {job.solver}"


def require_route(job: Job) -> bool:
    """Whether the job must run on the Fermi surface. It is refused if it also cannot."""
    is_smooth, obstacle = job.disorder is not None and bool(job.disorder.smooth), surface_obstacle(job)
    if is_smooth and obstacle:
        raise InputError(
            f"{job.source}: impurities: a potential without a radius is summed on the Fermi surface, and {obstacle} "
            "needs the whole zone. Give it a radius, or remove that"
        )
    if job.on_fermi_surface and obstacle:
        raise InputError(f"{job.source}: kmesh: {obstacle} needs the whole zone. Use kmesh: auto, or remove that")
    return is_smooth or job.on_fermi_surface


def choose_route(context: Context, crystal: System) -> Route:
    return surface_route(context, crystal) or zone_route(context, crystal)


def zone_route(context: Context, crystal: System) -> Route:
    found = survey(context, crystal)
    return Route(samplings(context.job, crystal, found), found.medium, found.diffusion, False)


def surface_route(context: Context, crystal: System) -> Route | None:
    """None if the job is to be summed over the whole zone."""
    if require_route(context.job):
        return _on_surface(context, crystal, True)
    try:
        return None if surface_obstacle(context.job) else _on_surface(context, crystal, False)
    except CalculationError:
        # The whole zone has an answer at a Dirac point or in a band's tail, and else says why there is none.
        return None


def _on_surface(context: Context, crystal: System, is_forced: bool) -> Route | None:
    job, d = context.job, crystal.model.dimensions
    first = with_smooth_impurities(context, crystal)
    with context.monitor.scope("survey of the Fermi surface"):
        level = solve_fermi_level(context, first)
    medium = level.medium
    assert isinstance(medium, SurfaceMedium)
    if (
        has_crossed_lines(job)
        and not crystal.group.has_time_reversal
        and medium.setting.across**d > _LARGEST_WHOLE_GRID
    ):
        raise CalculationError(
            f"{job.source}: kmesh: the Fermi surface is too small for the crossed lines of anomalous_hall. Use kmesh: "
            "auto, or scattering: t_matrix, which has none"
        )
    error = 0.0 if is_forced else dilute_limit(medium, level.bubble.ladder).error
    error *= _OF_RESPONSES if set(job.responses) & set(OF_OPERATORS) else 1
    if not is_forced:
        reason = context.comm.broadcast(_reason(context, crystal, level, error))
        if reason is None:
            return None
        context.monitor.note(f"kmesh: auto takes only the Fermi surface, since {reason}")
    # In 2D the cooperon's tail must resolve angles of 1/ql, and points cost next to nothing.
    skipped = int(d == 2 and job.localization is not None)
    usual = medium.setting.across
    finer = (replace(first, fineness=SURFACE_GROWTH[d] ** step, usual=usual) for step in count(skipped))
    has_rival = not is_forced and job.disorder is not None and not _zone_obstacle(context, crystal, level)
    return Route(finer, medium, level.diffusion, True, has_rival, error <= job.accuracy)


def _reason(context: Context, crystal: System, level: Level, error: float) -> str | None:
    job = context.job
    if job.disorder is None:
        return "a constant scattering_rate stands for Boltzmann's equation"
    own = f"its own error is about {error:.2%}" if error < 0.1 else f"its own error is about {error:.0%}"
    if error <= job.accuracy:
        return own
    obstacle = _zone_obstacle(context, crystal, level, is_urgent=error < _HOPELESS)
    return obstacle and f"{obstacle}; {own}"


def _zone_obstacle(context: Context, crystal: System, level: Level, is_urgent: bool = True) -> str | None:
    job = context.job
    if (needed := zone_bytes(job, crystal)) > context.spare_bytes:
        return f"the whole zone would need {needed / 1e9:.2g} GB on each rank"
    zone, surface = (
        zone_seconds(job, crystal, level),
        ladder_seconds(level.medium) + surface_cost(job, level.medium).seconds,
    )
    if is_urgent and zone > max(_FAR_LONGER * surface, _SHORT):
        return f"the whole zone would take about {zone / surface:.0f} times as long"
    return None
