"""Which matrices U satisfy U A = B U for many pairs (A, B) at once?"""

import numpy as np
from numpy.typing import NDArray

from kubompi.arrays import Complex

_PROBES = 6


class Intertwiners:
    """The linear conditions collected so far, as a Gram matrix over the allowed elements of U.

    Args:
        allowed_ab: which elements of U may differ from zero.
        tolerance: the error that each element of an A or a B may have.
    """

    def __init__(self, allowed_ab: NDArray[np.bool_], tolerance: float, gram: Complex | None = None) -> None:
        self._allowed_ab, self._tolerance = allowed_ab, tolerance
        self._rows, self._columns = np.nonzero(allowed_ab)
        self._gram = np.zeros((len(self._rows),) * 2, dtype=complex) if gram is None else gram

    def requiring(self, before_nab: Complex, after_nab: Complex) -> "Intertwiners":
        """These conditions, and U · before = after · U for each pair of blocks."""
        # A few random combinations of the blocks generate the same algebra as all of them.
        mixing = np.random.default_rng(0).normal(size=(_PROBES, len(before_nab))) / np.sqrt(_PROBES * len(before_nab))
        before, after = np.tensordot(mixing, before_nab, axes=1), np.tensordot(mixing, after_nab, axes=1)
        rows, columns = np.ix_(self._rows, self._rows), np.ix_(self._columns, self._columns)
        cross = sum(b.conj().T[rows] * a.T[columns] for a, b in zip(before, after, strict=True))
        gram = (
            (rows[0] == rows[1]) * np.einsum("nab,ncb->ac", before.conj(), before)[columns]
            + (columns[0] == columns[1]) * np.einsum("nba,nbc->ac", after.conj(), after)[rows]
            - cross
            - np.conj(cross).T
        )
        return Intertwiners(self._allowed_ab, self._tolerance, self._gram + gram)

    def basis(self) -> Complex:
        """(m, n_b, n_b): an orthonormal basis of the solutions."""
        misfit, vectors = np.linalg.eigh(self._gram)
        kept = vectors[:, misfit < len(self._allowed_ab) * self._tolerance**2 + 1e-14 * misfit[-1]]
        basis = np.zeros((kept.shape[1], *self._allowed_ab.shape), dtype=complex)
        basis[:, self._rows, self._columns] = kept.T
        return basis

    def unitary(self) -> Complex | None:
        """A unitary solution, if there is one: the polar factor of a generic solution."""
        basis = self.basis()
        generic = np.random.default_rng(1).normal(size=(*self._allowed_ab.shape, 2)) @ [1, 1j]
        solution = np.tensordot(np.tensordot(basis.conj(), generic, axes=2), basis, axes=1)
        left, values, right = np.linalg.svd(solution)
        return left @ right * self._allowed_ab if values[-1] > 1e-5 * values[0] else None
