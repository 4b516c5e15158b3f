"""The band structure, over reference bands."""

import numpy as np
from matplotlib.figure import Figure

from kubompi.arrays import Real
from kubompi.results.figures.band_path import Zone
from kubompi.results.figures.canvas import COLOURS, label, panels

_MOST_CORNERS = 16


def bands_figure(
    zone: Zone, reduced_kx: Real, energy_kn: Real, reference_kn: Real | None, fermi_energy: float | None
) -> Figure:
    distance_k, corners = zone.abscissa(reduced_kx)
    figure, (axes,) = panels(inches=(3.8, 2.8))
    if len(corners) <= _MOST_CORNERS:
        has_coordinates = any("\n" in name for name in corners.values())
        axes.set_xticks(list(corners), list(corners.values()), fontsize=7 if has_coordinates else 9)
        axes.grid(axis="x", color="0.8", linewidth=0.6)
    if reference_kn is not None:
        axes.plot(distance_k, reference_kn, ".", color=COLOURS[1], markersize=2.5)[0].set_label("reference")
    breaks = np.flatnonzero(np.diff(distance_k) == 0) + 1
    curves = np.insert(distance_k, breaks, np.nan), np.insert(energy_kn, breaks, np.nan, axis=0)
    axes.plot(*curves, color=COLOURS[0], linewidth=1)[0].set_label("model")
    if fermi_energy is not None:
        axes.axhline(fermi_energy, color="0.3", linestyle="--", linewidth=0.7, label="Fermi energy")
    margin = 0.05 * np.ptp(energy_kn) + 0.01
    axes.set(xlim=(0, distance_k[-1] or 1), ylim=(energy_kn.min() - margin, energy_kn.max() + margin))
    label(axes, "" if len(corners) <= _MOST_CORNERS else "distance along the path (1/Å)", "energy (eV)")
    if reference_kn is not None or fermi_energy is not None:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.99), ncols=3, borderpad=0)
    return figure
