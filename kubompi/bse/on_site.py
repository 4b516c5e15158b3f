"""The pair sums of the commonest problem, an impurity within one cell at one energy, as real matrix products.

Y and X are Hermitian there, so their products take a quarter of the multiplications of complex ones.
"""

from functools import partial

import numpy as np

from kubompi.arrays import Complex, Real
from kubompi.bse.cooperon import Cooperon
from kubompi.kernels.hermitian import unpack
from kubompi.medium.channels import Channels
from kubompi.parallel.communicator import Communicator
from kubompi.zone.points import Block
from kubompi.zone.symmetry import Group


def within_one_cell(channels: Channels) -> bool:
    """All pairs of orbitals are summed here, which pays only while few of them are idle."""
    return not channels.delta_nx.any() and channels.orbitals**2 <= max(2 * len(channels), 16)


def is_on_site(cooperon: Cooperon) -> bool:
    return cooperon.first is cooperon.second and within_one_cell(cooperon.system.channels)


def on_site_sums(cooperon: Cooperon, comm: Communicator, reduced_qx: Real, group: Group) -> Complex:
    """(n_q, n_p, r, r), over one wedge of the group."""
    channels, orbitals = cooperon.system.channels, cooperon.system.model.orbitals
    rows = (cooperon.slots + 1) * orbitals**2
    block_sums = partial(_block_sums, cooperon, reduced_qx)
    real = cooperon.system.zone_sum(comm, group, block_sums, (len(reduced_qx), rows, rows), (cooperon.slots + 1) // 2)
    sum_qfabgcd = unpack(unpack(real.reshape(len(reduced_qx), *(cooperon.slots + 1, orbitals, orbitals) * 2)), (2, 3))
    # The first two slots of either side are G′ and G″.
    sum_qfabgcd[:, 1] = sum_qfabgcd[:, 0] + 1j * sum_qfabgcd[:, 1]
    sum_qfabgcd[:, :, :, :, 1] = sum_qfabgcd[:, :, :, :, 0] + 1j * sum_qfabgcd[:, :, :, :, 1]
    first_n, second_n = channels.first_n, channels.second_n
    sum_qfgnm = sum_qfabgcd.transpose(0, 1, 4, 2, 3, 5, 6)[
        :, 1:, 1:, first_n[:, None], first_n, second_n[:, None], second_n
    ]
    terms = [sum_qfgnm[:, product.left, product.right] for product in cooperon.products.values()]
    return np.concatenate([term.reshape(len(reduced_qx), -1, *term.shape[-2:]) for term in terms], axis=1)


def _block_sums(cooperon: Cooperon, reduced_qx: Real, block: Block) -> Complex:
    retarded, advanced = cooperon.hermitian_sides
    left_xk = retarded(block, weighted=True).reshape(-1, len(block))
    elements = cooperon.system.model.orbitals**2

    def rows(slots: slice) -> slice:
        return slice((slots.start + bool(slots.start)) * elements, (slots.stop + 1) * elements)

    sums = np.zeros((len(reduced_qx), len(left_xk), len(left_xk)))
    for q, sum_xy in zip(reduced_qx, sums, strict=True):
        right_yk = advanced(block.partners(q)).reshape(-1, len(block))
        for product in cooperon.products.values():
            sum_xy[rows(product.left), rows(product.right)] = (
                left_xk[rows(product.left)] @ right_yk[rows(product.right)].T
            )
    return sums + 0j
