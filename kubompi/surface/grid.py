"""A uniform grid of k that the symmetry keeps, of which only the nodes near the Fermi surface are ever listed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce

import numpy as np

from kubompi.arrays import Integer, Real
from kubompi.model.lattice import neighbours, shortest_basis
from kubompi.zone.points import Block, block_at
from kubompi.zone.series import distinct_rows

COARSEST = {2: 32, 3: 12}
"""The first grid has from once to twice so many nodes across, and is listed whole. Finer ones halve its steps."""


@dataclass(frozen=True, eq=False)
class Grid:
    """The node with the indices n lies at the reduced momentum (n / shape) · basis.

    Attributes:
        basis: (d, d), the shortest reciprocal lattice vectors, in units of the given ones.
        rotation_gxx: the distinct operations, acting on rows of indices.
    """

    reciprocal: Real
    basis: Integer
    shape: Integer
    rotation_gxx: Integer

    @classmethod
    def across(cls, reciprocal: Real, on_reduced_gxx: Integer, nodes: int, fewest: int) -> "Grid":
        """With `nodes` along the widest axis, steps as long or shorter along the others, and `fewest` along any."""
        basis = shortest_basis(reciprocal)
        rotation_gxx = np.rint(basis @ on_reduced_gxx.swapaxes(1, 2) @ np.linalg.inv(basis)).astype(np.int64)
        length_x = np.linalg.norm(basis @ reciprocal, axis=1)
        shape = np.maximum(np.ceil(nodes * length_x / length_x.max() - 1e-4), fewest).astype(np.int64)
        if (rotation_gxx * shape % shape[:, None]).any():
            shape[:] = shape.max()
        return cls(reciprocal, basis, shape, rotation_gxx * shape // shape[:, None])

    @property
    def size(self) -> int:
        return math.prod(self.shape.tolist())

    def halved(self) -> "Grid":
        return replace(self, shape=2 * self.shape)

    def reduced(self, node_kx: Real | Integer) -> Real:
        return np.asarray(node_kx / self.shape @ self.basis)

    def cartesian(self, node_kx: Real | Integer) -> Real:
        return self.reduced(node_kx) @ self.reciprocal

    def block(self, node_kx: Integer) -> Block:
        """Nodes in the order of their keys share most of a series' sums."""
        return Block(self.basis, block_at(node_kx / self.shape).phase_kx, np.ones(len(node_kx)), self.keys(node_kx))

    @cached_property
    def edges(self) -> Integer:
        """(n_e, d): the steps along the axes, their images and their opposites."""
        images = self.rotation_gxx.reshape(-1, len(self.shape))
        return distinct_rows(np.concatenate([images, -images]))[0]

    @cached_property
    def offsets(self) -> Integer:
        """Steps that reach every node from the even ones: the shortest of each parity, and their images."""
        d = len(self.shape)
        steps = neighbours(d)
        length, parity = np.linalg.norm(self.cartesian(steps), axis=1), steps % 2 @ 2 ** np.arange(d)
        shortest = np.array([length[parity == value].min() for value in parity])
        return distinct_rows((steps[length <= shortest * (1 + 1e-6)] @ self.rotation_gxx).reshape(-1, d))[0]

    def keys(self, node_kx: Integer) -> Integer:
        return np.asarray(np.ravel_multi_index(tuple(node_kx.T), tuple(self.shape), mode="wrap"))

    def orbit_keys(self, node_kx: Integer) -> Integer:
        """The least key among each node's images, which names its orbit."""
        return reduce(np.minimum, self._image_keys(node_kx))

    def _image_keys(self, node_kx: Integer) -> Iterator[Integer]:
        """Under each operation. They have few distinct columns, and each takes one division."""
        stride_x, index_xk = self.size // np.cumprod(self.shape), np.ascontiguousarray(node_kx.T)

        @cache
        def part(axis: int, column: tuple[int, ...]) -> Integer:
            index_k = sum(factor * index_k for factor, index_k in zip(column, index_xk, strict=True) if factor)
            return np.asarray(index_k % self.shape[axis] * stride_x[axis])

        for rotation in self.rotation_gxx.swapaxes(1, 2).tolist():
            yield reduce(np.add, (part(axis, tuple(column)) for axis, column in enumerate(rotation)))

    def places(self, key_k: Integer, node_nx: Integer, default_n: Integer) -> Integer:
        """Where the orbit of each node stands among some sorted keys, or the default if it is not among them."""
        wanted_n = self.orbit_keys(node_nx.reshape(-1, len(self.shape))).reshape(node_nx.shape[:-1])
        place_n = np.searchsorted(key_k, wanted_n).clip(max=len(key_k) - 1)
        return np.where(key_k[place_n] == wanted_n, place_n, default_n)

    def wedge(self, node_kx: Integer | None = None) -> Integer:
        """One node of each orbit among these, or of the whole grid, in the order of their keys."""
        keys = np.arange(self.size) if node_kx is None else np.unique(self.keys(node_kx))
        return self._nodes(np.unique(self.orbit_keys(self._nodes(keys))))

    def distinct_images(self, node_kx: Integer) -> np.typing.NDArray[np.bool_]:
        """(n_g, n_k): for each node, one operation to each of its images."""
        key_gk = np.array(list(self._image_keys(node_kx)))
        order_gk = np.argsort(key_gk, axis=0, kind="stable")
        is_new_gk = np.empty(key_gk.shape, dtype=bool)
        np.put_along_axis(
            is_new_gk, order_gk, np.diff(np.take_along_axis(key_gk, order_gk, 0), axis=0, prepend=-1) > 0, 0
        )
        return is_new_gk

    def _nodes(self, keys: Integer) -> Integer:
        return np.column_stack(np.unravel_index(keys, tuple(self.shape)))
