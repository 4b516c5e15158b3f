"""`kmesh: fermi_surface`: points on the Fermi surface of each energy, and the cooperon between them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.diagrams import Diagrams
from kubompi.localization.integral.correction import ADAPTED_REACH
from kubompi.medium.green import Medium
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.model.spin import SpinOrder, pauli_matrices
from kubompi.parallel.layout import Layout, Workload, saved, split_layout
from kubompi.pipeline.budget import TheoryError, weak_disorder
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.sampling import Sampling, medium_label
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.response.bubble import Bubble
from kubompi.response.crossed import Propagators
from kubompi.response.operators.operator import Operator
from kubompi.response.spin_relaxation import SpinModes
from kubompi.surface.coherence import coherent_term
from kubompi.surface.cooperon import Problem, SurfaceBasis
from kubompi.surface.dilute import Dilute, with_states
from kubompi.surface.ladder import long_flight
from kubompi.surface.limit import dilute_limit, relaxation_sum, tunnelling
from kubompi.surface.medium import Setting, SurfaceMedium
from kubompi.surface.propagators import surface_propagators
from kubompi.surface.responses import hall_conductivity, sector_conductivities
from kubompi.surface.smooth import Screened
from kubompi.surface.spin import spin_modes
from kubompi.units import PAIR_FIELD

FEWER_POINTS = 1000
"""At a fineness of one, for sums without symmetry at an accuracy of 1%. They are picked to keep the sums of the whole
surface, so in 3D they need to grow only as the root of the fineness."""

_SHARE = 0.3
"""Of the accuracy, for the basis of the cooperon; and as much for Re 𝔤."""
_LINE, _FEWEST_FOR_GROUPS = Workload(1, shared_seconds=1.0, repeated_seconds=0.1), 4
"""In the time of a line's pair sums, beside which its solves do not divide. Fewer ranks gain nothing from groups."""
_WHOLE_GRID = 2**23
"""Nodes times orbitals, to which the grid of crossed lines is refined. A pass over it takes about ten seconds."""


@dataclass(frozen=True)
class SurfaceSampling(Sampling):
    """Attributes:
    fineness: how many times finer than the first grid this one is, along each axis.
    usual: the nodes across the first grid at the chemical potential, or zero while that is unknown.
    smooth: the impurities that have no cluster.
        known: results that need no finer points, by name. The samplings of one job share it.
    """

    crystal: System
    fineness: float = 1.0
    usual: float = 0.0
    smooth: tuple[Screened, ...] = ()
    known: dict[str, Any] = field(default_factory=dict, compare=False)

    def __str__(self) -> str:
        return f"Fermi surface at a fineness of {self.fineness:.3g}"

    def medium(
        self,
        context: Context,
        *,
        energy: float | None = None,
        states: float | None = None,
        start: Start | Medium | None = None,
    ) -> SurfaceMedium:
        dilute, solved = self._dilute(context), list[SurfaceMedium]()

        def solve() -> Setting:
            context.monitor.progress(f"{self}", 1)
            solved.append(dilute.solve(self.fineness, self.usual, energy, states, start))
            return solved[0].setting

        setting = saved(context.comm, context.monitor, medium_label(energy, states), solve, Setting)
        medium = solved[0] if solved else dilute.restored(setting)
        return medium if energy is not None or states is None else with_states(medium, states)

    def apart(self, name: str) -> "SurfaceSampling":
        """For work whose `known` results are its own."""
        return replace(self, known=self.known.setdefault(name, {}))

    def _dilute(self, context: Context) -> Dilute:
        return Dilute(context.comm, self.crystal, self.smooth, _SHARE * context.job.accuracy)

    def bubble(self, context: Context, medium: Medium) -> Bubble:
        """Its velocities are bare, since the cooperon on the Fermi surface dresses its own legs."""
        flow, velocity = _on_surface(medium).flow, self.crystal.velocity
        drude_ij, ladder_ij = ((x + x.T) / 2 for x in (flow.drude, flow.ladder))
        ladder_ij += tunnelling(_on_surface(medium))
        return Bubble(
            drude_ij, ladder_ij, velocity, velocity, long_flight=long_flight(*_on_surface(medium).scattering, ladder_ij)
        )

    def surface_term(self, context: Context, medium: Medium, operator: Operator) -> Real:
        return coherent_term(_on_surface(medium), operator)

    def propagators(self, context: Context, medium: Medium, bubble: Bubble) -> Propagators:
        medium, model = _on_surface(medium), medium.system.model
        setting = medium.setting
        most = max(1.0, (_WHOLE_GRID / model.orbitals) ** (1 / model.dimensions) / setting.across)
        if context.comm.broadcast(most < setting.fineness):
            medium = self._dilute(context).restored(setting._replace(fineness=most))
        return surface_propagators(medium)

    def hall_conductivity(self, context: Context, medium: Medium, bubble: Bubble) -> Real:
        return hall_conductivity(_on_surface(medium))

    def spin_modes(self, context: Context, medium: Medium, order: SpinOrder) -> SpinModes:
        # Three columns cost far less than a cooperon, so they can have more points.
        scattering = _on_surface(medium).on_fewer_points(3 * _points(context, medium))
        return spin_modes(*scattering, medium.scattering_rate, pauli_matrices(medium.system.model.orbitals, order))

    def sector_conductivities(self, context: Context, medium: Medium, projector_sab: Complex) -> Real:
        return sector_conductivities(_on_surface(medium), projector_sab)

    def theory_errors(self, context: Context, level: Level) -> list[TheoryError]:
        medium = _on_surface(level.medium)
        limit = dilute_limit(medium, level.bubble.ladder)
        errors = [weak_disorder(context, limit.kf_l_s, limit.share_s)]
        if context.job.disorder is not None:
            cure = "Lower the concentration" if self.smooth else "Give a kmesh of divisions, which sums the whole zone"
            cause = "the Fermi surface alone gives the limit of dilute impurities"
            errors.append(TheoryError("fermi_surface", limit.error, cause, cure))
        if self.smooth:
            share = max(one.born_error(limit.fermi_size, limit.speed) for one in self.smooth)
            cause = "a potential without a radius scatters in the Born approximation"
            errors.append(TheoryError("smooth_born", share, cause, "Give it a radius, and set scattering: t_matrix"))
        return errors

    def conductivity_with(self, context: Context, level: Level, self_energy_n: Complex) -> float:
        return relaxation_sum(_on_surface(level.medium), self_energy_n)


def _on_surface(medium: Medium) -> SurfaceMedium:
    assert isinstance(medium, SurfaceMedium)
    return medium


def _points(context: Context, medium: Medium) -> int:
    growth: float = _on_surface(medium).setting.fineness ** (1 / (medium.system.model.dimensions - 1))
    return round(FEWER_POINTS * growth * max(0.5, 0.01 / context.job.accuracy))


@contextmanager
def surface_basis(context: Context, level: Level, lengths: Real, fields: Real) -> Iterator[tuple[SurfaceBasis, Layout]]:
    """For coherence lengths in Å and fields in T. All ranks share the points, and groups of many the lines of q."""
    work = _LINE if context.comm.size >= _FEWEST_FOR_GROUPS and not context.job.q_groups else None
    with split_layout(context.comm, 1, context.monitor, work) as layout:
        context.monitor.note(f"solver: projective, on the Fermi surface; layout k × q: {context.comm.size} × 1 ranks")
        problem = cooperon_problem(context, level, lengths, fields)
        yield SurfaceBasis(problem, np.zeros(problem.diagrams.dimensions)), layout


def cooperon_problem(context: Context, level: Level, lengths: Real, fields: Real) -> Problem:
    request, diffusion = context.job.localization, level.diffusion
    assert request is not None
    strongest = PAIR_FIELD * float(np.abs(fields).max(initial=0))
    if diffusion.dimensions == 2 and strongest:
        # A field in the plane has no Landau levels. It needs what a weak one does: the poles, and not the constant.
        across = strongest * max(abs(z) for _, _, z in request.directions) if request.measurement is None else strongest
        strongest = max(across, min(strongest, float(lengths.min()) ** -2))
    reach = max(ADAPTED_REACH[diffusion.dimensions] / diffusion.mean_free_path, 12 * math.sqrt(strongest))
    diagrams, tolerance = Diagrams(diffusion.dimensions, request.scheme), _SHARE * context.job.accuracy
    return Problem(
        _on_surface(level.medium),
        diffusion,
        diagrams,
        lengths,
        strongest,
        tolerance,
        reach,
        _points(context, level.medium),
    )
