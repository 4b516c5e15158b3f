"""The maximally crossed diagrams, written once for every reduced basis.

With Y = G^R ṽ^{RA} G^A, X = G^A ṽ^{AR} G^R, Π = pair(G^R, G^A) and T = MΠ / (1 + γ):

    bare:        F = Tr[C pair(Y, X) J],    C = (1 − MΠ)⁻¹ M
    conserving:  F = Tr[T C₂ pair(Y, X) J] + Tr[C₂ (pair(G^R, X) M J pair(G^R, Y) + pair(Y, G^A) M J pair(X, G^A))],
                 C₂ = T (1 − T)⁻¹ M

and δσ = (g e²/h) ∫ d^dq / (2π)^d Re F(q).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.kernels.small import invert, sandwich
from kubompi.medium.green import Medium
from kubompi.medium.system import System
from kubompi.zone.hermitian_side import HermitianSide
from kubompi.zone.points import Block
from kubompi.zone.series import Series

Scheme = Literal["rung", "bare", "conserving"]
"""Which pair sums are wanted; `rung` is Π alone."""
Side = Literal["P", "Q"]
BOX_DIAGRAMS = (("GX", "GY"), ("YG", "XG"))


class Product(NamedTuple):
    """The pair sums of some matrices at k with some at q − k. `bra` and `ket` say which of the two bases of
    Γ⁰ = P D⁰ Q† stands on each side, for a solver that tells them apart."""

    left: slice
    right: slice
    bra: Side
    ket: Side


@dataclass(frozen=True, eq=False)
class Cooperon:
    """One cooperon problem: G^R comes from `first`, and G^A from `second`, which may be the same medium.

    The matrices at k are [G^R, Y_i, X_i], and those at q − k are [G^A, X_i, Y_i]; a scheme takes the leading ones.
    """

    first: Medium
    second: Medium
    velocity_ra: Series
    velocity_ar: Series
    scheme: Scheme

    @property
    def system(self) -> System:
        return self.first.system

    @cached_property
    def slots(self) -> int:
        return 1 + self.system.model.dimensions * ("rung", "bare", "conserving").index(self.scheme)

    @cached_property
    def products(self) -> dict[str, Product]:
        d = self.system.model.dimensions
        green, near, far = slice(0, 1), slice(1, 1 + d), slice(1 + d, 1 + 2 * d)
        products = {"GG": Product(green, green, "Q", "P")}
        if self.scheme != "rung":
            products["YX"] = Product(near, near, "Q", "Q")
        if self.scheme == "conserving":
            products["GX"] = Product(green, near, "Q", "P")
            products["GY"] = Product(green, far, "P", "P")
            products["YG"] = Product(near, green, "Q", "P")
            products["XG"] = Product(far, green, "P", "P")
        return products

    @cached_property
    def terms(self) -> dict[str, slice]:
        """Where each product stands along the term axis p of an array of pair sums."""
        terms, start = {}, 0
        for name, product in self.products.items():
            count = (product.left.stop - product.left.start) * (product.right.stop - product.right.start)
            terms[name], start = slice(start, start + count), start + count
        return terms

    @property
    def term_count(self) -> int:
        return max(int(term.stop) for term in self.terms.values())

    def vertex(self, reduced_qx: Real) -> Complex:
        """(n_q, r, r): M(q) in the channels."""
        advanced = [adjoint(t) for t in self.second.amplitudes]
        return self.system.channels.vertex(self.first.amplitudes, advanced, reduced_qx)

    def retarded_side(self, block: Block) -> Complex:
        """(n_k, slots, n_b, n_b): [G^R, Y_i, X_i] at the block's points."""
        return self._side(self._retarded_series(block))

    def advanced_side(self, block: Block) -> Complex:
        """(n_k, slots, n_b, n_b): [G^A, X_i, Y_i] at the block's points."""
        return self._side(self._advanced_series(block))

    @cached_property
    def _retarded_series(self) -> Series:
        other = self.second.inverse_green.adjoint()
        return self._series(self.first.inverse_green, [self.velocity_ra, self.velocity_ar], other)

    @cached_property
    def _advanced_series(self) -> Series:
        own = self.second.inverse_green.adjoint()
        return self._series(own, [self.velocity_ar, self.velocity_ra], self.first.inverse_green)

    @cached_property
    def hermitian_sides(self) -> tuple[HermitianSide, HermitianSide]:
        """The two sides as real numbers, at one energy only."""
        velocities = [self.velocity_ra, self.velocity_ar][: self.slots // self.system.model.dimensions]
        inverse_green, d = self.first.inverse_green, self.system.model.dimensions
        backward = [self.velocity_ar, self.velocity_ra][: len(velocities)]
        return HermitianSide(inverse_green, velocities, d), HermitianSide(inverse_green.adjoint(), backward, d)

    def _series(self, own: Series, velocities: list[Series], other: Series) -> Series:
        used = velocities[: self.slots // self.system.model.dimensions]
        return Series.stack([own, *used, *([other] if used and self.second is not self.first else [])])

    def _side(self, stack: Complex) -> Complex:
        d, one_energy = self.system.model.dimensions, stack.shape[1] == self.slots
        own_kab, other_kab = stack[:, 0], stack[:, 0 if one_energy else -1]
        invert(own_kab)
        if not one_energy:
            invert(other_kab)
        sandwich(own_kab, stack[:, 1 : self.slots][:, :d], other_kab, adjoints=(False, one_energy))
        sandwich(other_kab, stack[:, 1 : self.slots][:, d:], own_kab, adjoints=(one_energy, False))
        return stack[:, : self.slots]

    def trace(self, sums_qpnm: Complex, vertex_qnm: Complex, exchange_qnm: Complex, mass_l: Real) -> Real:
        """(n_q, n_l, d, d): Re F in Å², symmetrised, from the pair sums, M and J in any one basis."""
        d, (points, _, rank, _) = self.system.model.dimensions, sums_qpnm.shape
        pair = {name: sums_qpnm[:, term] for name, term in self.terms.items()}
        rung_qnm, identity = vertex_qnm @ pair["GG"][:, 0], np.eye(rank, dtype=complex)
        if self.scheme == "bare":
            crossed = _traces(exchange_qnm @ np.linalg.solve(identity - rung_qnm, vertex_qnm), pair["YX"])
            value_qlp = np.repeat(crossed[:, None], len(mass_l), axis=1)
        else:
            box_qpnm = self.box(sums_qpnm, vertex_qnm @ exchange_qnm)
            two_rungs_qnm = rung_qnm @ vertex_qnm
            value_qlp = np.empty((points, len(mass_l), d * d), dtype=complex)
            for number, mass in enumerate(mass_l):
                ladder_qnm = np.linalg.solve((1 + mass) * identity - rung_qnm, two_rungs_qnm)
                longer_qnm = ladder_qnm - two_rungs_qnm / (1 + mass)
                value_qlp[:, number] = _traces(exchange_qnm @ longer_qnm, pair["YX"]) + _traces(ladder_qnm, box_qpnm)
        value_qlij = value_qlp.real.reshape(points, len(mass_l), d, d)
        return (value_qlij + value_qlij.swapaxes(2, 3)) / 2

    def box(self, sums_qpnm: Complex, line_qnm: Complex) -> Complex:
        """(n_q, d², r, r): the two diagrams of the Hikami box that hold one more impurity line, M J."""
        first, second = (
            (sums_qpnm[:, self.terms[left]] @ line_qnm[:, None])[:, :, None] @ sums_qpnm[:, None, self.terms[right]]
            for left, right in BOX_DIAGRAMS
        )
        return (first + second).reshape(len(sums_qpnm), -1, *line_qnm.shape[1:])


def _traces(left_qnm: Complex, right_qpnm: Complex) -> Complex:
    """(n_q, n_p): Tr[left · right_p]."""
    flat_qx1 = left_qnm.swapaxes(1, 2).reshape(len(left_qnm), -1, 1)
    return (right_qpnm.reshape(*right_qpnm.shape[:2], -1) @ flat_qx1)[..., 0]
