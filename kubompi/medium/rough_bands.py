"""A quick look at the bands of H + Re Σ, good to some per cent, on cells that are split where it matters.

It serves first guesses and estimates, never a result. One rank does it alone.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.kernels.eigen import eigenstates, eigenvalues
from kubompi.medium.start import coarse_mesh
from kubompi.medium.system import System
from kubompi.model.lattice import neighbours
from kubompi.parallel.communicator import Communicator
from kubompi.zone.series import Series

_SPLITS = 6
"""Each into thirds, which keeps the centre. The last cells are 10⁻⁴ of the zone across: 10¹¹ states per cm³."""
_NEAR_EDGE = 24
"""Cells split per round at a band edge: the neighbours of one extremum, or the centres of several valleys."""
_RESOLVED = {2: 80, 3: 60}
"""Cells within a pocket, which is then ten cells across, or five in 3D, where they cost more."""
_MOST_SPLIT = {2: 200, 3: 30}
"""Cells split per round for a pocket. It bounds the cost at about a thousand points."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Boxes that tile one wedge of the zone: their centres and sides in reduced k, and their shares of the zone."""

    system: System
    hamiltonian: Series
    centre_kx: Real
    side_k: Real
    weight_k: Real
    level_kn: Real

    @classmethod
    def coarse(cls, system: System, alone: Communicator, self_energy_n: Complex) -> "Cells":
        mesh, channels = coarse_mesh(system), system.channels
        hamiltonian = system.hamiltonian + channels.series((self_energy_n + channels.adjoint(self_energy_n)) / 2)
        hamiltonian = hamiltonian.merged()
        (block,) = mesh.blocks(alone, system.on_mesh(mesh).group.on_reduced, mesh.count + 1)
        centre_kx = np.angle(block.phase_kx[:, -len(mesh.shape) :]) / (2 * np.pi)
        side_k = np.full(len(block), 1 / mesh.shape[0])
        return cls(system, hamiltonian, centre_kx, side_k, block.weight_k, eigenvalues(hamiltonian.at(centre_kx)))

    def split(self, chosen: Integer) -> "Cells":
        """With the chosen cells replaced by their thirds, which come last."""
        step_cx = neighbours(self.centre_kx.shape[1])
        centre_kx = np.concatenate(self.centre_kx[chosen, None] + self.side_k[chosen, None, None] / 3 * step_cx)
        new = {
            "centre_kx": centre_kx,
            "side_k": self.side_k[chosen].repeat(len(step_cx)) / 3,
            "weight_k": self.weight_k[chosen].repeat(len(step_cx)) / len(step_cx),
            "level_kn": eigenvalues(self.hamiltonian.at(centre_kx)),
        }
        kept = {name: np.delete(getattr(self, name), chosen, axis=0) for name in new}
        return replace(self, **{name: np.concatenate([kept[name], new[name]]) for name in new})  # type: ignore[arg-type]

    def about_edge(self, band: int, side: int) -> "Cells":
        """Split towards the bottom of a band (`side` 1) or its top (−1)."""
        cells = self
        for _ in range(_SPLITS):
            finest = np.flatnonzero(cells.side_k == cells.side_k.min())
            lowest = np.argsort(side * cells.level_kn[finest, band])[:_NEAR_EDGE]
            cells = cells.split(finest[lowest])
        return cells

    def states(self, reduced_kx: Real) -> tuple[Complex, Real]:
        """The eigenvectors, (n_k, n_b, n_b) with the band first, and ħv in eV Å, (n_k, n_b, d)."""
        cells, hopping_Rab = self.hamiltonian.cells, self.hamiltonian.coefficients
        factor_Rf = np.column_stack([np.ones(len(cells)), 1j * cells @ self.system.model.lattice])
        stack_kfab = Series(cells, factor_Rf[:, :, None, None] * hopping_Rab[:, None]).at(reduced_kx)
        vector_kan = eigenstates(stack_kfab[:, 0])[1]
        velocity_kni = np.einsum("kan,kian->kni", vector_kan.conj(), stack_kfab[:, 1:] @ vector_kan[:, None]).real
        return vector_kan.swapaxes(1, 2), velocity_kni


class Sheet(NamedTuple):
    """Some states on one band's Fermi surface, with Σ w f = ⟨δ(ε − μ) f⟩.

    Attributes:
        fermi_size: one over its mean curvature, in 1/Å. That is k_F for any number of equal round pockets.
    """

    centre_kx: Real
    vector_ka: Complex
    speed_k: Real
    weight_k: Real
    fermi_size: float

    def rates(self, system: System, self_energy_n: Complex) -> Real:
        """ħ/τ = ⟨i(Σ − Σ†)⟩ of each state."""
        if not len(self_energy_n):
            return np.full(len(self.weight_k), 2 * system.broadening)
        channels = system.channels
        width_kab = channels.series(1j * (self_energy_n - channels.adjoint(self_energy_n))).at(self.centre_kx)
        own_k = np.einsum("ka,kab,kb->k", self.vector_ka.conj(), width_kab, self.vector_ka).real
        return np.asarray(own_k + 2 * system.broadening)


def fermi_sheets(coarse: Cells, energy: float) -> list[Sheet]:
    """One for each band that crosses the energy. Bands that are degenerate everywhere share theirs."""
    level_kn = coarse.level_kn
    # Between the centres a band may go beyond the levels seen, by less than its range over a few cells.
    margin_n = 3 * np.ptp(level_kn, axis=0) * coarse.side_k[0]
    is_near_n = (level_kn.min(axis=0) - margin_n < energy) & (energy < level_kn.max(axis=0) + margin_n)
    vector_kna, velocity_kni = coarse.states(coarse.centre_kx)
    sheets: dict[int, Sheet | None] = {}
    for n in np.flatnonzero(is_near_n).tolist():
        is_twin = n - 1 in sheets and np.allclose(level_kn[:, n], level_kn[:, n - 1], rtol=0, atol=1e-9)
        sheets[n] = sheets[n - 1] if is_twin else _sheet(coarse, n, energy, vector_kna[:, n], velocity_kni[:, n])
    return [sheet for sheet in sheets.values() if sheet is not None]


def _sheet(cells: Cells, band: int, energy: float, vector_ka: Complex, velocity_ki: Real) -> Sheet | None:
    """δ(ε − μ) is a triangle as wide as the band's change across a cell."""
    model = cells.system.model
    for splits in range(_SPLITS + 1):
        offset_k = cells.level_kn[:, band] - energy
        change_k = cells.side_k * np.linalg.norm(velocity_ki @ model.reciprocal.T, axis=1) + 1e-300
        is_inside_k = (offset_k < 0) == (cells.weight_k[offset_k < 0].sum() < 0.5)
        volume, finest = cells.weight_k[is_inside_k].sum(), cells.side_k.min()
        distance_k = np.where(is_inside_k, 0, np.abs(offset_k) / change_k)
        chosen = np.flatnonzero((cells.side_k == finest) & (distance_k < 1))
        if volume >= _RESOLVED[model.dimensions] * finest**model.dimensions or splits == _SPLITS or not len(chosen):
            break
        chosen = chosen[np.argsort(distance_k[chosen])[: _MOST_SPLIT[model.dimensions]]]
        cells = cells.split(chosen)
        new = cells.states(cells.centre_kx[len(vector_ka) - len(chosen) :])
        vector_ka, velocity_ki = (
            np.concatenate([np.delete(old, chosen, axis=0), more[:, band]])
            for old, more in zip((vector_ka, velocity_ki), new, strict=True)
        )
    on_k = (np.abs(offset_k) < change_k) & velocity_ki.any(axis=1)
    weight_k = cells.weight_k[on_k] * (1 - np.abs(offset_k[on_k]) / change_k[on_k]) / change_k[on_k]
    speed_k = np.linalg.norm(velocity_ki[on_k], axis=1)
    if not volume * (weight_k @ speed_k):
        return None
    turn_k = _curvature(cells, band, cells.centre_kx[on_k], velocity_ki[on_k], cells.side_k[on_k])
    flat = model.volume ** (1 / model.dimensions) / np.pi  # A plane counts as a sphere that fills the zone.
    fermi_size = 1 / max(float(np.average(turn_k, weights=weight_k * speed_k)), flat)
    return Sheet(cells.centre_kx[on_k], vector_ka[on_k], speed_k, weight_k, fermi_size)


def _curvature(cells: Cells, band: int, reduced_kx: Real, velocity_ki: Real, side_k: Real) -> Real:
    """In Å: the angle by which the velocity turns along the surface, over half a cell. A kink counts with its angle."""
    reciprocal, d = cells.system.model.reciprocal, velocity_ki.shape[1]
    tangent_kti = np.linalg.svd(velocity_ki[:, None])[2][:, 1:]
    tangent_ktx = tangent_kti @ np.linalg.inv(reciprocal)
    length_kt = side_k[:, None] / (2 * np.linalg.norm(tangent_ktx, axis=2))
    moved_kx = (reduced_kx[:, None] + length_kt[..., None] * tangent_ktx).reshape(-1, d)
    moved_kti = cells.states(moved_kx)[1][:, band].reshape(tangent_kti.shape)
    normal_ki = velocity_ki / np.linalg.norm(velocity_ki, axis=1, keepdims=True)
    across_kt = np.linalg.norm(moved_kti @ tangent_kti.swapaxes(1, 2), axis=2)
    angle_kt = np.arctan2(across_kt, np.abs(np.einsum("kti,ki->kt", moved_kti, normal_ki)))
    return np.asarray(np.sqrt(np.mean((angle_kt / length_kt) ** 2, axis=1)))
