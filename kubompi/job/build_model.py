"""The `model` keys as a crystal."""

from dataclasses import dataclass

from kubompi.job.inline import inline_model
from kubompi.job.reading import Files, blaming
from kubompi.job.remarks import Remarks
from kubompi.job.schema_model import ModelSection
from kubompi.job.section import as_data
from kubompi.model.tight_binding import TightBinding


@dataclass(frozen=True, eq=False)
class Crystal:
    model: TightBinding


def build_crystal(keys: ModelSection, files: Files, remarks: Remarks) -> Crystal:
    model = _wannier90(keys.wannier90, keys, files, remarks) if keys.wannier90 else inline_model(keys)
    return Crystal(model)


def _wannier90(name: str, keys: ModelSection, files: Files, remarks: Remarks) -> TightBinding:
    from kubompi.model.wannier90 import read_wannier90

    path = files.path(name)
    with blaming("wannier90"):
        loaded = files.once(
            (path, keys.dimensions, keys.spin_degeneracy, as_data(keys.lattice), as_data(keys.positions)),
            lambda: read_wannier90(
                path,
                dimensions=keys.dimensions or 3,
                spin_degeneracy=keys.spin_degeneracy,
                lattice=keys.lattice,
                positions=keys.positions,
            ),
        )
    remarks.warnings += loaded.warnings
    remarks.files += loaded.files
    return loaded.model
