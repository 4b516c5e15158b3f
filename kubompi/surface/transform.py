"""Between amplitudes on pairs of states and the channels (Δ, a, c) of the impurities.

    gather:   x(Δ) = Σ_k e^{ik·Δ} ψ_k f_k χ_kᵀ            scatter:   f_k = Σ_Δ e^{−ik·Δ} ψ_k† x(Δ) χ̄_k

Each is the other's adjoint, and costs 4 N n_Δ n_b² operations. No matrix of channels is formed.
"""

import math
from functools import cached_property

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.medium.channels import Channels
from kubompi.surface.multiplets import Multiplets
from kubompi.zone.series import distinct_rows, find_rows
from kubompi.zone.symmetry import Group, Operation

_CACHED_NUMBERS = 2**18
"""Of the products ψ f χᵀ that are held at a time: 4 MB."""

_FEWEST_POINTS = 64
"""Per matrix product, for it to run near the processor's peak."""


class Transform:
    """Values in the channels are (r, n_c), and amplitudes are (n_k, m·m′, n_c), for n_c columns at once."""

    def __init__(self, channels: Channels, group: Group) -> None:
        self._channels, self._group = channels, group
        self._orbitals, (first_n, second_n) = np.unique([channels.first_n, channels.second_n], return_inverse=True)
        self.deltas, delta_of = distinct_rows(channels.delta_nx)
        self._shape = (len(self.deltas), len(self._orbitals), len(self._orbitals))
        self._place_n = np.ravel_multi_index((delta_of, first_n, second_n), self._shape)

    def _parts(self, count: int, columns: int) -> list[slice]:
        size = max(
            _FEWEST_POINTS, _CACHED_NUMBERS // (len(self._orbitals) ** 2 * (columns if len(self.deltas) > 1 else 4))
        )
        return [slice(start, start + size) for start in range(0, count, size)]

    def _products(self, first: Multiplets, second: Multiplets, part: slice) -> Complex:
        """(n_k, m·m′, a²): ψ ⊗ χ."""
        first_kma, second_knc = (x.vector_kam[part, self._orbitals].swapaxes(1, 2) for x in (first, second))
        product_kmnac = np.multiply(first_kma[:, :, None, :, None], second_knc[:, None, :, None, :], order="C")
        return product_kmnac.reshape(len(first_kma), -1, len(self._orbitals) ** 2)

    def _waves(self, reduced_kx: Real) -> Real:
        """cos k·Δ + sin k·Δ. With each Δ comes −Δ, so these real waves hold all that the complex ones do."""
        angle_kd = 2 * np.pi * reduced_kx @ self.deltas.T
        return np.asarray(np.cos(angle_kd) + np.sin(angle_kd))

    def __len__(self) -> int:
        return len(self._channels)

    def gather(self, first: Multiplets, second: Multiplets, amplitude_kpc: Complex) -> Complex:
        columns = amplitude_kpc.shape[2]
        total_dx = np.zeros((len(self.deltas), len(self._orbitals) ** 2 * columns), dtype=complex)
        for part in self._parts(len(first), columns):
            product_kpx = self._products(first, second, part)
            if len(self.deltas) == 1:
                total_dx += np.tensordot(product_kpx, amplitude_kpc[part], axes=((0, 1), (0, 1))).ravel()
            else:
                term_kx = (product_kpx.swapaxes(1, 2) @ amplitude_kpc[part]).reshape(len(product_kpx), -1)
                total_dx += (self._waves(first.reduced_kx[part]).T @ term_kx.view(float)).view(complex)
        return np.asarray((0.5 + 0.5j) * total_dx + (0.5 - 0.5j) * total_dx[::-1]).reshape(-1, columns)[self._place_n]

    def gather_matrices(self, reduced_kx: Real, matrix_kcab: Complex) -> Complex:
        """(r, n_c): Σ_k e^{ik·Δ} x(k)."""
        total_dcab = np.tensordot(np.exp(2j * np.pi * self.deltas @ reduced_kx.T), matrix_kcab, axes=1)
        delta_n = self._place_n // len(self._orbitals) ** 2
        return np.asarray(total_dcab[delta_n, :, self._channels.first_n, self._channels.second_n])

    def scatter(self, first: Multiplets, second: Multiplets, value_nc: Complex) -> Complex:
        columns = value_nc.shape[1]
        dense_xc = np.zeros((np.prod(self._shape), columns), dtype=complex)
        dense_xc[self._place_n] = value_nc
        dense_dx = dense_xc.reshape(len(self.deltas), -1)
        dense_dx = (0.5 - 0.5j) * dense_dx + (0.5 + 0.5j) * dense_dx[::-1]
        amplitude_kpc = np.empty((len(first), first.states * second.states, columns), dtype=complex)
        for part in self._parts(len(first), columns):
            product_kpx = self._products(first, second, part).conj()
            if len(self.deltas) == 1:
                amplitude_kpc[part] = np.tensordot(product_kpx, dense_dx.reshape(-1, columns), axes=1)
            else:
                term_kx = (self._waves(first.reduced_kx[part]) @ dense_dx.view(float)).view(complex)
                amplitude_kpc[part] = product_kpx @ term_kx.reshape(len(term_kx), -1, columns)
        return amplitude_kpc

    def average(self, value_nc: Complex) -> Complex:
        """Over the group, of one periodic operator, or of the d columns of a vector of them."""
        size, columns = len(self._orbitals), value_nc.shape[1]
        for cosets in self._images:
            total_xc = np.zeros((math.prod(self._shape), columns), dtype=complex)
            for place_n, unitary_ab, rotation_ij in cosets:
                moved_xc = np.zeros_like(total_xc)
                moved_xc[place_n] = value_nc @ rotation_ij.T if columns > 1 else value_nc
                half_xby = (unitary_ab @ moved_xc.reshape(-1, size, size * columns)).reshape(-1, size, columns)
                total_xc += np.tensordot(half_xby, unitary_ab.conj(), axes=(1, 1)).swapaxes(1, 2).reshape(-1, columns)
            value_nc = (value_nc + total_xc[self._place_n]) / (1 + len(cosets))
        return value_nc

    @cached_property
    def _images(self) -> list[list[tuple[Integer, Complex, Real]]]:
        """For each operation of the group's chain: where the channels land, its U, and its rotation."""
        square, touched = len(self._orbitals) ** 2, np.ix_(self._orbitals, self._orbitals)

        def image(operation: Operation) -> tuple[Integer, Complex, Real]:
            delta_n = find_rows(self.deltas, self._channels.moved_deltas(operation))
            return delta_n * square + self._place_n % square, operation.orbitals[touched], operation.on_vectors

        return [list(map(image, cosets)) for cosets in self._group.chain] if len(self) else []
