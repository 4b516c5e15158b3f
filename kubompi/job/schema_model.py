"""The keys under `model`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from kubompi.arrays import Complex, Real
from kubompi.job import limits
from kubompi.job.keys import Mistake
from kubompi.job.quantities import LENGTH, NUMBER
from kubompi.job.section import Section, read_by
from kubompi.job.values import list_of, matrix, rows, text, whole

Cell = Annotated[tuple[int, ...], read_by(list_of(whole(-limits.CELL_INDEX, limits.CELL_INDEX), "[1, 0, 0]", 3))]
Matrix = Annotated[Complex, read_by(matrix)]


class HoppingSection(Section):
    cell: Cell = Field(description="give the cell R of H(R), such as [1, 0, 0]")
    matrix: Matrix = Field(description="give H(R) in eV, as a number, a diagonal or a matrix")


class ModelSection(Section):
    wannier90: Annotated[str | None, read_by(text)] = None
    dimensions: Annotated[int | None, read_by(whole(2, 3))] = None
    spin_degeneracy: Annotated[int, read_by(whole(1, 2))] = Field(
        description="give 2 if the orbitals have no spin, or 1 for spinors"
    )
    lattice: Annotated[Real | None, read_by(rows(LENGTH, "[[3, 0], [0, 3]]", 3))] = None
    positions: Annotated[Real | None, read_by(rows(NUMBER, "[[0, 0], [0.5, 0.5]]", limits.ORBITALS))] = None
    hoppings: list[HoppingSection] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_one("wannier90", "hoppings", "name a Wannier90 seed, or give lattice, positions and hoppings")
        if self.hoppings and self.lattice is None:
            raise Mistake("missing; give one lattice vector per row, in Å", "lattice")
        if self.hoppings and self.positions is None:
            raise Mistake("missing; give one row of fractional coordinates per orbital", "positions")
        return self
