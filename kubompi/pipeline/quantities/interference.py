"""The localization correction at one energy, or between two, in computed units."""

from dataclasses import dataclass, field, replace

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.basis import Basis
from kubompi.bse.factored import FactoredSolver
from kubompi.bse.solver import Solver, significant
from kubompi.localization.integral.correction import bare_correction, conserving_correction
from kubompi.localization.integral.estimate import Estimate
from kubompi.localization.modes.centres import find_centres
from kubompi.localization.modes.table import Mode, slow_modes, unexplained
from kubompi.medium.green import Medium
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.quantities.dephasing import require_diffusive
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.field_curves import field_curves
from kubompi.pipeline.quantities.zero_field import ZeroField
from kubompi.pipeline.solvers import Engine, build_cooperon, cooperon_engine, wants_constant


@dataclass(frozen=True, eq=False)
class Interference:
    """What the job asks of the crossed diagrams; the rest is None or empty.

    Attributes:
        integrand_qlij: Re F at the job's `q_points`.
        correction: δσ, where the job gives no `q_points`.
        in_field_albij, field_error_albij: δσ(B) − δσ(0) along each of the job's `directions`, and its error.
        rank, singular_values: the size of the reduced equation, and the singular values of Γ⁰ at q = 0 in eV².
        own_lifetimes: whether any mode has another mass than γ.
        unexplained: the weight by which the table of modes misses the change of δσ with l_φ.
        groups: the number of groups of ranks that shared the q.
    """

    groups: int
    rank: int | None = None
    singular_values: Real | None = None
    integrand_qlij: Real | None = None
    correction: Estimate | None = None
    modes: list[Mode] = field(default_factory=list)
    in_field_albij: Real | None = None
    field_error_albij: Real | None = None
    own_lifetimes: bool = False
    unexplained: float = 0.0


def interfere(
    context: Context,
    sampling: Sampling,
    level: Level,
    lengths: Real,
    fields: Real,
    between: tuple[Medium, Medium] | None = None,
) -> Interference:
    """For coherence lengths in Å and fields in T. `level` sets l and γ; `between` gives G^R and G^A at two energies."""
    request, monitor, diffusion = context.job.localization, context.monitor, level.diffusion
    assert request is not None
    if request.q_points is None or request.scheme == "conserving":
        require_diffusive(context, diffusion, lengths)
    mass_l = diffusion.masses(lengths)
    with cooperon_engine(context, level, lengths, fields, between) as engine:
        solver, basis, layout = engine
        found = Interference(layout.groups, *_vertex_spectrum(solver, basis))
        with monitor.stage("localization"):
            if request.q_points is not None:
                reduced_qx = request.q_points @ diffusion.lattice.T / (2 * np.pi)
                units = layout.map(
                    "q points", lambda q: (solver.about(q).integrand(q[None], mass_l)[0],), list(reduced_qx)
                )
                return replace(found, integrand_qlij=np.array([unit[0] for unit in units]))
            if request.scheme == "bare":
                return replace(found, correction=bare_correction(layout, solver, diffusion, lengths, context.tolerance))
        centre_cx, modes = _centres_and_modes(context, engine, level)
        own_lifetimes = context.comm.broadcast(any(mode.lifetime != 1 for mode in modes))
        if own_lifetimes and not isinstance(solver, Basis):
            monitor.note(
                "the slow modes differ in lifetime, which takes a reduced basis: the factored solver integrates"
            )
            solver = FactoredSolver(build_cooperon(context, level, between), layout.group)
        with monitor.stage("localization"):
            correction = conserving_correction(
                layout, solver, diffusion, centre_cx, mass_l, context.tolerance, wants_constant(context.job)
            )
        missing = 0.0 if between else unexplained(modes, diffusion, mass_l, correction.value_lij, context.tolerance)
        found = replace(found, correction=correction, modes=modes, own_lifetimes=own_lifetimes, unexplained=missing)
        if len(fields):
            zero = ZeroField(context, level, engine, centre_cx, modes, lengths)
            value_albij, error_albij = field_curves(zero, sampling, fields, request.directions)
            found = replace(found, in_field_albij=value_albij, field_error_albij=error_albij)
        return found


def magnetoconductivity(context: Context, level: Level, lengths: Real, fields: Real) -> Real:
    """The orbital δσ(B) − δσ(0) alone, (n_l, n_B, d, d), across a film or along the job's direction in 3D."""
    assert context.job.localization is not None
    if context.job.g_factor:
        context.monitor.warn("the fit to the measurement leaves out the Zeeman energy, which the job's own curve holds")
    direction = context.job.localization.field_direction if level.diffusion.dimensions == 3 else (0.0, 0.0, 1.0)
    with cooperon_engine(context, level, lengths, fields) as engine:
        zero = ZeroField(context, level, engine, *_centres_and_modes(context, engine, level), lengths)
        return zero.orbital(fields, np.array(direction))[0]


def _centres_and_modes(context: Context, engine: Engine, level: Level) -> tuple[Real, list[Mode]]:
    with context.monitor.stage("slow modes"):
        centre_cx = find_centres(engine.layout, engine.basis, level.diffusion)
        return centre_cx, slow_modes(engine.layout, engine.basis, level.diffusion, centre_cx)


def _vertex_spectrum(solver: Solver, basis: Basis) -> tuple[int | None, Real]:
    """The rank of the solver's basis, and the singular values of Γ⁰ at q = 0, which are those of M."""
    origin = np.zeros(basis.diagrams.dimensions)
    values = solver.singular_values
    if values is None:
        values = np.linalg.svd(basis.about(origin).vertex(origin[None])[0][0], compute_uv=False)
        values = values[: significant(values)]
    return solver.about(origin).rank if isinstance(solver, Basis) else None, values
