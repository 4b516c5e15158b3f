"""How near a point is to a pole of G along a line of k, judged from G at that point alone.

Near one band, G ≈ |n⟩⟨n| / (v (z − t)), so every further factor G·v brings one more 1/(z − t). That holds where
bands touch or are degenerate too, and needs no eigenvalues.
"""

from dataclasses import dataclass

import numpy as np

from kubompi.arrays import Complex, Real, adjoint
from kubompi.kernels.small import invert, sandwich

_MOST_WIDTHS = 400
"""A band that hardly scatters is resolved as if it moved by no more than this many of its half widths."""


@dataclass(frozen=True, eq=False)
class NearestState:
    """At each point, the state closest to the energy.

    Attributes:
        detuning_k: |ε − E − Σ| in eV.
        damped_k: the share of that which is the state's half width: one on the Fermi surface, and small away from it.
        speed_kij: ⟨v_i v_j⟩ in (eV Å)².
    """

    green_kab: Complex
    gradient_kiab: Complex
    detuning_k: Real
    damped_k: Real
    speed_kij: Real

    @classmethod
    def from_stack(cls, stack_kfab: Complex) -> "NearestState":
        """From G⁻¹ and its Cartesian gradient."""
        green_kab, gradient_kiab = stack_kfab[:, 0], stack_kfab[:, 1:]
        invert(green_kab)
        norm_k = _norms(green_kab)
        projector_kab = (np.eye(green_kab.shape[1]) / norm_k[:, None, None] ** 2).astype(complex)
        sandwich(green_kab, projector_kab[:, None], green_kab, adjoints=(False, True))
        projected_kiab = gradient_kiab.copy()
        sandwich(projector_kab, projected_kiab, projector_kab)
        left, right = (
            np.ascontiguousarray(x).view(float).reshape(*x.shape[:2], -1) for x in (gradient_kiab, projected_kiab)
        )
        speed_kij = np.einsum("kia,kja->kij", left, right) / _norms(projector_kab)[:, None, None] ** 2
        return cls(
            green_kab, gradient_kiab, 1 / norm_k, _norms(green_kab - adjoint(green_kab)) / (2 * norm_k), speed_kij
        )

    def pole_distance(self, step_i: Real) -> Real:
        """|z − t| along the line k + t · step."""
        slope_k1ab = np.einsum("i,kiab->kab", step_i, self.gradient_kiab, order="C")[:, None]
        twice_k1ab = slope_k1ab.copy()
        sandwich(self.green_kab, twice_k1ab, self.green_kab)
        sandwich(twice_k1ab[:, 0], slope_k1ab, twice_k1ab[:, 0])
        return np.asarray(np.cbrt(1 / (self.detuning_k * _norms(slope_k1ab[:, 0]) + 1e-300)))

    def closest_approach(self, displacement_ij: Real) -> Real:
        """The share of the distance that is left when the pole moves towards the point by one half width, and by
        v·q for the worst q = u · displacement with |u| ≤ 1."""
        moved_k = (
            np.sqrt(np.abs(np.tensordot(self.speed_kij, displacement_ij.T @ displacement_ij, axes=2))) / self.detuning_k
        )
        damped_k = np.minimum(self.damped_k, 1)
        return np.asarray(
            np.hypot(
                np.maximum(np.sqrt(1 - damped_k**2) - damped_k - moved_k, 0),
                np.maximum(damped_k, moved_k / _MOST_WIDTHS),
            )
        )


def _norms(matrix_kab: Complex) -> Real:
    flat_kx = np.ascontiguousarray(matrix_kab).view(float).reshape(len(matrix_kab), -1)
    return np.asarray(np.sqrt(np.einsum("kx,kx->k", flat_kx, flat_kx)))
