"""The angular momentum L/ħ between real p and d orbitals.

A p orbital is the function v·r and a d orbital is r·Q·r, with Q symmetric and traceless. With (ℓ_i)_jk = −i ε_ijk,
L_i turns v into ℓ_i v, and Q into [ℓ_i, Q].
"""

from collections.abc import Sequence

import numpy as np

from kubompi.arrays import Complex
from kubompi.errors import InputError

X, Y, Z = np.eye(3)
GENERATORS = -1j * np.cross(np.eye(3)[:, None], np.eye(3))  # ε_ijk = (e_i × e_j)_k

# Both in Wannier90's order.
P_SHELL = {"pz": Z, "px": X, "py": Y}
D_SHELL = {
    "dz2": np.diag([-1, -1, 2]) / np.sqrt(6),
    "dxz": (np.outer(X, Z) + np.outer(Z, X)) / np.sqrt(2),
    "dyz": (np.outer(Y, Z) + np.outer(Z, Y)) / np.sqrt(2),
    "dx2-y2": np.diag([1, -1, 0]) / np.sqrt(2),
    "dxy": (np.outer(X, Y) + np.outer(Y, X)) / np.sqrt(2),
}


def default_names(count: int) -> list[str]:
    """The orbitals of a whole shell in Wannier90's order."""
    for shell in (P_SHELL, D_SHELL):
        if len(shell) == count:
            return list(shell)
    raise InputError(f"{count} orbitals are neither a whole p shell nor a whole d shell; say which they are by name.")


def angular_momentum(names: Sequence[str]) -> Complex:
    """(3, n, n): ⟨a|L_i|b⟩ between the named orbitals, which may be part of a shell."""
    names = [name.lower() for name in names]
    distinct = len(set(names)) == len(names)
    momentum_iab: Complex
    if distinct and set(names) <= set(P_SHELL):
        vectors_aj = np.array([P_SHELL[name] for name in names])
        momentum_iab = vectors_aj @ GENERATORS @ vectors_aj.T
    elif distinct and set(names) <= set(D_SHELL):
        forms_ajk = np.array([D_SHELL[name] for name in names])
        turned_ibjk = GENERATORS[:, None] @ forms_ajk - forms_ajk @ GENERATORS[:, None]
        momentum_iab = np.einsum("ajk,ibjk->iab", forms_ajk, turned_ibjk)
    else:
        raise InputError(
            f"{', '.join(names)} are not distinct orbitals of one shell; "
            f"choose from {', '.join(P_SHELL)}, or from {', '.join(D_SHELL)}."
        )
    return momentum_iab
