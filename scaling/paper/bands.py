"""The bands of both Wannier models of Pb over those of the DFT runs that they were made from."""

import re
from typing import Any

import numpy as np

from kubompi.model.wannier90 import read_wannier90
from scaling.paper.page import JOBS, Page

MATERIALS = {"monolayer_pb": "monolayer Pb", "fcc_pb": "fcc Pb"}
_CORE_BANDS = 6
"""The 5d and 6s bands, which lie below the models' p bands."""
_NEAR = 1.0
"""eV from the Fermi energy, within which the bands are compared."""


def run(page: Page, quick: bool) -> None:
    with page.figure("bands", 1, len(MATERIALS), sharey=True) as axes:
        errors = [_compare(panel, name) for panel, name in zip(axes[0], MATERIALS, strict=True)]
        axes[0, 0].set_ylabel("$E - E_F$ (eV)")
        axes[0, 0].legend(loc="lower right")
    page.fill("bands", ", ".join(f"{1e3 * error:.0f} meV" for error in errors))


def _compare(panel: Any, name: str) -> float:
    """Draws one material; returns its largest error near the Fermi energy, in eV."""
    folder = JOBS / "materials" / name
    model = read_wannier90(folder / name, spin_degeneracy=2).model
    text, table = (folder / "bands.dat").read_text(), np.loadtxt(folder / "bands.dat")
    fermi_energy = float(re.findall(r"Fermi energy = (\S+)", text)[0])
    corners = [(label.replace("G", "Γ"), int(row)) for label, row in re.findall(r"\b([A-Z]):(\d+)", text)]

    reduced_kx, dft_kn = table[:, :3], table[:, 3 + _CORE_BANDS :] - fermi_energy
    wannier_kn = model.bands(reduced_kx) - fermi_energy
    length_k = np.append(0, np.linalg.norm(np.diff(reduced_kx @ model.reciprocal, axis=0), axis=1).cumsum())
    panel.plot(length_k, dft_kn, color="black", linewidth=1)[0].set_label("DFT")
    panel.plot(length_k, wannier_kn, ".", color="tab:orange", markersize=4)[0].set_label("Wannier")
    panel.axhline(0, color="grey", linewidth=0.5)
    panel.set_xticks([length_k[row] for _, row in corners], [label for label, _ in corners])
    panel.set(title=MATERIALS[name], xlim=length_k[[0, -1]], ylim=(-6, 6))
    panel.grid(axis="x")

    dft_kn = dft_kn[:, : model.orbitals]
    return float(np.abs(wannier_kn - dft_kn)[np.abs(dft_kn) < _NEAR].max())
