"""Warnings for a correction or a field outside the range of the theory."""

from functools import partial

import numpy as np

from kubompi.arrays import Real
from kubompi.localization.field.periodic import BOHR_MAGNETON
from kubompi.localization.modes.table import Mode, symmetry_class
from kubompi.localization.sublattice import chiral_gap
from kubompi.pipeline.context import Context
from kubompi.pipeline.quantities.fermi_level import Level
from kubompi.units import PAIR_FIELD

_SMALL_CORRECTION = 0.3
_WEAK_FIELD = 0.2
"""The next order is the square of these two: a tenth of σ for δσ/σ, and 4% for ω_c τ."""
_ZEEMAN_MATTERS = 0.05
"""A further dephasing of this share changes σ(B) by about 1%."""
_CHIRAL_GAP = 0.25
"""A ladder with a larger gap relaxes within two mean free paths, and adds no logarithm."""


def check_correction(context: Context, ladder_ij: Real, correction_lij: Real) -> None:
    share = float(np.abs(np.diagonal(correction_lij, axis1=1, axis2=2) / np.diag(ladder_ij)).max())
    if share > _SMALL_CORRECTION:
        context.monitor.warn(
            f"δσ reaches {share:.0%} of the ladder conductivity, and first order in it no longer holds: at such "
            "coherence lengths localization is not weak"
        )


def check_modes(context: Context, level: Level, unexplained: float) -> None:
    """Warn of slow modes that the table misses, or that the theory does."""
    job, diffusion = context.job, level.diffusion
    if unexplained:
        context.monitor.warn(
            f"the table of slow modes misses the change of δσ with l_φ by {unexplained:+.2g} times that of one mode. "
            "Either the k-points are too coarse for D, or it lacks a mode, which σ(B) then lacks too"
        )
    if job.disorder is None:
        return
    gap = context.comm.on_root(
        partial(chiral_gap, job.model, job.disorder, level.medium.energy, diffusion.scattering_rate)
    )
    if gap < _CHIRAL_GAP:
        # Rounding leaves a gap of about 1e-7.
        below = f" below about {diffusion.transport_length / gap**0.5:.3g} Å" if gap > 1e-5 else " of any length"
        context.monitor.warn(
            "the crystal and its impurities have a sublattice symmetry, and μ lies at the band centre. That adds slow "
            f"modes that the theory leaves out, which can cancel all of δσ for l_φ{below}. The theory holds again "
            "with on-site disorder, or with μ more than ħ/τ from the centre"
        )


def check_zeeman(context: Context, level: Level, modes: list[Mode], lengths: Real, strongest_field: float) -> None:
    """Say when the Zeeman energy that a job leaves out would matter, which takes spin-orbit coupling.

    It mixes the singlet with a triplet of gap t, and so gives it the gap (gμ_B Bτ/ħ)²/t, but no more than about t
    (Maekawa and Fukuyama). That counts against dephasing and the lowest Landau level.
    """
    job, diffusion = context.job, level.diffusion
    assert job.localization is not None
    if job.g_factor is not None or job.model.spin_degeneracy == 2 or symmetry_class(modes) != "symplectic":
        return
    triplet = min((mode.gap for mode in modes if mode.gap and mode.weight > 0), default=1.0)
    gap = min((2 * BOHR_MAGNETON * strongest_field / diffusion.scattering_rate) ** 2 / triplet, triplet)
    orbital = min(abs(z) if diffusion.dimensions == 2 else 1 for _, _, z in job.localization.directions)
    rest = diffusion.masses(lengths).min() + orbital * PAIR_FIELD * strongest_field * diffusion.transport_length**2
    if gap / rest > _ZEEMAN_MATTERS:
        context.monitor.warn(
            f"the Zeeman energy is left out. With g = 2 it would dephase the singlet {gap / rest:.2g} times as fast as "
            f"all else does at {strongest_field:g} T, and that grows as g². Set model.g_factor, or 0 to leave it out"
        )


def check_field(context: Context, level: Level, strongest_field: float) -> None:
    """ω_c τ = (eB/ħ) (v_F τ)² / (k_F v_F τ), with the lengths in the plane across the field."""
    assert context.job.localization is not None
    diffusion, d, kf_l_ij = level.diffusion, level.diffusion.dimensions, level.diffusion.kf_l_ij

    def cyclotron(direction: tuple[float, float, float]) -> float:
        across_ix = np.eye(2) if d == 2 else np.linalg.svd([direction])[2][1:].T
        flight_squared = d * np.sqrt(np.linalg.det(across_ix.T @ diffusion.drude @ across_ix))
        kf_l = np.linalg.eigvalsh(across_ix.T @ kf_l_ij @ across_ix)[0]
        return float(PAIR_FIELD * strongest_field / 2 * flight_squared / kf_l * (abs(direction[2]) if d == 2 else 1))

    turning = max(map(cyclotron, context.job.localization.directions))
    if turning > _WEAK_FIELD:
        context.monitor.warn(
            f"the field is too strong for the theory: ω_c τ is about {turning:.2g} at {strongest_field:g} T, so the "
            "classical magnetoresistance and the Landau levels that it leaves out matter"
        )
