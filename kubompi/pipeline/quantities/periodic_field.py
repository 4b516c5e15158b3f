"""δσ(B) − δσ(0) in single fields that change the Hamiltonian: by the Zeeman energy, or the flux through a film."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.basis import Basis
from kubompi.bse.factored import FactoredSolver
from kubompi.errors import CalculationError
from kubompi.localization import budget
from kubompi.localization.field.geometry import plane_area
from kubompi.localization.field.laws import one_mode
from kubompi.localization.field.periodic import Coupling
from kubompi.localization.integral.difference import OWN_POINTS_NOISE, Change, change_of_correction
from kubompi.localization.integral.weak_fields import STRONGEST, changes_of_correction, field_nodes, stays_near
from kubompi.localization.modes.centres import find_centres
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.parallel.layout import Layout
from kubompi.pipeline.kpoints.sampling import MeshSampling, Sampling
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.zero_field import ZeroField
from kubompi.pipeline.solvers import Engine, build_cooperon, cooperon_engine
from kubompi.surface.cooperon import SurfaceBasis
from kubompi.surface.in_field import Anchor, InField, WithoutField
from kubompi.units import PAIR_FIELD
from kubompi.zone.discovery import find_symmetry
from kubompi.zone.series import Series
from kubompi.zone.symmetry import Group

_IN_THE_PLANE = 1e-12
"""The rounding of cos 90°."""
_FEWEST_TO_SHARE = 3
"""Sharing takes the pair sums of three fields or more."""
_NEGLIGIBLE = 0.2
"""Of the tolerance. Where a bound on the effect of H_B is below this, only the orbital effect is computed."""
_PLAIN_TO_SEE = 0.03
"""The symmetry is looked for in a field that changes H by this share, which no rounding can be taken for."""


@dataclass(frozen=True, eq=False)
class PeriodicField:
    """Fields in T along one Cartesian unit vector. Each gives Δ and its error, (2, n_l, d, d)."""

    zero: ZeroField
    sampling: Sampling
    direction_i: Real

    @property
    def acts(self) -> bool:
        return bool(self._coupling.energy(self.zero.level.medium.system.model, self.direction_i))

    def bound_if_negligible(self, field_j: Real) -> Real | None:
        """(n_l, n_j, d, d): a bound on what H_B changes, if that is negligible beside the orbital effect in all fields.

        It is the square of the phase that two modes gather before τ_φ or the orbital effect ends their coherence, if
        no collision interrupts that.
        """
        context, diffusion, lengths = self.zero.context, self.zero.level.diffusion, self.zero.lengths
        d, share = diffusion.dimensions, 1 / plane_area(diffusion, self.direction_i)
        orbital_j = np.abs(field_j * PAIR_FIELD * (self.direction_i[2] if d == 2 else share))
        mass_lj = diffusion.masses(lengths)[:, None] + orbital_j * diffusion.transport_length**2
        most_lj = 2 * (self._per_tesla * field_j / mass_lj) ** 2 * mass_lj ** (d / 2 - 1) * diffusion.unit_correction
        size_lj = np.array([one_mode(d, orbital_j, length**-2) / 2 for length in lengths])
        size_lj = np.maximum(size_lj, budget.SMALLEST_DIFFERENCE * diffusion.unit_correction)
        is_negligible = (most_lj <= _NEGLIGIBLE * context.tolerance * size_lj).all()
        return diffusion.spread_over_axes(most_lj) if context.comm.broadcast(is_negligible) else None

    def in_weak_fields(self, field_j: Real) -> list[Real]:
        """At those of some falling fields in the plane that are weak enough to share their sums over the zone."""
        zero, context, diffusion = self.zero, self.zero.context, self.zero.level.diffusion
        if self._anchor is not None or diffusion.dimensions == 3 or abs(self.direction_i[2]) > _IN_THE_PLANE:
            return []
        strength_j, layout = np.abs(field_j) * self._per_tesla, zero.engine.layout
        if np.count_nonzero(is_weak_j := strength_j <= STRONGEST) < _FEWEST_TO_SHARE:
            return []
        field_j, mass_l = field_j[is_weak_j], diffusion.masses(zero.lengths)
        node_j, error = field_nodes(float(strength_j[is_weak_j][0]), context.tolerance)

        def basis_in(field: float) -> FactoredSolver:
            with context.monitor.scope(f"in {field:.9g} T"):
                level = self._level_in(field) if field else zero.level
            return FactoredSolver(build_cooperon(context, level), layout.group)

        with context.monitor.scope(f"up to {field_j[0]:.9g} T"):
            bases = [basis_in(share * field_j[0]) for share in node_j[:2]]
            bases[0].seconds = zero.engine.basis.seconds
            if not stays_near(
                bases[1], self._centres(layout, bases[1]), zero.centre_cx, diffusion, float(mass_l.min())
            ):
                return []
            bases += [basis_in(share * field_j[0]) for share in node_j[2:]]
            with context.monitor.stage("field"):
                shares = node_j, field_j / field_j[0]
                found = changes_of_correction(
                    layout, bases, shares, zero.centre_cx, diffusion, mass_l, context.tolerance
                )
        error_lij = found.error_lij + error * diffusion.size(found.value_lij, 0)
        return np.split(np.array([found.value_lij, error_lij]), len(field_j), axis=1)

    def in_one_field(self, field: float) -> Real:
        context, anchor = self.zero.context, self._anchor
        with context.monitor.scope(f"in {field:.9g} T"):
            if anchor is not None and context.comm.broadcast(anchor.serves(abs(field) * self._per_tesla)):
                return self._on_same_surface(anchor, field)
            return self._in_own_medium(field)

    def _on_same_surface(self, anchor: Anchor, field: float) -> Real:
        system, diffusion, layout = self._system_in(field), self.zero.level.diffusion, self.zero.engine.layout
        phase_n = self._coupling.phases(system.model, system.channels, field * self.direction_i)
        problem, origin = (
            InField.of(anchor, system, phase_n, abs(field) * self._per_tesla),
            np.zeros(diffusion.dimensions),
        )
        moved_cx = self._centres(layout, basis := SurfaceBasis(problem, origin), problem.horizon)
        without, apart = WithoutField.of(problem, moved_cx), SurfaceBasis(problem.apart(), origin)
        centres = moved_cx, moved_cx if without.moves_along else self.zero.centre_cx
        found = self._change(layout, (basis, SurfaceBasis(without, origin)), centres, field, shares_points=True)
        found[1] += diffusion.spread_over_axes(anchor.omitted(problem.strength) * diffusion.unit_correction)
        return found + self._orbital(Engine(apart, apart, layout), moved_cx, field)

    def _in_own_medium(self, field: float) -> Real:
        zero, shares_points = self.zero, self._anchor is None
        # Both cooperons must be spread over the ranks alike.
        context = replace(zero.context, job=replace(zero.context.job, q_groups=zero.engine.layout.groups))
        if not shares_points:
            context.monitor.note(
                "the strongest fields move the Fermi surface too far for it to keep its points, so their effect is "
                f"known no better than to {OWN_POINTS_NOISE:.0%} of one mode's. A kmesh of divisions does better"
            )
        with cooperon_engine(context, self._level_in(field), zero.lengths, np.array([field])) as engine:
            moved_cx = self._centres(engine.layout, engine.basis)
            bases, centres = (engine.basis, zero.engine.basis), (moved_cx, zero.centre_cx)
            found = self._change(engine.layout, bases, centres, field, shares_points)
            found[1] += sum(self._of_false_gap(engine.basis.about(centre_x).least_gap) for centre_x in moved_cx)
            return found + self._orbital(engine, moved_cx, field)

    def _of_false_gap(self, least_gap: float) -> Real:
        """(n_l, d, d): what the noise of the points may take from the four modes of a pair of spins."""
        diffusion = self.zero.level.diffusion
        mass_l = diffusion.masses(self.zero.lengths)
        loss_l = (
            np.log1p(least_gap / mass_l) if diffusion.dimensions == 2 else np.sqrt(mass_l + least_gap) - mass_l**0.5
        )
        return diffusion.spread_over_axes(4 * loss_l * diffusion.unit_correction)

    def _centres(self, layout: Layout, basis: Basis, horizon: float = math.inf) -> Real:
        with self.zero.context.monitor.stage("slow modes"):
            return find_centres(layout, basis, self.zero.level.diffusion, horizon)

    def _change(
        self, layout: Layout, bases: tuple[Basis, Basis], centres: tuple[Real, Real], field: float, shares_points: bool
    ) -> Real:
        zero, change = self.zero, Change(*bases, field * self._per_tesla)
        with zero.context.monitor.stage("field"):
            found = change_of_correction(
                layout, change, centres, zero.level.diffusion, zero.lengths, zero.context.tolerance, shares_points
            )
        return np.array([found.value_lij, found.error_lij])

    def _orbital(self, engine: Engine, centre_cx: Real, field: float) -> Real:
        in_field = replace(self.zero, engine=engine, centre_cx=centre_cx)
        return np.array(in_field.orbital(np.array([field]), self.direction_i))[:, :, 0]

    @cached_property
    def _anchor(self) -> Anchor | None:
        """None unless the sums are over the Fermi surface."""
        basis = self.zero.engine.basis
        return Anchor(basis.problem, self.zero.centre_cx) if isinstance(basis, SurfaceBasis) else None

    @property
    def _coupling(self) -> Coupling:
        job = self.zero.context.job
        return Coupling(job.g_factor or 0.0, job.spin_order, job.heights)

    @cached_property
    def _per_tesla(self) -> float:
        return self.zero.context.comm.broadcast(self._coupling.per_tesla(self.zero.level.diffusion))

    def _system_in(self, field: float, group: Group | None = None) -> System:
        system, coupling, field_i = self.zero.level.medium.system, self._coupling, field * self.direction_i
        disorder = coupling.disorder(system.model, system.disorder, field_i)
        return replace(
            system, model=coupling.model(system.model, field_i), disorder=disorder, group=group or self._group
        )

    @cached_property
    def _group(self) -> Group:
        """The operations that hold in two strong fields along this direction, and so in all, and keep the points."""
        system, job = self.zero.level.medium.system, self.zero.context.job
        trivial, scale = (
            Group.trivial(system.model.dimensions, system.model.orbitals),
            np.abs(system.model.hoppings).max(),
        )

        def find() -> Group:
            strong = _PLAIN_TO_SEE * scale / self._coupling.energy(system.model, self.direction_i)
            one, other = (self._system_in(share * strong, trivial) for share in (1.0, 0.37))
            group = find_symmetry(one.model, one.disorder, job.accuracy, job.spin_order).group
            hamiltonian = Series(other.model.cells, other.model.hoppings)
            deviation = max(np.abs((op.image(hamiltonian) - hamiltonian).merged().coefficients).max() for op in group)
            if deviation > 1e-10 * scale:
                return trivial
            return group.where(lambda op: bool((system.group.on_reduced == op.on_reduced).all(axis=(1, 2)).any()))

        return self.zero.context.comm.on_root(find) if job.symmetry else trivial

    def _level_in(self, field: float) -> Level:
        """The same k-points serve where they can, so that their errors drop out of the difference."""
        context, medium, system = self.zero.context, self.zero.level.medium, self._system_in(field)
        sampling = (
            replace(self.sampling, crystal=system)
            if isinstance(self.sampling, SurfaceSampling)
            else MeshSampling(system)
        )
        with context.monitor.stage("medium"):
            medium = sampling.medium(context, energy=medium.energy, start=Start(medium.energy, medium.self_energy_n))
        if context.comm.broadcast(medium.is_gapped):
            raise CalculationError(
                f"{context.job.source}: localization.magnetic_fields: at {field:g} T the field moves every band away "
                "from the chemical potential, so nothing conducts. Use weaker fields"
            )
        with context.monitor.stage("ladder"):
            return Level(medium, sampling.bubble(context, medium))
