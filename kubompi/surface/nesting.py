"""The momenta Q at which the cooperon may be slow: where k → Q − k maps a sheet of the Fermi surface onto the surface.

Such a map takes each point to one with the opposite velocity. So pairs of such points vote for Q = k + k′, to within a
step of the grid. Near each vote, and near zero, the energy ε(Q − k) − μ is linear in Q, and random triples of points
single out the Q at which it vanishes for many of them at once. That also finds a spin helix, however close to zero.
"""

from functools import partial

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.model.lattice import nearest_images
from kubompi.surface.crossings import Crossings
from kubompi.surface.multiplets import Candidates
from kubompi.surface.points import Points
from kubompi.surface.surface import Surface

_SAMPLES = 32
"""Points of each sheet."""

_MOST_SHEETS = 12
_MOST_VOTES = 6
"""The sheets with the most states are searched, and for each, the places with the most votes."""

_LEAST_CROSSED = 0.02
"""Of the states. A smaller piece that runs through a crossing is a fragment, parted from its sheet by bends."""

_NEIGHBOURS = 24
"""In velocity, that a point votes with: a few on each of the six valleys of silicon."""

_SHARE = 0.3
"""Of a sheet's points that must take part. Half do in a spin helix, where the sheets of the two spins cross."""

_ISOTROPY = 0.6
"""The points that take part must move in every direction, at least this much as the sheet does. Two sheets that only
touch along an arc have no slow mode."""

_TRIES = 200
"""Of random triples: with a third of the points taking part, and two bands, one in 200 is right."""

_NEWTON_STEPS = 4

_SHARP = 0.03
"""In ħ/τ: how closely a partner must lie at μ. This tells apart exact matches that are only 1/l from each other.
Where there is none, a match within ħ/τ counts, which leaves a gap."""

_DISTINCT = 0.3
"""In 1/l. A centre that is closer to another shows there as a slow mode, whose slope leads to it."""


def nesting_vectors(surface: Surface, crossings: Crossings, rate: float) -> list[Real]:
    """Reduced, and one for each set that symmetry relates. `rate` is ħ/τ in eV. Collective."""
    points, grid, random = surface.points, crossings.nodes.grid, np.random.default_rng(0)
    place_px, velocity_pi = points.reduced_px @ np.linalg.inv(grid.basis) * grid.shape, points.velocity_pi
    band_p, least = points.band_c[points.source_p], _LEAST_CROSSED * surface.density_of_states
    # Where sheets cross, those of one band are patched together from several, each with a Q of its own.
    crossed = [
        on_p
        for on_p in _largest(points, crossings.smooth_sheets(velocity_pi))
        if np.ptp(band_p[on_p]) and points.weight_p[on_p].sum() > least
    ]
    samples = [
        random.choice(on_p, _SAMPLES, p=points.weight_p[on_p] / points.weight_p[on_p].sum())
        for on_p in _largest(points, points.sheet_p) + crossed
    ]
    origin, comm = np.zeros(len(grid.shape)), surface.comm
    samples = comm.broadcast(samples)
    votes = comm.share(lambda sample: _votes(place_px, velocity_pi, sample, grid.shape), samples)
    tries = [(sample, rough_x) for sample, own in zip(samples, votes, strict=True) for rough_x in (origin, *own)]

    def matches(attempt: tuple[Integer, Real]) -> list[Real]:
        sample, rough_x = attempt
        near = partial(_matches, surface, grid.reduced(place_px[sample]), velocity_pi[sample], grid.reduced(rough_x))
        return near(_SHARP * rate) or near(rate)

    found: list[Real] = [origin]
    for (sample, _), totals in zip(tries, comm.share(matches, tries), strict=True):
        speed = float(np.sqrt(np.mean(velocity_pi[sample] ** 2)))
        for total_x in totals:
            image_gx = np.concatenate([surface.group.on_reduced @ total_x, -surface.group.on_reduced @ total_x])
            apart = nearest_images((image_gx[:, None] - found) @ grid.reciprocal, grid.reciprocal)
            if np.linalg.norm(apart, axis=-1).min() * speed > _DISTINCT * rate:
                found.append(total_x - np.rint(total_x))
    return found[1:]


def _largest(points: Points, sheet_p: Integer) -> list[Integer]:
    """The points of the sheets with the most states, one of each set that symmetry relates."""
    weight_s = np.bincount(sheet_p, points.weight_p)
    orbit_s = np.full(len(weight_s), len(weight_s))
    np.minimum.at(orbit_s, sheet_p, sheet_p[points.source_p])
    sheets = [s for s in np.argsort(-weight_s.round(12), kind="stable") if weight_s[s] > 0]
    distinct = list({orbit_s[s]: s for s in sheets[::-1]}.values())[::-1]
    return [np.flatnonzero(sheet_p == sheet) for sheet in distinct[:_MOST_SHEETS]]


def _votes(place_px: Real, velocity_pi: Real, sample: Integer, shape: Integer) -> list[Real]:
    """In the grid's indices."""
    from scipy.spatial import KDTree

    other_sn = KDTree(velocity_pi).query(-velocity_pi[sample], min(_NEIGHBOURS, len(place_px)))[1]
    vote_vx = (place_px[sample, None] + place_px[other_sn]).reshape(-1, len(shape))
    tree = KDTree(vote_vx % shape % shape, boxsize=shape)
    near_v = tree.query_ball_point(tree.data, 1.5, p=np.inf)
    voters_v = np.array([len({vote // other_sn.shape[1] for vote in near}) for near in near_v])
    voters_v[np.abs((vote_vx + shape / 2) % shape - shape / 2).max(axis=1) < 2] = 0
    places: list[Real] = []
    while len(places) < _MOST_VOTES and voters_v[best := voters_v.argmax()] >= _SHARE * len(sample):
        apart_vx = (vote_vx - vote_vx[best] + shape / 2) % shape - shape / 2
        places.append(vote_vx[best] + apart_vx[near_v[best]].mean(axis=0))
        voters_v[np.abs(apart_vx).max(axis=1) < 3] = 0
    return places


def _matches(surface: Surface, reduced_kx: Real, velocity_ki: Real, rough_x: Real, rate: float) -> list[Real]:
    """The Q near a rough one at which many of these points have a partner within `rate` of the Fermi level."""
    d, to_reduced = len(rough_x), np.linalg.inv(surface.model.reciprocal)
    # A point lies only nearly at μ, and its partner is to lie just where it does.
    own_k1 = Candidates.at(surface.bands, reduced_kx, surface.energy, 1).offset_km

    def partners(total_x: Real) -> tuple[Real, Real]:
        """Their energies, which are huge for bands that do not move against the point; and their velocities."""
        bands = Candidates.at(surface.bands, total_x - reduced_kx, surface.energy, surface.candidate_count)
        slip_km = np.linalg.norm(bands.velocity_kmi + velocity_ki[:, None], axis=2)
        is_opposite_km = slip_km < 0.5 * np.linalg.norm(velocity_ki, axis=1)[:, None]
        return np.where(is_opposite_km, bands.offset_km - own_k1, 1e9), bands.velocity_kmi

    offset_km, moving_kmi = partners(rough_x)
    point_a, band_a = np.nonzero(offset_km < 1e9)
    if len(np.unique(point_a)) < _SHARE * len(reduced_kx):
        return []
    triple_ta = np.random.default_rng(0).integers(len(point_a), size=(_TRIES, d))
    picked = point_a[triple_ta], band_a[triple_ta]
    step_ti = -(np.linalg.pinv(moving_kmi[picked], 1e-3) @ offset_km[picked][..., None])[..., 0]
    # The bands are curved, so a long step may miss by a share of the energy that it takes up.
    moved_tkm = np.tensordot(step_ti, moving_kmi, axes=(1, 2))
    slack_t1 = rate + 0.1 * np.abs(moved_tkm[:, point_a, band_a]).mean(axis=1, keepdims=True)
    takes_part_tk = np.abs(offset_km + moved_tkm).min(axis=2) < slack_t1
    # Zero is tried by the caller.
    matches, tried = [], np.zeros((int(not rough_x.any()), d))
    for t in np.argsort(-takes_part_tk.sum(axis=1), kind="stable"):
        if takes_part_tk[t].mean() < _SHARE or len(tried) == _MOST_VOTES:
            break
        if (np.abs((tried - step_ti[t]) @ velocity_ki.T).max(axis=1) < 4 * slack_t1[t]).any():
            continue
        tried, total_x, part_k = np.vstack([tried, step_ti[t]]), rough_x + step_ti[t] @ to_reduced, takes_part_tk[t]
        for _ in range(_NEWTON_STEPS):
            near_km, slope_kmi = partners(total_x)
            nearest = np.arange(len(near_km)), np.abs(near_km).argmin(axis=1)
            miss_k = np.abs(near_km[nearest])
            part_k = miss_k < max(rate, min(3 * np.median(miss_k[part_k]), slack_t1[t, 0]))
            if part_k.mean() < _SHARE:
                break
            total_x = (
                total_x - np.linalg.lstsq(slope_kmi[nearest][part_k], near_km[nearest][part_k], 1e-3)[0] @ to_reduced
            )
        else:
            if _moves_every_way(velocity_ki, miss_k < rate):
                matches.append(total_x)
    return matches


def _moves_every_way(velocity_ki: Real, part_k: np.typing.NDArray[np.bool_]) -> bool:
    if part_k.mean() < _SHARE:
        return False
    part_ij, whole_ij = (x.T @ x / len(x) for x in (velocity_ki[part_k], velocity_ki))
    return bool(np.linalg.eigvalsh(part_ij - _ISOTROPY * whole_ij)[0] > -1e-9 * np.trace(whole_ij))
