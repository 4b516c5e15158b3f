"""Operations on one small matrix per k-point. They release the GIL, and use the widest vectors of this processor."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kubompi.arrays import Complex, Integer, Real
from kubompi.kernels import _compiled

LANES = _compiled.widest_lanes()


def fourier_sum(box: NDArray[Any], phase_kx: Complex) -> NDArray[Any]:
    """Σ_{uvw} b_u(k₁) b_v(k₂) b_w(k₃) box[u, v, w], with the basis b = 1, cos k, sin k, cos 2k, …

    Args:
        box: (n₁, n₂, n₃, n_c), real or complex, each n odd.
        phase_kx: (n_k, 3), e^{ik} along each axis. Sorted points cost least.

    Returns:
        (n_k, n_c).
    """
    if phase_kx.shape[1] != 3 or not all(terms % 2 for terms in box.shape[:3]):
        raise ValueError("fourier_sum needs three phases per point, and an odd number of terms per axis")
    out_kc = np.empty((len(phase_kx), box.shape[3]), dtype=box.dtype)
    _compiled.fourier_sum(LANES, box.view(float), np.ascontiguousarray(phase_kx), out_kc.view(float))
    return out_kc


def invert(matrix_kab: Complex, argument_k: Real | None = None) -> None:
    """Invert each matrix in place.

    `argument_k` receives the sum of the arguments of each matrix's eigenvalues. That needs a positive semidefinite
    imaginary part, which puts the pivots of an elimination in the upper half plane like the eigenvalues.
    """
    if argument_k is not None and argument_k.shape != matrix_kab.shape[:1]:
        raise ValueError("invert needs one argument per matrix")
    skipped_k = np.empty(len(matrix_kab), dtype=np.uint8)
    _compiled.invert(LANES, _as_stack(matrix_kab[:, None]), argument_k, skipped_k)
    if skipped_k.any():
        needs_pivoting = np.flatnonzero(skipped_k)
        if argument_k is not None:
            argument_k[needs_pivoting] = eigenvalue_argument(matrix_kab[needs_pivoting])
        # Only a level that lies exactly at the energy and does not scatter is singular; it carries no weight.
        regular_kab = matrix_kab[needs_pivoting] + 1e-30j * np.eye(matrix_kab.shape[1])
        matrix_kab[needs_pivoting] = np.linalg.inv(regular_kab)


def eigenvalue_argument(matrices: Complex) -> Real:
    """Σ arg λ over the eigenvalues of each matrix, all taken in the upper half plane."""
    eigenvalues = np.linalg.eigvals(matrices)
    return np.asarray(np.arctan2(np.abs(eigenvalues.imag), eigenvalues.real).sum(axis=-1))


def sandwich(
    left_kab: Complex, middle_kfab: Complex, right_kab: Complex, *, adjoints: tuple[bool, bool] = (False, False)
) -> None:
    """middle[k, f] ← left[k] · middle[k, f] · right[k] in place; `adjoints` says which sides enter as their adjoint."""
    if not left_kab.shape == right_kab.shape == (len(middle_kfab), *middle_kfab.shape[2:]):
        raise ValueError("sandwich needs matrices of one size at the same points")
    if middle_kfab.size:
        left, right = _as_stack(left_kab[:, None]), _as_stack(right_kab[:, None])
        _compiled.sandwich(LANES, left, adjoints[0], _as_stack(middle_kfab), right, adjoints[1])


def apply_to_basis(matrix_kfcd: Complex, basis_kbdr: Complex) -> Complex:
    """out[k, b, c, f, r] = Σ_d matrix[k, f, c, d] · basis[k, b, d, r]."""
    points, slots, orbitals, _ = matrix_kfcd.shape
    if basis_kbdr.shape[:3] != (points, orbitals, orbitals):
        raise ValueError("apply_to_basis needs a row of the basis for each point and pair of orbitals")
    out = np.empty((points, orbitals, orbitals, slots, basis_kbdr.shape[3]), dtype=complex)
    _compiled.apply_to_basis(LANES, _as_stack(matrix_kfcd), np.ascontiguousarray(basis_kbdr), out)
    return out


def orbit_sizes(mesh: Integer, map_gxx: Integer, lines: Integer) -> NDArray[np.uint8]:
    """For each point of the given lines of a 3D mesh: the size of its orbit if it is the orbit's first, or else 0.

    Args:
        mesh: (3,). A line runs along the last axis, and has the number i₁·n₂ + i₂.
        map_gxx: (n_g, 3, 4), a group of matrices that take (i₁, i₂, i₃, 1) to new indices, modulo the mesh.
    """
    sizes = np.empty((len(lines), mesh[2]), dtype=np.uint8)
    _compiled.orbit_sizes(mesh, np.ascontiguousarray(map_gxx % mesh[:, None]), lines, sizes)
    return sizes


def _as_stack(matrix_kfab: Complex) -> Complex:
    """The kernels step freely between matrices, but read each one as a contiguous square."""
    _, _, rows, columns = matrix_kfab.shape
    if rows != columns or (rows > 1 and matrix_kfab.strides[2:] != (16 * rows, 16)):
        raise ValueError("the kernels need square, row-major matrices")
    return matrix_kfab
