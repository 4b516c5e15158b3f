import numpy as np
from numpy.typing import NDArray

from kubompi.arrays import Complex, Integer, Real

def widest_lanes() -> int: ...
def fourier_sum(lanes: int, box: Real, phase: Complex, out: Real) -> None: ...
def hermitian_side(
    lanes: int,
    box: Real,
    phase: Complex,
    size: int,
    forward: int,
    slot_terms: Integer,
    weight: Real | None,
    argument: Real | None,
    skipped: NDArray[np.uint8],
    out: Real,
) -> None: ...
def invert(lanes: int, matrices: Complex, argument: Real | None, skipped: NDArray[np.uint8]) -> None: ...
def sandwich(
    lanes: int, left: Complex, left_adjoint: bool, middle: Complex, right: Complex, right_adjoint: bool
) -> None: ...
def apply_to_basis(lanes: int, matrices: Complex, basis: Complex, out: Complex) -> None: ...
def orbit_sizes(mesh: Integer, maps: Integer, lines: Integer, out: NDArray[np.uint8]) -> None: ...
