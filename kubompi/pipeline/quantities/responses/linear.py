"""The anomalous Hall, spin Hall and Edelstein effects: the responses of three operators to an electric field."""

from dataclasses import replace
from functools import partial

import numpy as np

from kubompi.arrays import Real
from kubompi.medium.green import Medium
from kubompi.parallel.layout import saved
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.energies import check_reached
from kubompi.pipeline.quantities.responses.request import Request
from kubompi.pipeline.quantities.responses.sea import clean_sea, fermi_sea
from kubompi.pipeline.quantities.responses.window import Estimate, Window, warn_of_mesh
from kubompi.response.bastin import BUBBLE, LADDER, SKEW
from kubompi.response.constant_rate import constant_rate_terms
from kubompi.response.crossed import crossed_lines, has_crossed_lines
from kubompi.response.operators.linear import Linear
from kubompi.response.tensors import component_sizes, conducting_inverse
from kubompi.results.result import Symmetry
from kubompi.surface.medium import SurfaceMedium
from kubompi.units import BOLTZMANN
from kubompi.zone.mesh import Mesh

_MICRO_OHM_CM = 1e-8  # Ω m


def linear_responses(context: Context, result: Findings, window: Window) -> None:
    medium, fermi = window.metal.level.medium, window.metal.window()
    request = Request(context.job, medium.system)
    if not request.kinds:
        return
    if context.job.disorder is None and not isinstance(medium, SurfaceMedium):
        terms = with_constant_rate(context, request, fermi.centre)
        whole, sea = (Estimate(term, np.zeros_like(term)) for term in (terms.sum(axis=0), terms[1]))
        record_linear(context, result, request, whole, sea, None)
        _check_mesh(context, request, fermi.centre, terms)
        return

    def on_surface(group: Context, at: Medium) -> Real:
        return request.kept(window.sampling.surface_term(group, at, request.operator))

    surface = window.mean(context, "the Fermi-surface term", on_surface, request.sizes)
    sea = _sea(context, request, window, surface.value)
    whole, crossed = Estimate(surface.value + sea.value, surface.error + sea.error), None
    if has_crossed_lines(context.job):
        size = request.sizes(whole.value)[BUBBLE, request.rows["anomalous_hall"]].max()
        crossed = _crossed(context, window, size)
    record_linear(context, result, request, whole, sea, crossed)


def with_constant_rate(context: Context, request: Request, energy: float, label: str = "both terms") -> Real:
    """(2, 3, n_c, d): the surface and the sea term, on the k-points of the request's system."""
    thermal_energy = BOLTZMANN * context.job.temperature
    terms = partial(constant_rate_terms, context.comm, request.system, request.operator, energy, thermal_energy)
    return np.array(saved(context.comm, context.monitor, label, lambda: tuple(map(request.kept, terms()))))


def _check_mesh(context: Context, request: Request, energy: float, term_tpcj: Real) -> None:
    """With a constant rate, the conductivity is right on a mesh far too coarse for the responses."""
    if context.job.kmesh is None:
        return
    shifted = replace(request, system=request.system.on_mesh(Mesh(context.job.kmesh, shifted=True)))
    change_pcj = (with_constant_rate(context, shifted, energy, "shifted mesh") - term_tpcj).sum(axis=0)
    warn_of_mesh(context, float((np.abs(change_pcj) / request.sizes(term_tpcj.sum(axis=0))).max() / 2), "the responses")


def _sea(context: Context, request: Request, window: Window, surface_pcj: Real) -> Estimate:
    sampling, medium, fermi = window.sampling, window.metal.level.medium, window.metal.window()
    if not (isinstance(sampling, SurfaceSampling) and isinstance(medium, SurfaceMedium)):
        return fermi_sea(context, request, medium, fermi.centre, fermi.thermal_energy, surface_pcj)
    if "sea" not in sampling.known:
        sampling.known["sea"] = np.array(
            clean_sea(context, request, medium, fermi.centre, fermi.thermal_energy, surface_pcj)
        )
    sea = Estimate(*sampling.known["sea"])
    check_reached(context, "the Fermi sea", float((sea.error / request.sizes(surface_pcj + sea.value)[BUBBLE]).max()))
    return sea


def _crossed(context: Context, window: Window, size: float) -> Estimate:
    system = window.metal.level.medium.system
    if system.group.has_time_reversal:
        return Estimate(*np.zeros((2, system.model.dimensions, system.model.dimensions)))

    def value_and_error(group: Context, medium: Medium) -> Real:
        propagators = window.sampling.propagators(group, medium, window.bubble(group, medium))
        return np.array(crossed_lines(group.comm, medium.system, propagators, context.tolerance * size / 2))

    (value_ij, cut_ij), (error_ij, _) = window.mean(context, "crossed lines", value_and_error, lambda _: np.array(size))
    check_reached(context, "`anomalous_hall.crossed`, a sum over pairs of impurities,", float(cut_ij.max() / size))
    return Estimate(value_ij, error_ij + np.abs(cut_ij))


def record_linear(
    context: Context, result: Findings, request: Request, total: Estimate, sea: Estimate, crossed: Estimate | None
) -> None:
    """The result holds `ladder` already."""
    total_pcj, error_pcj = total
    size_pc1, conductivity_ij = request.sizes(total_pcj), result["ladder"] / context.siemens
    for name, rows in request.rows.items():
        linear, (modest, size, _) = request.kinds[name], size_pc1[:, rows].max(axis=(1, 2))
        bubble, whole, skew = (Estimate(total_pcj[p, rows], error_pcj[p, rows]) for p in (BUBBLE, LADDER, SKEW))
        parts = {"bubble": bubble, "ladder": whole, "sea": Estimate(sea.value[LADDER, rows], sea.error[LADDER, rows])}
        if linear.is_hall and context.job.disorder is not None:
            parts["side_jump"] = Estimate(whole.value - bubble.value - skew.value, whole.error + bubble.error)
            parts["skew"] = skew
        if linear.is_antisymmetric:
            if crossed is not None:
                parts["crossed"], whole = crossed, Estimate(whole.value + crossed.value, whole.error + crossed.error)
            _record_whole_tensor(context, result, whole.value * context.siemens, whole.error * context.siemens)
        factor, unit = linear.unit(context.job.model)
        for part, found in parts.items():
            # The sea alone converges more slowly than the sum, and is no observable: it only gets an error bar.
            of_part = {"ladder": size, "skew": size, "sea": None}.get(part, modest)
            _record(result, f"{name}.{part}", linear, found, of_part, np.array(factor), unit)
        if linear.is_hall and not conducting_inverse(conductivity_ij)[1].any():
            per_ij = np.sign(factor) / component_sizes(conductivity_ij)
            _record(result, f"{name}.angle", linear, whole, size, per_ij, "")


def _record(
    result: Findings, key: str, linear: Linear, found: Estimate, size: float | None, factor: Real, unit: str
) -> None:
    symmetry: Symmetry = "antisymmetric" if linear.is_antisymmetric else "general"
    value_aij, error_aij = (np.split(each, len(linear.axis)) for each in found)
    for axis, value_ij, error_ij in zip(linear.axis, value_aij, error_aij, strict=True):
        error = np.abs(factor) * error_ij if error_ij.any() else None
        result.add_tensor(key + axis, factor * value_ij, unit, error=error, symmetry=symmetry)
        result.track(key + axis, None if size is None else np.abs(factor) * np.full_like(value_ij, size))


def _record_whole_tensor(context: Context, result: Findings, hall_ij: Real, error_ij: Real) -> None:
    ladder = result.entries["ladder"]
    whole_ij, error_ij = ladder.value + hall_ij, error_ij + (0 if ladder.error is None else ladder.error)
    inverse_ij, is_infinite_ij = conducting_inverse(whole_ij)
    scale, unit = (1.0, "Ω per square") if len(whole_ij) == 2 else (1 / _MICRO_OHM_CM, "µΩ cm")
    result.add_tensor("conductivity_tensor", whole_ij, context.unit, error=error_ij, symmetry="general")
    error_ij = scale * np.abs(inverse_ij) @ error_ij @ np.abs(inverse_ij)
    result.add_tensor("resistivity_tensor", scale * inverse_ij, unit, error=error_ij, symmetry="general")
    result.track_tensor("conductivity_tensor")
    result.track_tensor("resistivity_tensor")
    entry = result.entries["resistivity_tensor"]
    result.entries["resistivity_tensor"] = replace(entry, value=np.where(is_infinite_ij, np.inf, entry.value))
