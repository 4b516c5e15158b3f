"""Symmetry operations of the crystal and of its ensemble of impurities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.model.symmetry.operation import Operation, P, averaged, signed
from kubompi.model.symmetry.tables import coset_chain, multiplication_table

__all__ = ["Group", "Operation"]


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
    def time_reversal(self) -> Operation | None:
        return next((operation for operation in self if operation.is_time_reversal), None)

    @property
    def has_time_reversal(self) -> bool:
        return self.time_reversal is not None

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

    def average_operator(self, operator: P, on_stack: Callable[[Operation], Real] | None = None) -> P:
        """The mean of a Series' images, (n_R, ..., n_b, n_b), at the cost of a few of them.

        The operator must keep any symmetry that leaves each k in place, as one built of G and V does, since the
        operations close only up to those.

        Args:
            on_stack: how the members of a stack turn into each other, such as `lambda g: g.on_vectors` for a
                velocity. Without it each is averaged alone.
        """
        return averaged(operator, self.chain, on_stack)

    @cached_property
    def chain(self) -> list[list[Operation]]:
        """A mean over the group is one over each of these lists in turn, with the identity."""
        table = multiplication_table(np.array([signed(g.rotation, g.antiunitary) for g in self]))
        if table.min() < 0:  # as after `distinct`
            return [list(self.operations[1:])]
        return [[self.operations[g] for g in cosets] for cosets in coset_chain(table, np.arange(len(self)))]
