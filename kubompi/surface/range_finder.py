"""The projective method on the Fermi surface: a small basis P in which Γ⁰ ≈ P D P† gives the cooperon near one centre.

The weighted vertex has hundreds of singular values above a percent, but F needs only a few directions well: the slow
modes, what a small q and the legs turn them into, and the strongest of the fast modes. So the basis grows from two
kinds of columns. Γ⁰A for a random A finds every strong direction (Halko, Martinsson and Tropp, SIAM Rev. 53, 217). The
residuals of the reduced equation at a few q find the rest, each weighted by the error that it would leave in F.

Every column is even or odd under the exchange J. As JΓ⁰J = Γ⁰†, the basis then spans Γ⁰†A too, and Q = P.
At the end it is cut back to the fewest directions that still give F. With time reversal it holds each column's image
too. Otherwise a slow mode gets an orbital moment, and σ(B) a false term linear in B that outweighs a weak field's B².
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.bse.diagrams import Diagrams
from kubompi.surface.pair_sums import PairSums
from kubompi.surface.partners import Partners
from kubompi.surface.projection import Projection

_SKETCH = 12
"""Random columns of the first round; a later one draws a third of the rank."""

_FOLLOWED = 2.0
"""The size λ²/(1 − λ) of the ladder from which a mode's residuals are followed: λ is then 0.73."""

_CHOSEN = 24
"""Residuals of one round that go into the QR, the largest first."""

_SPARE = 0.6
"""The basis must be so large that this share of it suffices: only then does it show the error of that share."""

_LARGEST = {2: 320, 3: 160}
"""A pair sum then takes seconds."""

_GAPLESS = 1e-7
"""The mass at the centre itself. A gapless mode then comes out with a gap below 10⁻¹⁰."""

_NEGLIGIBLE = 1e-7
"""A singular value of Γ⁰ that changes no eigenvalue by more than rounding does."""


class Goal(NamedTuple):
    """What the basis is for. Momenta are Cartesian, and counted from the centre.

    Attributes:
        momenta: at which the slow modes must be right.
        pole: one more such momentum, at which that is checked.
        flight: one of about 1/l, at which the fast modes are weighed.
        mass: the smallest γ.
        tolerance: the relative error allowed to the poles of F.
        negligible: the F in Å² that the omitted fast modes may have.
        affordable: the rank beyond which fast modes are omitted all the same.
    """

    momenta: Real
    pole: Real
    flight: Real
    mass: float
    tolerance: float
    negligible: float
    affordable: int


class Omitted(NamedTuple):
    """The relative error of the poles of F, and the size in Å² of the fast modes' part that is missing."""

    pole: float
    fast: float


class Found(NamedTuple):
    """This rank's rows of P, the parity of its columns, and D."""

    basis_pr: Complex
    parity_r: Real
    vertex_rr: Complex
    omitted: Omitted


@dataclass(eq=False)
class RangeFinder:
    """Collective."""

    partners: Partners
    sums: PairSums
    diagrams: Diagrams
    goal: Goal

    def __post_init__(self) -> None:
        rows = self.partners.rows
        self._projection = Projection(self.sums.comm, rows.count, rows.scattered)
        self._parity_r: Real = np.zeros(0)
        self._seed, self._latest = 0, (-1, np.zeros((0, 0), dtype=complex))
        self._momenta = np.vstack([0 * self.goal.pole, self.goal.momenta])
        self._kernels = [[flight.kernel(q) for flight in rows.flights] for q in self._momenta]

    def run(self) -> Found:
        projection, largest = self._projection, _LARGEST[self.sums.dimensions]
        while True:
            is_complete = not self._sketch(max(_SKETCH, projection.rank // 3))
            if not projection.rank:
                nothing_p1 = np.zeros((self.partners.rows.count, 1), dtype=complex)
                return Found(nothing_p1, np.ones(1), np.zeros((1, 1), dtype=complex), Omitted(0.0, 0.0))
            self._complete()
            turn_rs, parity_s, omitted = self._fewest(self._snapshots(), is_complete)
            if len(parity_s) <= _SPARE * projection.rank or is_complete or projection.rank >= largest:
                return self._in_fixed_gauge(turn_rs, parity_s, omitted)

    def widened(self, known: Found) -> Found:
        """A basis of nearly these pairs, with what it lacks of their slow modes. It is not cut."""
        projection, self._parity_r = self._projection, known.parity_r
        projection.extend(known.basis_pr)
        self._complete()
        return Found(projection.basis_pr, self._parity_r, projection.reduced_rr, known.omitted)

    def _complete(self) -> None:
        least, largest = (self.goal.tolerance / 4) ** 0.5, _LARGEST[self.sums.dimensions]
        while self._projection.rank < largest and self._add(self._snapshots(), least):
            pass

    def _sketch(self, columns: int) -> bool:
        """Add Γ⁰A, and Γ⁰ times that, in which a slow mode stands out. False if the basis spans Γ⁰ already."""
        self._seed, projection, before = self._seed + 1, self._projection, self._projection.rank
        if not self._add(projection.operator(self.partners.random(self._seed, columns)), _NEGLIGIBLE, columns):
            return False
        self._add(projection.image_pr[:, before:], _NEGLIGIBLE, columns)
        return True

    def _add(self, block_pc: Complex, least: float, most: int = _CHOSEN) -> bool:
        """The directions of a block that the basis lacks by more than `least`, at most so many. False if none."""
        projection = self._projection
        block_pc = projection.remainder(block_pc)
        norm_c = projection.comm.broadcast(projection.norms(block_pc))
        chosen = np.argsort(-norm_c.round(12), kind="stable")[: min(np.count_nonzero(norm_c > least), _CHOSEN)]
        if not len(chosen):
            return False
        block_pc = block_pc[:, chosen]
        if self.partners.reversal is not None:
            block_pc = np.asarray(np.hstack([block_pc, self.partners.time_reversed(block_pc)]) / 2**0.5, dtype=complex)
        (even_pc, even_c), (odd_pc, odd_c) = (
            projection.orthonormal((block_pc + sign * block_pc[self.partners.exchange_p]) / 2, least, most)
            for sign in (1, -1)
        )
        size_c = np.append(even_c[: even_pc.shape[1]], odd_c[: odd_pc.shape[1]])
        kept = np.argsort(-size_c)[: _uncut(np.sort(size_c)[::-1], most)]
        if len(kept):
            projection.extend(np.hstack([even_pc, odd_pc])[:, kept])
            self._parity_r = np.append(self._parity_r, np.where(kept < even_pc.shape[1], 1.0, -1.0))
        return bool(len(kept))

    def _snapshots(self) -> Complex:
        """Columns that the basis should hold, so scaled that the square of what it lacks is a relative error of a pole.

        They are the slow directions x of the ladder at each q, the flight K̂x, a leg times that, and Γ⁰ of both.
        """
        projection, rows, d = self._projection, self.partners.rows, self.sums.dimensions
        if self._latest[0] == projection.rank:
            return self._latest[1]
        columns = []
        for number, rung_rr in enumerate(
            projection.reduced_rr @ self.sums.rungs(projection.basis_pr, self._parity_r, self._momenta)
        ):
            mode_ra, size_a = projection.comm.broadcast(self._ladder(rung_rr, self.goal.mass if number else _GAPLESS))
            count = _uncut(size_a, max(1, int(np.count_nonzero(size_a > _FOLLOWED))))
            size_a, mode_pa = size_a[:count], projection.basis_pr @ mode_ra[:, :count]
            # At the centre each mode's own gap matters, and elsewhere only what it adds to F.
            share_a = (size_a / size_a[0] if number else np.ones(count)) * np.minimum(size_a / (2 * _FOLLOWED), 1) ** 2
            flown_pa = rows.times(self._kernels[number], mode_pa)
            leg_pa = rows.times([factor[:, :, 1 + number % d] for factor in self.sums.factors], flown_pa)
            leg_pa *= np.sqrt(share_a * (number > 0)) / (projection.norms(leg_pa) + 1e-300)
            pair_pa = np.hstack([flown_pa * np.sqrt(share_a * size_a), leg_pa])
            columns += [pair_pa, projection.image_pr @ projection.overlaps(projection.basis_pr, pair_pa)]
        self._latest = projection.rank, np.hstack(columns)
        return self._latest[1]

    def _ladder(self, rung_rr: Complex, mass: float) -> tuple[Complex, Real]:
        """The left singular vectors and values of (1 + γ − T)⁻¹ T D."""
        ladder_rr = np.linalg.solve((1 + mass) * np.eye(len(rung_rr)) - rung_rr, rung_rr @ self._projection.reduced_rr)
        mode_ra, size_a, _ = np.linalg.svd(ladder_rr)
        return mode_ra, size_a

    def _fewest(self, snapshot_pc: Complex, is_complete: bool) -> tuple[Complex, Real, Omitted]:
        """The fewest combinations of the columns that meet the goal, their parities, and what they omit."""
        projection, goal = self._projection, self.goal
        snapshot_rc = projection.overlaps(projection.basis_pr, snapshot_pc)
        named = self.sums.named(projection.basis_pr, self._parity_r, np.array([goal.pole, goal.flight]))
        centre_rr = self.sums.rungs(projection.basis_pr, self._parity_r, self._momenta[:1])[0]
        reversal_rr = None
        if self.partners.reversal is not None:
            reversal_rr = projection.overlaps(projection.basis_pr, self.partners.time_reversed(projection.basis_pr))

        def choose() -> tuple[Complex, Real, Omitted]:
            gram_rr = self._importance(snapshot_rc, named)
            if reversal_rr is not None:
                gram_rr = (gram_rr + reversal_rr @ gram_rr.conj() @ adjoint(reversal_rr)) / 2
            turn_rr, parity_r, weight_r = _ranked(gram_rr, self._parity_r)
            sums_qprr = np.concatenate([named[name] for name in self.diagrams.terms], axis=1)
            whole = _Reduced(self.diagrams, goal.mass, sums_qprr, centre_rr, projection.reduced_rr, self._parity_r)
            whole = whole.within(turn_rr, parity_r)
            counts = np.unique([_uncut(weight_r, round(x)) for x in np.geomspace(1, len(weight_r), 24)])
            omitted_n = np.array([whole.omitted_by(whole.leading(count)) for count in counts])
            # The whole basis cannot judge itself, so unless it spans Γ⁰ it is taken to be no better than most of it.
            if not is_complete:
                is_judged_n = counts <= max(_SPARE * len(weight_r), counts[0])
                omitted_n[~is_judged_n] = omitted_n[is_judged_n][-1]
            # Fast modes of both signs can cancel by chance, so a basis counts as no better than the larger ones.
            omitted_n[:, 1] = np.maximum.accumulate(omitted_n[::-1, 1])[::-1]
            is_enough_n = (omitted_n[:, 0] <= goal.tolerance) & (
                (omitted_n[:, 1] <= goal.negligible) | (counts >= goal.affordable)
            )
            first = int(np.append(is_enough_n[:-1], True).argmax())
            return turn_rr[:, : counts[first]], parity_r[: counts[first]], Omitted(*omitted_n[first].tolist())

        return projection.comm.on_root(choose)

    def _importance(self, snapshot_rc: Complex, named: dict[str, Complex]) -> Complex:
        """(r, r): the error of losing a direction, in tolerances. A fast mode adds its ladder times two legs."""
        mode_ra, size_a = self._ladder(self._projection.reduced_rr @ named["GG"][1, 0], self.goal.mass)
        leg_ira = named["YG"][1] @ mode_ra * np.sqrt(size_a / len(self.goal.pole))
        fast_rc = np.hstack([*leg_ira, mode_ra * np.linalg.norm(leg_ira, axis=(0, 1))])
        return (
            snapshot_rc @ adjoint(snapshot_rc) / self.goal.tolerance + fast_rc @ adjoint(fast_rc) / self.goal.negligible
        )

    def _in_fixed_gauge(self, turn_rs: Complex, parity_s: Real, omitted: Omitted) -> Found:
        """Columns that depend on the subspace alone, so that a resumed run can use the matrices of the last."""
        projection, order = self._projection, np.argsort(-parity_s, kind="stable")
        turn_rs, parity_s = turn_rs[:, order], parity_s[order]
        overlap_ss = adjoint(turn_rs) @ projection.overlaps(projection.basis_pr, self.partners.random(0, len(parity_s)))
        left, _, right = np.linalg.svd(overlap_ss * (parity_s[:, None] == parity_s))
        turn_rs = projection.comm.broadcast(turn_rs @ left @ right)
        return Found(
            projection.basis_pr @ turn_rs, parity_s, adjoint(turn_rs) @ projection.reduced_rr @ turn_rs, omitted
        )


@dataclass(frozen=True, eq=False)
class _Reduced:
    """The reduced equation at the goal's `pole` and `flight`, with Π at the centre, in one basis."""

    diagrams: Diagrams
    mass: float
    sums_qprr: Complex
    centre_rr: Complex
    vertex_rr: Complex
    parity_r: Real

    def within(self, turn_rs: Complex, parity_s: Real) -> "_Reduced":
        sums, centre, vertex = (
            adjoint(turn_rs) @ x @ turn_rs for x in (self.sums_qprr, self.centre_rr, self.vertex_rr)
        )
        return _Reduced(self.diagrams, self.mass, sums, centre, vertex, parity_s)

    def leading(self, count: int) -> "_Reduced":
        sums, centre, vertex = (x[..., :count, :count] for x in (self.sums_qprr, self.centre_rr, self.vertex_rr))
        return _Reduced(self.diagrams, self.mass, sums, centre, vertex, self.parity_r[:count])

    @cached_property
    def integrand_qij(self) -> Real:
        vertex_qrr, exchange_qrr = (np.stack([x, x]) for x in (self.vertex_rr, np.diag(self.parity_r) + 0j))
        return self.diagrams.trace(self.sums_qprr, vertex_qrr, exchange_qrr, np.array([self.mass]))[:, 0]

    @cached_property
    def gap_qa(self) -> Real:
        """|1 + γ − λ| at the centre and at `pole`, rising."""
        value_qa = np.linalg.eigvals(self.vertex_rr @ np.array([self.centre_rr, self.sums_qprr[0, 0]]))
        return np.sort(np.abs(1 + np.array([[_GAPLESS], [self.mass]]) - value_qa), axis=1)

    def omitted_by(self, smaller: "_Reduced") -> Omitted:
        """A gap at the centre counts a quarter: it is the square of a length, and shapes only a part of a curve.

        That at `pole` holds D, whose error σ(B) has in full.
        """
        slow = int(np.count_nonzero(self.gap_qa[0] < 1 / (2 + _FOLLOWED)))
        if len(smaller.parity_r) < slow:
            of_gaps = 1.0
        else:
            of_gaps = np.abs((smaller.gap_qa[:, :slow] / self.gap_qa[:, :slow] - 1) / [[4], [1]]).max(initial=0)
        at_pole, fast = np.abs(smaller.integrand_qij - self.integrand_qij).max(axis=(1, 2))
        one_pole = np.linalg.norm(self.sums_qprr[0, 1], 2) / self.gap_qa[1, 0]
        # The fast modes' own part is up to three times larger at small q than at `flight`.
        of_residues = max(at_pole - 3 * fast, 0) / (np.abs(self.integrand_qij[0]).max() + 0.1 * one_pole)
        return Omitted(float(max(of_gaps, of_residues)), float(fast))


def _uncut(value_a: Real, count: int) -> int:
    """At least `count` of these falling values, and more where that would part equal ones by their rounding."""
    is_gap_a = np.append(value_a[1:] < 0.999 * value_a[:-1], True)
    return len(value_a) if count >= len(value_a) else count + int(is_gap_a[count - 1 :].argmax())


def _ranked(gram_rr: Complex, parity_r: Real) -> tuple[Complex, Real, Real]:
    """The eigenvectors of a Gram matrix within each parity, their parities and their eigenvalues, falling."""
    turn_rr, weight_r = np.zeros_like(gram_rr), np.zeros(len(gram_rr))
    for sign in (1, -1):
        own = np.flatnonzero(parity_r == sign)
        weight_r[own], turn_rr[np.ix_(own, own)] = np.linalg.eigh(gram_rr[np.ix_(own, own)])
    order = np.argsort(-weight_r)
    return turn_rr[:, order], parity_r[order], np.abs(weight_r[order])
