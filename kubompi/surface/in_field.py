"""The cooperon in a field that keeps the crystal periodic, on the points and in the basis of zero field.

Such a field changes δσ by far less than two Fermi surfaces differ by their quadrature. So every point keeps its place,
its weight and its velocity, and only its states and their energies become those of H_B. The energies make a pair
precess, and the states change the vertex. Where the field moves a centre, both points of a pair move by half of that.
What is left out is of the order (E/E_F)², for a field that shifts a level by E.

Rows then correspond one to one, so a basis can be carried over. That of zero field is widened for a weak field, and
that of a strong one for zero field. Both integrands then have the same columns, and their errors cancel.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.bse.basis import Candidate
from kubompi.medium.system import System
from kubompi.surface.bands import Bands
from kubompi.surface.built import Built
from kubompi.surface.cooperon import NEAR_ENOUGH, Problem
from kubompi.surface.flight import both
from kubompi.surface.ladder import Flow, solve_ladder
from kubompi.surface.multiplets import Multiplets
from kubompi.surface.nesting import nesting_vectors
from kubompi.surface.pair_sums import PairSums
from kubompi.surface.partners import Partners
from kubompi.surface.range_finder import Found, Goal, RangeFinder
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Source, Vertex
from kubompi.zone.symmetry import Group

_STRONGEST = 0.1
"""The largest E over E_F."""
_FAR = 5.0
"""In ħ/τ. A larger E may move a centre out of sight of its old place, so the surface is searched again."""
_WEAK = 0.3
"""In ħ/τ. A smaller E makes no mode slow that a basis of zero field may lack."""


@dataclass(frozen=True, eq=False)
class Anchor:
    """What all fields share: the problem of zero field, and its slow centres, (n_c, d)."""

    problem: Problem
    centre_cx: Real
    _bands: dict[Multiplets, Integer] = field(default_factory=dict)
    _bases: dict[bytes, Found] = field(default_factory=dict)

    def omitted(self, strength: float) -> float:
        """(E/E_F)², for E = `strength` · ħ/τ."""
        return (2 * strength / self.problem.diffusion.kf_l) ** 2

    def serves(self, strength: float) -> bool:
        return self.omitted(strength) <= _STRONGEST**2

    def nearest(self, reduced_q: Real) -> tuple[Real, Real]:
        """The nearest of the centres and q = 0, and the reduced step from there."""
        diffusion, centre_cx = self.problem.diffusion, np.vstack([self.centre_cx, 0 * reduced_q])
        u_ci = diffusion.separations(reduced_q[None], centre_cx)[0]
        length_c = np.linalg.norm(u_ci, axis=1)
        nearest = int(np.argmax(length_c <= length_c.min() * (1 + 1e-6)))
        return centre_cx[nearest], u_ci[nearest] @ diffusion.to_reduced

    @cached_property
    def goal(self) -> Goal:
        """A field changes the fast modes too, so they are kept as for the constant of δσ."""
        return self.problem.goal._replace(negligible=self.problem.negligible_constant)

    def finder(self, centre: Real) -> RangeFinder:
        partners, sums, _ = self.problem.basis(centre)
        return RangeFinder(partners, sums, self.problem.diagrams, self.goal)

    def basis(self, centre: Real) -> Found:
        if centre.tobytes() not in self._bases:
            self._bases[centre.tobytes()] = self.finder(centre).run()
        return self._bases[centre.tobytes()]

    def followed(self, states: Multiplets, bands: Bands, step_x: Real) -> Multiplets:
        """The same bands, by their order, of another H and a step away."""
        surface = self.problem.scattering[0]
        if not len(states):
            return states
        if states not in self._bands:
            overlap_kn = np.linalg.norm(
                adjoint(surface.bands.eigenstates(states.reduced_kx)[1]) @ states.vector_kam, axis=2
            )
            self._bands[states] = np.sort(np.argsort(-overlap_kn, axis=1)[:, : states.states], axis=1)
        band_km, (energy_kn, vector_kan) = self._bands[states], bands.eigenstates(states.reduced_kx + step_x)
        return replace(
            states,
            reduced_kx=states.reduced_kx + step_x,
            vector_kam=np.take_along_axis(vector_kan, band_km[:, None], axis=2),
            offset_km=np.take_along_axis(energy_kn, band_km, axis=1) - surface.energy,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class InField(Problem):
    """Attributes:
    system: the crystal in the field, with the operations that are left.
    phase_n: of the flux, in each channel.
    strength: E in ħ/τ.
    is_shared: whether the bases hold those of zero field. If not, they are as small as can be.
    """

    anchor: Anchor
    system: System
    phase_n: Complex
    strength: float
    is_shared: bool = True

    @classmethod
    def of(cls, anchor: Anchor, system: System, phase_n: Complex, strength: float) -> "InField":
        return cls(**anchor.problem.settings, anchor=anchor, system=system, phase_n=phase_n, strength=strength)

    def apart(self) -> "InField":
        """With bases of its own, for the Landau levels."""
        other = replace(self, is_shared=False, built={})
        vars(other).update({name: getattr(self, name) for name in ("scattering", "_bands", "flows")})
        return other

    @property
    def group(self) -> Group:
        return self.system.group

    @cached_property
    def scattering(self) -> tuple[Surface, Vertex]:
        """The surface has the states of zero field."""
        surface, vertex = self.anchor.problem.scattering
        return surface, vertex.in_field(self.system, self.phase_n)

    @cached_property
    def _bands(self) -> Bands:
        return Bands(self.system.model, self.system.channels.series(self.phase_n * self.medium.setting.held_n))

    @cached_property
    def flows(self) -> tuple[Flow, Flow]:
        surface, vertex = self.scattering
        whole = [self.anchor.followed(x, self._bands, np.zeros(surface.model.dimensions)) for x in surface.whole]
        vertex = vertex.unitary_on(Source.filled(whole, is_wedge=False))
        return solve_ladder(surface, vertex, "RA", whole), solve_ladder(surface, vertex, "AR", whole)

    @cached_property
    def goal(self) -> Goal:
        return self.anchor.goal if self.is_shared else super().goal

    @property
    def horizon(self) -> float:
        """In 1/Å: how far from a candidate the field can have moved a centre."""
        return (1 + 2 * min(self.strength, _FAR)) / self.diffusion.mean_free_path

    def candidates(self) -> list[Candidate]:
        path, centre_cx, crossings = self.diffusion.mean_free_path, self.anchor.centre_cx, self.medium.crossings
        assert crossings is not None
        surface = replace(self.medium.scattering[0], comm=self.scattering[0].comm, bands=self._bands)
        found = nesting_vectors(surface, crossings, self.medium.rate) if self.strength > _FAR else []
        images = [image_x for total_x in found for image_x in self.anchor.problem.group.on_reduced @ total_x]
        moved = [x for x in images if self.diffusion.distances(x[None], centre_cx).min() * path < 2 * self.strength]
        uncertainty = (NEAR_ENOUGH + min(self.strength, _FAR)) / path
        return [*(Candidate(x, NEAR_ENOUGH / path) for x in moved), *(Candidate(x, uncertainty) for x in centre_cx)]

    def _build(self, centre: Real) -> Built:
        from_x, step_x = self.anchor.nearest(centre)
        old = self.anchor.problem.basis(from_x).partners

        def followed(states: Multiplets) -> Multiplets:
            return self.anchor.followed(states, self._bands, step_x / 2)

        flights = old.rows.flights[: len(old.rows.flights) // 2]
        pairs = [(followed(flight.first.states), followed(flight.second.states)) for flight in flights]
        partners = Partners.of(
            pairs, list(map(followed, old.single)), self.scattering[1], from_x + step_x, old.points, None
        )
        finder = self._finder(partners)
        if not self.is_shared:
            return Built(partners, finder.sums, finder.run())
        if self.strength <= _WEAK:
            return Built(partners, finder.sums, finder.widened(_carried(self.anchor.basis(from_x), old, partners)))
        found = self.anchor.finder(from_x).widened(_carried(finder.run(), partners, old))
        return Built(partners, finder.sums, _projected(_carried(found, old, partners), partners, finder.sums))


@dataclass(frozen=True, eq=False, kw_only=True)
class WithoutField(Problem):
    """Zero field, in the bases of a field. If it `moves_along`, its poles are put on the centres of that field, which
    changes no integral and leaves a smooth difference."""

    other: InField
    moves_along: bool

    @classmethod
    def of(cls, other: InField, moved_cx: Real) -> "WithoutField":
        """It moves if each centre has become one of `moved_cx`, and all that see each other have moved alike."""
        anchor, diffusion = other.anchor, other.diffusion
        from_cx, step_cx = map(np.array, zip(*map(anchor.nearest, moved_cx), strict=True))
        is_one_to_one = np.array_equal(np.unique(from_cx, axis=0), np.unique(anchor.centre_cx, axis=0))
        is_near_cc = diffusion.distances(moved_cx, moved_cx) < 2 * other.reach
        slip_cc = diffusion.distances(step_cx, step_cx) * is_near_cc * other.lengths.max()
        moves = is_one_to_one and len(moved_cx) == len(anchor.centre_cx) and slip_cc.max() < other.tolerance
        return cls(**other.settings, other=other, moves_along=other.scattering[0].comm.broadcast(bool(moves)))

    def origin(self, centre: Real) -> Real:
        return centre if self.moves_along else centre - self.other.anchor.nearest(centre)[1]

    def _build(self, centre: Real) -> Built:
        anchor, (new, _, found) = self.other.anchor, self.other.basis(centre)
        partners, sums, _ = anchor.problem.basis(anchor.nearest(centre)[0])
        return Built(partners, sums, _projected(_carried(found, new, partners), partners, sums))


def _projected(found: Found, partners: Partners, sums: PairSums) -> Found:
    """With the vertex of these pairs."""
    return found._replace(vertex_rr=sums.comm.sum(adjoint(found.basis_pr) @ partners.rows.scattered(found.basis_pr)))


def _carried(found: Found, source: Partners, target: Partners) -> Found:
    """The columns on the same pairs in other states, each linked by the unitary matrix nearest to its overlap."""

    def link(old: Multiplets, new: Multiplets) -> Complex:
        left, _, right = np.linalg.svd(adjoint(new.vector_kam) @ old.vector_kam)
        return np.asarray(left @ right)

    halves = (rows.flights[: len(rows.flights) // 2] for rows in (source.rows, target.rows))
    links = [list(map(link, old.pairs, new.pairs)) for old, new in zip(*halves, strict=True)]
    matrices = [both(*x) for x in links] + [both(*x[::-1]) for x in links]
    return found._replace(basis_pr=source.rows.times(matrices, found.basis_pr))
