"""The overlap of the Fermi surface with its image under k → q − k: S(q) = ⟨a(k) a(q − k)⟩, with a = −Im Tr G.

It is taken on a small mesh, with G broadened to that mesh's step.
"""

from dataclasses import replace

import numpy as np

from kubompi.arrays import Real
from kubompi.kernels.small import invert
from kubompi.medium.green import Medium
from kubompi.parallel.communicator import Communicator
from kubompi.transport.diffusion import Diffusion
from kubompi.zone.lattice import neighbours, shortest_basis
from kubompi.zone.mesh import Mesh
from kubompi.zone.points import points_per_block

_POINTS = {2: 128, 3: 32}
_SMALLEST_SHEET = 0.1
_PROMINENCE = 1.15
_MAX_PEAKS = 64


def overlap_peaks(alone: Communicator, medium: Medium, diffusion: Diffusion) -> tuple[list[Real], float]:
    """The isolated peaks of S, highest first, in reduced coordinates; and the distance in u that the mesh resolves."""
    d, model = diffusion.dimensions, medium.system.model
    count, basis = _POINTS[d], shortest_basis(model.reciprocal)
    step = float(np.linalg.norm(basis @ diffusion.periods, axis=1).max()) / count
    flight = d**0.5 * diffusion.mean_free_path
    broadened = replace(medium.system, broadening=0.7 * flight * medium.scattering_rate * step)
    inverse_green = broadened.inverse_green(medium.energy, medium.self_energy_n)
    spectral = []
    for block in Mesh((count,) * d).blocks(alone, None, points_per_block(model.orbitals**2)):
        green_kab = inverse_green(replace(block, frame=basis))
        invert(green_kab)
        spectral.append(-np.einsum("kaa->k", green_kab).imag)
    spectral_x = np.concatenate(spectral).reshape((count,) * d)
    kernel_x = np.fft.fftn(spectral_x) ** 2 / np.sum(spectral_x**2)
    overlap_x = np.fft.ifftn(kernel_x).real
    is_peak = overlap_x > _SMALLEST_SHEET
    for shift in neighbours(d):
        is_peak &= overlap_x >= np.roll(overlap_x, shift, axis=range(d))
    # The edges at 2k_F are ridges, and stay high along some way out of each of their maxima.
    radius = min(4 * step + 1.5 / flight, diffusion.zone_radius / 2 + step)
    offsets = np.indices(overlap_x.shape).reshape(d, -1).T - count // 2
    ring = offsets[np.abs(np.linalg.norm(offsets @ basis @ diffusion.periods / count, axis=1) - radius) <= step / 2]
    peaks = [
        index
        for index in np.argwhere(is_peak)
        if overlap_x[tuple(index)] > _PROMINENCE * overlap_x[tuple((index + ring).T % count)].max(initial=0)
    ]
    peaks.sort(key=lambda index: -round(overlap_x[tuple(index)], 9))
    return [_summit(kernel_x, index / count) @ basis for index in peaks[:_MAX_PEAKS]], step / 2


def _summit(kernel_x: np.typing.NDArray[np.complex128], start: Real) -> Real:
    """The maximum of the trigonometric interpolation of S near a point of the mesh."""
    count = len(kernel_x)
    angle_xr = 2 * np.pi * ((np.indices(kernel_x.shape).reshape(kernel_x.ndim, -1) + count // 2) % count - count // 2)
    point = start
    for _ in range(4):
        term_r = kernel_x.ravel() * np.exp(1j * point @ angle_xr)
        point = point - np.linalg.lstsq(angle_xr * term_r.real @ angle_xr.T, angle_xr @ term_r.imag, rcond=None)[0]
    summit = point if np.abs(point - start).max() < 1 / count else start
    return summit - np.rint(summit)
