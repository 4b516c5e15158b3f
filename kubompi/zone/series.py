"""Periodic functions of k with finitely many harmonics: f(k) = Σ_R f(R) e^{ik·R}."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.kernels.small import fourier_sum
from kubompi.zone.points import Block, block_at

_CACHED_BYTES = 2**21
"""A smaller box stays in the cache, and is summed along its first axis in no time."""
_FEWEST_IN_A_PLANE = 16
"""Points that repay a call of their own."""


class Box:
    """Coefficients in the basis of `fourier_sum`. Blocks come plane by plane, so the latest plane is kept."""

    def __init__(self, array: NDArray[Any]) -> None:
        self._array, self._latest = array, (complex(0), array)

    def runs(self, phase_kx: Complex) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Runs of the points, each with a box that gives the same there."""
        start_n = np.flatnonzero(np.diff(phase_kx[:, 0], prepend=0))
        is_small = self._array.nbytes < _CACHED_BYTES or len(self._array) == 1
        if is_small or not 0 < len(start_n) <= 2 + len(phase_kx) / _FEWEST_IN_A_PLANE:
            yield slice(None), self._array
            return
        for start, end in pairwise([*start_n, len(phase_kx)]):
            if (latest := self._latest)[0] != phase_kx[start, 0]:
                basis_u = np.append(1, (phase_kx[start, 0] ** np.arange(1, len(self._array) // 2 + 1)).view(float))
                plane = np.tensordot(basis_u[None], self._array.view(float), axes=1).view(self._array.dtype)
                latest = self._latest = complex(phase_kx[start, 0]), plane
            yield slice(start, end), latest[1]

    def __call__(self, phase_kx: Complex) -> NDArray[Any]:
        """(n_k, n_c), for an array with one axis of columns."""
        parts = [fourier_sum(box, phase_kx[run]) for run, box in self.runs(phase_kx)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class Series:
    """A Fourier series of arrays.

    Args:
        cells: (n_R, d). A cell may repeat; its coefficients add.
        coefficients: (n_R, ...).
    """

    def __init__(self, cells: Integer, coefficients: Complex) -> None:
        self.cells = cells
        self.coefficients = coefficients
        self._latest = (b"", Box(coefficients))

    @classmethod
    def constant(cls, value: Complex, dimensions: int) -> "Series":
        return cls(np.zeros((1, dimensions), dtype=np.int64), np.asarray(value, dtype=complex)[None])

    @classmethod
    def stack(cls, parts: Sequence["Series"]) -> "Series":
        """One series of (n_f, n_b, n_b) arrays, from series of single matrices or of stacks of them."""
        cells, where = distinct_rows(np.concatenate([part.cells for part in parts]))
        ends = np.cumsum([len(part.cells) for part in parts])
        stacks = []
        for part, where_R in zip(parts, np.split(where, ends[:-1]), strict=True):
            values = part.coefficients if part.coefficients.ndim == 4 else part.coefficients[:, None]
            stacks.append(_scatter(values, where_R, len(cells)))
        return cls(cells, np.concatenate(stacks, axis=1))

    def __add__(self, other: "Series") -> "Series":
        cells = np.concatenate([self.cells, other.cells])
        return Series(cells, np.concatenate([self.coefficients, other.coefficients]))

    def __neg__(self) -> "Series":
        return Series(self.cells, -self.coefficients)

    def __sub__(self, other: "Series") -> "Series":
        return self + -other

    def adjoint(self) -> "Series":
        """f(k)†."""
        return Series(-self.cells, adjoint(self.coefficients))

    def merged(self) -> "Series":
        """The same series with each cell once, in sorted order."""
        cells, where = distinct_rows(self.cells)
        return Series(cells, _scatter(self.coefficients, where, len(cells)))

    def __call__(self, block: Block) -> Complex:
        """(n_k, ...): a new array of the values at the block's points."""
        key = block.frame.tobytes()
        if (latest := self._latest)[0] != key:
            latest = self._latest = (key, Box(self.box(block)))
        return latest[1](block.phase_kx).reshape(len(block), *self.coefficients.shape[1:])

    def at(self, reduced_kx: Real) -> Complex:
        """The same at scattered points, where one matrix product beats the sum that is made for lines."""
        return np.tensordot(block_at(reduced_kx).phases(self.cells), self.coefficients, axes=1)

    def box(self, block: Block) -> Complex:
        """The coefficients of 1, cos k, sin k, cos 2k, … along each axis of a block: a real basis halves the work."""
        cells = block.in_frame(self.cells)
        reach = np.abs(cells).max(axis=0, initial=0)
        shape = tuple(2 * reach + 1)
        where = np.ravel_multi_index(tuple((cells + reach).T), shape)
        columns = int(np.prod(self.coefficients.shape[1:]))
        box = _scatter(self.coefficients.reshape(len(cells), columns), where, int(np.prod(shape))).reshape(*shape, -1)
        for axis, centre in enumerate(reach):
            exponential = np.moveaxis(box, axis, 0)
            box = np.empty_like(box)
            real = np.moveaxis(box, axis, 0)
            forward, backward = exponential[centre + 1 :], exponential[:centre][::-1]
            real[0], real[1::2], real[2::2] = exponential[centre], forward + backward, 1j * (forward - backward)
        return box


def distinct_rows(rows: Integer) -> tuple[Integer, Integer]:
    """The distinct rows of an integer array in sorted order, and where each given row stands among them."""
    lowest = rows.min(axis=0, initial=0)
    codes = np.ravel_multi_index(tuple((rows - lowest).T), tuple(rows.max(axis=0, initial=0) - lowest + 1))
    _, first, where = np.unique(codes, return_index=True, return_inverse=True)
    return rows[first], where


def find_rows(table: Integer, rows: Integer) -> Integer:
    """Where each row stands in a table of distinct rows, or −1."""
    distinct, where = distinct_rows(np.concatenate([table, rows]))
    place = np.full(len(distinct), -1)
    place[where[: len(table)]] = np.arange(len(table))
    return place[where[len(table) :]]


def _scatter(values: Complex, where: Integer, length: int) -> Complex:
    """total[where[i]] += values[i]; several times faster than np.add.at when few places repeat."""
    total = np.zeros((length, *values.shape[1:]), dtype=complex)
    places, first = np.unique(where, return_index=True)
    total[places] = values[first]
    np.add.at(total, np.delete(where, first), np.delete(values, first, axis=0))
    return total
