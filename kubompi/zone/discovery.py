"""Finds the operations that the Hamiltonian, the velocity and the impurities share, and verifies each one.

Nothing is assumed about what the orbitals are. The lattice and the orbital positions propose a rotation, which
makes the velocity covariant, and the matrix U that mixes the orbitals is solved for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kubompi.arrays import Complex, Integer
from kubompi.model.disorder import Disorder
from kubompi.model.tight_binding import TightBinding
from kubompi.zone.intertwiners import Intertwiners
from kubompi.zone.lattice import point_group
from kubompi.zone.series import Series, distinct_rows
from kubompi.zone.symmetry import Group, Operation

ROUNDING = 5e-6
"""eV. A model file has six decimals, so its symmetries hold to a few units of the last."""
POSITION_TOLERANCE = 1e-5
"""Å."""
_STRAIN_TOLERANCE = 1e-6
_EXACT = 1e-12
_MATCHING_TRIES = 200


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The group, the model averaged over it, and the largest change in eV that this made to a hopping."""

    group: Group
    model: TightBinding
    change: float


def find_symmetry(model: TightBinding, disorder: Disorder | None, accuracy: float) -> Symmetry:
    """An operation counts if it holds to the rounding of a model file, or to less where `accuracy` asks for that."""
    tolerance = min(ROUNDING, 1e-3 * accuracy * float(np.abs(model.hoppings).max()))
    original = Series(model.cells, model.hoppings)
    candidates = [(w, anti) for anti in (False, True) for w in point_group(model.lattice, _STRAIN_TOLERANCE)]
    # Fitted to a rounded model, the U form a group only to that rounding; fitted again to its average, exactly.
    for _ in range(2):
        generators, group, average, deviation = _Search(model, disorder, tolerance).largest_group(candidates)
        if deviation < _EXACT:
            break
        model = replace(model, cells=average.cells, hoppings=average.coefficients)
        candidates = [(generator.rotation, generator.antiunitary) for generator in generators]
    return Symmetry(group, model, _largest(Series(model.cells, model.hoppings) - original))


def same_site(model: TightBinding) -> NDArray[np.bool_]:
    """(n_b, n_b): which orbitals share a centre."""
    distance_ab = np.linalg.norm((model.positions[:, None] - model.positions) @ model.lattice, axis=-1)
    return np.asarray(distance_ab < POSITION_TOLERANCE)


def conserved_charges(model: TightBinding, disorder: Disorder) -> Complex:
    """(m, n_b, n_b): a basis of the matrices that commute with the Hamiltonian and with every impurity."""
    conditions = Intertwiners(np.ones((model.orbitals,) * 2, dtype=bool), ROUNDING)
    identity = Operation.identity(model.dimensions, model.orbitals)
    for blocks in (model.hoppings, *(_moved_impurity(identity, disorder, v)[1] for v in disorder.potentials)):
        conditions = conditions.requiring(blocks, blocks)
    return conditions.basis()


class _Search:
    def __init__(self, model: TightBinding, disorder: Disorder | None, tolerance: float) -> None:
        self._model, self._disorder, self._tolerance = model, disorder, tolerance
        self._hamiltonian = Series(model.cells, model.hoppings)
        self._identity = Operation.identity(model.dimensions, model.orbitals)
        self._site_size_a = same_site(model).sum(axis=1)
        self._impurities = self._moved_impurities(self._identity)

    def largest_group(self, candidates: list[tuple[Integer, bool]]) -> tuple[list[Operation], Group, Series, float]:
        """Generators, their group, H averaged over it, and the largest deviation of H from any image."""
        generators: list[Operation] = []
        known = {self._identity.name}
        for rotation, antiunitary in candidates:
            if (rotation.tobytes(), antiunitary) not in known and (found := self._solve(rotation, antiunitary)):
                generators.append(found)
                known = {operation.name for operation in self._closure(generators)}
        while True:
            group = self._closure(generators)
            average, deviation = self._average(group)
            # Errors add up in products, so a group can fail where each generator passes.
            if deviation <= self._tolerance:
                return generators, group, average, deviation
            generators.pop()

    def _closure(self, generators: list[Operation]) -> Group:
        operations, names = [self._identity], {self._identity.name}
        for operation in operations:
            for product in (generator.after(operation) for generator in generators):
                if product.name not in names:
                    names.add(product.name)
                    operations.append(product)
        return Group(tuple(operations))

    def _average(self, group: Group) -> tuple[Series, float]:
        moved_cells = [operation.moved(self._hamiltonian).cells for operation in group]
        cells, where = distinct_rows(np.concatenate(moved_cells))
        places = np.split(where, np.cumsum([len(part) for part in moved_cells])[:-1])
        total, reference = np.zeros((2, len(cells), *self._model.hoppings.shape[1:]), dtype=complex)
        reference[places[0]] = self._model.hoppings
        deviation = 0.0
        for operation, place in zip(group, places, strict=True):
            image = np.zeros_like(total)
            image[place] = operation.image(self._hamiltonian).coefficients
            total += image
            deviation = max(deviation, float(np.abs((image - reference).view(float)).max()))
        used = np.abs(total).max(axis=(1, 2)) > _EXACT
        return Series(cells[used], total[used] / len(group)), deviation

    def _solve(self, rotation: Integer, antiunitary: bool) -> Operation | None:
        for placed, allowed_ab in self._placements(rotation, antiunitary):
            both = Series.stack([placed.moved(self._hamiltonian), self._hamiltonian]).coefficients
            conditions = Intertwiners(allowed_ab, self._tolerance).requiring(both[:, 0], both[:, 1])
            moved = self._moved_impurities(placed)
            tries = iter(range(_MATCHING_TRIES))
            for unitary, partners in self._matchings(conditions, moved, [], tries):
                operation = replace(placed, orbitals=unitary)
                pairs = [(both[:, 0], both[:, 1])]
                pairs += [(blocks, self._impurities[s][1]) for (_, blocks), s in zip(moved, partners, strict=True)]
                if all(np.abs(operation.mixed(a) - b).max() <= self._tolerance for a, b in pairs):
                    return operation
        return None

    def _placements(self, rotation: Integer, antiunitary: bool) -> Iterator[tuple[Operation, NDArray[np.bool_]]]:
        """Each way to land all rotated centres on centres, with the elements that U may then have."""
        lattice, position_ax = self._model.lattice, self._model.positions
        cartesian = lattice.T @ rotation @ np.linalg.inv(lattice.T)
        left, _, right = np.linalg.svd(cartesian)
        rotated_ax = position_ax @ rotation.T
        for first in np.unique(same_site(self._model).argmax(axis=1)):
            step_bax = rotated_ax - rotated_ax[0] + position_ax[first] - position_ax[:, None]
            allowed = np.linalg.norm((step_bax - np.rint(step_bax)) @ lattice, axis=-1) < 2 * POSITION_TOLERANCE
            if np.array_equal(allowed.sum(axis=0), self._site_size_a):
                shift_ax = np.rint(step_bax[allowed.argmax(axis=0), np.arange(len(allowed))]).astype(np.int64)
                yield Operation(rotation, left @ right, self._identity.orbitals, shift_ax, antiunitary), allowed

    def _moved_impurities(self, operation: Operation) -> list[tuple[Integer, Complex]]:
        if self._disorder is None:
            return []
        return [_moved_impurity(operation, self._disorder, potential) for potential in self._disorder.potentials]

    def _matchings(
        self, conditions: Intertwiners, moved: list[tuple[Integer, Complex]], partners: list[int], tries: Iterator[int]
    ) -> Iterator[tuple[Complex, list[int]]]:
        """Ways to turn each species into one of equal concentration, with a U that does so."""
        unitary = conditions.unitary() if next(tries, None) is not None else None
        if unitary is None:
            return
        if self._disorder is None or len(partners) == len(moved):
            yield unitary, partners
            return
        cells, blocks = moved[len(partners)]
        concentration_s = self._disorder.concentrations
        for species in np.flatnonzero(np.isclose(concentration_s, concentration_s[len(partners)], rtol=1e-9, atol=0)):
            target_cells, target = self._impurities[species]
            if species not in partners and np.array_equal(cells, target_cells):
                yield from self._matchings(
                    conditions.requiring(blocks, target), moved, [*partners, int(species)], tries
                )


def _moved_impurity(operation: Operation, disorder: Disorder, potential: Complex) -> tuple[Integer, Complex]:
    """The cells of an impurity's image, counted from the first, and its blocks between them, not yet mixed by U."""
    orbitals = disorder.orbitals
    used = np.flatnonzero(np.abs(potential).max(axis=1))
    cell, orbital = np.divmod(used, orbitals)
    cells, where = distinct_rows(disorder.cells[cell] @ operation.rotation.T + operation.shift_ax[orbital])
    blocks = np.zeros((len(cells), len(cells), orbitals, orbitals), dtype=complex)
    values = potential[np.ix_(used, used)]
    blocks[where[:, None], where, orbital[:, None], orbital] = values.conj() if operation.antiunitary else values
    return cells - cells[:1], blocks.reshape(-1, orbitals, orbitals)


def _largest(operator: Series) -> float:
    return float(np.abs(operator.merged().coefficients).max())
