"""How δσ_xx(q) of the monolayer with the on-site impurity converges with the number of k-points."""

import numpy as np

from kubompi.arrays import Real
from scaling.paper.page import Page
from scaling.paper.workers import in_processes, solve

SIDES = (1000, 560, 400, 320, 250, 200, 160, 125, 100, 80)
"""The first is the reference. The paper's is 400², and its errors are within 1% from 200² on."""
_MOMENTA = 12
_WINDOW = (1e-4, 1 / 66)
"""1/Å: from the job's longest 1/l_φ to about 1/l."""
_TOLERANCE = 0.01


def run(page: Page, quick: bool) -> None:
    sides = np.array(SIDES[-2:] if quick else SIDES)
    value_sq = np.array(in_processes(integrand, [(int(side),) for side in sides]))
    count_s, error_sq = sides[1:] ** 2, value_sq[1:] / value_sq[0] - 1
    mean_s, deviation_s = error_sq.mean(axis=1), error_sq.std(axis=1)

    converged_s = np.logical_and.accumulate(np.abs(mean_s) + deviation_s < _TOLERANCE)
    page.fill("convergence", f"10^{np.log10(count_s[converged_s].min()):.1f}" if converged_s.any() else "not reached")
    with page.figure("convergence", 1, 1) as axes:
        panel = axes[0, 0]
        panel.errorbar(count_s, 100 * mean_s, 100 * deviation_s, fmt="o-", markersize=4, capsize=3)
        for sign in (-1, 1):
            panel.axhline(sign * 100 * _TOLERANCE, color="black", linestyle="--", linewidth=0.8)
        panel.set(xscale="log", xlabel="$n_k$", ylabel=f"error of $δσ_{{xx}}(q)$ against {sides[0]}² (%)")


def integrand(side: int) -> Real:
    """Re F_xx at momenta that spiral through the window, with the medium solved anew on this mesh."""
    angle_q = np.pi * (3 - 5**0.5) * np.arange(_MOMENTA)
    q_points = np.geomspace(*_WINDOW, _MOMENTA)[:, None] * np.column_stack([np.cos(angle_q), np.sin(angle_q)])
    result = solve("monolayer_pb_onsite", f"kmesh=[{side},{side}]", f"localization.q_points={q_points.tolist()}")
    return np.asarray(result["localization.integrand"][0, :, 0, 0])
