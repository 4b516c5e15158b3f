"""Everything about ranks: the only importer of mpi4py."""
