"""Symmetry operations of the crystal and of its ensemble of impurities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kubompi.arrays import Complex, Integer, Real
from kubompi.zone.series import Series, distinct_rows


@dataclass(frozen=True, eq=False)
class Operation:
    """|a, R⟩ → Σ_b U_ba |b, W R + s_a⟩, after a complex conjugation if it is antiunitary.

    Attributes:
        rotation: (d, d), W, on columns of lattice coordinates.
        cartesian: (d, d), the same rotation in space.
        orbitals: (n_b, n_b), the unitary U.
        shift_ax: (n_b, d), the cells s_a.
    """

    rotation: Integer
    cartesian: Real
    orbitals: Complex
    shift_ax: Integer
    antiunitary: bool = False

    @classmethod
    def identity(cls, dimensions: int, orbitals: int) -> "Operation":
        shift_ax = np.zeros((orbitals, dimensions), dtype=np.int64)
        return cls(np.eye(dimensions, dtype=np.int64), np.eye(dimensions), np.eye(orbitals, dtype=complex), shift_ax)

    @property
    def name(self) -> tuple[bytes, bool]:
        """Equal for operations that differ only by a symmetry that leaves k alone."""
        return self.rotation.tobytes(), self.antiunitary

    @cached_property
    def on_reduced(self) -> Integer:
        """(d, d): the action on columns of reduced k or q."""
        return np.asarray((-1) ** self.antiunitary * np.rint(np.linalg.inv(self.rotation).T).astype(np.int64))

    @property
    def on_vectors(self) -> Real:
        """(d, d): the action on a Cartesian momentum or velocity."""
        return -self.cartesian if self.antiunitary else self.cartesian

    def after(self, first: "Operation") -> "Operation":
        landing = np.abs(first.orbitals).argmax(axis=0)
        return Operation(
            self.rotation @ first.rotation,
            self.cartesian @ first.cartesian,
            self.orbitals @ (first.orbitals.conj() if self.antiunitary else first.orbitals),
            first.shift_ax @ self.rotation.T + self.shift_ax[landing],
            self.antiunitary != first.antiunitary,
        )

    def moved(self, operator: Series) -> Series:
        """A periodic operator with each element taken to its new bond, but not yet mixed by U."""
        values = operator.coefficients.conj() if self.antiunitary else operator.coefficients
        cells = operator.cells @ self.rotation.T
        steps, step_of = distinct_rows((self.shift_ax[None] - self.shift_ax[:, None]).reshape(-1, len(self.rotation)))
        if len(steps) == 1:
            return Series(cells, values)
        parts = [values * (step_of == step).reshape(values.shape[1:]) for step in range(len(steps))]
        return Series(np.concatenate([cells + step for step in steps]), np.concatenate(parts)).merged()

    def mixed(self, block_nab: Complex) -> Complex:
        """U · block · U† for each block."""
        half = np.tensordot(block_nab, self.orbitals, axes=(1, 1))
        return np.tensordot(half, self.orbitals.conj(), axes=(1, 1))

    def image(self, operator: Series) -> Series:
        moved = self.moved(operator)
        return Series(moved.cells, self.mixed(moved.coefficients))


@dataclass(frozen=True, eq=False)
class Group:
    """Operations that close under products, the identity first."""

    operations: tuple[Operation, ...]

    @classmethod
    def trivial(cls, dimensions: int, orbitals: int) -> "Group":
        return cls((Operation.identity(dimensions, orbitals),))

    def __iter__(self) -> Iterator[Operation]:
        return iter(self.operations)

    def __len__(self) -> int:
        return len(self.operations)

    @cached_property
    def on_reduced(self) -> Integer:
        return np.array([operation.on_reduced for operation in self])

    @cached_property
    def on_vectors(self) -> Real:
        return np.array([operation.on_vectors for operation in self])

    @property
    def has_time_reversal(self) -> bool:
        return any(op.antiunitary and np.array_equal(op.rotation, np.eye(len(op.rotation))) for op in self)

    def where(self, keep: Callable[[Operation], bool]) -> "Group":
        return Group(tuple(filter(keep, self)))

    def unitary(self) -> "Group":
        return self.where(lambda operation: not operation.antiunitary)

    def distinct(self) -> "Group":
        """One operation for each way of moving k. The others differ by a symmetry that each k-point has by itself."""
        return Group(
            tuple(self.operations[g] for g in sorted(np.unique(self.on_reduced, axis=0, return_index=True)[1]))
        )

    def fixing(self, reduced_qx: Real) -> "Group":
        """The operations that leave each of these reduced momenta in place."""
        move_gqx = reduced_qx @ self.on_reduced.swapaxes(1, 2) - reduced_qx
        fixed_g = np.abs(move_gqx - np.rint(move_gqx)).max(axis=(1, 2)) <= 1e-9 * np.abs(reduced_qx).max()
        return Group(tuple(operation for operation, fixed in zip(self, fixed_g, strict=True) if fixed))

    def average(self, tensor_ij: Real) -> Real:
        """The mean of Cartesian tensors, (..., d, d), over the group."""
        rotation_gij = self.on_vectors
        projector = np.einsum("gia,gjb->abij", rotation_gij, rotation_gij) / len(self)
        return np.tensordot(tensor_ij, projector, axes=2)
