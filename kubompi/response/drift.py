"""The part of an operator that the states at one energy carry in equilibrium, Tr⟨OA⟩/Tr⟨A⟩, with A = i(G^R − G^A).

Charge is conserved, so the ladder fixes the density only up to a constant, and a response would depend on that constant
through this part. It is a magnet's polarisation, or a Rashba band's spin current. For the velocity it is an error of
the k-points, or of leaving out the impurities' own current. Each decoupled sector has its own.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from kubompi.arrays import Complex, adjoint
from kubompi.kernels.small import invert
from kubompi.medium.green import Medium
from kubompi.parallel.communicator import Communicator
from kubompi.response.ladder import own_vertex
from kubompi.response.operators.operator import AtBlock, Operator, at_block, moves_together, parities_of, respecting
from kubompi.response.pairs import Propagator
from kubompi.zone.discovery import conserved_charges
from kubompi.zone.points import Block
from kubompi.zone.symmetry import Group

_charges = lru_cache(maxsize=1)(conserved_charges)


Spectra = Callable[[Group], Iterable[tuple[AtBlock, Complex]]]
"""This rank's blocks of one wedge of a group, each with A times its points' weights."""


def drift(comm: Communicator, medium: Medium, operator: Operator, spectra: Spectra | None = None) -> Complex:
    """(n_c, n_b, n_b): the conserved matrices q_c for which Tr⟨(Ō_c − q_c) A⟩ vanishes in every sector.

    Without `spectra`, A is summed over the medium's k-points.
    """
    system = medium.system
    d, orbitals = system.model.dimensions, system.model.orbitals
    assert system.disorder is not None
    charge_mab, group = _charges(system.model, system.disorder), respecting(system.group, operator)
    if not all(moves_together(operation, charge_mab) for operation in group):
        group = Group.trivial(d, orbitals)
    own = system.channels.series(own_vertex(operator, Propagator(medium, advanced=True), Propagator(medium)))

    def sums(at: AtBlock, spectral_kab: Complex) -> Complex:
        carried_cab = np.tensordot(operator.values(at) + at(own), spectral_kab, axes=([0, 3], [0, 1]))
        return np.concatenate([spectral_kab.sum(axis=0)[None], carried_cab])

    def block_sums(block: Block) -> Complex:
        invert(green_kab := medium.inverse_green(block))
        return sums(at_block(block), 1j * block.weight_k[:, None, None] * (green_kab - adjoint(green_kab)))

    shape = (1 + len(operator), orbitals, orbitals)
    if spectra is None:
        wedge = system.zone_sum(comm, group, block_sums, shape, 3 + 2 * len(operator))
    else:
        wedge = comm.accumulate(lambda item: sums(*item), spectra(group), shape)
    image_gxab = np.array([operation.orbitals @ wedge @ adjoint(operation.orbitals) for operation in group])
    carried_cab = np.einsum("gce,geab->cab", parities_of(operator, group), image_gxab[:, 1:])
    overlap_mn = np.einsum("mab,nac,cb->mn", charge_mab.conj(), charge_mab, image_gxab[:, 0].sum(axis=0))
    carried_mc = np.einsum("mab,cab->mc", charge_mab.conj(), carried_cab)
    # A sector that has no states at this energy has no drift.
    return np.tensordot(np.linalg.lstsq(overlap_mn, carried_mc, rcond=1e-12)[0].T, charge_mab, axes=1)
