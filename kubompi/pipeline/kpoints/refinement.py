"""`kmesh: auto`, second half: refine until the estimated error of every conductivity is within the accuracy.

Errors of a sum over k change sign from one set of points to the next, so two sets can agree by chance. The estimate
is therefore the last change or a share of the one before, and never less than a floor for what all sets have in common.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.cost import green_seconds
from kubompi.errors import InputError
from kubompi.medium.green import Medium
from kubompi.medium.system import System
from kubompi.pipeline.calculation import calculate
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.kpoints.auto import GROWTH
from kubompi.pipeline.kpoints.route import Route, zone_route
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.quantities.thermal import Metal, solve_metal
from kubompi.pipeline.solvers import plan_solver

LONGEST_STEP = 3600.0
"""Seconds. No finer set of k-points is tried whose estimated wall time is longer."""

_MOST_STEPS = 9
"""The last set then has 120 times the crossings of the first, and a mesh 1300 times its points in 3D."""

_PASSES = 20
"""Over the zone, that Σ and the ladder take together."""

_OLDER_CHANGE = {False: 0.6, True: 0.3}
"""The share of the change before last that counts: about what is left of an error after one step. That is less on
the Fermi surface, where the integrand is smooth."""

_FLOOR, _SURFACE_FLOOR = 0.1, 0.5
"""Of the accuracy. The second is for σ on a 3D Fermi surface, whose necks several sets of points can miss alike."""


@dataclass(frozen=True, eq=False)
class _Trial:
    """One set of k-points. Its messages are held back, since a finer set may replace it."""

    sampling: Sampling
    metal: Metal
    metal_messages: list[Callable[[], None]]
    result: Findings = field(default_factory=Findings)
    messages: list[Callable[[], None]] = field(default_factory=list)

    @classmethod
    def on(cls, context: Context, sampling: Sampling, start: Medium) -> "_Trial":
        with context.monitor.scope(f"basics on {sampling}"), context.monitor.holding() as messages:
            return cls(sampling, solve_metal(context, sampling, start), messages)

    @property
    def level(self) -> Level:
        return self.metal.level

    def calculated(self, context: Context) -> "_Trial":
        with context.monitor.scope(f"all on {self.sampling}"), context.monitor.holding() as messages:
            return replace(self, result=calculate(context, self.sampling, self.metal), messages=messages)


def refine(context: Context, crystal: System, route: Route) -> tuple[Findings, Level, Sampling]:
    """Drude and ladder settle first, since they cost little; the rest of the job then runs on the last two sets."""
    history = History(context, route)
    obstacle = history.settle_basics()
    if obstacle and history.route.has_rival:
        context.monitor.note("the Fermi surface does not converge, as at a saddle point, so the whole zone is summed")
        history = History(context, zone_route(context, crystal))
        obstacle = history.settle_basics()
    job = context.job
    if job.localization is not None or job.photon_energies or job.responses or job.spin_sectors:
        history.trials[-2:] = [trial.calculated(context) for trial in history.trials[-2:]]
        obstacle = history.settle(context)
    return history.finish(obstacle)


@dataclass(eq=False)
class History:
    """The sets of k-points that have been tried so far."""

    context: Context
    route: Route
    trials: list[_Trial] = field(default_factory=list)

    def settle_basics(self) -> str | None:
        basics = replace(self.context.job, localization=None, photon_energies=(), responses=(), spin_sectors=False)
        return self.settle(replace(self.context, job=basics))

    def settle(self, context: Context) -> str | None:
        """Add finer sets until all values have settled, or else say what stood in the way."""
        while len(self.trials) < 3 or self.context.comm.broadcast(max(self._shares().values()) > 1):
            if len(self.trials) > 1 and (obstacle := self._obstacle()):
                return obstacle
            start = self.trials[-1].level.medium if self.trials else self.route.medium
            self.trials.append(_Trial.on(self.context, next(self.route.samplings), start).calculated(context))
        return None

    def _obstacle(self) -> str | None:
        """Why the next set is not to be tried."""
        context, system = self.context, self.trials[-1].level.medium.system
        if len(self.trials) >= _MOST_STEPS:
            return f"{_MOST_STEPS} refinements"
        if self.route.on_surface:
            return None
        growth, images = GROWTH**system.model.dimensions, len(np.unique(system.group.on_reduced, axis=0))
        seconds = _PASSES * green_seconds(system, 2) / images / context.comm.size
        if context.job.localization is not None:
            try:
                seconds += plan_solver(context.job, system, context.comm.size, context.spare_bytes / growth).seconds
            except InputError:
                return "the memory"
        is_too_long = growth * seconds > LONGEST_STEP
        return f"a step of over {LONGEST_STEP / 3600:g} h on these ranks" if is_too_long else None

    def _change(self, key: str) -> Real:
        values = [trial.result.tracked[key].value for trial in self.trials[-3:] if key in trial.result.tracked]
        changes = np.diff(values, axis=0) if len(values) > 1 else np.zeros_like(values)
        older, last = np.abs(changes[0]), np.abs(changes[-1])
        if self.route.on_surface and len(changes) > 1:
            # Near a van Hove point a sum creeps one way, and all the steps to come add up. What lies within a set's
            # own error is noise, which takes the same sign twice in some component of any large table.
            ratio = np.minimum(last / (older + 1e-300), 1 / GROWTH)
            is_creeping = (changes[0] * changes[-1] > 0) & (last < older)
            own = self.trials[-1].result.entries[key].error
            beyond_noise = np.maximum(last - (0.0 if own is None else own), 0)
            last = last + beyond_noise * np.maximum(0, is_creeping * ratio / (1 - ratio) - 1)
        return np.asarray(np.maximum(last, _OLDER_CHANGE[self.route.on_surface] * older))

    def _relative_changes(self) -> dict[str, float]:
        """Of each value that must converge, at its worst component."""
        tracked = self.trials[-1].result.tracked.items()
        return {key: float((self._change(key) / size).max()) for key, (_, size) in tracked if size is not None}

    def _shares(self) -> dict[str, float]:
        """The same, as shares of what is allowed. Finer points do not lower the error of the integrals over q and
        energy, so those keep their part of the accuracy. A value on the Fermi surface that has none takes it all."""
        accuracy, result, shares = self.context.job.accuracy, self.trials[-1].result, {}
        for key, change in self._relative_changes().items():
            own = result.entries[key].error
            if not self.route.on_surface:
                shares[key] = change / (accuracy - self.context.tolerance)
            elif own is None or not own.any():
                shares[key] = change / accuracy
            else:
                # Each set has a basis of its own, so two differ by their own errors however fine they are.
                size = result.tracked[key].size
                assert size is not None
                shares[key] = float(((self._change(key) - own) / size).max()) / (accuracy - self.context.tolerance)
        return shares

    def finish(self, obstacle: str | None) -> tuple[Findings, Level, Sampling]:
        last, accuracy, monitor = self.trials[-1], self.context.job.accuracy, self.context.monitor
        monitor.note(f"kmesh: {last.sampling}, {last.level.medium.system.kpoints.count} points before symmetry")
        for tell in (*last.metal_messages, *last.messages):
            tell()
        changes, shares = self._relative_changes(), self._shares()
        # Over the whole zone, what spoils the Drude sum spoils all others. On the Fermi surface it cancels in σ(B).
        common = max(_FLOOR * accuracy, 0.0 if self.route.on_surface else changes["drude"])
        is_bulk_surface = self.route.on_surface and self.context.job.model.dimensions == 3
        for key, (_, size) in last.result.tracked.items():
            entry = last.result.entries[key]
            floor = _SURFACE_FLOOR * accuracy if is_bulk_surface and key in ("drude", "ladder") else common
            error = self._change(key) if size is None else np.maximum(self._change(key), floor * size)
            last.result.entries[key] = replace(entry, error=error if entry.error is None else error + entry.error)
        worst = max(shares, key=shares.__getitem__)
        if obstacle and shares[worst] > 1:
            monitor.warn(
                f"kmesh: auto was stopped by {obstacle}. The k-points leave an estimated error of {changes[worst]:.2%} "
                f"in `{worst}`, against an accuracy of {accuracy:.2%}; `error` holds the estimates"
            )
        return last.result, last.level, last.sampling
