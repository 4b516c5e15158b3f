"""The keys of a ready shape, or of a pair of supercells, as impurity species."""

import numpy as np

from kubompi.job.build.crystal import Crystal
from kubompi.job.build.matrices import hermitian, square
from kubompi.job.build.reading import Files, blaming
from kubompi.job.remarks import Remarks
from kubompi.job.schema.impurities import ImpuritySection, SupercellSection
from kubompi.job.syntax.keys import Mistake
from kubompi.model import shapes
from kubompi.model.atoms import atom_centre
from kubompi.model.impurities import Impurity
from kubompi.model.smooth import COULOMB, Coulomb, Gaussian, SmoothImpurity
from kubompi.model.spin import add_spin_to_impurity
from kubompi.scattering.approximation import Scattering

_ANDERSON_NODES = {False: 2, True: 16}  # two have the variance, which is all that Born sees
_NEEDS_T_MATRIX = "a vacancy scatters infinitely strongly, so its Born series diverges; set scattering: t_matrix or cpa"


def ready_shape(
    keys: ImpuritySection, crystal: Crystal, atom: list[int], scattering: Scattering, remarks: Remarks
) -> list[Impurity]:
    """The species of an entry's shape, on these states of the crystal's model. Their concentrations sum to 1."""
    model, whole = crystal.model, 1.0
    heights = None if crystal.heights is None else crystal.heights.repeat(crystal.copies)
    if keys.gaussian:
        return shapes.gaussian(model, whole, **dict(keys.gaussian), atom=atom, heights=heights)
    if keys.screened_coulomb:
        return shapes.screened_coulomb(
            model,
            whole,
            **keys.screened_coulomb.model_dump(exclude={"permittivity"}),
            atom=atom,
            heights=heights,
        )
    if keys.magnetic:
        return shapes.magnetic(model, whole, keys.magnetic.exchange, atom=atom, spin_order=crystal.spin_order())
    if keys.sinc:
        potential = square(keys.sinc.potential, len(atom), "potential", spin_added=crystal.copies == 2)
        potential = hermitian(potential, "give both triangles, each the conjugate of the other", "potential")
        return shapes.sinc(model, whole, **dict(keys.sinc, potential=potential), atom=atom)
    if keys.anderson:
        if scattering.sums_repeats and scattering.is_dilute:
            remarks.warnings.append(
                "The T-matrix holds for dilute impurities, but Anderson disorder is on every site; set scattering: cpa."
            )
        return shapes.anderson(model, keys.anderson.width, atom=atom, nodes=_ANDERSON_NODES[scattering.sums_repeats])
    if not scattering.sums_repeats:
        raise Mistake(_NEEDS_T_MATRIX)
    return shapes.vacancy(model, whole, atom=atom)


def smooth_impurity(keys: ImpuritySection, crystal: Crystal, kept: tuple[int, ...], remarks: Remarks) -> SmoothImpurity:
    """A potential without a radius, as the `kept` states of the crystal's model see it."""
    model, atom_n = crystal.model, np.array(crystal.states(crystal.site(keys, remarks.warnings)))
    height_a = np.zeros(model.orbitals) if crystal.heights is None else crystal.heights.repeat(crystal.copies)
    shape: Gaussian | Coulomb
    if coulomb := keys.screened_coulomb:
        size = abs(coulomb.strength)
        shape = Coulomb(
            coulomb.strength,
            coulomb.core_radius,
            coulomb.screening_length,
            coulomb.permittivity or COULOMB / (size or 1),
        )
        if not (coulomb.screening_length or coulomb.permittivity):
            remarks.notes.append(
                f"The impurity is taken to have one charge, so the permittivity is {shape.permittivity:.3g}."
            )
    else:
        assert keys.gaussian is not None
        shape, size = Gaussian(keys.gaussian.amplitude, keys.gaussian.width), abs(keys.gaussian.amplitude)
    if not size:
        raise Mistake("its potential is zero, so it scatters nothing; give it one, or remove it")
    offset_ax, height_a = model.positions - atom_centre(model, atom_n), height_a - height_a[atom_n].mean()
    return SmoothImpurity(keys.concentration or 1, shape, offset_ax[list(kept)], height_a[list(kept)])


def supercell_defect(
    keys: SupercellSection,
    crystal: Crystal,
    scattering: Scattering,
    files: Files,
    remarks: Remarks,
) -> Impurity:
    from kubompi.model.supercell import defect_from_supercells  # few jobs need it, and imports delay every start

    host = crystal.given
    with blaming("defect"):
        with_defect = files.wannier90(keys.defect, host.dimensions, host.spin_degeneracy, remarks).model
    with blaming("pristine"):
        pristine = files.wannier90(keys.pristine, host.dimensions, host.spin_degeneracy, remarks).model
    centre = None if keys.centre is None else np.array(keys.centre)
    defect = defect_from_supercells(host, with_defect, pristine, concentration=1.0, radius=keys.radius, centre=centre)
    if defect.vacancy and not scattering.sums_repeats:
        raise Mistake(f"the defect lacks orbitals, and {_NEEDS_T_MATRIX}")
    remarks.notes.append(defect.note)
    remarks.warnings += defect.warnings
    return add_spin_to_impurity(defect.impurity) if crystal.copies == 2 else defect.impurity
