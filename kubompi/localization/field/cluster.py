"""Δ(b) of centres so close that one cutoff holds them all. Mostly there is only one.

The steps are: a subspace of the basis, a table of the pair sums in a ball, the harmonics that matter, and the sums
over Landau levels on each plane. Each step is refined until it is within its share of the tolerance.
"""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.bse.basis import Basis
from kubompi.bse.solver import BEYOND_REACH, Segment
from kubompi.localization import budget
from kubompi.localization.diffusion import Diffusion, geometric_mean
from kubompi.localization.field.ball import Ball, Projection
from kubompi.localization.field.curve import Curve, computed_fields, error_scale, interpolate
from kubompi.localization.field.disc import Disc
from kubompi.localization.field.geometry import RULE_ERROR, FieldSymmetry, Slicing, plane_area
from kubompi.localization.field.landau import zero_field
from kubompi.localization.field.laws import one_mode
from kubompi.localization.field.planes import FEWEST_LEVELS, QUARTIC, Cutoff, Planes
from kubompi.localization.field.sizes import DEGREES, SUBSPACES, TABLE_BYTES, most_levels, table_bytes
from kubompi.localization.field.subspace import ranked_directions
from kubompi.localization.modes.table import Mode
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout, split_layout
from kubompi.zone.interpolation import SinhNodes, nodes_needed, scale_with_node_at
from kubompi.zone.sphere import Sphere

CLEAR = 26.0
"""A centre at y = u²/2b above this is clear of another's cutoff, which ends at y = 21."""
FADING = 2.4
"""The momenta beyond u add at most about (FADING · √(1/l_φ² + b/2) / u)⁴ of Δ. A Rashba band comes closest to that."""
FARTHEST = 3.0
"""In 1/l: no cutoff is moved beyond this. Further out lie the kinks of F at 2k_F, which add terms of the order
(ω_c τ)² σ, as does the classical magnetoresistance that the theory leaves out."""
_AMPLIFICATION = 2.0
"""Δ goes at most as the square of D, so its relative error is at most twice that of F."""
_IN_LEVELS = 3.0
"""A harmonic enters the levels through its derivatives, and so up to three times as much as the mean over a ring."""
_SMALL_RANK = 12
"""A smaller basis costs less than the pair sums that would choose a subspace of it, and its levels at
one field take some 10 ms."""


@dataclass(frozen=True, eq=False)
class FieldProblem:
    """Attributes:
    coherence_lengths: l_φ in Å, for the mean D.
    longest: how many times longer than that the l_φ of a slow mode can be.
    direction: of the field, Cartesian; unused in 2D.
    modes: the slow ones, for the size of the errors where they cancel.
    is_part: see `Planes`.
    """

    layout: Layout
    basis: Basis
    diffusion: Diffusion
    coherence_lengths: Real
    longest: float
    direction: Real
    tolerance: float
    modes: Sequence[Mode] = ()
    is_part: bool = False

    @property
    def dephasing_l(self) -> Real:
        """The least 1/l_φ² of any mode."""
        return np.asarray((self.longest * self.coherence_lengths) ** -2)

    @property
    def area(self) -> float:
        return plane_area(self.diffusion, self.direction)


class _Probes(NamedTuple):
    """The subspace, empty for the whole basis, and F from the whole basis at the probes."""

    subspace_nr: Complex
    exact_qlv: Real


@dataclass(frozen=True, eq=False)
class Cluster:
    """Attributes:
    pole_ci: the u of all its centres from the middle one, `centre`.
    room: the distance from that to the nearest other centre.
    size_b: the positive fields wanted, all up to `top`, the field of the outermost cutoff.
    floats: see `Planes`.
    """

    problem: FieldProblem
    centre: Real
    pole_ci: Real
    room: float
    size_b: Real
    top: float
    floats: bool = False

    def curve(self) -> Curve:
        """(n_b, n_l, d, d). The levels double until they are within the tolerance, stop gaining, or no more fit."""
        problem, diffusion, world = self.problem, self.problem.diffusion, self.problem.layout.world
        per_octave = 1 if problem.tolerance > 2e-3 else 2
        field_j = world.broadcast(computed_fields(self._resolved_b, self.top, per_octave))
        cutoff, excess = Cutoff(FEWEST_LEVELS, self._radius), np.inf
        while True:
            planes, relative_error = self._planes(cutoff)
            monitor, is_quick = problem.layout.monitor, self._projection.rank <= _SMALL_RANK
            with split_layout(world, world.size, monitor) as alone, monitor.unsaved() if is_quick else nullcontext():
                curve = planes.curve(alone, f"sums in {cutoff.levels} levels, {len(self._signs)} signs", field_j)
            if self.floats:
                curve = curve._replace(even=curve.even - curve.even[-1])
            at_fields = self._as_tensors(curve)
            allowed_jlij = budget.SHELLS * problem.tolerance * error_scale(diffusion, field_j, at_fields.even)
            before, excess = excess, (at_fields.error / allowed_jlij)[field_j <= 1.001 * self.size_b.max()].max()
            cutoff = Cutoff(2 * cutoff.levels, self._radius)
            if world.broadcast(self.floats or not 1 < excess < before / 2 or not self._fits(cutoff, field_j)):
                break
        curve = self._as_tensors(interpolate(field_j, curve, self.size_b, problem.area / problem.coherence_lengths**2))
        own_blij = diffusion.spread_over_axes(self._basis.field_error(self.size_b, self._mass_l))
        size_blij = np.maximum(diffusion.size(curve.even, 0), diffusion.spread_over_axes(self._uncancelled_bl))
        return curve._replace(error=curve.error + own_blij + relative_error * size_blij)

    @property
    def _uncancelled_bl(self) -> Real:
        """Δ if all its modes had one sign. Each has its own error, also where they cancel."""
        diffusion, total_lb = self.problem.diffusion, np.zeros((len(self._mass_l), len(self.size_b)))
        for mode in self.problem.modes:
            if diffusion.distances(mode.reduced_q[None], self.centre[None]).item() <= (self._radius + self.room) / 2:
                square_l = (self._mass_l * mode.lifetime + mode.gap) / geometric_mean(mode.diffusion_ij)
                forms = [one_mode(diffusion.dimensions, self.size_b / self.problem.area, x) for x in square_l]
                total_lb += abs(mode.weight) / 2 * np.array(forms)
        return total_lb.T

    def _fits(self, cutoff: Cutoff, field_j: Real) -> bool:
        """Whether the levels are within the memory, the reach of the basis, `FARTHEST`, and half the way to the next
        centre."""
        top, weakest = field_j[[0, -1]] / self.problem.area
        return bool(
            cutoff.size(weakest) <= most_levels(self._projection.rank)
            and cutoff.reach(top) <= BEYOND_REACH * self._basis.reach
            and math.sqrt(2 * top * cutoff.middle(top))
            <= min(self.room / 2, self._radius + FARTHEST / self.problem.diffusion.mean_free_path)
        )

    def _as_tensors(self, curve: Curve) -> Curve:
        dual_vij, reversal = self._symmetry.dual_vij, self._symmetry.reversal
        tensors = Curve(*map(np.tensordot, curve, (dual_vij, dual_vij, np.abs(dual_vij)), (1, 1, 1)))
        if reversal is None:
            return tensors
        tensors = tensors._replace(odd=tensors.even) if len(self._signs) == 1 else tensors
        image = tensors.turned(reversal.on_vectors, -1)
        return Curve((tensors.even + image.even) / 2, (tensors.odd + image.odd) / 2, tensors.error)

    @cached_property
    def _signs(self) -> tuple[int, ...]:
        """Of the fields to compute. A basis that breaks the symmetry between them leaves a false term linear in b."""
        reversal = self._symmetry.reversal
        is_kept = reversal is not None and self._basis.keeps(reversal) and not self._probes.subspace_nr.size
        return (1,) if is_kept else (1, -1)

    @cached_property
    def _basis(self) -> Basis:
        return self.problem.basis.near(self.centre)

    @cached_property
    def _symmetry(self) -> FieldSymmetry:
        group = self.problem.basis.group.fixing(self.centre[None])
        return self.problem.layout.world.broadcast(FieldSymmetry.of(group, self.problem.direction))

    @cached_property
    def _radius(self) -> float:
        return float(np.linalg.norm(self.pole_ci, axis=1).max())

    @property
    def _weak(self) -> float:
        """The b l_φ² below which Δ is b²."""
        return math.sqrt(budget.WEAK_FIELDS * self.problem.tolerance / QUARTIC)

    @cached_property
    def _resolved_b(self) -> Real:
        """The wanted fields, none below that where Δ is b² for every l_φ."""
        weakest = 0.0 if self.floats else self._weak * self.problem.dephasing_l.min() * self.problem.area
        return np.maximum(self.size_b, min(weakest, self.size_b.max()))

    @cached_property
    def _widths(self) -> tuple[float, float]:
        """The least and the greatest distance from a pole, in u, that the wanted fields feel."""
        weakest, strongest = self._resolved_b.min() / self.problem.area, self.size_b.max() / self.problem.area
        # Within √(b/200) of its pole, a plane's logarithm adds less to Δ than the rule's error.
        finest = weakest if self.floats else weakest / 200 + self.problem.dephasing_l.min()
        return math.sqrt(finest), math.sqrt(strongest + self.problem.coherence_lengths.min() ** -2)

    @cached_property
    def _mass_l(self) -> Real:
        return self.problem.diffusion.masses(self.problem.coherence_lengths)

    @cached_property
    def _probe_radii(self) -> Real:
        """Where approximations of F are checked: in the lowest levels of the strongest field, and in the shells."""
        outermost = 4 * math.sqrt(self.top / self.problem.area)
        lowest = min(2**0.5 * self._widths[1], outermost)
        return np.append(0.4 * lowest, np.geomspace(lowest, outermost, 4)) + self._radius

    @cached_property
    def _probe_qi(self) -> Real:
        """Vectors u of those lengths, and one on the flank of each pole, where the weakest field feels it."""
        d, weakest = len(self.centre), math.sqrt(self._resolved_b.min() / self.problem.area)
        nearest = min(max(self._widths[0], weakest), self._probe_radii[1])
        u_qi = np.vstack(
            [self.pole_ci + _generic_vectors(d, np.array([nearest]), 1.9), _generic_vectors(d, self._probe_radii, 0.7)]
        )
        if self._is_flat:
            axes_xi = self._slicing.axes_xi
            u_qi = u_qi @ axes_xi.T @ axes_xi + self._slicing.offset_si[self._nearest_plane(u_qi)]
        return self.problem.layout.world.broadcast(u_qi)

    def _momenta(self, u_qi: Real) -> Real:
        return self.centre + u_qi @ self.problem.diffusion.to_reduced

    def _mismatch(self, found_qlv: Real, exact_qlv: Real, distance_q: Real) -> float:
        """The relative error of Δ from one of F. Each octave of u counts alike, up to where the field fades."""
        square_q1, dephasing_l = distance_q[:, None] ** 2, self.problem.coherence_lengths**-2
        felt_l = FADING**2 * (dephasing_l + self.size_b.max() / self.problem.area / 2)
        weight_ql1 = ((square_q1 + dephasing_l) * np.minimum(felt_l / square_q1, 1) ** 2)[..., None]
        error_lv, size_lv = (np.abs(weight_ql1 * x).max(axis=0) for x in (found_qlv - exact_qlv, exact_qlv))
        return _AMPLIFICATION * float((error_lv / (size_lv + 1e-300)).max())

    def _probe_error(self, projection: Projection, symbol_qpnm: Complex, exact_qlv: Real) -> float:
        """From the symbols at all probes, or at the first few."""
        count, found_qlv = len(symbol_qpnm), zero_field(symbol_qpnm, self._mass_l, projection.lifetime_nm)
        distance_q = np.linalg.norm(self._probe_qi[:, None] - self.pole_ci, axis=-1).min(axis=1)
        return self._mismatch(np.concatenate([found_qlv, exact_qlv[count:]]), exact_qlv, distance_q)

    @cached_property
    def _probes(self) -> _Probes:
        # These need all ranks, so they are made before one group takes the work.
        basis, probe_qx, symmetry = self._basis, self._momenta(self._probe_qi), self._symmetry
        return self.problem.layout.deal(
            "probes",
            lambda group, _: self._probe(basis.on(group), group, probe_qx, symmetry.direction_vi),
            [None],
            _Probes,
        )[0]

    def _probe(self, basis: Basis, group: Communicator, probe_qx: Real, direction_vi: Real) -> _Probes:
        """F at the probes, and the smallest subspace that gives it."""
        sums_qpnm, whole = basis.pair_sums(probe_qx), Projection(basis, self.centre, direction_vi)
        exact_qlv = zero_field(whole.symbol(probe_qx, whole.sums(probe_qx, sums_qpnm)), self._mass_l, basis.lifetime_nm)
        if basis.rank > _SMALL_RANK and not basis.is_minimal:
            radii = np.array([self._widths[1], max(self._widths[1], 2 * self.top**0.5)] * 3) + self._radius
            learn_qx = self._momenta(_generic_vectors(len(self.centre), radii, 0.3))
            ranked_nr, needed = group.broadcast(
                ranked_directions(basis, self.centre, learn_qx, basis.pair_sums(learn_qx))
            )
            for size in (size for size in SUBSPACES if size < basis.rank and min(needed, SUBSPACES[-1]) <= size):
                part = Projection(basis, self.centre, direction_vi, ranked_nr[:, :size])
                error = self._probe_error(part, part.symbol(probe_qx, part.sums(probe_qx, sums_qpnm)), exact_qlv)
                if group.broadcast(error <= budget.SUBSPACE * self.problem.tolerance) or size == SUBSPACES[-1]:
                    return _Probes(ranked_nr[:, :size], exact_qlv)
        return _Probes(np.zeros(0, dtype=complex), exact_qlv)

    @cached_property
    def _projection(self) -> Projection:
        subspace_nr = self._probes.subspace_nr
        return Projection(
            self._basis, self.centre, self._symmetry.direction_vi, subspace_nr if subspace_nr.size else None
        )

    @cached_property
    def _slicing(self) -> Slicing:
        problem, room = self.problem, (self.room - self._radius) / 2
        return problem.layout.world.broadcast(
            Slicing.across(
                problem.diffusion, problem.direction, self.pole_ci, self._widths, room, self._symmetry.is_mirrored
            )
        )

    @cached_property
    def _is_flat(self) -> bool:
        """Whether each plane needs a flat ball of its own: in a layered metal one ball would span many zones."""
        reach = Cutoff(FEWEST_LEVELS, self._radius).reach(self.top / self.problem.area)
        return self.problem.layout.world.broadcast(
            len(self.centre) == 3 and reach > 1.5 * self.problem.diffusion.zone_radius
        )

    def _nearest_plane(self, u_qi: Real) -> Integer:
        return np.asarray(np.linalg.norm(u_qi[:, None] - self._slicing.offset_si, axis=-1).argmin(axis=1))

    def _planes(self, cutoff: Cutoff) -> tuple[Planes, float]:
        """The planes for a cutoff, and the relative error of Δ that they leave apart from the shells."""
        problem, reach = self.problem, cutoff.reach(self.top / self.problem.area)
        ball_s, extent, error = self._balls(f"ball for {cutoff.levels} levels", reach)
        nodes = SinhNodes(reach, extent.scale, extent.nodes)
        band, band_error = problem.layout.world.on_root(lambda: self._band(ball_s, nodes))
        dephasing = self._mass_l, problem.dephasing_l, self._weak
        planes = Planes(
            ball_s, self._slicing, nodes, band, cutoff, self._signs, *dephasing, self.floats, problem.is_part
        )
        return planes, error + band_error + RULE_ERROR * (len(self.centre) == 3) + _AMPLIFICATION * self._basis.error

    def _balls(self, label: str, reach: float) -> tuple[list[Ball], Segment, float]:
        """The ball of each plane, refined until it gives F at the probes, stops improving, or would be too large."""
        problem, diffusion, projection, slicing = self.problem, self.problem.diffusion, self._projection, self._slicing
        world, d = problem.layout.world, len(self.centre)
        middle_si, axes_xi = (slicing.offset_si, slicing.axes_xi) if self._is_flat else (np.zeros((1, d)), np.eye(d))
        radius = reach if self._is_flat else math.hypot(reach, float(np.linalg.norm(slicing.offset_si, axis=1).max()))
        # An error at a pole acts as a mass. So the nodes crowd about the poles, and one lies on the farthest.
        smooth = min(diffusion.smooth_scale, 3 * self._radius) if self.floats else diffusion.smooth_scale
        # D is a second derivative of the table, which loses a digit; that mass must be small beside b, which loses two.
        target = budget.FIRST_NODES * problem.tolerance / (100 if self.floats else 10)
        # The roughest sphere has three harmonics, which serve as long as the lowest levels are diffusive.
        is_diffusive = self._probe_radii[1] < 0.6 * diffusion.smooth_scale and not self.floats
        degrees = DEGREES[len(axes_xi)][world.broadcast(len(axes_xi) == 3 and not is_diffusive) :]
        best: tuple[list[Ball], Segment, float] | None = None
        for degree in degrees:
            count = world.broadcast(nodes_needed(radius, smooth, target))
            sphere = Sphere.of_degree(len(axes_xi), degree, world)
            size = len(middle_si) * table_bytes(sphere, count, len(projection.direction_vi), projection.rank)
            if best and size > TABLE_BYTES:
                break
            scale = scale_with_node_at(self._radius, radius, smooth, count) if self.floats else smooth
            extent = Segment(self.centre, self.centre, radius, scale, count)
            tabulate = partial(
                Ball.tabulate,
                problem.layout,
                projection=projection,
                extent=extent,
                to_reduced=diffusion.to_reduced,
                sphere=sphere,
                axes_xi=axes_xi,
            )
            ball_s = [
                tabulate(f"{label}, degree {degree}, {count} nodes, at {n}", middle_i=x)
                for n, x in enumerate(middle_si)
            ]
            ball_s *= len(slicing.weight_s) // len(ball_s)
            symbol_qpnm = self._at_probes(ball_s)
            error = world.broadcast(self._probe_error(projection, symbol_qpnm, self._probes.exact_qlv))
            # What no finer ball removes is the subspace's error, or the noise of the k-points.
            is_stuck = best is not None and error > best[2] / 2
            best = ball_s, extent, error
            # Next to a pole, any sphere has enough harmonics, and only the nodes can be at fault.
            at_poles = self._probe_error(projection, symbol_qpnm[: len(self.pole_ci)], self._probes.exact_qlv)
            target /= 10 if world.broadcast(self.floats or at_poles > budget.FIRST_NODES * problem.tolerance) else 1
            if error <= budget.BALL * problem.tolerance or is_stuck:
                break
        assert best is not None
        return best

    def _at_probes(self, ball_s: list[Ball]) -> Complex:
        if not self._is_flat:
            return ball_s[0].symbol(self._probe_qi)
        probes = zip(self._nearest_plane(self._probe_qi), self._probe_qi, strict=True)
        return np.concatenate([ball_s[plane].symbol(u_i[None]) for plane, u_i in probes])

    def _band(self, ball_s: list[Ball], nodes: SinhNodes) -> tuple[int, float]:
        """The fewest harmonics that keep the mean of F over rings, and their error. Diffusion itself has two."""
        slicing, distance_q = self._slicing, self._probe_radii
        plane = int(np.abs(slicing.clearance_s - distance_q[0]).argmin())
        ball, offset_i = ball_s[plane], slicing.offset_si[plane]
        # One plane costs too little to be worth any error.
        if (len(slicing.weight_s) == 1 and ball.projection.rank <= _SMALL_RANK) or self._radius:
            return ball.sphere.harmonics, 0.0

        disc = Disc(ball, offset_i, slicing.axes_xi, nodes, ball.sphere.harmonics)

        def means(band: int) -> Real:
            return disc.narrowed(band).ring_means(distance_q, 4 * ball.sphere.harmonics, self._mass_l)

        exact_qlv = means(ball.sphere.harmonics)
        for band in (band for band in (2, 3, 4, 6, 9, 14) if band < ball.sphere.harmonics):
            if (
                error := _IN_LEVELS * self._mismatch(means(band), exact_qlv, distance_q)
            ) <= budget.HARMONICS * self.problem.tolerance:
                return band, error
        return ball.sphere.harmonics, 0.0


def _generic_vectors(dimensions: int, radius_q: Real, turn: float) -> Real:
    """Vectors of these lengths, a golden angle apart, in directions that no symmetry favours."""
    angle_q = turn + 2.4 * np.arange(len(radius_q))
    direction_qi = np.column_stack([np.cos(angle_q), np.sin(angle_q), np.cos(1.7 * angle_q)])[:, :dimensions]
    return np.asarray(direction_qi * (radius_q / np.linalg.norm(direction_qi, axis=1))[:, None])
