"""Each kernel against a numpy one-liner, at every vector width that this processor has."""

import itertools

import numpy as np
import pytest

from kubompi.arrays import adjoint
from kubompi.kernels import small

SIZES = [1, 2, 3, 4, 5, 6, 13, 32]


@pytest.fixture(autouse=True, params=[lanes for lanes in (2, 4, 8) if lanes <= small.LANES])
def _lanes(request, monkeypatch):
    monkeypatch.setattr(small, "LANES", request.param)


def random_complex(*shape):
    generator = np.random.default_rng(sum(shape))
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def dissipative(points, size):
    x, y = random_complex(2, points, size, size)
    return x + adjoint(x) + 0.01j * y @ adjoint(y)


@pytest.mark.parametrize("terms", [(1, 3, 5), (5, 3, 7), (3, 1, 1)])
@pytest.mark.parametrize("columns", [1, 3, 9, 37])
def test_fourier_sum(terms, columns):
    box = random_complex(*terms, columns)
    grid = np.array(list(itertools.product(range(6), range(5), range(7)))) * 0.37
    k_kx = grid[np.random.default_rng(0).random(len(grid)) < 0.7]
    bases = [
        np.array([(np.sin if m % 2 == 0 and m else np.cos)((m + 1) // 2 * k) for m in range(count)])
        for count, k in zip(terms, k_kx.T, strict=True)
    ]
    expected = np.einsum("uk,vk,wk,uvwc->kc", *bases, box)
    np.testing.assert_allclose(small.fourier_sum(box, np.exp(1j * k_kx)), expected, atol=1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_invert_and_count(size):
    stack = np.stack([dissipative(11, size)] * 2, axis=1)
    argument = np.empty(11)
    small.invert(stack[:, 0], argument)
    np.testing.assert_allclose(stack[:, 0], np.linalg.inv(stack[:, 1]), atol=1e-9)
    np.testing.assert_allclose(argument, np.angle(np.linalg.eigvals(stack[:, 1])).sum(axis=1), atol=1e-9)


def test_invert_pivots_where_it_must():
    matrices = np.array([[[0, 1], [1, 0.1j]], [[1e-12, 1], [1, 0.1j]], [[-2, 0], [0, -1]]])
    expected, argument = np.linalg.inv(matrices), np.empty(3)
    small.invert(matrices, argument)
    np.testing.assert_allclose(matrices, expected, atol=1e-14)
    np.testing.assert_allclose(argument, [np.pi, np.pi, 2 * np.pi])


def test_real_pivots_count_half_a_turn_each():
    matrices, argument = np.diag([-1.0, -2, 3, -4]).astype(complex)[None], np.empty(1)
    small.invert(matrices, argument)
    assert argument[0] == pytest.approx(3 * np.pi)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("adjoints", [(False, True), (True, False)])
def test_sandwich(size, adjoints):
    stack = random_complex(7, 5, size, size)
    left, right = (adjoint(stack[:, f]) if flag else stack[:, f] for f, flag in enumerate(adjoints))
    expected = left[:, None] @ stack[:, 2:] @ right[:, None]
    small.sandwich(stack[:, 0], stack[:, 2:], stack[:, 1], adjoints=adjoints)
    np.testing.assert_allclose(stack[:, 2:], expected, atol=1e-11)


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (1, 41), (3, 9), (5, 7)])
def test_apply_to_basis(size, rank):
    matrices, basis = random_complex(5, 4, size, size)[:, 1:], random_complex(5, size, size, rank)
    expected = np.einsum("kfcd,kbdr->kbcfr", matrices, basis)
    np.testing.assert_allclose(small.apply_to_basis(matrices, basis), expected, atol=1e-12)


def test_orbit_sizes():
    mesh = np.array([4, 4, 3])
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, -1]])
    group = np.array([np.linalg.matrix_power(turn, n) for n in range(4)])
    images = np.ravel_multi_index((group @ np.indices(mesh).reshape(3, -1)).swapaxes(0, 1), mesh, mode="wrap")
    maps = np.pad(group, [(0, 0), (0, 0), (0, 1)])
    expected = np.bincount(images.min(axis=0), minlength=mesh.prod())
    np.testing.assert_array_equal(small.orbit_sizes(mesh, maps, np.arange(16)).ravel(), expected)


def test_transposed_matrices_are_refused():
    with pytest.raises(ValueError, match="row-major"):
        small.invert(random_complex(2, 3, 3).swapaxes(1, 2))
