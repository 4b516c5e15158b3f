"""What can stand at a vertex of the bubble: some Hermitian operators O_c(k), and how symmetry mixes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg import block_diag

from kubompi.arrays import Complex, Real, adjoint
from kubompi.zone.points import Block
from kubompi.zone.series import Series
from kubompi.zone.symmetry import Group, Operation

_CLOSED = 1e-5
"""An operation's U is fitted to a model of six decimals, and turns spin into spin no better than that."""
Parities = Callable[[Operation], Real | None]
AtBlock = Callable[[Series], Complex]
"""The values of any series at the points of one block, not to be changed."""


def at_block(block: Block) -> AtBlock:
    """Sums each series once, however many operators are made of it."""
    return cache(lambda series: series(block))


@dataclass(frozen=True, eq=False)
class Operator:
    """n_c = `size` operators.

    Attributes:
        values: (n_k, n_c, n_b, n_b), with the mean of the impurities' part. A long series is dear to sum, so an
            operator that is a function of another one at each k is given as that function.
        parities: for a unitary operation g, the (n_c, n_c) matrix D of g O_c g⁻¹ = Σ_e D_ec O_e. None if g takes the
            operators out of their own span, and then sums over the zone do not use g.
        of_impurities: the part that one impurity of each species adds, (n_c, S, S). Empty if only its mean counts.
    """

    size: int
    values: Callable[[AtBlock], Complex]
    parities: Parities
    of_impurities: Sequence[Complex] = ()

    def __len__(self) -> int:
        return self.size

    def __sub__(self, constant_cab: Complex) -> "Operator":
        """Less matrices that have the same parities."""
        return replace(self, values=lambda at: self.values(at) - constant_cab)

    @classmethod
    def of_series(cls, series: Series, parities: Parities, of_impurities: Sequence[Complex] = ()) -> "Operator":
        """From a series of (n_c, n_b, n_b)."""
        return cls(series.coefficients.shape[1], lambda at: at(series), parities, of_impurities)

    @classmethod
    def on_site(cls, matrix_cab: Complex, dimensions: int) -> "Operator":
        """Matrices that do not depend on k. Their parities are found from each operation's action on the orbitals."""
        flat_xc = matrix_cab.reshape(len(matrix_cab), -1).T
        inverse_cx = np.linalg.pinv(flat_xc)

        @cache
        def parities(operation: Operation) -> Real | None:
            image_xc = (operation.orbitals @ matrix_cab @ adjoint(operation.orbitals)).reshape(len(matrix_cab), -1).T
            fit_ec = (inverse_cx @ image_xc).real
            is_closed = np.abs(flat_xc @ fit_ec - image_xc).max() < _CLOSED
            return fit_ec if is_closed and moves_together(operation, matrix_cab) else None

        return cls.of_series(Series.constant(matrix_cab, dimensions), parities)

    @classmethod
    def stack(cls, parts: Sequence["Operator"]) -> "Operator":
        """The components of all, in order."""

        def values(at: AtBlock) -> Complex:
            return np.concatenate([part.values(at) for part in parts], axis=1)

        @cache
        def parities(operation: Operation) -> Real | None:
            blocks = [part.parities(operation) for part in parts]
            return None if any(block is None for block in blocks) else np.asarray(block_diag(*blocks))

        example = next((part.of_impurities for part in parts if part.of_impurities), ())
        of_impurities = [
            np.concatenate([p.of_impurities[s] if p.of_impurities else np.zeros((len(p), *u.shape[1:])) for p in parts])
            for s, u in enumerate(example)
        ]
        return cls(sum(map(len, parts)), values, parities, of_impurities)


def moves_together(operation: Operation, matrix_cab: Complex) -> bool:
    """Whether the orbitals that these matrices link land in one cell, so that their images do not depend on k."""
    first, second = np.nonzero(np.abs(matrix_cab).max(axis=0) > _CLOSED)
    return np.array_equal(operation.shift_ax[first], operation.shift_ax[second])


def respecting(group: Group, *operators: Operator) -> Group:
    """The operations that reduce a sum of these operators over the zone.

    An antiunitary one would exchange the two vertices of a bubble, so none is used.
    """
    unitary = group.unitary()
    kept = unitary.where(lambda operation: all(each.parities(operation) is not None for each in operators))
    # A product of two that were kept may stand in the group with another U, which was not.
    members = {operation.name: operation for operation in kept}
    queue = list(kept) if len(kept) < len(unitary) else []
    for operation in queue:
        for product in (other.after(operation) for other in kept):
            if members.setdefault(product.name, product) is product:
                queue.append(product)
    return Group(tuple(members.values())).distinct()


def parities_of(operator: Operator, group: Group) -> Real:
    """(n_g, n_c, n_c), for a group that respects the operator."""
    return np.array([operator.parities(operation) for operation in group], dtype=float)


def over_group(wedge_cj: Real, left: Operator, right: Operator, group: Group) -> Real:
    """(..., n_c, n_j): a response summed over the zone, from its sum over one wedge of a group that respects both."""
    images = parities_of(left, group) @ wedge_cj[..., None, :, :] @ parities_of(right, group).swapaxes(1, 2)
    return np.asarray(images.mean(axis=-3))
