"""`excess_charge`: an impurity's potential is scaled until the electrons that it gathers screen its charge Z.

    Z = −(g/π) Im Tr ln(1 − λ V 𝔤)

This is Friedel's sum rule, with the 𝔤 of the pure host at the Fermi level.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from kubompi.arrays import Complex
from kubompi.errors import CalculationError
from kubompi.medium.channels import Species
from kubompi.medium.system import System
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.surface import SurfaceSampling
from kubompi.pipeline.quantities.fermi_level import solve_fermi_level
from kubompi.scattering.t_matrix import TMatrix

_TRACE = 1e-6
"""A concentration at which 𝔤 is the pure host's."""
_FINENESS = 2.0
"""Of the Fermi surface. Then 𝔤 is good to about 10⁻³."""
_STRENGTHS = np.append(0.0, np.geomspace(0.01, 1e3, 51))
"""The largest element of λV in eV: from nothing to a vacancy, in steps of a quarter."""


def with_excess_charges(context: Context, crystal: System) -> tuple[Context, System]:
    """The job and its crystal with the scaled potentials. Scaling leaves their symmetry as it is."""
    job, disorder = context.job, crystal.disorder
    if disorder is None or not disorder.charges:
        return context, crystal
    traces = replace(disorder, concentrations=np.full(len(disorder.concentrations), _TRACE), smooth=())
    cold = replace(context, job=replace(job, disorder=traces, scattering=TMatrix(), temperature=0.0, localization=None))
    with context.monitor.scope("excess charge"), context.monitor.holding():
        host = SurfaceSampling(replace(crystal, disorder=traces, scattering=TMatrix()), _FINENESS)
        medium = solve_fermi_level(cold, host).medium
    scale_s = np.ones(len(disorder.concentrations))
    for s, charge in disorder.charges.items():
        species, green = medium.system.channels.species[s], medium.local_greens[s]
        scale_s[s] = context.comm.on_root(partial(_scale, context, species, green, charge))
        context.monitor.note(
            f"an excess charge of {charge:g} scales its impurity's potential by {scale_s[s]:.5g}, so that the largest "
            f"element is {abs(scale_s[s]) * np.abs(species.potential).max():.4g} eV in size"
        )
    scaled = replace(disorder, potentials=scale_s[:, None, None] * disorder.potentials, charges={})
    return replace(context, job=replace(job, disorder=scaled)), replace(crystal, disorder=scaled)


def _scale(context: Context, species: Species, green: Complex, charge: float) -> float:
    """The λ nearest to zero, of either sign."""
    from scipy.optimize import brentq

    def missing(scale: float) -> float:
        (shift,) = TMatrix().phase_shifts([replace(species, potential=scale * species.potential)], [green])
        return charge + context.job.model.spin_degeneracy * shift / np.pi

    scale_ps = np.outer(_STRENGTHS / np.abs(species.potential).max(), [1, -1])
    missing_ps = np.vectorize(missing)(scale_ps)
    for step, side in np.argwhere(missing_ps * charge < 0)[:1]:
        return float(brentq(missing, scale_ps[step - 1, side], scale_ps[step, side], xtol=1e-12))
    raise CalculationError(
        f"{context.job.source}: impurities: no strength of this potential screens an excess_charge of {charge:g}: it "
        f"gathers from {charge - missing_ps.max():.3g} to {charge - missing_ps.min():.3g} electrons. Let it act on "
        "more orbitals, or on the neighbouring atoms too"
    )
