"""Fewer points for the cooperon, which cannot use the symmetry and costs r² for each.

A thin tube or a saddle point needs a fine grid to be weighed, but not many points to be represented. So the points
are gathered into clusters in k and v, and one member takes each cluster's weight. The weights are then tilted as little
as possible, w → w exp(λ·f), until the sums f that set ν, ħ/τ and the diffusion are those of all points.
"""

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.model.lattice import shortest_basis
from kubompi.surface.points import Points

_ROUNDS = 3
"""Of moving each representative to the middle of its cluster. More gain nothing."""

_FEWEST = 3
"""Representatives of each band, however little it weighs."""

_TILT_STEPS = 8
_FEWEST_TO_TILT = 20
"""A band with fewer representatives in the wedge is tilted only with all the others."""


def thinned(points: Points, reciprocal: Real, rate_c: Real, count: int, is_even: bool) -> Points:
    """About `count` points on the whole surface.

    Args:
        rate_c: Γ at each point of the wedge.
        is_even: whether a symmetry takes k to −k, which the points are then to keep.
    """
    from scipy.spatial import KDTree

    group, d = points.group, len(reciprocal)
    inverts_g = (group.on_reduced == -np.eye(d)).all(axis=(1, 2))
    sign_s = np.array([1, -1] if is_even and not inverts_g.any() else [1])
    turn_gxx, turn_gij = (
        (sign_s[:, None, None, None] * x).reshape(-1, d, d) for x in (group.on_reduced, group.on_vectors)
    )
    basis = shortest_basis(reciprocal)
    length_x, speed_c = np.linalg.norm(basis @ reciprocal, axis=1), np.linalg.norm(points.velocity_ci, axis=1)
    # A turn of the velocity by one radian counts as a step by the radius of a sphere with the surface's area.
    area = float(points.weight_c / points.bands_c @ speed_c * abs(np.linalg.det(reciprocal)))
    radius = (area / (2 * np.pi * (d - 1))) ** (1 / (d - 1)) / 2

    def place(reduced_kx: Real, velocity_ki: Real, band_k: Integer) -> Real:
        direction_ki = velocity_ki / (np.linalg.norm(velocity_ki, axis=1, keepdims=True) + 1e-300)
        within_kx = reduced_kx @ np.linalg.inv(basis) % 1 * length_x % length_x
        return np.column_stack([within_kx, radius * (2 + direction_ki), 10 * radius * band_k])

    box = np.array([*length_x, *[8 * radius] * d, 10 * radius * (points.band_c.max() + 2)])
    all_px = place(points.reduced_px, points.velocity_pi, points.band_c[points.source_p])
    chosen = _spread(points, points.weight_c * np.sqrt(speed_c), count / len(turn_gxx))
    for last in [False] * _ROUNDS + [True]:
        image_nx, image_ni = (
            (x[chosen] @ turn.swapaxes(1, 2)).reshape(-1, d)
            for x, turn in ((points.reduced_cx, turn_gxx), (points.velocity_ci, turn_gij))
        )
        centre_nx = place(image_nx, image_ni, np.tile(points.band_c[chosen], len(turn_gxx)))
        # Nudged, since a point on a mirror plane is equally far from two images, and rounding must not decide.
        tree = KDTree(centre_nx, boxsize=box)
        nearest_p = tree.query((all_px + 1e-9 * radius * np.sqrt(np.arange(len(box)) + 2)) % box)[1]
        # A representative on such a plane coincides with some of its images, and the first of them stands for all.
        nearest_p = np.array([min(same) for same in tree.query_ball_point(centre_nx, 1e-9 * radius)])[nearest_p]
        if not last:
            chosen = _middles(points, all_px, centre_nx[: len(chosen)], box, nearest_p, chosen)
    gathered_n = np.bincount(nearest_p % len(chosen), points.weight_p, len(chosen)).astype(float)
    weight_n = _tilted(points, rate_c, chosen, gathered_n)

    source_c, sign_c = np.tile(chosen, len(sign_s)), np.repeat(sign_s, len(chosen))[:, None]
    operation_p, source_p = np.indices((len(group), len(source_c))).reshape(2, -1)
    reduced_cx, velocity_ci = sign_c * points.reduced_cx[source_c], sign_c * points.velocity_ci[source_c]
    image_pxx = sign_c[source_p, :, None] * group.on_reduced[operation_p]
    reduced_px = np.einsum("pxy,py->px", image_pxx, points.reduced_cx[source_c[source_p]])
    velocity_pi = np.einsum("pij,pj->pi", group.on_vectors[operation_p], velocity_ci[source_p])
    twin_p = KDTree(all_px, boxsize=box).query(place(reduced_px, velocity_pi, points.band_c[source_c[source_p]]))[1]
    forward_p = image_pxx.reshape(len(source_p), -1) @ 3.0 ** np.arange(d * d) ** 1.1 > 0
    weight_c = np.tile(weight_n, len(sign_s)) / len(sign_s)
    wedge = reduced_cx, velocity_ci, weight_c, points.band_c[source_c], points.bands_c[source_c]
    return Points(group, *wedge, operation_p, source_p, points.sheet_p[twin_p].copy, forward_p)


def _spread(points: Points, worth_c: Real, count: float) -> Integer:
    """Points at even steps of the running sum of their worth, band by band."""
    chosen = []
    for band in np.unique(points.band_c[worth_c > 0]):
        running_c = np.cumsum(worth_c * (points.band_c == band))
        share = max(_FEWEST, round(count * running_c[-1] / worth_c.sum()))
        chosen.append(np.searchsorted(running_c, running_c[-1] * (np.arange(share) + 0.4321) / share))
    return np.unique(np.concatenate(chosen))


def _middles(points: Points, all_px: Real, centre_nx: Real, box: Real, nearest_p: Integer, chosen: Integer) -> Integer:
    """For each cluster, the point of the wedge that stands for the member nearest to its mean."""
    member = np.flatnonzero((nearest_p < len(chosen)) & (points.weight_p > 0))
    cluster_m, weight_m = nearest_p[member], points.weight_p[member]
    apart_mx = (all_px[member] - centre_nx[cluster_m] + box / 2) % box - box / 2
    mean_nx: Real = np.column_stack([np.bincount(cluster_m, weight_m * x, len(chosen)) for x in apart_mx.T])
    mean_nx = mean_nx / (np.bincount(cluster_m, weight_m, len(chosen))[:, None] + 1e-300)
    distance_m = np.linalg.norm(apart_mx - mean_nx[cluster_m], axis=1)
    order = np.lexsort((points.source_p[member], (distance_m / box.min()).round(9), cluster_m))
    clusters, first = np.unique(cluster_m[order], return_index=True)
    moved = chosen.copy()
    moved[clusters] = points.source_p[member[order[first]]]
    return np.unique(moved)


def _tilted(points: Points, rate_c: Real, chosen: Integer, weight_n: Real) -> Real:
    square_cij = points.group.average(points.velocity_ci[:, :, None] * points.velocity_ci[:, None])
    size_i = np.sqrt(np.einsum("c,cii->i", points.weight_c, square_cij) / points.weight_c.sum()) + 1e-100
    square_cij, rate_c = square_cij / np.outer(size_i, size_i), rate_c / np.average(rate_c, weights=points.weight_c)
    square_c = np.trace(square_cij, axis1=1, axis2=2)
    plain_cf = np.column_stack([np.ones(len(rate_c)), rate_c, square_c, square_c / rate_c])
    bands = [
        band
        for band, count in zip(*np.unique(points.band_c[chosen], return_counts=True), strict=True)
        if count >= _FEWEST_TO_TILT
    ]
    by_band = [plain_cf * (points.band_c == band)[:, None] for band in bands]
    feature_cf = np.hstack([plain_cf, square_cij.reshape(len(rate_c), -1) / rate_c[:, None], *by_band])
    wanted_f, feature_nf = points.weight_c @ feature_cf, feature_cf[chosen]
    for _ in range(_TILT_STEPS):
        slope_ff = feature_nf.T * weight_n @ feature_nf
        # Sums that the points hardly tell apart would need a wild tilt, and are left as they are.
        tilt_f = np.linalg.solve(
            slope_ff + 1e-4 * weight_n.sum() * np.eye(len(slope_ff)), wanted_f - weight_n @ feature_nf
        )
        weight_n = weight_n * np.exp(np.clip(feature_nf @ tilt_f, -0.2, 0.2))
    return weight_n
