"""What each route would take, in core seconds and bytes. These guide a choice, and never enter a result.

The counts of passes and momenta are round figures from the shipped jobs, and can be off by a factor of three.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kubompi.bse.cost import GEMM_FLOPS, green_seconds
from kubompi.job.plan import Job
from kubompi.job.responses import OF_OPERATORS
from kubompi.medium.green import Medium
from kubompi.medium.system import System
from kubompi.pipeline.kpoints.auto import GROWTH, smallest_mesh
from kubompi.pipeline.kpoints.surface import FEWER_POINTS
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.validity import PERIOD_NEEDED
from kubompi.zone.mesh import Mesh

_ADAPTED_PER_CROSSING = 400
"""Points of the third adapted set, for each point of the first Fermi surface."""

_RESPONSE_LADDERS = 10
"""What the surface term and the heights of the sea cost, in conductivities."""
_MOMENTA = {2: 200, 3: 1000}
"""At which the rays and the tables of a job take pair sums, before symmetry."""

_FIELD_SECONDS = {2: 2.0, 3: 15.0}
"""The Landau levels of one set of points, for a basis of 20."""


class SurfaceCost(NamedTuple):
    """Of the cooperon: core seconds, the bytes that the ranks share, and those that each holds."""

    seconds: float
    bytes: float
    table_bytes: float


def zone_bytes(job: Job, crystal: System) -> float:
    """On each rank: ten matrices of the channels for the ladder, or forty for each term of the cooperon."""
    matrices = 10 if job.localization is None else 40 * (1 + crystal.model.dimensions) ** 2
    return 16.0 * len(crystal.channels) ** 2 * matrices


def zone_seconds(job: Job, crystal: System, rough: Level, points: int | None = None) -> float:
    """On so many points, or on the third and usually last set. `rough` lies on the first Fermi surface."""
    d, channels, orbitals = crystal.model.dimensions, len(crystal.channels), crystal.model.orbitals
    if points is None:
        mesh = smallest_mesh(crystal, rough.diffusion, PERIOD_NEEDED[d] * GROWTH**2)
        points = min(mesh.count, _ADAPTED_PER_CROSSING * rough.medium.system.kpoints.count)
    system = replace(crystal, kpoints=Mesh((1,) * (d - 1) + (points,)))
    pair_seconds = points * 8 * min(channels, orbitals**2) ** 2 * (channels / orbitals**2 + 1) ** (1 / d) / GEMM_FLOPS
    images, solve_seconds = len(np.unique(crystal.group.on_reduced, axis=0)), 100 * 8 * channels**3 / GEMM_FLOPS
    seconds = 2 * (40 * green_seconds(system, 1) + 2 * pair_seconds) / images + solve_seconds
    if set(job.responses) & set(OF_OPERATORS):
        seconds *= _RESPONSE_LADDERS
    if job.localization is not None:
        sums_seconds = green_seconds(system, 1 + 2 * d) + (1 + 4 * d + d * d) * pair_seconds / 4
        seconds += 1.5 * _MOMENTA[d] * (sums_seconds / images + solve_seconds)
    return float(seconds)


def ladder_seconds(rough: Medium) -> float:
    """On the Fermi surface: an eigenproblem for each of some ten times the points of the first."""
    system = rough.system
    return 0.3 + 1e-5 * system.kpoints.count * (10 + system.model.orbitals**2) / len(system.group.unitary())


def surface_cost(job: Job, medium: Medium) -> SurfaceCost:
    if job.localization is None:
        return SurfaceCost(0.0, 0.0, 0.0)
    model, channels, d = medium.system.model, len(medium.system.channels), medium.system.model.dimensions
    points = max(min(medium.system.kpoints.count, 4 * FEWER_POINTS), FEWER_POINTS * (d - 1) ** 2)
    rows, terms = points * (2 // model.spin_degeneracy) ** 2, 1 + 2 * d + d * (d + 1) // 2
    large, small = (min(rank, 2 * channels or rank) for rank in (100, 24))
    basis_flops = large * (8 * points * channels + 1000 * rows * large)
    seconds = 1 + 2 * (basis_flops + _MOMENTA[d] / 3 * 8 * terms * rows * small**2) / GEMM_FLOPS
    has_field = bool(job.localization.magnetic_fields or job.localization.measurement)
    seconds += has_field * 2 * _FIELD_SECONDS[d] * (0.1 + (small / 20) ** 3)
    return SurfaceCost(seconds, 16.0 * rows * 7 * large, has_field * 16.0 * 30 * (28 * small) ** 2)
