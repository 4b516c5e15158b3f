"""The choice of k-points, as far as later stages see it: something that gives the medium at any energy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from kubompi.arrays import Complex, Real
from kubompi.medium.green import Medium
from kubompi.medium.self_consistent import solve_medium
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.model.spin import SpinOrder
from kubompi.parallel.layout import saved
from kubompi.pipeline.context import Context
from kubompi.response.bastin import LADDER, surface_term
from kubompi.response.bubble import Bubble, solve_bubble
from kubompi.response.crossed import Propagators, zone_propagators
from kubompi.response.hall import hall_conductivity
from kubompi.response.operators.operator import Operator
from kubompi.response.operators.spin import current_of, spin
from kubompi.response.spin_relaxation import SpinModes, spin_modes
from kubompi.response.tensors import symmetric


class Sampling(ABC):
    """The sums over k are those of the whole zone, unless a subclass has its own."""

    @abstractmethod
    def medium(
        self,
        context: Context,
        *,
        energy: float | None = None,
        states: float | None = None,
        start: Start | Medium | None = None,
    ) -> Medium:
        """The self-consistent medium at an energy, or at a number of states per cell and spin. It may be gapped.

        The medium is one unit of work for the monitor's store. Its `system` holds the k-points that it was solved on.
        """

    def bubble(self, context: Context, medium: Medium) -> Bubble:
        """The Drude and ladder conductivities of a medium that `medium` gave."""
        return solve_bubble(context.comm, medium)

    def surface_term(self, context: Context, medium: Medium, operator: Operator) -> Real:
        return surface_term(context.comm, medium, operator)

    def propagators(self, context: Context, medium: Medium, bubble: Bubble) -> Propagators:
        """What crossed lines are made of."""
        return zone_propagators(context.comm, medium, bubble)

    def hall_conductivity(self, context: Context, medium: Medium, bubble: Bubble) -> Real:
        return hall_conductivity(context.comm, medium, bubble)

    def spin_modes(self, context: Context, medium: Medium, order: SpinOrder) -> SpinModes:
        return spin_modes(context.comm, context.monitor, medium, spin(medium.system, order))

    def sector_conductivities(self, context: Context, medium: Medium, projector_sab: Complex) -> Real:
        """(n_s, d, d): the ladder conductivity of sets of states that nothing mixes."""
        d, currents = medium.system.model.dimensions, current_of(medium.system, projector_sab)
        return symmetric(surface_term(context.comm, medium, currents)[LADDER].reshape(-1, d, d))


@dataclass(frozen=True)
class MeshSampling(Sampling):
    """One uniform mesh for every energy."""

    system: System

    def __str__(self) -> str:
        return f"{self.system.kpoints} mesh"

    def medium(
        self,
        context: Context,
        *,
        energy: float | None = None,
        states: float | None = None,
        start: Start | Medium | None = None,
    ) -> Medium:
        comm, monitor = context.comm, context.monitor
        unit = saved(
            comm,
            monitor,
            medium_label(energy, states),
            lambda: solve_medium(self.system, comm, monitor, energy=energy, states=states, start=start).as_unit(),
        )
        return Medium.from_unit(self.system, unit)


def medium_label(energy: float | None, states: float | None) -> str:
    return f"medium with {states:.9g} states" if energy is None else f"medium at {energy:.9g} eV"
