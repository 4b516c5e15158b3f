"""The pairs about one centre with their basis, and their move from all ranks to a group of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex
from kubompi.parallel.communicator import Communicator
from kubompi.surface.flight import Damped, Flight
from kubompi.surface.multiplets import Multiplets, joined
from kubompi.surface.pair_sums import PairSums
from kubompi.surface.partners import BLOCK_POINTS, Partners
from kubompi.surface.range_finder import Found


class _Block(NamedTuple):
    """Some pairs, with the basis on them and on their mirror images, (2, n_k, p, r)."""

    first: Damped
    second: Damped
    basis_skpr: Complex

    def at(self, chosen: slice) -> "_Block":
        return _Block(self.first[chosen], self.second[chosen], self.basis_skpr[:, chosen])


class Built(NamedTuple):
    partners: Partners
    sums: PairSums
    found: Found

    def gathered(self) -> "Built":
        """With the rows of all ranks on each, a few kB for each point. Collective."""
        blocks, single = defaultdict[tuple[int, int], list[_Block]](list), defaultdict[int, list[Multiplets]](list)
        for own_blocks, own_single in self.sums.comm.gather_all((self._blocks(), self.partners.single)):
            for block in own_blocks:
                blocks[block.first.states.states, block.second.states.states].append(block)
            for states in own_single:
                single[states.states].append(states)
        return self._of(list(map(_joined, blocks.values())), list(map(joined, single.values())), self.sums.comm.alone())

    def share(self, comm: Communicator) -> "Built":
        """Of a gathered one, the rows that this rank holds in a group."""
        own, size = slice(comm.rank, None, comm.size), BLOCK_POINTS
        shares = [block.at(own) for block in self._blocks()]
        blocks = [x.at(slice(n, n + size)) for x in shares for n in range(0, len(x.first.states), size)]
        return self._of(blocks, [states[own] for states in self.partners.single], comm)

    def _blocks(self) -> list[_Block]:
        flights, parts = self.partners.rows.flights, self.partners.rows.split(self.found.basis_pr)
        half = len(flights) // 2
        return [_Block(x.first, x.second, np.array(parts[n::half])) for n, x in enumerate(flights[:half])]

    def _of(self, blocks: Sequence[_Block], single: Sequence[Multiplets], comm: Communicator) -> "Built":
        flights = [Flight(x.first, x.second) for x in blocks] + [Flight(x.second, x.first) for x in blocks]
        rows = replace(self.partners.rows, vertex=self.partners.rows.vertex.on(comm), flights=flights)
        basis_pr = rows.join([x.basis_skpr[side] for side in (0, 1) for x in blocks], len(self.found.parity_r))
        partners, sums = replace(self.partners, rows=rows, single=single), replace(self.sums, comm=comm, rows=rows)
        return Built(partners, sums, self.found._replace(basis_pr=basis_pr))


def _joined(blocks: list[_Block]) -> _Block:
    firsts, seconds, bases = zip(*blocks, strict=True)
    return _Block(Damped.joined(firsts), Damped.joined(seconds), np.concatenate(bases, axis=1))
