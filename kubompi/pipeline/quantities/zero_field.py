"""The metal without a field, and the orbital effect of a field on its cooperon."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from kubompi.arrays import Real
from kubompi.localization.field.cluster import FieldProblem
from kubompi.localization.field.magnetoconductivity import difference_in_field
from kubompi.localization.modes.table import Mode, longest_coherence
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout
from kubompi.pipeline.context import Context
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.pipeline.solvers import Engine
from kubompi.surface.cooperon import SurfaceBasis
from kubompi.units import PAIR_FIELD


@dataclass(frozen=True, eq=False)
class ZeroField:
    """The metal without a field, and its cooperon."""

    context: Context
    level: Level
    engine: Engine
    centre_cx: Real
    modes: list[Mode]
    lengths: Real

    def orbital(self, fields: Real, direction_i: Real) -> tuple[Real, Real]:
        """Δ_orbital and its error, each (n_l, n_B, d, d), for fields in T along a Cartesian unit vector."""
        diffusion, context = self.level.diffusion, self.context
        (_, basis, layout), longest = self.engine, context.comm.broadcast(longest_coherence(self.modes, diffusion))
        problem = FieldProblem(
            layout, basis, diffusion, self.lengths, longest, direction_i, context.tolerance, self.modes
        )
        share = direction_i[2] if diffusion.dimensions == 2 else 1.0
        with context.monitor.stage("field"):
            return difference_in_field(problem, self.centre_cx, fields * share * PAIR_FIELD)

    def for_groups(self) -> Callable[[Communicator], "ZeroField"]:
        """As `Problem.for_groups`. Only a cooperon on the Fermi surface can move."""
        basis, monitor = self.engine.basis, self.context.monitor
        assert isinstance(basis, SurfaceBasis)
        problem_on = basis.problem.for_groups()

        def on(group: Communicator) -> ZeroField:
            moved = SurfaceBasis(problem_on(group), basis.centre)
            engine = Engine(moved, moved, Layout(group, group, 1, 0, monitor))
            return replace(self, context=replace(self.context, comm=group), engine=engine)

        return on
