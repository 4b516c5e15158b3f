"""A symbol anywhere in a ball of momenta, interpolated between lines through its centre."""

from dataclasses import dataclass, replace

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.bse.basis import Basis, combine
from kubompi.bse.solver import Segment
from kubompi.localization.field.landau import ALONG, along
from kubompi.monitor import Unit
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout
from kubompi.zone.interpolation import SinhNodes
from kubompi.zone.sphere import Sphere, equivalent
from kubompi.zone.symmetry import Group, Operation


@dataclass(frozen=True, eq=False)
class Projection:
    """What the field keeps of a basis near a centre: the components along some directions, in a subspace.

    Attributes:
        subspace_nr: orthonormal columns, or None for the whole basis.
    """

    basis: Basis
    centre: Real
    direction_vi: Real
    subspace_nr: Complex | None = None

    @property
    def rank(self) -> int:
        return self.basis.rank if self.subspace_nr is None else int(self.subspace_nr.shape[1])

    @property
    def lifetime_nm(self) -> Complex | None:
        return None if self.basis.lifetime_nm is None else self.matrices(self.basis.lifetime_nm)

    def matrices(self, matrices: Complex) -> Complex:
        return matrices if self.subspace_nr is None else adjoint(self.subspace_nr) @ matrices @ self.subspace_nr

    def sums(self, reduced_qx: Real, sums_qpnm: Complex) -> Complex:
        products = self.basis.diagrams.products
        sides = [products[name][2:] for name in ("GG", *ALONG * len(self.direction_vi))]
        kept_qpnm = along(self.basis.diagrams, sums_qpnm, self.direction_vi)
        return self.matrices(self.basis.centred(reduced_qx - self.centre, kept_qpnm, sides))

    def symbol(self, reduced_qx: Real, kept_qpnm: Complex) -> Complex:
        """(n_q, 3 + 5 n_v, r, r): M and J, and after them what `sums` kept."""
        vertex_qpnm = np.stack(self.basis.vertex(reduced_qx), axis=1)
        vertex_qpnm = self.basis.centred(reduced_qx - self.centre, vertex_qpnm, [("P", "Q"), ("Q", "P")])
        return np.concatenate([self.matrices(vertex_qpnm), kept_qpnm], axis=1)


@dataclass(frozen=True, eq=False)
class Ball:
    """The vectors u = middle + x · axes from the centre, for x up to the reach of the nodes. It may be flat.

    The symmetry operations must be orthogonal in u. Every rank holds the whole table.
    """

    projection: Projection
    to_reduced: Real
    middle_i: Real
    axes_xi: Real
    sphere: Sphere
    nodes: SinhNodes
    table_ltpnm: Complex

    @classmethod
    def tabulate(
        cls,
        layout: Layout,
        label: str,
        projection: Projection,
        extent: Segment,
        to_reduced: Real,
        sphere: Sphere,
        middle_i: Real,
        axes_xi: Real,
    ) -> "Ball":
        """Compute one line of each set that symmetry relates. All lines take `extent`, apart from its place."""
        basis, axes = projection.basis, sphere.directions[_forward(sphere)] @ axes_xi
        extent = replace(extent, centre=projection.centre + middle_i @ to_reduced)
        families = _related_axes(axes, basis.applicable.fixing(extent.centre[None]))
        basis = basis.movable() if layout.work else basis
        nodes = SinhNodes(extent.reach, extent.scale, extent.nodes)

        def tabulate_family(group: Communicator, source: int) -> Unit:
            segment = replace(extent, direction=axes[source] @ to_reduced)
            table_tpnm = basis.on(group).line(segment).table_tpnm
            lines = [projection.sums(segment.momenta(nodes.all), table_tpnm)]
            for axis, sign, operation in families[source]:
                pairs = zip(segment.momenta(nodes.all), table_tpnm, strict=True)
                images = [basis.transformed(operation, *pair) for pair in pairs]
                images[extent.nodes] = table_tpnm[extent.nodes]
                image_qx = replace(extent, direction=axes[axis] @ to_reduced).momenta(nodes.all)
                lines.append(projection.sums(image_qx, np.array(images[::sign])))
            return tuple(lines)

        units = layout.deal(label, tabulate_family, list(families))
        table_ltpnm = np.empty((len(axes), *units[0][0].shape), dtype=complex)
        for source, images in families.items():
            # Each unit is dropped as it is copied, so that the table is never held twice.
            for axis, line_tpnm in zip((source, *(image[0] for image in images)), units.pop(0), strict=True):
                table_ltpnm[axis] = line_tpnm
        return cls(projection, to_reduced, middle_i, axes_xi, sphere, nodes, table_ltpnm)

    @property
    def lifetime_nm(self) -> Complex | None:
        return self.projection.lifetime_nm

    def symbol(self, u_qi: Real) -> Complex:
        """(n_q, 3 + 5 n_v, r, r), on this rank alone."""
        within_qx = (u_qi - self.middle_i) @ self.axes_xi.T
        radius_q = np.linalg.norm(within_qx, axis=1)
        direction_qi = np.where(radius_q[:, None] > 0, within_qx, 1.0)
        direction_qi /= np.linalg.norm(direction_qi, axis=1, keepdims=True)
        angular_qs, radial_qt = self.sphere.interpolation(direction_qi), self.nodes.weights(radius_q)
        forward = _forward(self.sphere)
        weight_qlt = (
            angular_qs[:, forward, None] * radial_qt[:, None]
            + angular_qs[:, self.sphere.opposite[forward], None] * radial_qt[:, None, ::-1]
        )
        kept_qpnm = combine(
            weight_qlt.reshape(len(u_qi), -1), self.table_ltpnm.reshape(-1, *self.table_ltpnm.shape[2:])
        )
        return self.projection.symbol(self.projection.centre + u_qi @ self.to_reduced, kept_qpnm)


def _related_axes(axes: Real, group: Group) -> dict[int, list[tuple[int, int, Operation]]]:
    """For each axis to compute: the axes that follow from it, each with a sign and the operation that leads there."""
    families: dict[int, list[tuple[int, int, Operation]]] = {}
    for number, axis in enumerate(axes):
        sources = list(families)
        matches = [
            (g, sign, sources[row])
            for sign in (1, -1)
            for g, row in equivalent(sign * axis, axes[sources], group.on_vectors)
        ]
        if matches:
            g, sign, source = min(matches, key=lambda match: group.operations[match[0]].antiunitary)
            families[source].append((number, sign, group.operations[g]))
        else:
            families[number] = []
    return families


def _forward(sphere: Sphere) -> Integer:
    """One direction of each opposite pair."""
    return np.flatnonzero(np.arange(len(sphere.opposite)) < sphere.opposite)
