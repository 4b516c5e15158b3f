"""A basis in which the Bethe-Salpeter equation is r × r. It is all that the slow modes and the field ask for."""

import copy
import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.diagrams import Diagrams, Side
from kubompi.bse.solver import Line, Segment, Solver
from kubompi.parallel.communicator import Communicator
from kubompi.zone.interpolation import SinhNodes
from kubompi.zone.symmetry import Group, Operation

SLOW = 0.5
"""A mode is slow if its eigenvalue of the rung exceeds this, so that it outlives two collisions."""
_WHOLLY_SLOW = 0.8
"""From this eigenvalue on, a mode has all of its own mass. Below, the choice changes δσ only by the order of γ."""
_SAME_LIFETIME = 1e-3
"""Lifetimes closer than this change σ(B) by less than 0.2%."""
_WORTH_SHARING = 400
"""r² times the masses. Below it every rank solves every equation, which takes less time than a message."""
_BATCH_BYTES = 2**23
"""The pair sums that are solved for together stay in the cache."""


class Candidate(NamedTuple):
    """A reduced momentum near which the cooperon may be slow, and how far off that may be, in 1/Å."""

    reduced_q: Real
    uncertainty: float


class Eigenmodes(NamedTuple):
    """Some eigenvalues of a matrix, with right and left vectors such that left · right = 1."""

    value_a: Complex
    right_na: Complex
    left_an: Complex

    @classmethod
    def above(cls, matrix_nm: Complex, lowest: float) -> "Eigenmodes":
        """Those whose real part exceeds `lowest`, falling. The others need not be diagonalisable."""
        values, right = np.linalg.eig(matrix_nm)
        chosen = np.argsort(-values.real)[: np.count_nonzero(values.real > lowest)]
        left_values, left = np.linalg.eig(matrix_nm.T)
        left_an = left[:, np.argsort(-left_values.real)[: len(chosen)]].T
        return cls(values[chosen], right[:, chosen], np.linalg.solve(left_an @ right[:, chosen], left_an))


class Basis(Solver):
    """A subclass gives the four abstract methods; it may also override `about`, `reach`, `applicable` with
    `transformed`, and `for_rung`. All momenta are reduced, and every method is collective over `comm`.

    Attributes:
        lifetime_nm: Θ of `Diagrams`, which only the result of `near` has. None stands for one.
    """

    lifetime_nm: Complex | None = None
    is_minimal = False
    """Whether it is as small as the job allows already, so that the field need not look for a subspace."""

    def __init__(self, diagrams: Diagrams, group: Group, comm: Communicator) -> None:
        super().__init__(diagrams, group, comm)
        self._centre_sums: dict[bytes, Complex] = {}
        self._near: dict[bytes, Basis] = {}

    @abstractmethod
    def pair_sums(self, reduced_qx: Real) -> Complex:
        """(n_q, n_p, r, r), in the order of `diagrams.terms`. They are mostly asked for along one line at a time."""

    @abstractmethod
    def vertex(self, reduced_qx: Real) -> tuple[Complex, Complex]:
        """M and J, each (n_q, r, r). Broadcast views will do."""

    @abstractmethod
    def lifetime_slope(self, centre: Real) -> Complex | None:
        """(r, r): −∂(MΠ)/∂γ at a centre, as the damping Γ of every state becomes Γ + γ (ħ/τ − Γ).

        That is true dephasing, which adds γħ/τ to Γ, less the plain mass, which adds γΓ. None if Γ is ħ/τ throughout.
        """

    @abstractmethod
    def candidates(self, periods: Real, mean_free_path: float) -> list[Candidate]:
        """Where a sheet of the Fermi surface maps onto the Fermi surface under k → q − k. q = 0 is tried anyway.

        `periods` are the reciprocal lattice vectors in the coordinates in which diffusion is isotropic, and in which
        the uncertainty is measured. The first rank's list counts.
        """

    def about(self, centre: Real) -> "Basis":
        """The basis that serves the momenta within `reach` of a candidate or a slow centre.

        Groups of ranks and resumed runs exchange matrices in it, so it must depend on the centre alone.
        """
        return self

    @property
    def applicable(self) -> Group:
        """The operations that `transformed` can apply. Lines that only others relate are all computed."""
        return Group(self.group.operations[:1])

    def transformed(self, operation: Operation, reduced_q: Real, sums_pnm: Complex) -> Complex:
        """The pair sums at the image of q, from those at q. The operation fixes the centre that q is near."""
        return sums_pnm

    def field_error(self, field_b: Real, mass_l: Real) -> Real:
        """(n_b, n_l): the error that the basis leaves in δσ(b) − δσ(0), in g e²/h · Å^(2−d), with b in 1/Å²."""
        return np.zeros((len(field_b), len(mass_l)))

    def keeps(self, operation: Operation) -> bool:
        """Whether an operation that fixes the centre maps the basis onto itself, exactly."""
        return True

    def centred(self, offset_qx: Real, matrices_qpnm: Complex, sides: list[tuple[Side, Side]]) -> Complex:
        """Matrices at some offsets from a centre, with q made conjugate to the middle of each pair.

        That changes no F, but a field acts on that middle. Without it, σ(B) would depend on the choice of the cell.
        """
        return matrices_qpnm

    def for_rung(self) -> "Basis":
        """The same basis for Π alone, if that is cheaper."""
        return self

    @property
    def rank(self) -> int:
        return int(self.vertex(np.zeros((1, self.diagrams.dimensions)))[0].shape[-1])

    @property
    def least_gap(self) -> float:
        """A gap 1 − λ below this is the noise of the k-points."""
        return 0.0

    @property
    def has_own_lifetimes(self) -> bool:
        return self.lifetime_nm is not None

    def near(self, centre: Real) -> "Basis":
        """`about` a slow centre, with each of the slow modes there dephased in its own lifetime. It is built once."""
        if centre.tobytes() not in self._near:
            local = self.about(centre)
            lifetime_nm = local.lifetime_operator(centre)
            local = copy.copy(local)
            local.lifetime_nm = lifetime_nm
            self._near[centre.tobytes()] = local
        return self._near[centre.tobytes()]

    def lifetime_operator(self, centre: Real) -> Complex | None:
        """Θ = 1 + slope · (MΠ)⁻¹ among the slow modes at a centre. None if it is one."""
        slope_nm = self.lifetime_slope(centre)
        if slope_nm is None:
            return None
        value_a, right_na, left_an = Eigenmodes.above(self.for_rung().centre_rung(centre), SLOW)
        share_a = np.clip((value_a.real - SLOW) / (_WHOLLY_SLOW - SLOW), 0, 1)
        excess_ab = share_a[:, None] * (left_an @ slope_nm @ right_na) * share_a / value_a
        is_plain = np.abs(excess_ab).max(initial=0) < _SAME_LIFETIME
        return self.comm.broadcast(None if is_plain else np.eye(len(slope_nm)) + right_na @ excess_ab @ left_an)

    def centre_sums(self, reduced_q: Real) -> Complex:
        """(n_p, r, r): the pair sums at a point that many lines share."""
        # Ranks that were in other groups before may know other points.
        if not all(self.comm.gather_all(reduced_q.tobytes() in self._centre_sums)):
            self._centre_sums[reduced_q.tobytes()] = self.pair_sums(reduced_q[None])[0]
        return self._centre_sums[reduced_q.tobytes()]

    def centre_rung(self, reduced_q: Real) -> Complex:
        """(r, r): MΠ at such a point."""
        return np.asarray(self.vertex(reduced_q[None])[0][0] @ self.centre_sums(reduced_q)[0])

    def rung(self, reduced_qx: Real) -> Complex:
        """(n_q, r, r): MΠ."""
        return self.vertex(reduced_qx)[0] @ self.pair_sums(reduced_qx)[:, 0]

    def integrand(self, reduced_qx: Real, mass_l: Real) -> Real:
        return np.concatenate([self.solve(q[None], self.pair_sums(q[None]), mass_l) for q in reduced_qx])

    def solve(self, reduced_qx: Real, table_tpnm: Complex, mass_l: Real, weight_qt: Real | None = None) -> Real:
        """F at each q, whose pair sums are the rows of the table, or their combinations with `weight_qt`."""

        def solve_batch(batch: slice) -> Real:
            sums_qpnm = table_tpnm[batch] if weight_qt is None else combine(weight_qt[batch], table_tpnm)
            return self.diagrams.trace(sums_qpnm, *self.vertex(reduced_qx[batch]), mass_l, self.lifetime_nm)

        ranks = self.comm.size if table_tpnm.shape[-1] ** 2 * len(mass_l) >= _WORTH_SHARING else 1
        size = max(1, min(_BATCH_BYTES // table_tpnm[0].nbytes, math.ceil(len(reduced_qx) / ranks)))
        batches = [slice(start, start + size) for start in range(0, len(reduced_qx), size)]
        return solve_batch(batches[0]) if len(batches) == 1 else np.concatenate(self.comm.share(solve_batch, batches))

    def line(self, segment: Segment) -> "InterpolatedLine":
        return InterpolatedLine(self, segment)


class InterpolatedLine(Line):
    """F along a segment from a few pair sums, which are smooth where F is singular.

    The nodes are symmetric about the centre and include it, so the Ward identity and the evenness of the slow
    mode survive the interpolation, however small u is.
    """

    solver: Basis

    def __init__(self, solver: Basis, segment: Segment) -> None:
        super().__init__(solver, segment)
        self.nodes = SinhNodes(segment.reach, segment.scale, segment.nodes)
        about_centre = solver.applicable.fixing(segment.centre[None])
        reversals = [op for op in about_centre if np.allclose(op.on_reduced @ segment.direction, -segment.direction)]
        self._reversal = min(reversals, key=lambda operation: operation.antiunitary, default=None)
        self.table_tpnm = solver.centre_sums(segment.centre)[None]
        self._fill(known=np.zeros(1))

    def add_nodes(self, count: int) -> None:
        known, self.nodes = self.nodes.all, self.nodes.with_more(count)
        self._fill(known)

    def _fill(self, known: Real) -> None:
        """Widen the table from the `known` nodes to all of them."""
        is_known_t, known_tpnm = np.isin(self.nodes.all, known), self.table_tpnm
        self.table_tpnm = np.empty((len(is_known_t), *known_tpnm.shape[1:]), dtype=complex)
        self.table_tpnm[is_known_t] = known_tpnm
        del known_tpnm
        rows = np.flatnonzero(~is_known_t & ((self.nodes.all > 0) | (self._reversal is None)))
        reduced_qx = self.segment.momenta(self.nodes.all[rows])
        self.table_tpnm[rows] = self.solver.pair_sums(reduced_qx)
        if self._reversal is not None:
            for row, q in zip(rows, reduced_qx, strict=True):
                self.table_tpnm[-1 - row] = self.solver.transformed(self._reversal, q, self.table_tpnm[row])

    def integrand(self, u: Real, mass_l: Real) -> Real:
        return self.solver.solve(self.segment.momenta(u), self.table_tpnm, mass_l, self.nodes.weights(u))

    def rough_integrand(self, u: Real, mass_l: Real) -> Real:
        return self.solver.solve(self.segment.momenta(u), self.table_tpnm, mass_l, self.nodes.rough_weights(u))


def combine(weight_qt: Real, table: Complex) -> Complex:
    """Σ_t weight[q, t] · table[t], at the cost of a real product."""
    flat = np.ascontiguousarray(table).reshape(len(table), -1).view(float)
    return np.asarray((weight_qt @ flat).view(complex).reshape(len(weight_qt), *table.shape[1:]))
