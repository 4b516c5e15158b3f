"""Array types and the few array helpers that every layer uses.

Array names end in their axes: `green_kab` is indexed by k-point, orbital, orbital.

    k  k-point      a, b  orbital         i, j  Cartesian axis    x  lattice axis
    R  cell         s     species         n, m  channel           q  total momentum
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Inexact = NDArray[np.inexact[Any]]
Integer = NDArray[np.int64]


def adjoint(matrices: Complex) -> Complex:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)
