"""The `impurities` keys as a Disorder. Each entry is its ready shape, if any, plus its written blocks."""

from dataclasses import replace
from functools import partial

import numpy as np

from kubompi.arrays import adjoint
from kubompi.job import limits
from kubompi.job.build.crystal import Crystal
from kubompi.job.build.matrices import hermitian, in_dimensions, square
from kubompi.job.build.reading import Files, blaming
from kubompi.job.build.shapes import ready_shape, smooth_impurity, supercell_defect
from kubompi.job.remarks import Remarks
from kubompi.job.schema.impurities import ImpuritySection
from kubompi.job.schema.section import as_data
from kubompi.job.syntax.keys import Key, Mistake
from kubompi.model.atoms import home_cells
from kubompi.model.disorder import Disorder
from kubompi.model.impurities import Cell, Impurity, check_cluster, combine
from kubompi.model.smooth import SmoothImpurity
from kubompi.model.solute import Alloy, Solute
from kubompi.model.symmetry.tolerances import ROUNDING
from kubompi.scattering.approximation import Scattering


def build_disorder(
    entries: list[ImpuritySection],
    crystal: Crystal,
    kept: tuple[int, ...],
    scattering: Scattering,
    alloy: Alloy | None,
    files: Files,
    host: object,
    remarks: Remarks,
) -> tuple[Disorder, Alloy | None]:
    """The impurities on the `kept` states of the crystal's model, and the alloy with its solutes' places among them.

    Args:
        host: plain data that settles `crystal` and `scattering`, unless there is an alloy. A sweep of the
            concentration builds each shape once for it.
    """
    solutes = {one.species: one for one in alloy.solutes} if alloy else {}
    species, smooth, charges = list[Impurity](), list[SmoothImpurity](), dict[int, float]()
    for index, keys in enumerate(entries):
        with blaming(index):
            if keys.is_smooth:
                smooth.append(smooth_impurity(keys, crystal, kept, remarks))
                continue
            if alloy and index in solutes:
                solutes[index] = replace(solutes[index], species=len(species))
                species.append(_substitution(alloy, solutes[index]))
                continue
            build = partial(_species, keys, crystal, scattering, files)
            identity = host, as_data(keys) | {"concentration": None}
            shares = build(remarks) if alloy else files.once_told(identity, remarks, build)
            entry = [_restricted(one, keys.concentration or 1, kept) for one in shares]
            if not any(one.blocks for one in entry):
                where = " on the kept orbitals" * (len(kept) < crystal.model.orbitals)
                raise Mistake(f"its potential is zero{where}, so it scatters nothing; give it one, or remove it")
        if keys.excess_charge:
            charges[len(species)] = keys.excess_charge
        species += entry
        states = len(kept) * len({cell for one in species for pair in one.blocks for cell in pair})
        if len(species) * states**2 > limits.MATRIX_ELEMENTS:
            raise Mistake(f"together they have over {limits.MATRIX_ELEMENTS:,} matrix elements; shorten their range")
    alloy = alloy and replace(alloy, solutes=tuple(solutes.values()))
    if species:
        return replace(
            combine(species, len(kept), crystal.model.dimensions), smooth=tuple(smooth), charges=charges
        ), alloy
    origin_1x, none_sab = (
        np.zeros((1, crystal.model.dimensions), dtype=np.int64),
        np.zeros((0, len(kept), len(kept)), complex),
    )
    return Disorder(origin_1x, np.zeros(0), none_sab, smooth=tuple(smooth)), alloy


def _substitution(alloy: Alloy, solute: Solute) -> Impurity:
    if np.abs(potential_nm := alloy.potential(solute)).max() < ROUNDING:
        raise Mistake("has the host's on-site energies, so it scatters nothing; give another crystal", "crystal")
    home_nx = np.zeros((len(alloy.atom_n), alloy.host.dimensions), dtype=np.int64)
    return Impurity.on_sites(solute.concentration, home_nx, alloy.atom_n, potential_nm, alloy.host.orbitals)


def _species(
    keys: ImpuritySection, crystal: Crystal, scattering: Scattering, files: Files, remarks: Remarks
) -> list[Impurity]:
    """The concentration of each is its share of the entry's."""
    orbitals = None
    if keys.given("atom", "orbitals") or keys.shape not in (None, "supercell"):
        orbitals = crystal.site(keys, remarks.warnings)
        if len(orbitals) < crystal.given.orbitals:
            remarks.notes.append(f"An impurity sits on {crystal.describe(orbitals)}.")
    species = [Impurity(1, {})]
    if keys.supercell:
        with blaming("supercell"):
            species = [supercell_defect(keys.supercell, crystal, scattering, files, remarks)]
    elif keys.shape and orbitals:
        with blaming(keys.shape):
            species = ready_shape(keys, crystal, crystal.states(orbitals), scattering, remarks)
    if keys.onsite is None and not keys.terms:
        return species
    written = _written(keys, crystal, orbitals, remarks)
    return [one.plus(written.blocks) for one in species]


def _written(keys: ImpuritySection, crystal: Crystal, orbitals: list[int] | None, remarks: Remarks) -> Impurity:
    """`onsite` and `terms`, between the orbitals of one atom or, with None, of the whole cell."""
    model = crystal.model
    states_n = np.array(crystal.states(orbitals or list(range(crystal.given.orbitals))))
    origin = (0,) * model.dimensions
    terms = [] if keys.onsite is None else [(origin, origin, keys.onsite)]
    places: list[Key] = [("onsite",)] * len(terms)
    for index, term in enumerate(keys.terms or []):
        row = in_dimensions(term.row, model.dimensions, "terms", index, "row")
        column = in_dimensions(term.column, model.dimensions, "terms", index, "column")
        terms.append((row, column, term.matrix))
        places.append(("terms", index, "matrix"))
    pairs = {(row, column) for row, column, _ in terms}
    _warn_of_doubling(pairs, remarks)
    index_of = {cell: index for index, cell in enumerate(sorted({cell for pair in pairs for cell in pair}))}
    check_cluster(len(index_of), model.orbitals)

    potential_injm = np.zeros((len(index_of), len(states_n)) * 2, dtype=complex)
    for (row, column, given), place in zip(terms, places, strict=True):
        block_nm = square(given, len(states_n), *place, spin_added=crystal.copies == 2)
        if row == column:
            block_nm = hermitian(block_nm, "give both triangles, each the conjugate of the other", *place) / 2
        potential_injm[index_of[row], :, index_of[column]] += block_nm
        potential_injm[index_of[column], :, index_of[row]] += adjoint(block_nm)
    home_nx = home_cells(model, states_n) if orbitals else np.zeros((len(states_n), model.dimensions), dtype=np.int64)
    cells_nx = (np.array(list(index_of))[:, None] + home_nx).reshape(-1, model.dimensions)
    potential_nm = potential_injm.reshape(len(cells_nx), -1)
    return Impurity.on_sites(1, cells_nx, np.tile(states_n, len(index_of)), potential_nm, model.orbitals)


def _warn_of_doubling(pairs: set[tuple[Cell, Cell]], remarks: Remarks) -> None:
    if both := sorted((row, column) for row, column in pairs if row < column and (column, row) in pairs):
        remarks.warnings.append(
            f"An impurity has terms both ways between cells {list(both[0][0])} and {list(both[0][1])}. Each implies "
            "its adjoint and they add, so keep only one if they stand for the same bond."
        )


def _restricted(impurity: Impurity, concentration: float, kept: tuple[int, ...]) -> Impurity:
    blocks = {cells: block_ab[np.ix_(kept, kept)] for cells, block_ab in impurity.blocks.items()}
    blocks = {cells: block_ab for cells, block_ab in blocks.items() if block_ab.any()}
    return replace(impurity, concentration=concentration * impurity.concentration, blocks=blocks)
