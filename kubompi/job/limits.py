"""How large an input may be. Each limit is well above real use, and is checked before the work that it guards."""

FILE_BYTES = 16 * 2**20  # a job file or a measured table
NESTING = 32
VALUES = 2_000_000  # in one job file, with every alias counted as what it stands for
MAGNITUDE = 1e30  # so that no product of a few inputs overflows
ORBITALS = 1024  # in a written matrix or list
MATRIX_ELEMENTS = 50_000_000  # of an inline model, and of all impurities together
CELL_INDEX = 1000
SPECIES = 256
MESH_DIVISIONS = 2**20
SERIES = 10_000  # fields, lengths or photon energies in one list
SWEEP_POINTS = 1000
