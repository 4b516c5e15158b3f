"""Files that are easily taken for a Wannier90 Hamiltonian, but are not one."""

import re

from kubompi.errors import InputError
from kubompi.model.wannier90.source import Source, fortran_number, words

CONVERT = "convert it to a Wannier90 _hr.dat in eV"

# A pattern in the first lines, what it gives away, and the cure.
SIGNATURES = (
    (r"Number of Wannier Function.*\n.*Wigner-Seitz supercell", "an OpenMX .HWR file (Hartree and bohr)", CONVERT),
    (
        r"\A.*transformed from HWR",
        "WannierTools' copy of an OpenMX file, which can hold Hartree",
        "make sure that its energies are in eV, then change its first line",
    ),
    (r"\A.*(phonopy|(?<!electron.)phonon)", "a phonon model", "name an electronic one, or change its first line"),
    (r"^\s*(nwan|lattice_vectors):\s*$", "an FPLO +hamdata file", CONVERT),
    (r"Matrix (Dimension|number) of", "an ABACUS .csr file (Rydberg, with overlaps)", "run ABACUS with Wannier90"),
    (r"\A.*use_ws_distance.*\n\s*(\S+ +){4}\S+ *$", "a _wsvec.dat file", "name the seed or the _hr.dat file"),
)


def refuse_foreign(source: Source) -> None:
    """Raise an error that says what the file seems to be, if it is a known look-alike."""
    if found := _identify(source):
        kind, cure = found
        raise InputError(f"{source.path}, line 1: this seems to be {kind}; {cure}.")


def _identify(source: Source) -> tuple[str, str] | None:
    opening = [line[:200] for line in source.lines[:12]]
    for pattern, kind, cure in SIGNATURES:
        if re.search(pattern, "\n".join([source.title[:200], *opening]), re.IGNORECASE | re.MULTILINE):
            return kind, cure
    if "phonopytb" in source.path.name.lower():
        return "a phonon model", "name an electronic one"
    numbers = [[word for word in words(line) if fortran_number(word) is not None] for line in opening[:4]]
    shape = [len(row) for row in numbers]
    if shape[:2] == [7, 7]:
        return "an hr file of Wannier90 1.1, which lacks counts and weights", "write it with version 1.2 or later"
    # A dense file with one cell opens in the same way, but its second count is 1.
    if shape == [1, 1, 1, 7] and "." in numbers[3][5] and numbers[1] != ["1"]:
        return "WannierTools' sparse hr format, which has no weights", "write the dense format"
    return None
