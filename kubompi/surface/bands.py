"""The bands of a Hermitian H(k) at scattered points or on a grid, with their states and velocities."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.kernels.eigen import eigenstates, eigenvalues
from kubompi.kernels.hermitian import pack, unpack
from kubompi.model.hoppings import cell_keys
from kubompi.model.tight_binding import TightBinding
from kubompi.surface.grid import Grid
from kubompi.zone.points import Block, block_at
from kubompi.zone.series import Box, Series

DEGENERATE = 1e-7
"""eV. Closer bands are one level: far above rounding, and below any ħ/τ."""

BATCH = 256
"""Points per call that fill a matrix product, and whose velocities still fit the cache."""

_SPARSE = 0.7
"""With a larger share of elements in use, picking them out costs more than it saves."""


class States(NamedTuple):
    """The eigenvalues, (n_k, n_b), the eigenvectors as columns, and ħv in eV Å in the orbitals, (n_k, d, n_b, n_b)."""

    energy_kn: Real
    vector_kan: Complex
    gradient_kiab: Complex


class Bands:
    """Those of a model's H(k) plus a short-ranged shift. Matrices are packed as in `kernels.hermitian`."""

    def __init__(self, model: TightBinding, shift: Series) -> None:
        self.model = model
        self._parts = [_of_model(model), _Sums(model, shift)] if shift.coefficients.any() else [_of_model(model)]

    def on_nodes(self, grid: Grid, node_kx: Integer) -> Real:
        """H, packed."""
        block = grid.block(node_kx)
        return _total([part.on_lines(block) for part in self._parts])

    def _with_phases(self, reduced_kx: Real) -> tuple[Real, list[tuple["_Sums", Complex]]]:
        """H, and each part with its e^{ik·R}."""
        pairs = [(part, part.phases(reduced_kx)) for part in self._parts]
        return _total([part.table.summed(phase_kR) for part, phase_kR in pairs]), pairs

    def energies(self, reduced_kx: Real) -> Real:
        return eigenvalues(self._with_phases(reduced_kx)[0])

    def eigenstates(self, reduced_kx: Real) -> tuple[Real, Complex]:
        return eigenstates(self._with_phases(reduced_kx)[0])

    def states(self, reduced_kx: Real) -> States:
        hamiltonian_kab, pairs = self._with_phases(reduced_kx)
        gradient_kiab = unpack(_total([part.gradient_table.summed(phase_kR) for part, phase_kR in pairs]))
        return States(*eigenstates(hamiltonian_kab), gradient_kiab)

    def level(self, reduced_kx: Real, band_k: Integer) -> tuple[Real, Real]:
        """The energy of one band at each point, and the mean velocity Tr ρ ∂H/∂k of the bands that share it."""
        hamiltonian_kab, pairs = self._with_phases(reduced_kx)
        energy_kn, vector_kan = eigenstates(hamiltonian_kab)
        energy_k1 = np.take_along_axis(energy_kn, band_k[:, None], axis=1)
        level_kn = np.abs(energy_kn - energy_k1) < DEGENERATE
        nearest = np.arange(len(band_k))[:, None], np.argsort(~level_kn, axis=1)[:, : level_kn.sum(axis=1).max()]
        share_km1 = (level_kn[nearest] / level_kn.sum(axis=1, keepdims=True))[..., None]
        vector_kma = vector_kan.swapaxes(1, 2)[nearest]
        density_kab = pack(vector_kma.swapaxes(1, 2) @ (share_km1 * vector_kma.conj()))
        slopes = [(part.table.traces(density_kab) * phase_kR.conj()).imag @ part.cell_Ri for part, phase_kR in pairs]
        return energy_k1[:, 0], _total(slopes)


def _total(parts: Sequence[Real]) -> Real:
    return reduce(np.add, parts)


class _Sums:
    """H(k) = Σ_R [C_R cos k·R + S_R sin k·R] over half of the cells, which is one real matrix product."""

    def __init__(self, model: TightBinding, hamiltonian: Series) -> None:
        self._series, self._position_ia = hamiltonian.merged(), (model.positions @ model.lattice).T
        half_R = cell_keys(self._series.cells) >= 0
        self._cells, self._forward_Rab = self._series.cells[half_R], self._series.coefficients[half_R]
        self._forward_Rab[~self._cells.any(axis=1)] /= 2
        self.table, self.cell_Ri = _Table(self._forward_Rab), self._cells @ model.lattice
        self._boxes: dict[bytes, Box] = {}

    @cached_property
    def gradient_table(self) -> "_Table":
        """The velocity is ∂H/∂k + i[H, τ], with τ the orbitals' positions."""
        bond_Riab = self.cell_Ri[..., None, None] + self._position_ia[:, None] - self._position_ia[..., None]
        return _Table(1j * bond_Riab * self._forward_Rab[:, None])

    def phases(self, reduced_kx: Real) -> Complex:
        return block_at(reduced_kx).phases(self._cells) if len(reduced_kx) else np.zeros((0, len(self._cells)), complex)

    def on_lines(self, block: Block) -> Real:
        if (key := block.frame.tobytes()) not in self._boxes:
            self._boxes[key] = Box(pack(self._series.box(block)))
        return self._boxes[key](block.phase_kx).reshape(-1, *self._forward_Rab.shape[1:])


@lru_cache(maxsize=2)
def _of_model(model: TightBinding) -> _Sums:
    """Kept, since every energy and every step of Σ asks again."""
    return _Sums(model, Series(model.cells, model.hoppings))


class _Table:
    """The rows C_R, S_R, C_R′, …, from the coefficients of e^{ik·R} on half of the cells, (n_R, ..., n_b, n_b).

    Elements that are always zero, as between the spins of a collinear magnet, are left out.
    """

    def __init__(self, forward_Rab: Complex) -> None:
        parts = [forward_Rab + adjoint(forward_Rab), 1j * (forward_Rab - adjoint(forward_Rab))]
        rows = pack(np.stack(parts, axis=1)).reshape(2 * len(forward_Rab), -1)
        self._shape, is_used_x = forward_Rab.shape[1:], rows.any(axis=0)
        self._used = np.flatnonzero(is_used_x) if is_used_x.mean() < _SPARSE else None
        self._rows = rows if self._used is None else rows[:, self._used]

    def summed(self, phase_kR: Complex) -> Real:
        value_kx = phase_kR.view(float) @ self._rows
        if self._used is None:
            return value_kx.reshape(-1, *self._shape)
        whole_kx = np.zeros((len(phase_kR), math.prod(self._shape)))
        whole_kx[:, self._used] = value_kx
        return whole_kx.reshape(-1, *self._shape)

    def traces(self, packed_kab: Real) -> Complex:
        """(n_k, n_R): Tr X C_R + i Tr X S_R. Packing keeps the trace of a product."""
        packed_kx = packed_kab.reshape(len(packed_kab), -1)
        return np.asarray((packed_kx if self._used is None else packed_kx[:, self._used]) @ self._rows.T).view(complex)
