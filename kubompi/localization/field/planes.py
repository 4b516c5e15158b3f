"""Δ(b) = δσ(b) − δσ(0) about one centre, from a few dozen Landau levels however weak the field. On each plane

    Δ(b) = S[1](b),    S[w](b) = (b/2π) Σ_n w(u² = 2b (n + ½)) Re Tr⟨n|F|n⟩ − ∫ d²u/(2π)² w(u²) Re F

Take falling fields b_0 > b_1 > …, at most an octave apart, and for each a smooth *cutoff* w_j that holds its first
few levels. Between two cutoffs lies the *shell* w_k − w_{k+1}. To the momenta of a shell, b_k and all weaker fields are
a small perturbation, so their S goes as b². Each shell is therefore summed only at the field that it is near:

    Δ(b_j) = S[w_j](b_j) + Σ_{k<j} (b_j/b_k)² S[w_k − w_{k+1}](b_k)

The part that is odd in b goes as b instead. What lies beyond w_0 is about as large as the first shell, and is error.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from kubompi.arrays import Real
from kubompi.localization.field.ball import Ball
from kubompi.localization.field.curve import Curve
from kubompi.localization.field.disc import Disc
from kubompi.localization.field.geometry import Slicing
from kubompi.parallel.layout import Layout
from kubompi.parallel.schedule import in_runs
from kubompi.zone.interpolation import SinhNodes, gauss_legendre, lagrange_weights, panel_nodes

FEWEST_LEVELS = 28
"""Their cutoff is two levels wide, and that of half the field one level: the least for which a sum over levels
equals its integral, to e^{−2π²} = 3e-9."""
QUARTIC = 0.7
"""The weak-field Δ of one mode is b² (1 − QUARTIC (b l_φ²)²), from the series of Hikami, Larkin and Nagaoka."""
_SHELL_ERROR = 0.02
"""The share of a shell in its b⁴ terms, with the fewest levels. They go as 1/y², and the shell lies at y = 5 to 11."""
_PANEL = 0.6
"""In t, with u ∝ sinh t. Seven nodes then interpolate F to 1e-7, which the subtraction needs in the weakest fields."""
_PER_DIRECTION, _PANEL_COST = 2.5, 0.25
"""The time of one direction's products in the levels, over that of one l_φ; and of a panel, over that of the levels."""
_ANGLES_ABOUT_POLES = 96
"""Poles at 0.8 of a ring's radius, the nearest that a shell comes to them, alias as 0.8^angles."""


@dataclass(frozen=True)
class Cutoff:
    """The weight ½ erfc[(y − middle)/(√2 width)] of y = u²/2b, which is n + ½ for the level n.

    About one centre it needs `levels` of them. It is widened to hold as many beyond centres at up to `radius`.
    """

    levels: int = FEWEST_LEVELS
    radius: float = 0.0

    @property
    def width(self) -> float:
        return self.levels / 14

    def middle(self, field: Real | float) -> Real:
        """5.5 widths from the poles, so that the weight there is one to 2e-8."""
        return np.asarray((math.sqrt(5.5 * self.width) + self.radius / np.sqrt(2 * field)) ** 2)

    def size(self, field: float) -> int:
        """The levels needed. The weight ends five widths past the middle, and the rest keeps the last level away."""
        return math.ceil(self.middle(field) + 8.5 * self.width - 1e-6)

    def reach(self, field: float) -> float:
        """The largest u that those levels see."""
        return math.sqrt(2 * field * (self.size(field) + 4))

    def __call__(self, field_j: Real, square_u: Real) -> Real:
        """(n_j, n_u): the cutoff of each field at each u²."""
        excess_ju = square_u / (2 * field_j[:, None]) - self.middle(field_j)[:, None]
        return np.asarray(erfc(excess_ju / (2**0.5 * self.width)) / 2)


class _Item(NamedTuple):
    """One rank's work on a plane: the levels of the field `number` with a `sign`, or with none that panel of F."""

    plane: int
    number: int
    sign: int = 0


@dataclass(frozen=True, eq=False)
class Planes:
    """Parallel planes, to be summed with weights; in 2D there is one.

    Attributes:
        ball_s: the ball that holds each.
        band: the highest angular harmonic.
        signs: of the fields to compute; one is enough where symmetry gives the other.
        dephasing_l: 1/l_φ² of the mode that diffuses fastest.
        weak: the b l_φ² below which Δ is taken as b².
        floats: leaves the poles out of the integral at zero field, so that Δ lacks a constant.
        is_part: the caller adds what lies beyond the outermost cutoff, so only its b⁴ terms are error.
    """

    ball_s: list[Ball]
    slicing: Slicing
    nodes: SinhNodes
    band: int
    cutoff: Cutoff
    signs: tuple[int, ...]
    mass_l: Real
    dephasing_l: Real
    weak: float
    floats: bool
    is_part: bool

    def curve(self, layout: Layout, label: str, field_j: Real) -> Curve:
        """(n_j, n_l, n_v) at falling fields. With one sign, all of Δ is given as even."""
        field_j = field_j / self.slicing.area
        # Each field has its own cutoff, and that of the next weaker field.
        cut_wj = np.array([field_j, np.append(field_j[1:], field_j[-1] / 2)])
        gap_sl = self.dephasing_l + self.slicing.clearance_s[:, None] ** 2
        stronger_j1 = np.append(np.inf, field_j[:-1])[:, None]
        is_computed_sjl, panels = layout.world.broadcast(
            (
                self.floats | (stronger_j1 > self.weak * gap_sl[:, None]),
                [self._panels(field_j, gap_l) for gap_l in gap_sl],
            )
        )

        @lru_cache(1)
        def disc(plane: int) -> Disc:
            return Disc(self.ball_s[plane], self.slicing.offset_si[plane], self.slicing.axes_xi, self.nodes, self.band)

        def compute(item: _Item) -> tuple[Real]:
            if not item.sign:
                return (self._integrals(disc(item.plane), cut_wj, *panels[item.plane][item.number]),)
            is_computed_l = is_computed_sjl[item.plane, item.number]
            return (self._sums(disc(item.plane), item.sign, cut_wj[:, item.number], is_computed_l),)

        items = []
        for plane, is_computed_jl in enumerate(is_computed_sjl):
            items += [_Item(plane, j, sign) for j in range(is_computed_jl.any(axis=1).sum()) for sign in self.signs]
            items += [_Item(plane, number) for number in range(len(panels[plane]))]
        shape = (len(field_j), 2, len(self.mass_l), len(self.ball_s[0].projection.direction_vi))
        even_sjwlv, odd_sjwlv = np.zeros((2, len(gap_sl), *shape))
        fixed = _PER_DIRECTION * shape[-1]
        costs = [fixed + is_computed_sjl[x[:2]].sum() if x.sign else _PANEL_COST * (fixed + shape[-2]) for x in items]
        # The items of one plane share its disc.
        values = layout.map(label, compute, items, costs=costs, dealer=in_runs)
        for (plane, number, sign), (value,) in zip(items, values, strict=True):
            if sign:
                even_sjwlv[plane, number] += value / len(self.signs)
                odd_sjwlv[plane, number] += value * (sign - np.mean(self.signs)) / 2
            else:
                even_sjwlv[plane] -= value
        parts = [
            self._add_shells(field_j, *one) for one in zip(gap_sl, is_computed_sjl, even_sjwlv, odd_sjwlv, strict=True)
        ]
        return Curve(*(self.slicing.area * np.tensordot(self.slicing.weight_s, x, 1) for x in zip(*parts, strict=True)))

    def _sums(self, disc: Disc, sign: int, cut_w: Real, is_computed_l: NDArray[np.bool_]) -> Real:
        """(2, n_l, n_v): the sums over levels at the field `cut_w[0]`, under both cutoffs."""
        field, levels = float(cut_w[0]), self.cutoff.size(cut_w[0])
        trace_nlv = disc.level_traces(sign * field, levels, self.mass_l[is_computed_l])
        sum_wlv = np.zeros((2, len(self.mass_l), trace_nlv.shape[-1]))
        weight_wn = self.cutoff(cut_w, field * (2 * np.arange(levels) + 1)) * field / (2 * np.pi)
        sum_wlv[:, is_computed_l] = np.tensordot(weight_wn, trace_nlv, axes=1)
        return sum_wlv

    def _panels(self, field_j: Real, gap_l: Real) -> list[tuple[float, float, float]]:
        """The scale, and the ends in t, of each panel of u = origin + scale · sinh t."""
        scale = math.sqrt(2 * field_j[-1] if self.floats else min(gap_l.min(), field_j[0]))
        # At t = 1 the cutoffs of a floating curve are still one, and the poles are two panels away.
        start, end = float(self.floats), math.asinh((self.cutoff.reach(field_j[0]) - self._origin) / scale)
        length = _PANEL / 2 if self.cutoff.radius and not self.floats else _PANEL
        return [(scale, *ends) for ends in pairwise(np.linspace(start, end, math.ceil((end - start) / length) + 1))]

    @property
    def _origin(self) -> float:
        return self.cutoff.radius * self.floats

    def _integrals(self, disc: Disc, cut_wj: Real, scale: float, start: float, end: float) -> Real:
        """(n_j, 2, n_l, n_v): a panel of ∫ d²u/(2π)² w F. F is interpolated to nodes that resolve the cutoffs."""
        angles = _ANGLES_ABOUT_POLES if self.floats else 4 * max(self.ball_s[0].sphere.harmonics, 5)
        mean_ulv = disc.ring_means(self._origin + scale * np.sinh(panel_nodes(start, end)), angles, self.mass_l)
        nodes, weights = gauss_legendre(64)
        t = start + (end - start) * nodes
        radius_u = self._origin + scale * np.sinh(t)
        measure_u = (end - start) * weights * scale * np.cosh(t) * radius_u / (2 * np.pi)
        weight_jwu = np.stack([self.cutoff(cut_j, radius_u**2) for cut_j in cut_wj], axis=1) * measure_u
        return np.tensordot(weight_jwu @ lagrange_weights(panel_nodes(0, 1), nodes), mean_ulv, axes=1)

    def _add_shells(
        self, field_j: Real, gap_l: Real, is_computed_jl: NDArray[np.bool_], even_jwlv: Real, odd_jwlv: Real
    ) -> Curve:
        """The formula at the top of this page, from S under both cutoffs at each field."""
        ratio_jk = np.tril(field_j[:, None] / field_j, -1)
        share = _SHELL_ERROR * (FEWEST_LEVELS / self.cutoff.levels) ** 2
        parts, error_jlv = [], np.zeros_like(even_jwlv[:, 0])
        for power, sum_jwlv in ((2, even_jwlv), (1, odd_jwlv)):
            shell_jlv = sum_jwlv[:, 0] - sum_jwlv[:, 1]
            outer_jlv = np.tensordot(ratio_jk**power, shell_jlv, axes=1)
            parts.append(sum_jwlv[:, 0] + outer_jlv)
            # The first shell may vanish by chance. In a tail of 1/u⁴ it would add a quarter of what the second does.
            first_jlv = (
                np.abs(shell_jlv) * (is_computed_jl * (field_j[:, None] / field_j[0]) ** (2 - power))[..., None]
            )[:2]
            beyond_jlv = np.multiply.outer((field_j / field_j[0]) ** power, first_jlv.max(axis=0))
            error_jlv += share * np.abs(outer_jlv) + (share if self.is_part else 1) * beyond_jlv
        last_jl, masses = (
            np.minimum(np.arange(len(field_j))[:, None], is_computed_jl.sum(axis=0) - 1),
            np.arange(len(gap_l)),
        )
        even, odd, error = (x[last_jl, masses] for x in (*parts, error_jlv))
        error += (QUARTIC * (field_j[last_jl] / gap_l) ** 2 * ~is_computed_jl)[..., None] * np.abs(even)
        return Curve(even, odd, error).scaled(field_j[:, None] / field_j[last_jl])
