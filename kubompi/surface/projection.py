"""An orthonormal basis P of amplitudes on the Fermi surface, which grows by the products of an operator Γ⁰.

Each rank holds its own rows of P and of Γ⁰P. A new block is made orthonormal by a tall-skinny QR, and only P†Γ⁰P,
r × r, is held by all.
"""

from collections.abc import Callable

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.parallel.communicator import Communicator
from kubompi.parallel.tsqr import TallSkinnyQR

_BLOCK_ROWS = 4096
"""Rows of the QR's leaves: with a few dozen columns they fit the cache."""


class Projection:
    """Every method is collective.

    Attributes:
        basis_pr, image_pr: this rank's rows of P and of Γ⁰P.
        reduced_rr: P†Γ⁰P.
    """

    def __init__(self, comm: Communicator, rows: int, operator: Callable[[Complex], Complex]) -> None:
        self.comm, self.operator = comm, operator
        self.basis_pr = self.image_pr = np.zeros((rows, 0), dtype=complex)
        self.reduced_rr: Complex = np.zeros((0, 0), dtype=complex)

    @property
    def rank(self) -> int:
        return len(self.reduced_rr)

    def overlaps(self, left_pr: Complex, right_pc: Complex) -> Complex:
        """left† right, summed over the ranks."""
        return self.comm.sum(adjoint(adjoint(right_pc) @ left_pr))

    def norms(self, block_pc: Complex) -> Real:
        return np.asarray(np.sqrt(self.comm.sum(np.sum(block_pc.real**2 + block_pc.imag**2, axis=0))))

    def remainder(self, block_pc: Complex) -> Complex:
        """(1 − PP†) · block."""
        return block_pc - self.basis_pr @ self.overlaps(self.basis_pr, block_pc)

    def orthonormal(self, block_pc: Complex, least: float, most: int | None = None) -> tuple[Complex, Real]:
        """Up to `most` leading directions of the block beyond P whose size exceeds `least`; and all their sizes."""
        block_pc = np.asfortranarray(self.remainder(block_pc))
        leaves = (block_pc[start : start + _BLOCK_ROWS] for start in range(0, len(block_pc), _BLOCK_ROWS))
        qr = TallSkinnyQR(self.comm, leaves, block_pc.shape[1])
        left, size_c, _ = self.comm.broadcast(np.linalg.svd(qr.r, full_matrices=False))
        kept = left[:, size_c > least][:, :most]
        new_pc = np.concatenate([np.zeros((0, kept.shape[1]), dtype=complex), *qr.times(kept)])
        # A small remainder holds rounding errors along P, which normalising has magnified.
        return self.remainder(new_pc), size_c

    def extend(self, new_pc: Complex, image_pc: Complex | None = None) -> None:
        """Add orthonormal columns. Their products with Γ⁰ are computed unless they are given."""
        image_pc = self.operator(new_pc) if image_pc is None else image_pc
        upper_rc = self.overlaps(self.basis_pr, image_pc)
        self.basis_pr, self.image_pr = np.hstack([self.basis_pr, new_pc]), np.hstack([self.image_pr, image_pc])
        lower_cr = adjoint(self.overlaps(self.image_pr, new_pc))
        self.reduced_rr = np.vstack([np.hstack([self.reduced_rr, upper_rc]), lower_cr])
