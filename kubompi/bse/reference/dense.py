"""The `dense` solver: Γ = (1 − Γ⁰K)⁻¹ Γ⁰ as whole n × n matrices, by LAPACK. O(n³) time and O(n²) memory."""

from collections.abc import Iterator

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.cooperon import Cooperon
from kubompi.bse.reference.blocks import BlockVertex
from kubompi.bse.reference.diagrams import Probes, ReferenceSolver
from kubompi.bse.reference.equation import Equation, tensor_times
from kubompi.parallel.communicator import Communicator


class DenseSolver(ReferenceSolver):
    """Each rank holds the matrices of a q of its own."""

    def __init__(self, cooperon: Cooperon, comm: Communicator) -> None:
        super().__init__(cooperon, comm.alone())
        self.comm = comm

    def integrand(self, reduced_qx: Real, mass_l: Real) -> Real:
        return np.array(self.comm.share(lambda q: self.integrand_at(q, mass_l), list(reduced_qx)))

    def probes(self, equation: Equation) -> Iterator[Probes]:
        assert isinstance(equation.vertex, BlockVertex)
        vertex_nn, shape = equation.vertex.matrix(), (-1, *equation.vertex.vector_shape)
        identity_nn = np.eye(len(vertex_nn), dtype=complex)
        # A row of Γ⁰K is Kᵀ times that row of Γ⁰.
        retarded_bak, advanced_dck = equation.first_fabk[0].swapaxes(0, 1), equation.second_fabk[0].swapaxes(0, 1)
        rung_nn = tensor_times(retarded_bak, advanced_dck, vertex_nn.reshape(shape)).reshape(vertex_nn.shape)

        def ladder(mass: float) -> Complex:
            return np.asarray(np.linalg.solve(identity_nn - rung_nn / (1 + mass), vertex_nn).T.reshape(shape))

        yield Probes(identity_nn.reshape(shape), vertex_nn.T.reshape(shape), ladder)
