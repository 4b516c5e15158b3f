"""The channels (Δ, a, c): the ordered pairs of orbitals that one impurity reaches, with Δ the cell between them.

A periodic operator that impurities can see or make, such as 𝔤 or Σ, is one number per channel, ⟨a,Δ|x|c,0⟩. A
scattered pair of particles is in one channel. So their count bounds the rank of the impurity vertex.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kubompi.arrays import Complex, Integer, Real, adjoint
from kubompi.model.atoms import group_atoms, home_cells
from kubompi.model.disorder import Disorder
from kubompi.model.tight_binding import TightBinding
from kubompi.scattering.approximation import Component, Scattering
from kubompi.zone.discovery import same_site
from kubompi.zone.series import Series, distinct_rows, find_rows
from kubompi.zone.symmetry import Group, Operation


@dataclass(frozen=True, eq=False, kw_only=True)
class Species(Component):
    """A component with `channel`, (S, S): the channel of each pair of its states."""

    channel: Integer


class Channels:
    """The channels of all species.

    Attributes:
        delta_nx, first_n, second_n: Δ, a and c of each channel.
        reversed_n: the channel (−Δ, c, a).
    """

    def __init__(self, model: TightBinding, disorder: Disorder | None, scattering: Scattering | None = None) -> None:
        self.dimensions, self.orbitals = model.dimensions, model.orbitals
        components = [] if disorder is None else _components(model, disorder)
        if components and scattering is not None:
            components = scattering.components(components)
        labels = [_pair_labels(one.cells, one.orbitals) for one in components]
        table, _ = distinct_rows(np.concatenate([np.zeros((0, self.dimensions + 2), dtype=np.int64), *labels]))
        self.delta_nx, self.first_n, self.second_n = table[:, :-2], table[:, -2], table[:, -1]
        self.reversed_n = find_rows(table, np.column_stack([-self.delta_nx, self.second_n, self.first_n]))
        self.species = [
            Species(**vars(one), channel=find_rows(table, label).reshape(one.potential.shape))
            for one, label in zip(components, labels, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.first_n)

    def fold(self, matrices: Sequence[Complex]) -> Complex:
        """Σ_s c_s Φ† X_s Φ as one number per channel, from one (S, S) matrix per species."""
        folded_n = np.zeros(len(self), dtype=complex)
        for species, matrix in zip(self.species, matrices, strict=True):
            np.add.at(folded_n, species.channel, species.concentration * matrix)
        return folded_n

    def series(self, value_n: Complex) -> Series:
        """Σ_Δ x(Δ) e^{−ik·Δ}, for values of shape (..., r)."""
        cells, cell_of = distinct_rows(-self.delta_nx)
        coefficients = np.zeros((len(cells), *value_n.shape[:-1], self.orbitals, self.orbitals), dtype=complex)
        coefficients[cell_of, ..., self.first_n, self.second_n] = np.moveaxis(value_n, -1, 0)
        return Series(cells, coefficients)

    def adjoint(self, value_n: Complex) -> Complex:
        return value_n[..., self.reversed_n].conj()

    def trace(self, left_n: Complex, right_n: Complex) -> Complex:
        """Tr⟨x y⟩ of two operators, one of which lies wholly within the channels. Leading axes make a table."""
        return left_n[..., self.reversed_n] @ right_n.T

    def vertex(self, first: Sequence[Complex], second: Sequence[Complex], reduced_qx: Real) -> Complex:
        """(n_q, r, r): M_nm(q) = Σ_s c_s Σ e^{iq·(R_ν − R_β)} first_αμ second_βν, over (α, β) in n and (μ, ν) in m.

        Each species has one (S, S) matrix on each side, or a stack of them whose products are summed.
        """
        if len(reduced_qx) > 1 and not self.delta_nx.any():
            constant = self.vertex(first, second, reduced_qx[:1])
            return np.broadcast_to(constant, (len(reduced_qx), *constant.shape[1:]))
        vertex_qnm = np.zeros((len(reduced_qx), len(self), len(self)), dtype=complex)
        for species, one, two in zip(self.species, first, second, strict=True):
            size = len(species.orbitals)
            one_pss, two_pss = one.reshape(-1, size, size), species.concentration * two.reshape(-1, size, size)
            phase_qs = np.exp(2j * np.pi * reduced_qx @ species.cells.T)
            two_qpss = phase_qs.conj()[:, None, :, None] * two_pss * phase_qs[:, None, None]
            if len(np.unique(species.orbitals)) == size:  # Each pair of states is a channel of its own.
                product_qbnam = np.tensordot(two_qpss, one_pss, axes=(1, 0))
                channel = species.channel.ravel()
                shape = (len(reduced_qx), size**2, size**2)
                vertex_qnm[:, channel[:, None], channel] += product_qbnam.transpose(0, 3, 1, 4, 2).reshape(shape)
                continue
            spread_qsm = np.zeros((len(reduced_qx), size, len(self)), dtype=complex)
            for term, beta in np.ndindex(len(one_pss), size):
                spread_qsm[:, np.arange(size)[:, None], species.channel] = two_qpss[:, term, None, beta]
                vertex_qnm[:, species.channel[:, beta]] += one_pss[term] @ spread_qsm
        return vertex_qnm

    def exchange(self, reduced_qx: Real) -> Complex:
        """(n_q, r, r): J(q), which swaps the two particles of a pair."""
        exchange_qnm = np.zeros((len(reduced_qx), len(self), len(self)), dtype=complex)
        exchange_qnm[:, np.arange(len(self)), self.reversed_n] = np.exp(2j * np.pi * reduced_qx @ self.delta_nx.T)
        return exchange_qnm

    def on_operators(self, operation: Operation) -> Complex:
        """(r, r): the action on 𝔤 or Σ. Before an antiunitary one, the caller transposes them with `reversed_n`."""
        return self._representation(operation, operation.orbitals.conj())

    def on_pairs(self, operation: Operation, reduced_q: Real) -> Complex:
        """(r, r): the action on pairs of particles whose total momentum is q before it."""
        phase_m = np.exp(-2j * np.pi * operation.shift_ax[self.second_n] @ (operation.on_reduced @ reduced_q))
        return np.asarray(self._representation(operation, operation.orbitals) * phase_m)

    def averager(self, group: Group) -> Callable[[Complex], Complex]:
        """The function that averages a causal operator such as 𝔤, (r,), over the group. It forms no r × r matrix."""
        deltas, delta_of = distinct_rows(self.delta_nx)
        landings = [find_rows(deltas, self.moved_deltas(operation)) for operation in group]

        def average(value_n: Complex) -> Complex:
            total_Rab = np.zeros((len(deltas), self.orbitals, self.orbitals), dtype=complex)
            for operation, landing_n in zip(group, landings, strict=True):
                moved_Rab = np.zeros_like(total_Rab)
                source_n = value_n[self.reversed_n] if operation.antiunitary else value_n
                moved_Rab[landing_n, self.first_n, self.second_n] = source_n
                total_Rab += operation.orbitals @ moved_Rab @ adjoint(operation.orbitals)
            return np.asarray(total_Rab[delta_of, self.first_n, self.second_n] / len(group))

        return average

    def moved_deltas(self, operation: Operation) -> Integer:
        """(r, d): where each channel's Δ lands, before U mixes the orbitals."""
        shift_ax = operation.shift_ax
        return np.asarray(self.delta_nx @ operation.rotation.T + shift_ax[self.first_n] - shift_ax[self.second_n])

    def _representation(self, operation: Operation, on_second: Complex) -> Complex:
        first, second = self.first_n, self.second_n
        lands_nm = (self.delta_nx[:, None] == self.moved_deltas(operation)).all(axis=-1)
        return np.asarray(lands_nm * operation.orbitals[first[:, None], first] * on_second[second[:, None], second])


def _components(model: TightBinding, disorder: Disorder) -> list[Component]:
    """Orbitals that share a centre with a touched one are kept too, because a symmetry may mix them."""
    atom_a = np.zeros(model.orbitals, dtype=np.int64)
    home_ax = np.zeros((model.orbitals, model.dimensions), dtype=np.int64)
    for number, orbitals in enumerate(group_atoms(model)):
        atom_a[orbitals], home_ax[orbitals] = number, home_cells(model, np.array(orbitals))
    components = []
    for concentration, potential in zip(disorder.concentrations.tolist(), disorder.potentials, strict=True):
        touched_ia = np.abs(potential).max(axis=1).reshape(-1, model.orbitals) > 0
        cell, orbital = np.nonzero(touched_ia)
        places, _ = distinct_rows(np.column_stack([atom_a[orbital], disorder.cells[cell] - home_ax[orbital]]))
        # Species of one atom are all moved to its copy in the cell 0, so that they have the same states.
        atom, origin = (int(places[0, 0]), places[0, 1:]) if len(places) == 1 else (None, 0)
        states = np.flatnonzero(touched_ia @ same_site(model))
        cell, orbital = np.divmod(states, model.orbitals)
        kept = potential[np.ix_(states, states)].astype(complex)
        components.append(Component(concentration, disorder.cells[cell] - origin, orbital, kept, atom))
    return components


def _pair_labels(cells: Integer, orbitals: Integer) -> Integer:
    first, second = np.indices((len(cells),) * 2).reshape(2, -1)
    return np.column_stack([cells[first] - cells[second], orbitals[first], orbitals[second]])
