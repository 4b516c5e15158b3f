"""The crossed diagrams averaged over a Fermi window. Each energy costs a whole integral over q, so there are few."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from kubompi.arrays import Real
from kubompi.medium.green import Medium
from kubompi.parallel.layout import Workload, in_groups
from kubompi.parallel.schedule import Share
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.interference import Interference, interfere
from kubompi.pipeline.quantities.thermal import Metal
from kubompi.pipeline.solvers import plan_solver
from kubompi.response.energy.window_rule import WindowRule, choose_rule

T = TypeVar("T")

_ENERGY = Workload(1, shared_seconds=1.0, repeated_seconds=0.1)
"""In the time of one integral over q. The search for its points and its slow modes does not divide."""


def over_energies(
    context: Context, sampling: Sampling, level: Level, function: Callable[[Context, int], T], count: int
) -> list[T]:
    """[function(context of a group, number)] for so many integrals over q, each at its own energies."""
    job, ranks = context.job, context.comm.size

    def shares() -> list[Share]:
        if job.q_groups or min(count, ranks) < 2:
            return [Share(ranks, list(range(count)))]
        if isinstance(sampling, SurfaceSampling):
            return _ENERGY.shares(ranks, [1.0] * count)
        # Each group must still have the memory for a basis of its own.
        plan = plan_solver(job, level.medium.system, ranks, context.spare_bytes)
        work = replace(_ENERGY, shared_bytes=plan.work.shared_bytes)
        return work.shares(ranks, [1.0] * count, context.spare_bytes - plan.table_bytes)

    return in_groups(
        context.comm, context.comm.on_root(shares), lambda group, number: function(replace(context, comm=group), number)
    )


def averaged_interference(
    context: Context, sampling: Sampling, metal: Metal, lengths: Real, fields: Real, photon_energy: float = 0.0
) -> Interference:
    """`interfere` at the job's temperature and one photon energy. The modes and the samples of F are those at μ."""
    window, level = metal.window(photon_energy), metal.level
    if window.thermal_energy == photon_energy == 0:
        return interfere(context, sampling, level, lengths, fields)
    rule = context.comm.on_root(lambda: choose_rule(metal.spectrum, window, 0.5 * context.tolerance))

    count, is_surface = len(rule.energy_n), isinstance(sampling, SurfaceSampling)

    def at_node(group: Context, number: int) -> Interference | None:
        with context.monitor.scope(name := f"node {number} of {count}"):
            own = sampling.apart(name) if isinstance(sampling, SurfaceSampling) else sampling
            node = _Node(group, own, metal, has_level=count == 1 or not is_surface)
            return node.interference(float(rule.energy_n[number]), photon_energy, lengths, fields)

    return _combined(rule, over_energies(context, sampling, level, at_node, count))


class _Node(NamedTuple):
    """One energy of the window. `has_level` says whether these ranks can use the metal's own."""

    context: Context
    sampling: Sampling
    metal: Metal
    has_level: bool

    def interference(self, energy: float, photon_energy: float, lengths: Real, fields: Real) -> Interference | None:
        """None in a gap. γ and l are those midway between the two energies, or of the lower if a gap lies there."""
        context, sampling, level = self.context, self.sampling, self.metal.level
        middle = level.medium if self.has_level and energy == level.medium.energy else self._medium(energy)
        ends = energy + photon_energy / 2, energy - photon_energy / 2
        pair = (self._medium(ends[0]), self._medium(ends[1])) if photon_energy else None
        if context.comm.broadcast(any(medium.is_gapped for medium in pair or [middle])):
            return None
        if pair and context.comm.broadcast(middle.is_gapped):
            middle = pair[1]
        with context.monitor.stage("ladder"):
            own = level if middle is level.medium else Level(middle, sampling.bubble(context, middle))
        assert context.job.localization is not None
        if context.job.localization.dephasing_times:
            lengths = own.diffusion.coherence_lengths(level.diffusion.dephasing_times(lengths))
        return interfere(context, sampling, own, lengths, fields, pair)

    def _medium(self, energy: float) -> Medium:
        with self.context.monitor.stage("medium"):
            return self.sampling.medium(self.context, energy=energy, start=self.metal.spectrum.start(energy))


def _combined(rule: WindowRule, parts: list[Interference | None]) -> Interference:
    weight_n = rule.weight_n[[part is not None for part in parts]]
    found = [part for part in parts if part is not None]

    def average(values: list[Real | None]) -> Real:
        return np.tensordot(weight_n, np.array(values), axes=1)

    total = found[0]
    if total.integrand_qlij is not None:
        total = replace(total, integrand_qlij=average([part.integrand_qlij for part in found]))
    if total.correction is not None:
        corrections = [part.correction for part in found if part.correction is not None]
        value_lij = average([correction.value_lij for correction in corrections])
        error_lij = average([correction.error_lij for correction in corrections]) + rule.error * np.abs(value_lij)
        total = replace(total, correction=replace(total.correction, value_lij=value_lij, error_lij=error_lij))
    if total.in_field_albij is not None:
        value_albij = average([part.in_field_albij for part in found])
        error_albij = average([part.field_error_albij for part in found]) + rule.error * np.abs(value_albij)
        total = replace(total, in_field_albij=value_albij, field_error_albij=error_albij)
    return total
