"""The optical conductivity: one table of Σ(ε), then the photon energies spread over the ranks."""

from dataclasses import replace

import numpy as np

from kubompi.arrays import Real
from kubompi.monitor import Unit
from kubompi.pipeline.context import Context
from kubompi.pipeline.findings import Findings
from kubompi.pipeline.kpoints.sampling import Sampling
from kubompi.pipeline.quantities.energies import check_reached, check_window, extended, spread
from kubompi.pipeline.quantities.thermal import Metal
from kubompi.pipeline.quantities.window_average import averaged_interference, over_energies
from kubompi.response.energy.optical import Optics

_FIRST_STEPS = (3, 8)
"""The fewest and the most intervals with which the table starts on each side of μ."""
_MAX_ENERGIES = 600


def record_optical(context: Context, result: Findings, sampling: Sampling, metal: Metal) -> Metal:
    """Enter Drude and ladder in the result. Returns the metal with a spectrum that spans every photon energy."""
    photon_w, system = context.job.photon_energies, metal.level.medium.system
    with context.monitor.stage("optical"), context.monitor.scope("optical"):
        optics = _tabulate(context, sampling, metal)

        def solve(group: Context, photon_energy: float) -> Unit:
            if photon_energy > 0:
                return optics.conductivity(group.comm, group.monitor, metal.window(photon_energy))
            if metal.integrals is None:
                return optics.dc_sij, np.zeros_like(optics.dc_sij)
            return metal.integrals.moment_msij[0], metal.integrals.moment_error_msij[0]

        value_wsij, error_wsij = np.array(spread(context, system, "photon energies", solve, photon_w)).swapaxes(0, 1)
    result.add("optical.photon_energies", np.array(photon_w), "eV")
    for kind, key in enumerate(("optical.drude", "optical.ladder")):
        value_wij, error_wij = value_wsij[:, kind] * context.siemens, error_wsij[:, kind] * context.siemens
        result.add_tensor(key, value_wij, context.unit, error=error_wij)
        result.track_tensor(key)
    check_reached(context, "the optical conductivity", float((error_wsij / optics.sizes(value_wsij)).max()))
    check_window(context, metal.level, optics.spectrum, metal.window(2 * max(photon_w)))
    return replace(metal, spectrum=optics.spectrum)


def _tabulate(context: Context, sampling: Sampling, metal: Metal) -> Optics:
    medium, bubble, window = metal.level.medium, metal.level.bubble, metal.window(max(context.job.photon_energies))
    optics = Optics(metal.spectrum, medium, np.array([bubble.drude, bubble.ladder]), context.tolerance)
    reach = max(window.reach(context.tolerance) + window.photon_energy / 2, 0.1 * medium.scattering_rate)
    steps = context.comm.broadcast(int(np.clip(reach / medium.scattering_rate, *_FIRST_STEPS)))
    even_e, known_e = window.centre + reach * np.linspace(-1, 1, 2 * steps + 1), metal.spectrum.energy_e
    is_new_e = np.abs(even_e[:, None] - known_e).min(axis=1) > 0.3 * reach / steps
    is_new_e[[0, -1]] = even_e[0] < known_e[0], even_e[-1] > known_e[-1]
    wanted_e = even_e[is_new_e]
    for _ in range(100):
        optics = replace(optics, spectrum=extended(context, sampling, medium.system, optics.spectrum, wanted_e))
        wanted_e = context.comm.broadcast(optics.missing_energies())
        if not 0 < len(wanted_e) < _MAX_ENERGIES - len(optics.spectrum.energy_e):
            break
    return optics


def record_optical_localization(
    context: Context, result: Findings, sampling: Sampling, metal: Metal, lengths: Real
) -> None:
    """δσ(ω), [l_φ][ω]: an integral over q for each photon energy and each node of its window."""
    if "localization.correction" not in result:
        context.monitor.note("localization.q_points gives F at zero frequency only")
        return
    dc, photon_w, level = result.entries["localization.correction"], context.job.photon_energies, metal.level
    positive = [number for number, photon_energy in enumerate(photon_w) if photon_energy > 0]

    def integral(group: Context, place: int) -> Real:
        photon_energy = photon_w[positive[place]]
        with context.monitor.scope(f"photon energy {positive[place]}"):
            found = averaged_interference(group, sampling, metal, lengths, np.zeros(0), photon_energy).correction
        assert found is not None
        return np.array([found.value_lij, found.error_lij])

    pairs = [np.array([dc.value, dc.error])] * len(photon_w)
    for number, pair in zip(positive, over_energies(context, sampling, level, integral, len(positive)), strict=True):
        reached = float((pair[1] / level.diffusion.size(pair[0])).max())
        check_reached(context, f"δσ at a photon energy of {photon_w[number]:g} eV", reached)
        pairs[number] = pair * context.siemens
    value_lwij, error_lwij = np.stack(pairs, axis=2)
    result.add_tensor("optical.localization", value_lwij, context.unit, error=error_lwij)
    result.track("optical.localization", level.diffusion.size(value_lwij / context.siemens) * context.siemens)
