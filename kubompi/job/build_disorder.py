"""The `impurities` keys as a Disorder."""

import numpy as np

from kubompi.arrays import Complex, adjoint
from kubompi.job import limits
from kubompi.job.build_model import Crystal
from kubompi.job.keys import Mistake
from kubompi.job.matrices import hermitian, in_dimensions, square
from kubompi.job.reading import Files, blaming
from kubompi.job.remarks import Remarks
from kubompi.job.schema_impurities import ImpuritySection
from kubompi.model.disorder import Disorder

Cell = tuple[int, ...]


def build_disorder(entries: list[ImpuritySection], crystal: Crystal, files: Files, remarks: Remarks) -> Disorder:
    species = []
    for index, keys in enumerate(entries):
        with blaming(index):
            species.append(_blocks(keys, crystal))
    cells = sorted({cell for blocks in species for pair in blocks for cell in pair})
    size = crystal.model.orbitals
    if len(cells) * size > limits.CLUSTER_STATES:
        raise Mistake(f"the cluster has over {limits.CLUSTER_STATES} orbitals; shorten the impurities' range")
    potentials = np.zeros((len(species), len(cells), size, len(cells), size), dtype=complex)
    for potential, blocks in zip(potentials, species, strict=True):
        for (row, column), block_ab in blocks.items():
            potential[cells.index(row), :, cells.index(column)] = block_ab
    concentrations = np.array([keys.concentration for keys in entries])
    return Disorder(np.array(cells), concentrations, potentials.reshape(len(species), len(cells) * size, -1))


def _blocks(keys: ImpuritySection, crystal: Crystal) -> dict[tuple[Cell, Cell], Complex]:
    dimensions, size = crystal.model.dimensions, crystal.model.orbitals
    blocks: dict[tuple[Cell, Cell], Complex] = {}
    if keys.onsite is not None:
        home = (0,) * dimensions
        blocks[home, home] = hermitian(square(keys.onsite, size, "onsite"), "give both triangles", "onsite")
    for index, term in enumerate(keys.terms or []):
        row = in_dimensions(term.row, dimensions, "terms", index, "row")
        column = in_dimensions(term.column, dimensions, "terms", index, "column")
        block_ab = square(term.matrix, size, "terms", index, "matrix")
        if row == column:
            block_ab = hermitian(block_ab, "give both triangles", "terms", index, "matrix")
        blocks[row, column] = blocks.get((row, column), 0) + block_ab
        blocks[column, row] = adjoint(blocks[row, column])
    if not any(block_ab.any() for block_ab in blocks.values()):
        raise Mistake("its potential is zero, so it scatters nothing; give it one, or remove it")
    return blocks
