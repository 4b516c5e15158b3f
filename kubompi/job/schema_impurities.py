"""The keys of one entry of `impurities`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from kubompi.arrays import Complex
from kubompi.job.keys import Mistake
from kubompi.job.quantities import FRACTION
from kubompi.job.schema_model import Cell, Matrix
from kubompi.job.section import Section, read_by
from kubompi.job.values import checked, matrix, quantity

_concentration = checked(
    quantity(FRACTION), lambda fraction: 0 < fraction <= 1, "in (0, 1] per cell, such as 0.02 or 2 %"
)


class TermSection(Section):
    row: Cell = Field(description="give the cell of ⟨row|V|column⟩, such as [0, 0, 0]")
    column: Cell = Field(description="give the cell of ⟨row|V|column⟩, such as [1, 0, 0]")
    matrix: Matrix = Field(description="give the block in eV, as a number, a diagonal or a matrix")


class ImpuritySection(Section):
    concentration: Annotated[float, read_by(_concentration)] = Field(description="give the impurities per cell")
    onsite: Annotated[Complex | None, read_by(matrix)] = None
    terms: list[TermSection] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.given("onsite", "terms"):
            raise Mistake("has no potential; give onsite or terms")
        return self
