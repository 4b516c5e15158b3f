"""Repeated scattering, z = T (source + z), for a vector whose rows are spread over the ranks.

It is solved in the orthonormal basis of T source, T² source, … (Arnoldi's method), until the residual is negligible.
"""

from collections.abc import Callable

import numpy as np

from kubompi.arrays import Complex, adjoint
from kubompi.errors import CalculationError
from kubompi.parallel.communicator import Communicator

_RESIDUAL = 1e-10
"""Relative to the source. It is cheap on a wedge, and lets different numbers of ranks agree."""
_ZERO_MODE = 1e-8
"""A mode of 1 − T below this is a conserved charge. The solution has no part along it."""
_MOST_STEPS = 400
"""Forward scattering needs about √(τ_transport/τ) steps for each digit."""


def repeated(comm: Communicator, operator: Callable[[Complex], Complex], source_x: Complex) -> tuple[Complex, int]:
    """This rank's rows of z, and the size of the basis. Collective, as `operator` is."""
    new_x, basis_rx = operator(source_x), np.zeros((0, len(source_x)), dtype=complex)
    whole, size = np.sqrt(comm.sum(np.array([np.vdot(x, x).real for x in (source_x, new_x)])))
    reduced_rr, weight_r = np.zeros((_MOST_STEPS + 1, _MOST_STEPS), dtype=complex), np.zeros(0, dtype=complex)
    first, is_solved = size, comm.broadcast(size <= _RESIDUAL * whole)
    while not is_solved:
        if (rank := len(basis_rx) + 1) > _MOST_STEPS:
            raise CalculationError(
                f"the ladder on the Fermi surface did not converge in {_MOST_STEPS} steps: the impurities scatter "
                "almost only forwards, or hardly at all on some band. Shorten their range, or add a weak point impurity"
            )
        basis_rx = np.vstack([basis_rx, new_x / size])
        new_x = operator(basis_rx[-1])
        # The second pass removes the rounding of the first, and is too small to change the norm.
        for _ in range(2):
            overlap_r = comm.sum(np.append(basis_rx @ new_x.conj(), np.vdot(new_x, new_x))).conj()
            reduced_rr[:rank, rank - 1] += overlap_r[:-1]
            new_x = new_x - overlap_r[:-1] @ basis_rx
        size = reduced_rr[rank, rank - 1] = np.sqrt(overlap_r[-1].real)
        left, value_r, right = np.linalg.svd(np.eye(rank) - reduced_rr[:rank, :rank])
        weight_r = adjoint(right) @ (first * left[0].conj() / np.where(value_r > _ZERO_MODE, value_r, np.inf))
        weight_r, is_solved = comm.broadcast((weight_r, size * abs(weight_r[-1]) <= _RESIDUAL * whole))
    return weight_r @ basis_rx, len(basis_rx)
