"""Pair sums anywhere in a ball of momenta, interpolated between lines through its centre."""

from dataclasses import dataclass, replace

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.reduced import ReducedSolver, combine
from kubompi.bse.solver import Segment
from kubompi.monitor import Unit
from kubompi.parallel.layout import Layout
from kubompi.zone.interpolation import SinhNodes
from kubompi.zone.sphere import Sphere, equivalent


@dataclass(frozen=True, eq=False)
class Ball:
    """The reduced momenta centre + u · to_reduced, for vectors u up to the reach of the nodes.

    The symmetry operations must be orthogonal in u.
    """

    solver: ReducedSolver
    centre: Real
    to_reduced: Real
    sphere: Sphere
    nodes: SinhNodes
    table_ltpnm: Complex

    @classmethod
    def tabulate(
        cls, layout: Layout, label: str, solver: ReducedSolver, extent: Segment, to_reduced: Real, sphere: Sphere
    ) -> "Ball":
        """Compute one line of each set that symmetry relates. All lines take `extent`, apart from its direction."""
        group = solver.group.fixing(extent.centre[None])
        axes = sphere.directions[_forward(sphere)]
        sources: list[Real] = []
        origins = []
        for axis in axes:
            known = np.reshape(sources, (-1, len(axis)))
            if not any(len(equivalent(sign * axis, known, group.on_vectors)) for sign in (1, -1)):
                sources.append(axis)
            matches = [
                (sign, *match)
                for sign in (1, -1)
                for match in equivalent(sign * axis, np.array(sources), group.on_vectors)
            ]
            origins.append(min(matches, key=lambda match: (group.operations[match[1]].antiunitary, match[1])))
        segments = [replace(extent, direction=source @ to_reduced) for source in sources]

        def tabulate_line(segment: Segment) -> Unit:
            return (solver.line(segment).table_tpnm,)

        tables = [unit[0] for unit in layout.map(label, tabulate_line, segments)]
        nodes = SinhNodes(extent.reach, extent.scale, extent.nodes)
        table_ltpnm = np.empty((len(axes), *tables[0].shape), dtype=complex)
        for line, (sign, operation, source) in zip(table_ltpnm, origins, strict=True):
            for node, (q, sums) in enumerate(zip(segments[source].momenta(nodes.all), tables[source], strict=True)):
                line[::sign][node] = solver.transformed(group.operations[operation], q, sums) if operation else sums
            line[extent.nodes] = tables[0][extent.nodes]
        return cls(solver, extent.centre, to_reduced, sphere, nodes, table_ltpnm)

    def momenta(self, u_qi: Real) -> Real:
        return self.centre + u_qi @ self.to_reduced

    def pair_sums(self, u_qi: Real, rough: bool = False) -> Complex:
        """(n_q, n_p, r, r). `rough` uses fewer nodes and harmonics, so that the difference bounds the error."""
        radius_q = np.linalg.norm(u_qi, axis=1)
        direction_qi = np.where(radius_q[:, None] > 0, u_qi, 1.0)
        direction_qi /= np.linalg.norm(direction_qi, axis=1, keepdims=True)
        angular_qs = self.sphere.interpolation(direction_qi, self.sphere.harmonics - 2 * rough)
        radial_qt = (self.nodes.rough_weights if rough else self.nodes.weights)(radius_q)
        forward = _forward(self.sphere)
        weight_qlt = (
            angular_qs[:, forward, None] * radial_qt[:, None]
            + angular_qs[:, self.sphere.opposite[forward], None] * radial_qt[:, None, ::-1]
        )
        return combine(weight_qlt.reshape(len(u_qi), -1), self.table_ltpnm.reshape(-1, *self.table_ltpnm.shape[2:]))

    def integrand(self, u_qi: Real, mass_l: Real, rough: bool = False) -> Real:
        """(n_q, n_l, d, d), on this rank alone."""
        return self.solver.cooperon.trace(self.pair_sums(u_qi, rough), *self.solver.vertex(self.momenta(u_qi)), mass_l)


def _forward(sphere: Sphere) -> np.typing.NDArray[np.intp]:
    """One direction of each opposite pair."""
    return np.flatnonzero(np.arange(len(sphere.opposite)) < sphere.opposite)
