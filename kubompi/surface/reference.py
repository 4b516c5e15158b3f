"""The equations of the Fermi surface once more, by PETSc and SLEPc: on all pairs, with no symmetry and no basis.

They share the points and the product with Γ⁰ with the run. Each collective function gives a relative difference.
"""

from collections.abc import Callable

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.bse.reference.petsc import Shell, load, owned
from kubompi.errors import CalculationError
from kubompi.parallel.communicator import Communicator
from kubompi.response.tensors import component_sizes
from kubompi.surface.cooperon import Problem
from kubompi.surface.flight import Rows
from kubompi.surface.ladder import diffuson_rows, weighted_velocities
from kubompi.surface.surface import Surface
from kubompi.surface.vertex import Vertex

_TOLERANCE = 1e-9
_MOST_ITERATIONS = 1000

_LEAK = 1e-10
"""Added to the diffuson's equation, which conserved charges make singular."""

_EIGENVALUES = 4
"""A singlet and a triplet."""

_SLOW_GAP = 0.25


def _solved(comm: Communicator, operator: Callable[[Complex], Complex], source_pc: Complex) -> Complex:
    shell = Shell(comm, source_pc.shape, lambda vector_1pc: operator(vector_1pc[0]))
    with shell.matrix() as matrix, owned(load("petsc4py").KSP().create(comm.mpi)) as ksp:
        ksp.setOperators(matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(100)
        ksp.getPC().setType("none")
        ksp.setTolerances(rtol=_TOLERANCE, max_it=_MOST_ITERATIONS)
        ksp.setFromOptions()
        with owned(matrix.createVecLeft()) as source, owned(matrix.createVecRight()) as solution:
            source.array[:] = shell.pack(source_pc)
            ksp.solve(source, solution)
            return np.array(shell.unpack(solution.array_r)[0])


def _eigenvalues(comm: Communicator, rows: Rows, cartesian_q: Real | None, count: int) -> Complex:
    """The largest of Γ⁰K̂. A repeated one may appear fewer times."""
    slepc, kernels = load("slepc4py"), [flight.kernel(cartesian_q) for flight in rows.flights]
    shell = Shell(comm, (rows.count, 1), lambda vector_1pc: rows.scattered(rows.times(kernels, vector_1pc[0])))
    with shell.matrix() as matrix, owned(slepc.EPS().create(comm.mpi)) as eps:
        eps.setOperators(matrix)
        eps.setProblemType(slepc.EPS.ProblemType.NHEP)
        eps.setDimensions(count, 20 + 2 * count)
        eps.setConvergenceTest(slepc.EPS.Conv.ABS)
        eps.setTolerances(_TOLERANCE, _MOST_ITERATIONS)
        eps.setFromOptions()
        eps.solve()
        if not eps.getConverged():
            raise CalculationError(
                'SLEPc found no eigenvalue. Allow more iterations with PETSC_OPTIONS="-eps_max_it N"'
            )
        return np.array([eps.getEigenvalue(number) for number in range(min(count, eps.getConverged()))], dtype=complex)


def ward_identity(surface: Surface, vertex: Vertex) -> float:
    """Charge is conserved if the diffuson's Γ⁰K̂ has the leading eigenvalue one."""
    rows = diffuson_rows(surface, vertex, "RA", surface.whole)
    return float(abs(_eigenvalues(surface.comm, rows, None, 1)[0] - 1))


def ladder(surface: Surface, vertex: Vertex, ladder_ij: Real) -> float:
    """Against this symmetric tensor, in g e²/h · Å^(2−d)."""
    rows = diffuson_rows(surface, vertex, "RA", surface.whole)
    kernels, source_pi = [flight.kernel() for flight in rows.flights], weighted_velocities(rows, len(ladder_ij))
    whole_pi = _solved(surface.comm, lambda x: (1 + _LEAK) * x - rows.scattered(rows.times(kernels, x)), source_pi)
    found_ij = surface.comm.sum(adjoint(source_pi) @ rows.times(kernels, whole_pi)).real / surface.model.volume
    return float((np.abs((found_ij + found_ij.T) / 2 - ladder_ij) / component_sizes(ladder_ij)).max())


def cooperon(problem: Problem) -> tuple[float, float]:
    """Near q = 0: the gaps 1 + γ − λ of the slow modes, and the ladder between the legs of the slowest."""
    (_, sums, found), goal = problem.basis(np.zeros(problem.diagrams.dimensions)), problem.goal
    comm, rows, cartesian_q = sums.comm, sums.rows, goal.pole
    if not found.vertex_rr.any():
        return 0.0, 0.0
    pair_rr = sums.rungs(found.basis_pr, found.parity_r, cartesian_q[None])[0]
    own_a, mode_ra = comm.broadcast(np.linalg.eig(found.vertex_rr @ pair_rr))
    # The real form of a matrix cannot tell an eigenvalue from its conjugate.
    gap_a, own_gap_a = (
        1 + goal.mass - x.real - 1j * np.abs(x.imag)
        for x in (_eigenvalues(comm, rows, cartesian_q, _EIGENVALUES), own_a)
    )
    slow_a = gap_a[np.abs(gap_a) < _SLOW_GAP]
    of_gaps = float(np.abs(own_gap_a / slow_a[:, None] - 1).min(axis=1).max(initial=0))

    kernels, mode_r1 = [flight.kernel(cartesian_q) for flight in rows.flights], mode_ra[:, [own_a.real.argmax()]]
    mode_p1 = found.basis_pr @ mode_r1
    summed_p1 = _solved(comm, lambda x: (1 + goal.mass) * x - rows.scattered(rows.times(kernels, x)), mode_p1)
    whole = comm.sum(adjoint(mode_p1) @ summed_p1).item()
    reduced = (adjoint(mode_r1) @ mode_r1).item() / (1 + goal.mass - own_a[own_a.real.argmax()])
    return of_gaps, float(abs(reduced / whole - 1)) if len(slow_a) else 0.0
