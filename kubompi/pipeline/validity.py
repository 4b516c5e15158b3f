"""Warnings for results outside the range of the mesh. `budget` judges the theory."""

import math
from dataclasses import replace

import numpy as np

from kubompi.pipeline.context import Context
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.response.bubble import drude_conductivity
from kubompi.zone.mesh import Mesh

PERIOD_NEEDED = {2: 15.0, 3: 11.0}
"""The shortest period of a mesh, in mean free paths, that can be trusted to about 1%."""


def mesh_error(context: Context, level: Level, mesh: Mesh) -> float:
    """Half the relative change of the Drude tensor when the mesh moves by half a step: the leading alias flips sign."""
    shifted = replace(level.medium, system=level.medium.system.on_mesh(Mesh(mesh.shape, shifted=True)))
    drude = (
        level.bubble.drude if context.job.scattering_rate is None else drude_conductivity(context.comm, level.medium)
    )
    change = np.abs(np.diag(drude_conductivity(context.comm, shifted) - drude))
    return context.comm.broadcast(float((change / np.maximum(np.diag(drude), 1e-5 * drude.max() + 1e-300)).max() / 2))


def check_mesh(context: Context, level: Level) -> None:
    mesh = level.medium.system.kpoints
    job = context.job
    is_boltzmann = job.scattering_rate is not None and not (job.photon_energies or "hall_coefficient" in job.responses)
    if job.kmesh is None or not isinstance(mesh, Mesh) or is_boltzmann:  # Those sums judge their mesh themselves.
        return
    period, needed = level.diffusion.mesh_period(np.array(mesh.shape)), PERIOD_NEEDED[len(mesh.shape)]
    blocked = level.diffusion.blocked_direction
    with context.monitor.stage("ladder"):
        error = mesh_error(context, level, mesh)
    reasons = []
    if period < needed:
        reasons.append(
            f"its period is {math.floor(10 * period) / 10:g} mean free paths, where {needed:.0f} or more are needed"
        )
    if error > context.job.accuracy:
        reasons.append(f"moving it by half a step changes the Drude conductivity by {2 * error:.2%}")
    if reasons:
        finer = [int(np.ceil(n * max(1.5, 1.1 * needed / period))) if n > 1 or not blocked else 1 for n in mesh.shape]
        path = (
            "" if blocked or period >= needed else f" for the mean free path of {level.diffusion.mean_free_path:.3g} Å"
        )
        context.monitor.warn(f"kmesh is too coarse{path}: {', and '.join(reasons)}. Use kmesh: {finer}, or kmesh: auto")


def check_disorder(context: Context, level: Level) -> None:
    if message := level.diffusion.blocked_direction:
        context.monitor.warn(message)
