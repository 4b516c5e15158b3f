"""The integral of F over a region, along rays from its centre.

Each line through the centre is one item of work for a group of ranks. Rays are added until two angular rules agree,
and nodes along a line until two interpolations do.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kubompi.arrays import Real
from kubompi.bse.solver import Line, Segment, Solver
from kubompi.localization import budget
from kubompi.localization.diffusion import Diffusion
from kubompi.localization.integral.estimate import Estimate, weighted_sum
from kubompi.localization.integral.regions import Region
from kubompi.monitor import Unit
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.layout import Layout
from kubompi.zone.interpolation import Panel, nodes_needed, resolve
from kubompi.zone.sphere import DEGREES, Sphere, equivalent, solid_angle

_MAX_NODES = 40
"""On each side of a line. What so many do not interpolate is the noise of the k-points."""
_PROBES = slice(1, None, 2)
"""The nodes of a panel at which the rough interpolation is compared."""


@dataclass(frozen=True, eq=False)
class Rays:
    """Attributes:
    tolerance: the relative error allowed to the result.
    wants_constant: if not, that holds only for the differences between the l_φ. They are then what is integrated,
        beside the last l_φ itself.
    """

    layout: Layout
    solver: Solver
    diffusion: Diffusion
    region: Region
    tolerance: float
    wants_constant: bool = True

    def integrate(self, label: str) -> Estimate:
        """The integral, averaged over the operations that fix the centre."""
        d = self.diffusion.dimensions
        label += ", own lifetimes" * self.solver.has_own_lifetimes + ", differences" * (not self.wants_constant)
        group = self.solver.group.fixing(self.region.centre[None])
        directions: Real = np.zeros((0, d))
        rays: list[Estimate] = []
        rules: list[Real] = []
        for degree in DEGREES[d]:
            sphere = Sphere.of_degree(d, degree, self.layout.world)
            directions, weights = _fold(sphere, directions, group.on_vectors)
            rules = [*(np.pad(rule, (0, len(weights) - len(rule))) for rule in rules), weights]
            # Symmetry can make two rules the same one, and their agreement then says nothing.
            coarser = [rule for rule in rules if not np.allclose(rule, weights)]
            if not coarser:
                continue
            rays += self._compute(f"{label}, degree {degree}", directions[len(rays) :])
            total = weighted_sum(rays, weights)
            value_lij = group.average(total.value_lij)
            angular_lij = np.abs(value_lij - group.average(weighted_sum(rays, coarser[-1]).value_lij))
            radial_lij, allowed_lij = (
                averaged_error(group.on_vectors, total.error_lij),
                self._allowed(value_lij),
            )
            if self.layout.world.broadcast(
                (angular_lij <= np.maximum(allowed_lij - radial_lij, budget.BETWEEN_RAYS * allowed_lij)).all()
            ):
                break
        if not self.wants_constant:
            # The rules may then be so rough that they agree by chance.
            angular_lij = np.maximum(angular_lij, budget.BETWEEN_RAYS * allowed_lij)
        return replace(
            total, value_lij=self._with_last(value_lij, 1), error_lij=self._with_last(radial_lij + angular_lij, 1)
        )

    def _with_last(self, rows_lij: Real, sign: int) -> Real:
        """Add or subtract the last l_φ's row from the others, where differences are integrated."""
        if self.wants_constant:
            return rows_lij
        grouped = rows_lij.reshape(-1, len(self.region.mass_l), *rows_lij.shape[-2:]).copy()
        grouped[:, :-1] += sign * grouped[:, -1:]
        return grouped.reshape(rows_lij.shape)

    def _allowed(self, value_lij: Real) -> Real:
        tolerance_l = np.full(len(value_lij), self.tolerance)
        if not self.wants_constant:
            count = len(self.region.mass_l)
            tolerance_l[count - 1 :: count] = max(budget.CONSTANT, self.tolerance)
        return np.asarray(tolerance_l[:, None, None] * self.diffusion.size(value_lij))

    def _compute(self, label: str, directions: Real) -> list[Estimate]:
        """Opposite rays follow each other, and share a line."""
        begins_line = np.append(True, np.abs(directions[1:] + directions[:-1]).max(axis=1, initial=0) > 1e-9)
        lines = np.split(directions, np.flatnonzero(begins_line)[1:])
        units = self.layout.deal(
            label, partial(self._line, self.solver.movable() if self.layout.work else self.solver), lines
        )
        return [Estimate(*unit[start : start + 4]) for unit in units for start in range(0, len(unit), 4)]

    def _line(self, solver: Solver, group: Communicator, directions: Real) -> Unit:
        region, scale = self.region, self.diffusion.smooth_scale
        reach = region.limits(directions[0])[1]
        nodes = nodes_needed(reach, scale, budget.FIRST_NODES * self.tolerance)
        line = solver.on(group).line(
            Segment(region.centre, directions[0] @ self.diffusion.to_reduced, reach, scale, nodes)
        )
        while True:
            results = [self._ray(line, sign, direction) for sign, direction in zip((1, -1), directions, strict=False)]
            if group.broadcast(all(settled for _, settled in results)) or nodes >= _MAX_NODES:
                return tuple(array for ray, _ in results for array in ray.as_unit())
            line.add_nodes(more := math.ceil(nodes / 2))
            nodes += more

    def _ray(self, line: Line, sign: int, direction: Real) -> tuple[Estimate, bool]:
        """The integral as if all rays were like this one, and whether the line's interpolation is good enough."""
        region, d = self.region, self.diffusion.dimensions
        starts, end = region.limits(direction)
        start_l = np.arcsinh(starts / region.finest)
        samples: list[tuple[Real, Real]] = []

        def radii(t: Real) -> Real:
            return region.finest * np.sinh(t)

        def weighted(t: Real, value_qlij: Real) -> Real:
            jacobian_q = solid_angle(d) / (2 * np.pi) ** d * radii(t) ** (d - 1) * region.finest * np.cosh(t)
            weight_qw = jacobian_q[:, None] * region.weight(radii(t)[:, None] * direction)
            rows = (weight_qw[:, :, None, None, None] * self._with_last(value_qlij, -1)[:, None]).reshape(
                len(t), -1, d, d
            )
            return np.broadcast_to(rows, (len(t), len(starts), d, d))

        def integrand(t: Real) -> Real:
            samples.append((line.segment.momenta(sign * radii(t)), line.integrand(sign * radii(t), region.mass_l)))
            return weighted(t, samples[-1][1])

        def integral(panels: list[Panel]) -> Real:
            return np.array([sum(panel.integral(start)[n] for panel in panels) for n, start in enumerate(start_l)])

        def too_rough(panels: list[Panel]) -> list[bool]:
            allowed_lij = budget.ALONG_RAYS * self._allowed(integral(panels)) / len(panels) ** 0.5
            return line.solver.comm.broadcast([bool((errors(panel) > allowed_lij).any()) for panel in panels])

        def errors(panel: Panel) -> Real:
            return np.asarray(panel.error * (panel.end > start_l)[:, None, None])

        panels = resolve(integrand, float(start_l.min()), math.asinh(end / region.finest), too_rough)
        value_lij = integral(panels)
        probes = np.concatenate([panel.nodes[_PROBES] for panel in panels])
        rough_qlij = line.rough_integrand(sign * radii(probes), region.mass_l)
        interpolation_lij = np.zeros_like(value_lij)
        if rough_qlij is not None:
            for panel, rough in zip(panels, np.split(weighted(probes, rough_qlij), len(panels)), strict=True):
                length_l = np.clip(panel.end - start_l, 0, panel.end - panel.start)
                interpolation_lij += length_l[:, None, None] * np.abs(rough - panel.values[_PROBES]).mean(axis=0)
        error_lij = interpolation_lij + np.sqrt(sum(errors(panel) ** 2 for panel in panels))
        settled = bool((interpolation_lij <= budget.BETWEEN_NODES * self._allowed(value_lij)).all())
        return Estimate(value_lij, error_lij, *map(np.concatenate, zip(*samples, strict=True))), settled


def averaged_error(rotation_gij: Real, error_ij: Real) -> Real:
    """The bound on the error of a tensor's average over a group, from the bound on each of its components."""
    projector = np.einsum("gia,gjb->abij", rotation_gij, rotation_gij) / len(rotation_gij)
    return np.tensordot(error_ij, np.abs(projector), axes=2)


def _fold(sphere: Sphere, known: Real, rotation_gij: Real) -> tuple[Real, Real]:
    """The known directions, then those of the sphere that none of them is equivalent to; and the weight of each."""
    directions, weights = list(known), np.zeros(len(known) + len(sphere.weights))
    with_opposites = dict.fromkeys(np.column_stack([np.arange(len(sphere.weights)), sphere.opposite]).ravel())
    for number in with_opposites:
        matches = equivalent(sphere.directions[number], np.reshape(directions, (-1, known.shape[1])), rotation_gij)
        weights[matches[0, 1] if len(matches) else len(directions)] += sphere.weights[number]
        if not len(matches):
            directions.append(sphere.directions[number])
    return np.array(directions), weights[: len(directions)]
