"""Finds the slow centres: the momenta at which an eigenvalue λ of the rung T = MΠ has a sharp peak near one.

About a peak at Q a branch of T follows

    h(u) = 1/λ² − 1 = 2 (gap + Dτ |u − Q|²)

exactly for a round Fermi surface in 2D, and elsewhere up to a factor near one, also far outside the peak.

Why no centre is missed. A slow mode at Q needs a sheet of the Fermi surface to map onto the Fermi surface under
k → Q − k. The basis lists such momenta as candidates, with a finite resolution. A peak cannot hide between its
candidate and the next: as λ falls only as 1/|u − Q|, its flank is an eigenvalue of T at the candidate, and at
every centre up to 70 l⁻¹ away. So every eigenvalue above `_FAINTEST` there is examined. A flank has a slope that
points to its peak, at u = −2h ∇h/|∇h|². Flanks of equal height are told apart by diagonalising their slopes. Each
branch is then followed by its vector to its peak, and each new centre is examined in its turn.

A maximum that is not sharp, such as the ring of a Rashba triplet, belongs to the centre that it surrounds.
"""

import math
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.basis import SLOW, Basis, Candidate, Eigenmodes
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.modes.expansion import GAPLESS, STEP, Expansion, diagonals, multiplets
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout

_LOWEST_PEAK = 0.4
"""A lower peak is so broad that the grid over the zone resolves it."""
_FAINTEST = 0.01
"""A lower flank is within the noise of the k-points. Its peak is so far away that it is a candidate itself."""
_SHARP = 0.16
"""A peak is sharp if its gap is below this share of Dτ Q², so that its width is below 0.4 of its distance Q from
the next centre. A Rashba triplet has 7/15."""
_ALIKE = 1.5
"""Flanks whose h agree within this factor may be mixtures of sharp modes: their gaps split them by up to 2 `_SHARP`."""
_RISE = 0.8
"""A first step that lowers h by less was no step towards a peak. With a Dτ of ten to one it is still 0.67."""
_APART = 3.0
"""In 1/l: at this distance another peak's flank is below ¼, so a candidate's own peak need not be sharp."""
_SAME = 1e-5
"""In 1/l: how well a peak is placed. The gap that this leaves is below `GAPLESS`."""
_MISPLACED = 0.3
"""In 1/l. A basis from this distance misplaces a peak by about its square over k_F."""
_CLIMBING_STEPS = 17
"""Newton's method takes five, and three may be set back. Each step before those halves the distance, from 70/l."""
_MOST_EXAMINED = 100
"""A crystal has a few inequivalent centres. Many more mean a ridge, as of a flat Fermi surface."""
_GENERIC_DIRECTIONS = np.array([[0.93, 0.31, 0.19], [-0.27, 0.88, 0.39], [0.23, -0.35, 0.91]])
"""No symmetry makes two different slopes equal along one of these, and every slope is large along one of them."""


class _Centres(NamedTuple):
    centre_cx: Real
    is_complete: bool = True


class _Branch(NamedTuple):
    """An eigenvalue of T at a point, with its left and right vector."""

    reduced_q: Real
    value: float
    left_n: Complex
    right_n: Complex

    @property
    def height(self) -> float:
        """h."""
        return self.value**-2 - 1


def find_centres(layout: Layout, basis: Basis, diffusion: Diffusion, horizon: float = math.inf) -> Real:
    """(n_c, d): every slow centre in reduced coordinates, with its images. Where there is none, q = 0.

    Args:
        horizon: in 1/Å, for a basis whose candidates are the centres of a nearby problem. No flank is followed
            farther, and a peak counts only if it is slow.
    """

    def search(group: Communicator, _: None) -> _Centres:
        return _Search(basis.on(group), diffusion, horizon).run()

    found = layout.deal("slow modes", search, [None], _Centres)[0]
    if not found.is_complete:
        layout.monitor.warn(
            f"the search for slow modes stopped at {len(found.centre_cx)} centres: the cooperon is slow along whole "
            "ridges, as in a nearly one-dimensional metal. The table of modes and σ(B) may miss some of them"
        )
    return found.centre_cx


class _Search:
    """Collective over the ranks of the basis. Every number that a decision rests on is the first rank's."""

    def __init__(self, basis: Basis, diffusion: Diffusion, horizon: float) -> None:
        self._basis, self._diffusion, self._agree = basis, diffusion, basis.comm.broadcast
        self._path, self._horizon = diffusion.mean_free_path, horizon
        self._lowest = _LOWEST_PEAK if math.isinf(horizon) else SLOW
        self._centre_cx = self._tried_qx = self._broad_qx = np.zeros((0, diffusion.dimensions))
        self._examined = 0

    def run(self) -> _Centres:
        origin = np.zeros(self._diffusion.dimensions)
        listed = self._agree(self._basis.candidates(self._diffusion.periods, self._path))
        starts = [Candidate(origin, 0.1 / self._path), *listed]
        # All candidates come first, as they place exactly what a flank only points to.
        viewpoints = [viewpoint for start in starts if (viewpoint := self._visit(*start)) is not None]
        while viewpoints and self._examined < _MOST_EXAMINED:
            self._examined += 1
            for flank, u_i in self._flanks(viewpoints.pop(0)):
                if (centre := self._follow(flank, u_i)) is not None:
                    viewpoints.append(centre)
        return _Centres(self._centre_cx if len(self._centre_cx) else origin[None], not viewpoints)

    def _visit(self, start: Real, uncertainty: float) -> Real | None:
        """Climb from a candidate. The point reached is worth examining even if it is no centre itself."""
        if not self._is_new(start, uncertainty):
            return None
        basis, (point, is_pinned) = self._basis.about(start), self._snap(start, uncertainty)
        # The flank of the lowest peak at twice the uncertainty, with a margin for a mode whose Dτ is above the mean.
        flight = max(self._path, self._diffusion.transport_length)
        if self._height(basis, point) < self._lowest * max(0.1, 0.6 / (1 + 2 * uncertainty * flight)):
            return point if not start.any() else None
        if not is_pinned and (summit := self._climb(basis, point)) is not None:
            point = summit.reduced_q
            if summit.value > self._lowest:
                basis, point = self._polished(basis, start, point)
        distance, height = self._distance(point, self._centre_cx) * self._path, self._height(basis, point)
        if height > self._lowest and (distance > _APART or self._is_sharp(point, height)):
            self._keep(point)
        return point if distance > _SAME else None

    def _follow(self, flank: _Branch, u_i: Real) -> Real | None:
        """The new point to examine that a flank leads to. It places its peak at `u_i`, to a fifth of the distance."""
        start, distance = self._agree((flank.reduced_q + u_i @ self._diffusion.to_reduced, float(np.linalg.norm(u_i))))
        if distance > self._horizon or not self._is_new(start, 0.2 * distance):
            return None
        if distance < self._basis.reach / 2:
            summit = self._climb(basis := self._basis.about(base := flank.reduced_q), start, flank, 0.2 * distance)
        else:  # Another basis, in which the flank's vectors mean nothing.
            summit = self._climb(basis := self._basis.about(base := start), start, None, 0.2 * distance)
        if summit is None:
            return None
        if self._is_sharp(summit.reduced_q, summit.value):
            summit = summit._replace(reduced_q=self._polished(basis, base, summit.reduced_q)[1])
            self._keep(summit.reduced_q)
        elif (
            summit.value < SLOW
            or self._distance(summit.reduced_q, self._broad_qx, self._centre_cx) * self._path < _APART / 2
        ):
            return None
        else:  # Two sectors that have sharp peaks have a broad one midway, from which both are seen better.
            self._broad_qx = np.vstack([self._broad_qx, self._basis.group.on_reduced @ summit.reduced_q])
        return summit.reduced_q

    def _polished(self, basis: Basis, base: Real, peak: Real) -> tuple[Basis, Real]:
        """A basis that was built about another point misplaces a peak, so one of its own climbs once more."""
        if self._distance(peak, base[None]) * self._path < _MISPLACED or (own := self._basis.about(peak)) is basis:
            return basis, peak
        summit = self._climb(own, peak)
        return own, peak if summit is None else summit.reduced_q

    def _flanks(self, viewpoint: Real) -> list[tuple[_Branch, Real]]:
        """The branches at a point that may lead to a peak, each with the u of that."""
        basis, d = self._basis.about(viewpoint), self._diffusion.dimensions
        modes = self._agree(Eigenmodes.above(basis.for_rung().centre_rung(viewpoint), _FAINTEST))
        height_a = modes.value_a.real**-2 - 1
        if not (height_a > 10 * GAPLESS).any():
            return []
        expansion, flanks = Expansion.about(basis, self._diffusion, viewpoint), []
        sets = {tuple(np.flatnonzero((h / _ALIKE < height_a) & (height_a < h * _ALIKE))) for h in height_a}
        for alike in (list(one) for one in sorted(sets) if one and height_a[one[0]] > 10 * GAPLESS):
            value_a, right_na, left_an = modes.value_a[alike], modes.right_na[:, alike], modes.left_an[alike]
            slope_iab = expansion.slopes(left_an, right_na)
            diffusion_ijab = expansion.diffusion(modes, value_a.mean(), left_an, right_na)
            for direction in _GENERIC_DIRECTIONS[:d, :d]:
                mixing_ab = np.linalg.eig(np.tensordot(direction, slope_iab, 1))[1]
                numbers = (x.real for x in diagonals(mixing_ab, np.diag(value_a), slope_iab, diffusion_ijab))
                vectors = np.linalg.pinv(mixing_ab) @ left_an, (right_na @ mixing_ab).T
                for value, slope_i, diffusion_ij, left_n, right_n in zip(*numbers, *vectors, strict=True):
                    if (u_i := self._peak_of(float(value), slope_i, diffusion_ij)) is not None:
                        flanks.append((_Branch(viewpoint, float(value), left_n, right_n), u_i))
        return self._agree(flanks)

    def _peak_of(self, value: float, slope_i: Real, diffusion_ij: Real) -> Real | None:
        """The u of a branch's peak, if it looks like the flank of a sharp one."""
        if not (0 < value < 1 and slope_i.any()):
            return None
        polyak_i, newton_i = _polyak_step(value, slope_i), _newton_step(value, slope_i, diffusion_ij)
        # Newton's step finds the peak, and Polyak's overshoots it by the share gap/(Dτ Q²).
        if newton_i is not None and newton_i @ slope_i > polyak_i @ slope_i / (1 + 2 * _SHARP):
            return newton_i if np.linalg.norm(newton_i) < self._diffusion.zone_radius else None
        # The curvature of a low flank is slight and uncertain. Its slope must then suit a Dτ of a ninth of the mean.
        farthest = min(3 * np.sqrt((value**-2 - 1) / 2) / self._path, self._diffusion.zone_radius)
        return polyak_i if value < SLOW and np.linalg.norm(polyak_i) < farthest else None

    def _climb(self, basis: Basis, point: Real, flank: _Branch | None = None, clearance: float = 0.0) -> _Branch | None:
        """Up a flank's branch, or else the highest, to its peak. A step on which λ falls is halved, thrice at most.

        With a flank, None if it does not rise, or comes within `clearance` of a known centre. A peak that is not
        sharp is only placed roughly.
        """
        basis, best, step, setbacks = basis.for_rung(), flank, STEP, 0
        for _ in range(_CLIMBING_STEPS):
            if self._distance(point, self._centre_cx) < clearance:
                return None
            modes = self._agree(Eigenmodes.above(basis.centre_rung(point), _FAINTEST))
            members, branch = self._agree(_continued(modes, point, best))
            if best and not (branch and branch.height < best.height * (_RISE if best is flank else 1) + GAPLESS):
                point, setbacks = self._agree((point + best.reduced_q) / 2), setbacks + 1
                if setbacks > 3 or (best is flank and setbacks > 2):
                    break
                continue
            if (best := branch) is None:
                break
            u_i = self._agree(_ascent(Expansion.about(basis, self._diffusion, point, step), modes, members))
            stride = self._agree(float(np.linalg.norm(u_i)) * self._path)
            # A gapless peak is √(h/2)/l away, if its Dτ is the mean one. No step needs to be several times that.
            expected = math.sqrt(max(best.height, 0) / 2)
            if flank and stride < 0.1 * expected and not self._is_sharp(point, best.value):
                break
            point = self._agree(
                point + u_i * min(1, (3 * expected + STEP) / (stride + 1e-300)) @ self._diffusion.to_reduced
            )
            if stride < _SAME:
                best = best._replace(reduced_q=point)
                break
            # On a low flank a longer step lifts the slope above the noise of the k-points.
            step = min(max(stride, STEP / 2), 25 * STEP)
        if best is None or best is flank:
            return None
        return best._replace(reduced_q=self._snap(best.reduced_q, _SAME / self._path)[0])

    def _is_sharp(self, point: Real, value: float) -> bool:
        distance = self._distance(point, self._centre_cx) * self._diffusion.transport_length
        flank_gap = 1 - (1 + 2 * distance**2) ** -0.5
        return self._agree(bool(flank_gap > GAPLESS and 1 - value < _SHARP * flank_gap))

    def _height(self, basis: Basis, point: Real) -> float:
        """The highest λ."""
        return self._agree(float(np.linalg.eigvals(basis.for_rung().centre_rung(point)).real.max()))

    def _snap(self, point: Real, within: float) -> tuple[Real, bool]:
        """The point of highest symmetry nearby, and whether symmetry leaves it no way to move."""
        group = self._basis.group
        u_gi = self._diffusion.separations(group.on_reduced @ point, point[None])[:, 0]
        near_g = np.linalg.norm(u_gi, axis=1) < 2 * within
        snapped = point + u_gi[near_g].mean(axis=0) @ self._diffusion.to_reduced
        snapped = np.where(np.abs(snapped) < 1e-14, 0.0, snapped)
        return self._agree((snapped, bool(np.abs(group.on_vectors[near_g].mean(axis=0)).max() < 1e-6)))

    def _is_new(self, point: Real, within: float) -> bool:
        """Whether neither a centre nor an earlier start lies there. From now on one does."""
        is_new = self._distance(point, self._centre_cx) > within and self._distance(point, self._tried_qx) > within / 2
        if is_new:
            self._tried_qx = np.vstack([self._tried_qx, self._basis.group.on_reduced @ point])
        return is_new

    def _keep(self, centre: Real) -> None:
        for image in self._basis.group.on_reduced @ centre:
            if self._distance(image, self._centre_cx) * self._path > _SAME:
                self._centre_cx = np.vstack([self._centre_cx, image])

    def _distance(self, point: Real, *others: Real) -> float:
        return self._agree(float(self._diffusion.distances(point[None], np.vstack(others)).min(initial=np.inf)))


def _continued(modes: Eigenmodes, point: Real, branch: _Branch | None) -> tuple[list[int], _Branch | None]:
    """The multiplet at a new point that holds most of a branch, by default the highest; and the branch there."""
    sets = multiplets(modes.value_a)
    if not sets:
        return [], None
    left_n, right_n = (branch.left_n, branch.right_n) if branch else (modes.left_an[0], modes.right_na[:, 0])
    left_a, right_a = left_n @ modes.right_na, modes.left_an @ right_n
    members = max(sets, key=lambda one: abs(left_a[one] @ right_a[one]))
    value = float(modes.value_a[members].real.mean())
    return members, _Branch(
        point, value, left_a[members] @ modes.left_an[members], modes.right_na[:, members] @ right_a[members]
    )


def _ascent(expansion: Expansion, modes: Eigenmodes, top: list[int]) -> Real:
    """A step up the branch of a multiplet: Newton's where h is convex, and on a low flank none beyond Polyak's."""
    value, right_na, left_an = modes.value_a[top].mean(), modes.right_na[:, top], modes.left_an[top]
    slope_i, diffusion_ij = (
        np.trace(x, axis1=-2, axis2=-1).real / len(top)
        for x in (expansion.slopes(left_an, right_na), expansion.diffusion(modes, value, left_an, right_na))
    )
    polyak_i, newton_i = _polyak_step(value.real, slope_i), _newton_step(value.real, slope_i, diffusion_ij)
    # On a low flank the shape of the Fermi surface bends h, and a step that falls a little short is safer.
    if newton_i is None or (value.real < SLOW and np.linalg.norm(newton_i) > np.linalg.norm(polyak_i)):
        return 0.8 * polyak_i
    return newton_i


def _polyak_step(value: float, slope_i: Real) -> Real:
    """To where h would have its minimum if that were zero: −2h ∇h/|∇h|². It needs no curvature."""
    return np.asarray(value * (1 - value**2) * slope_i / (slope_i @ slope_i + 1e-300))


def _newton_step(value: float, slope_i: Real, diffusion_ij: Real) -> Real | None:
    """To the minimum of h, if it is convex. Both derivatives of h are taken times λ³/2."""
    curvature_ij = 3 * np.outer(slope_i, slope_i) / value + 2 * diffusion_ij
    return np.linalg.solve(curvature_ij, slope_i) if np.linalg.eigvalsh(curvature_ij)[0] > 0 else None
