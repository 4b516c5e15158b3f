"""The basis of the channels, or of combinations of them, on a set of k-points: all but the sums over k themselves."""

import copy
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.bse.basis import Basis, Candidate
from kubompi.bse.cooperon import Cooperon, CooperonSolver
from kubompi.bse.diagrams import Side
from kubompi.bse.lifetimes import STEP, EvenlyDamped, evenly_damped
from kubompi.bse.overlap import overlap_peaks
from kubompi.bse.sums.packing import PairPacking
from kubompi.parallel.communicator import Communicator
from kubompi.zone.symmetry import Group, Operation

_TABLE_BYTES = 2**26
"""The pair sums of one pass over the k-points, of which the sum over ranks makes a few copies."""
_LARGE_RANK = 64
"""From this rank on, it pays to look whether a product is only a permutation."""


class ReducedSolver(CooperonSolver, Basis):
    """A subclass gives the pair sums over a wedge of the zone.

    Attributes:
        bases: P and Q as orthonormal combinations of the channels, (channels, r); None for the channels themselves.
    """

    def __init__(self, cooperon: Cooperon, comm: Communicator) -> None:
        super().__init__(cooperon, comm)
        self.bases: dict[Side, Complex] | None = None
        self._rung_solver: Self | None = None

    @abstractmethod
    def wedge_sums(self, reduced_qx: Real, group: Group) -> Complex:
        """(n_q, n_p, r, r): the pair sums over one wedge of a group that fixes each q."""

    @cached_property
    def _packing(self) -> PairPacking:
        return PairPacking(self.cooperon.system.channels)

    @property
    def rank(self) -> int:
        return len(self.cooperon.system.channels) if self.bases is None else int(self.bases["P"].shape[1])

    @property
    def applicable(self) -> Group:
        """Time reversal turns P into Q, so it needs them to be one."""
        return self.group if self.bases is None or self.bases["P"] is self.bases["Q"] else self.group.unitary()

    def for_rung(self) -> Self:
        if self._rung_solver is None:
            self._rung_solver = self._with(replace(self.cooperon, scheme="rung"))
        return self._rung_solver

    def _with(self, cooperon: Cooperon) -> Self:
        """Another problem in this basis."""
        solver = copy.copy(self)
        solver.cooperon, solver.diagrams, solver._centre_sums, solver._near = cooperon, cooperon.diagrams, {}, {}
        return solver

    def candidates(self, periods: Real, mean_free_path: float) -> list[Candidate]:
        return self.comm.on_root(lambda: overlap_peaks(self.comm.alone(), self.cooperon.first, periods, mean_free_path))

    @cached_property
    def _damped(self) -> tuple[EvenlyDamped, EvenlyDamped] | None:
        first, second = self.cooperon.first, self.cooperon.second
        if (one := evenly_damped(first, self.comm)) is None:
            return None
        return one, one if second is first else evenly_damped(second, self.comm) or EvenlyDamped(second, second)

    def lifetime_slope(self, centre: Real) -> Complex | None:
        if self._damped is None:
            return None
        rung, (one, other) = self.for_rung(), self._damped
        between = self._with(replace(rung.cooperon, first=one.propagating, second=other.propagating))
        at_impurities = self._with(replace(rung.cooperon, first=one.scattering, second=other.scattering))
        damped_nm = at_impurities.vertex(centre[None])[0][0] @ between.pair_sums(centre[None])[0, 0]
        return np.asarray((rung.centre_rung(centre) - damped_nm) / STEP)

    def pair_sums(self, reduced_qx: Real) -> Complex:
        """(n_q, n_p, r, r). Momenta on one line through a centre of symmetry are cheapest together."""
        little = self.group.unitary().fixing(reduced_qx).distinct()
        batch = max(1, _TABLE_BYTES // (16 * self.diagrams.term_count * self.rank**2))
        parts = [
            self.wedge_sums(reduced_qx[start : start + batch], little) for start in range(0, len(reduced_qx), batch)
        ]
        sums_qpnm = np.concatenate(parts)
        if len(little) > 1:
            for q, sums_pnm in zip(reduced_qx, sums_qpnm, strict=True):
                sums_pnm += sum(self.transformed(operation, q, sums_pnm) for operation in little.operations[1:])
            sums_qpnm /= len(little)
        return sums_qpnm

    def vertex(self, reduced_qx: Real) -> tuple[Complex, Complex]:
        """M and J, each (n_q, r, r). In a projective basis they are D⁰ = P†Γ⁰Q and j."""
        vertex_qnm, exchange_qnm = self.cooperon.vertex(reduced_qx), self.cooperon.system.channels.exchange(reduced_qx)
        if self.bases is None:
            return vertex_qnm, exchange_qnm
        p, q = self.bases["P"], self.bases["Q"]
        return adjoint(p) @ vertex_qnm @ q, adjoint(q) @ exchange_qnm @ p

    def centred(self, offset_qx: Real, matrices_qpnm: Complex, sides: list[tuple[Side, Side]]) -> Complex:
        channels, position_ax = self.cooperon.system.channels, self.cooperon.system.model.positions
        middle_nx = (position_ax[channels.first_n] + position_ax[channels.second_n] + channels.delta_nx) / 2
        if not np.ptp(middle_nx, axis=0).any():
            return matrices_qpnm
        phase_qn = np.exp(-2j * np.pi * offset_qx @ middle_nx.T)
        if self.bases is None:
            return np.asarray(matrices_qpnm * (phase_qn[:, :, None] * phase_qn.conj()[:, None])[:, None])
        turns = {side: adjoint(basis_nr) * phase_qn[:, None] @ basis_nr for side, basis_nr in self.bases.items()}
        backs = {side: np.linalg.inv(turn_qrr) for side, turn_qrr in turns.items()}
        return np.stack([turns[bra] @ matrices_qpnm[:, p] @ backs[ket] for p, (bra, ket) in enumerate(sides)], axis=1)

    def transformed(self, operation: Operation, reduced_q: Real, sums_pnm: Complex) -> Complex:
        on_channels = self.cooperon.system.channels.on_pairs(operation, reduced_q)
        if operation.antiunitary:
            sums_pnm = self._time_reversed(reduced_q, sums_pnm)
        matrices = {side: self._in_basis(side, on_channels, operation.antiunitary) for side in ("P", "Q")}
        image_pnm = self.diagrams.turned(sums_pnm, operation.on_vectors)
        for name, term in self.diagrams.terms.items():
            product = self.diagrams.products[name]
            image_pnm[term] = sandwiched(matrices[product.bra], image_pnm[term], matrices[product.ket])
        return image_pnm

    def _in_basis(self, side: Side, on_channels: Complex, antiunitary: bool) -> Complex:
        if self.bases is None:
            return on_channels
        basis_nr = self.bases[side]
        return adjoint(basis_nr) @ on_channels @ (basis_nr.conj() if antiunitary else basis_nr)

    def _time_reversed(self, reduced_q: Real, sums_pnm: Complex) -> Complex:
        """Time reversal transposes each sum and swaps X with Y; the exchange turns pair(X, Y) back into pair(Y, X)."""
        terms, d = self.diagrams.terms, len(reduced_q)
        partners = {"GX": "GY", "GY": "GX", "YG": "XG", "XG": "YG"}
        swapped_pnm = np.concatenate([sums_pnm[terms[partners.get(name, name)]] for name in terms])
        if "YX" in terms:
            exchange_nm = self.vertex(reduced_q[None])[1][0]
            crossed_pnm = swapped_pnm[terms["YX"]][np.arange(d * d).reshape(d, d).T.ravel()]
            swapped_pnm[terms["YX"]] = sandwiched(exchange_nm, crossed_pnm, exchange_nm)
        return swapped_pnm.swapaxes(1, 2)


def sandwiched(left_nm: Complex, middle_pnm: Complex, right_nm: Complex) -> Complex:
    """left · middle · right†. Many symmetries only permute the channels, and then that costs r², not r³."""
    if len(left_nm) < _LARGE_RANK or any((np.count_nonzero(x, axis=1) != 1).any() for x in (left_nm, right_nm)):
        return left_nm @ middle_pnm @ adjoint(right_nm)
    (_, row_n), (_, column_m) = np.nonzero(left_nm), np.nonzero(right_nm)
    return middle_pnm[:, row_n[:, None], column_m] * np.outer(left_nm.sum(axis=1), right_nm.sum(axis=1).conj())
