"""The cooperon on the Fermi surface, as the basis that the slow modes, the integral over q and the field ask for.

M and J do not depend on q there, since q is of the order 1/l and the states change on the scale k_F. Each centre has
its own pairs and its own small basis.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.basis import Basis, Candidate
from kubompi.bse.diagrams import Diagrams
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.field.laws import one_mode
from kubompi.parallel.communicator import Communicator
from kubompi.surface.built import Built
from kubompi.surface.ladder import Flow, solve_ladder
from kubompi.surface.medium import SurfaceMedium
from kubompi.surface.nesting import nesting_vectors
from kubompi.surface.pair_sums import PairSums
from kubompi.surface.partners import Partners
from kubompi.surface.range_finder import Goal, RangeFinder
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Vertex
from kubompi.zone.symmetry import Group, Operation

_DIFFUSIVE, _FLIGHT = 0.05, 0.8
"""In 1/l. At the first, F is its poles. At the second, the fast modes add most to an integral."""

_CONSTANT = {2: 1.2, 3: 0.6}
"""∫ d^dq/(2π)^d of the fast modes' F, over its value at `_FLIGHT`, times l^d."""

_FIELD = {2: 0.1, 3: 0.03}
"""The same for δσ(b) − δσ(0), per (b l²)²."""

_ASYMMETRY = 1e-3
"""The error of Re 𝔤. A grid keeps k → −k, but for any other Q this error breaks k → Q − k."""

NEAR_ENOUGH = 0.2
"""In 1/l: how well the search of the surface places a centre."""
_MOMENT = 0.015
"""The slow modes' false orbital moment in l², over the F of the omitted fast modes in l². This is the largest of
three random metals, whose bases were compared with complete ones."""

_AFFORDABLE = {2: 48, 3: 18}
"""The rank of a job with a field at 1% or looser, unless its slow modes need more. The time grows as its cube."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One cooperon problem, and the bases that it has built.

    Attributes:
        lengths: l_φ in Å.
        strongest: the largest b = 2eB/ħ in 1/Å², or zero.
        tolerance: the relative error allowed to F.
        points: how many are wanted on the whole surface.
    """

    medium: SurfaceMedium
    diffusion: Diffusion
    diagrams: Diagrams
    lengths: Real
    strongest: float
    tolerance: float
    reach: float
    points: int
    built: dict[bytes, Built] = field(default_factory=dict)

    @cached_property
    def scattering(self) -> tuple[Surface, Vertex]:
        return self.medium.on_fewer_points(self.points)

    @cached_property
    def flows(self) -> tuple[Flow, Flow]:
        return solve_ladder(*self.scattering, "RA"), solve_ladder(*self.scattering, "AR")

    @cached_property
    def goal(self) -> Goal:
        d, path = self.diagrams.dimensions, self.diffusion.transport_length
        typical = min(math.sqrt(2 * self.strongest + self.lengths.min() ** -2), _FLIGHT / path / 2)
        radius_q = np.array(
            [*[min(typical, _DIFFUSIVE / path)] * d, *[typical] * d, min(typical, _DIFFUSIVE / path), _FLIGHT / path]
        )
        # Two frames and two more directions, on no line of symmetry.
        direction_qi = np.vstack([np.linalg.qr(x)[0] for x in np.random.default_rng(0).normal(size=(3, d, d))])
        cartesian_qi = radius_q[:, None] * direction_qi[: len(radius_q)] @ self.diffusion.stretch
        negligible, affordable = self.negligible_constant, 10**6
        if self.strongest or d == 3:
            affordable = round(_AFFORDABLE[d] * max(1.0, 0.003 / self.tolerance) ** 0.5)
        if self.strongest:
            # A term linear in b counts most in a weak field, which is here the one at which the curve starts to rise.
            field_b = np.array([self.strongest, min(self.strongest, 0.3 / self.lengths.min() ** 2)])
            whole_b = one_mode(d, field_b, self.lengths.min() ** -2) / 2
            error_b = self.field_error(1.0, field_b, self.diffusion.masses(self.lengths.min(keepdims=True)))[:, 0]
            negligible = self.tolerance * float((whole_b / error_b).min())
        mass = float(self.diffusion.masses(self.lengths).min())
        return Goal(cartesian_qi[:-2], cartesian_qi[-2], cartesian_qi[-1], mass, self.tolerance, negligible, affordable)

    @property
    def negligible_constant(self) -> float:
        """The F of omitted fast modes that the constant of δσ can bear."""
        return self.tolerance * 3 * self.diffusion.unit_correction / self.constant_error(1.0)

    def constant_error(self, fast: float) -> float:
        """Of δσ, if fast modes with this F are omitted."""
        d = self.diagrams.dimensions
        return float(_CONSTANT[d] * fast / self.diffusion.transport_length**d)

    def field_error(self, fast: float, field_b: Real, mass_l: Real) -> Real:
        """(n_b, n_l), of δσ(b) − δσ(0). A fast mode's paths enclose about l², so a weak field hardly touches them."""
        d, path = self.diagrams.dimensions, self.diffusion.transport_length
        flux_b1 = np.abs(field_b)[:, None] * path**2
        # Time reversal cancels the term linear in b: within one centre, or else between two.
        moment = 0.0 if self.group.has_time_reversal else _MOMENT
        share_bl = _FIELD[d] * flux_b1**2 / (1 + flux_b1) ** (d / 2) + moment * flux_b1 * (mass_l + flux_b1) ** (
            d / 2 - 2
        )
        return np.asarray(fast / path**d * share_bl)

    @property
    def settings(self) -> dict[str, Any]:
        """What it was made of."""
        return {each.name: getattr(self, each.name) for each in fields(Problem) if each.name != "built"}

    @property
    def group(self) -> Group:
        return self.medium.system.group

    def for_groups(self) -> Callable[[Communicator], "Problem"]:
        """Collective. What it returns is not, and gives the same problem, with the same bases, on some of the ranks."""
        (surface, vertex), whole = self.scattering, {key: built.gathered() for key, built in self.built.items()}

        def on(comm: Communicator) -> Problem:
            other = replace(self, built={key: built.share(comm) for key, built in whole.items()})
            vars(other).update(scattering=(replace(surface, comm=comm), vertex.on(comm)), flows=self.flows)
            return other

        return on

    def basis(self, centre: Real) -> Built:
        """Collective."""
        if (key := (centre.round(9) + 0.0).tobytes()) not in self.built:
            self.built[key] = self._build(centre)
        return self.built[key]

    def _build(self, centre: Real) -> Built:
        partners = Partners.about(*self.scattering, centre, self.medium.is_even, self.group.time_reversal)
        finder = self._finder(partners)
        return Built(partners, finder.sums, finder.run())

    def _finder(self, partners: Partners) -> RangeFinder:
        sums = PairSums(self.scattering[0].comm, partners.rows, self.flows, self.diagrams.scheme == "conserving")
        return RangeFinder(partners, sums, self.diagrams, self.goal)

    def origin(self, centre: Real) -> Real:
        """The q at which the pairs of the basis about a centre are at rest."""
        return centre

    def candidates(self) -> list[Candidate]:
        medium = self.medium
        assert medium.crossings is not None
        totals = nesting_vectors(medium.scattering[0], medium.crossings, medium.rate)
        return [Candidate(total_x, NEAR_ENOUGH / self.diffusion.mean_free_path) for total_x in totals]


class SurfaceBasis(Basis):
    """The basis about one centre. It is built when it is first used."""

    is_minimal = True

    def __init__(self, problem: Problem, centre: Real, diagrams: Diagrams | None = None) -> None:
        super().__init__(diagrams or problem.diagrams, problem.group, problem.scattering[0].comm)
        self.problem, self.centre, self.reach = problem, centre, problem.reach
        # The weighted Γ⁰ is a pure number, and this gives Π and M the units that they have in the channels.
        self._unit: float = 2 * np.pi * problem.medium.density_of_states / problem.medium.rate

    @cached_property
    def _built(self) -> Built:
        return self.problem.basis(self.centre)

    @cached_property
    def _gathered(self) -> Built:
        return self._built.gathered()

    def movable(self) -> Self:
        _ = self._gathered
        return self

    def on(self, comm: Communicator) -> Self:
        """On fewer ranks it serves only along lines, and cannot be asked for another basis."""
        if comm.size == self.comm.size:
            return self
        other = copy.copy(self)
        other.comm, other._built = comm, vars(self)["_gathered"].share(comm)
        return other

    @property
    def least_gap(self) -> float:
        return _ASYMMETRY**2 if self.centre.any() else super().least_gap

    def about(self, centre: Real) -> "SurfaceBasis":
        return self if np.array_equal(centre, self.centre) else SurfaceBasis(self.problem, centre, self.diagrams)

    def keeps(self, operation: Operation) -> bool:
        return operation.is_time_reversal and not self.centre.any()

    def for_rung(self) -> "SurfaceBasis":
        return SurfaceBasis(self.problem, self.centre, Diagrams(self.diagrams.dimensions, "rung"))

    @property
    def error(self) -> float:
        return self._built.found.omitted.pole

    @property
    def constant_error(self) -> float:
        return self.problem.constant_error(self._built.found.omitted.fast)

    def field_error(self, field_b: Real, mass_l: Real) -> Real:
        return self.problem.field_error(self._built.found.omitted.fast, field_b, mass_l)

    def _cartesian(self, reduced_qx: Real) -> Real:
        return np.asarray((reduced_qx - self.problem.origin(self.centre)) @ self.problem.medium.system.model.reciprocal)

    def pair_sums(self, reduced_qx: Real) -> Complex:
        _, sums, found = self._built
        if self.diagrams.scheme == "rung":
            return np.asarray(
                self._unit * sums.rungs(found.basis_pr, found.parity_r, self._cartesian(reduced_qx))[:, None]
            )
        named = sums.named(found.basis_pr, found.parity_r, self._cartesian(reduced_qx))
        return np.concatenate([self._unit * named[name] for name in self.diagrams.terms], axis=1)

    def vertex(self, reduced_qx: Real) -> tuple[Complex, Complex]:
        found = self._built.found
        shape = (len(reduced_qx), *found.vertex_rr.shape)
        return np.broadcast_to(found.vertex_rr / self._unit, shape), np.broadcast_to(
            np.diag(found.parity_r) + 0j, shape
        )

    def lifetime_slope(self, centre: Real) -> Complex:
        """D P† K̂ (ħ/τR − 1) K̂ P."""
        _, sums, found = self._built
        slopes = []
        for flight in sums.rows.flights:
            kernel_kpp = flight.kernel(self._cartesian(centre))
            slopes.append(kernel_kpp * (self.problem.medium.rate / flight.rate_kp - 1)[:, None] @ kernel_kpp)
        own_rr = found.basis_pr.conj().T @ sums.rows.times(slopes, found.basis_pr)
        return np.asarray(found.vertex_rr @ self.comm.sum(own_rr))

    def candidates(self, periods: Real, mean_free_path: float) -> list[Candidate]:
        return self.problem.candidates()
