"""δσ = (g e²/h) ∫ d^dq / (2π)^d Re F(q), for every l_φ from one set of q."""

import math
from dataclasses import replace

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.solver import BEYOND_REACH, Solver
from kubompi.localization import budget
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.integral.estimate import Estimate, weighted_sum
from kubompi.localization.integral.rays import Rays, averaged_error
from kubompi.localization.integral.regions import Annulus, Neighbourhood, Partition
from kubompi.localization.integral.rest_of_zone import STEPS_PER_REACH, grid_shape, integrate_between, integrate_rest
from kubompi.localization.modes.orbits import centre_orbits
from kubompi.parallel.layout import Layout
from kubompi.zone.interpolation import nodes_needed

ADAPTED_REACH = {2: 12.0, 3: 6.0}
"""In 1/l: how far from a slow centre an adapted set of k-points must serve."""
_FAR_CONSTANT = 0.1
"""In g e²/h: what momenta of the size of k_F add to a 2D δσ, however clean the metal. No tail shows it."""
_LARGEST_FIRST_GRID = 2**17
"""The points of a grid over the whole zone, which leaves room to refine it three times."""
# What a job at the default accuracy takes, before symmetry. Only the cost depends on these.
_PASSES_PER_TILE = 3
_TYPICAL_LINES = {2: 8, 3: 25}


def bare_correction(
    layout: Layout, solver: Solver, diffusion: Diffusion, coherence_lengths: Real, tolerance: float
) -> Estimate:
    """The paper's integral over 1/l_φ < |q| < 1/l."""
    return Rays(
        layout,
        solver.about(np.zeros(diffusion.dimensions)),
        diffusion,
        Annulus(diffusion, coherence_lengths),
        tolerance,
    ).integrate("rays")


def conserving_correction(
    layout: Layout,
    solver: Solver,
    diffusion: Diffusion,
    centre_cx: Real,
    mass_l: Real,
    tolerance: float,
    wants_constant: bool = True,
) -> Estimate:
    """The integral over the whole zone.

    Unless the constant is wanted, only the differences between the l_φ are within the tolerance, and the rest of the
    zone, which would cost the most, is extrapolated.
    """
    integrate = with_tail if has_tail(solver, diffusion, wants_constant) else over_the_zone
    return integrate(layout, solver, diffusion, centre_cx, mass_l, tolerance, wants_constant)


def has_tail(solver: Solver, diffusion: Diffusion, wants_constant: bool) -> bool:
    """Whether the rest of the zone is extrapolated. Rays that end early, in a thin zone, leave too much to that."""
    is_wide = diffusion.zone_radius * diffusion.mean_free_path > ADAPTED_REACH[diffusion.dimensions] / 2
    return math.isfinite(solver.reach) or (is_wide and not wants_constant)


def over_the_zone(
    layout: Layout,
    solver: Solver,
    diffusion: Diffusion,
    centre_cx: Real,
    mass_l: Real,
    tolerance: float,
    wants_constant: bool,
) -> Estimate:
    """Rays about each slow centre, and a grid for the rest."""
    partition = Partition(diffusion, centre_cx, _cheapest_reach(solver, diffusion, tolerance))
    near = near_centres(layout, solver, partition, mass_l, tolerance, wants_constant)
    parts = [near]
    # The thin zone of a layered metal keeps the rays short, and a whole grid as fine as their ends would be vast.
    while 2 * partition.reach > diffusion.zone_radius and _grid_points(partition) > _LARGEST_FIRST_GRID:
        inner, partition = partition, replace(partition, reach=2 * partition.reach)
        parts.append(integrate_between(layout, solver, inner, partition, mass_l))
    allowed_lij = (
        budget.GRID
        * (tolerance if wants_constant else budget.CONSTANT)
        * diffusion.size(np.sum([part.value_lij for part in parts], axis=0))
    )
    parts.append(integrate_rest(layout, solver, partition, mass_l, allowed_lij))
    return _symmetrised(solver, weighted_sum(parts, [1] * len(parts)))


def _grid_points(partition: Partition) -> int:
    return math.prod(grid_shape(partition.diffusion, partition.reach / STEPS_PER_REACH))


def with_tail(
    layout: Layout,
    solver: Solver,
    diffusion: Diffusion,
    centre_cx: Real,
    mass_l: Real,
    tolerance: float,
    wants_constant: bool,
) -> Estimate:
    """From the q near the slow centres alone. Beyond them F falls as 1/q³ up to the size of the zone, so the rest
    follows from what the last two octaves of q added. It is a constant, which l_φ hardly changes."""
    d, path = diffusion.dimensions, diffusion.mean_free_path
    # The last octave costs the most, and adds little but to the constant.
    farthest = min(ADAPTED_REACH[d] / path / (1 if wants_constant else 2), BEYOND_REACH * solver.reach)
    partition = Partition(diffusion, centre_cx, min(farthest, diffusion.zone_radius))
    near = near_centres(layout, solver, partition, mass_l, tolerance, wants_constant, shares=(1.0, 0.5, 0.25))
    whole_lij, half_lij, quarter_lij = np.split(near.value_lij, 3)
    last_lij: Real = whole_lij - half_lij
    before_lij: Real = half_lij - quarter_lij
    total = replace(near, value_lij=whole_lij, error_lij=np.split(near.error_lij, 3)[0])
    # In a layered metal the rays end early, and grids go on to where the solver's reach or the zone ends.
    while 2 * partition.reach <= farthest and len(partition.wide_directions[1]):
        inner, partition = partition, replace(partition, reach=2 * partition.reach)
        octave = _symmetrised(solver, integrate_between(layout, solver, inner, partition, mass_l))
        total, last_lij, before_lij = weighted_sum([total, octave], [1, 1]), octave.value_lij, last_lij
    if not len(partition.wide_directions[1]):
        return total
    if d == 2:
        # An octave adds a/q + b/q². Momenta near 2k_F add terms of the order 1/(k_F l) beside these.
        second_lij = before_lij / 2 - last_lij
        kohn = solver.far_share / (diffusion.fermi_size * path)
        tail_lij: Real = last_lij - 2 * second_lij / 3
        bound_lij = np.abs(second_lij) / 2 + diffusion.size(whole_lij * 0, kohn)
        bound_lij += diffusion.spread_over_axes(0.0 if wants_constant else _FAR_CONSTANT)
    else:
        # Every octave adds about as much, and the last, near k_F, is known only in size.
        octaves = max(math.log2(2 * diffusion.fermi_size / partition.reach), 0.0)
        tail_lij = octaves * last_lij
        bound_lij = (octaves + 1) * (np.abs(last_lij) + np.abs(last_lij - before_lij))
    return replace(total, value_lij=total.value_lij + tail_lij, error_lij=total.error_lij + bound_lij)


def near_centres(
    layout: Layout,
    solver: Solver,
    partition: Partition,
    mass_l: Real,
    tolerance: float,
    wants_constant: bool,
    shares: tuple[float, ...] = (1.0,),
) -> Estimate:
    """The part of the centres in a partition, and in the same at other `shares` of its reach, row after row."""
    diffusion = partition.diffusion
    orbits = centre_orbits(solver.group, diffusion, partition.centre_cx)
    parts = []
    for number in orbits:
        near, region = solver.near(partition.centre_cx[number]), Neighbourhood(partition, number, mass_l, shares)
        rays = Rays(layout, near, diffusion, region, budget.RAYS * tolerance, wants_constant)
        part = rays.integrate(f"rays about centre {number} to {partition.reach * diffusion.mean_free_path:.3g}/l")
        own_lij = near.error * diffusion.size(part.value_lij, 0) + diffusion.spread_over_axes(near.constant_error)
        parts.append(replace(part, error_lij=part.error_lij + own_lij))
    return _symmetrised(solver, weighted_sum(parts, [len(members) for members in orbits.values()]))


def _symmetrised(solver: Solver, estimate: Estimate) -> Estimate:
    group = solver.group
    error_lij = averaged_error(group.on_vectors, estimate.error_lij)
    return replace(estimate, value_lij=group.average(estimate.value_lij), error_lij=error_lij)


def _cheapest_reach(solver: Solver, diffusion: Diffusion, tolerance: float) -> float:
    """Longer rays need more nodes, and shorter ones a finer grid. The choice does not depend on the ranks."""
    (sums_seconds, solve_seconds), d = solver.seconds, diffusion.dimensions
    images = len(np.unique(solver.group.on_reduced, axis=0))
    longest_period = float(np.linalg.norm(diffusion.periods, axis=1).max())

    def seconds(reach: float) -> float:
        grid = grid_shape(diffusion, reach / STEPS_PER_REACH)
        points, tiles = math.prod(grid) / images, math.prod(grid) / math.prod(solver.tile(grid))
        lines = _TYPICAL_LINES[d] / images * (1 + reach * diffusion.mean_free_path / 10)
        passes = 2 * lines * nodes_needed(reach, diffusion.smooth_scale, budget.FIRST_NODES * tolerance)
        passes += min(points, _PASSES_PER_TILE * math.ceil(tiles / images**0.5))
        return float(passes * sums_seconds + points * solve_seconds)

    reaches = [STEPS_PER_REACH * longest_period / (factor * 2**power) for factor in (4, 6) for power in range(2, 9)]
    widest, narrowest = diffusion.zone_radius, min(1 / diffusion.mean_free_path, diffusion.zone_radius)
    return float(min([widest, *(reach for reach in reaches if narrowest <= reach <= widest)], key=seconds))
