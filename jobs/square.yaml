# Weak localization on a square lattice with one band, H = cos kx + cos ky: the model of the published benchmark.
#
#     python -m kubompi jobs/square.yaml
#     python -m kubompi jobs/square.yaml --verify      # PETSc and SLEPc solve a few q again
#
# It needs no files and takes seconds, so it is a good job to start from. Theory says that α is 1.
# Energies are in eV and lengths in Å. docs/job.md lists every key.

model:
  lattice: [[3.0, 0.0], [0.0, 3.0]]    # one row for each lattice vector
  positions: [[0, 0]]                  # one fractional row for each orbital
  hoppings:                            # each implies its adjoint at the opposite cell
    - {cell: [1, 0], matrix: 0.5}
    - {cell: [0, 1], matrix: 0.5}
  spin_degeneracy: 2

chemical_potential: 1.0                # the band runs from −2 to 2

impurities:
  - concentration: 0.02                # per cell
    onsite: 2.0

kmesh: [256, 256]                      # `auto` picks the k-points for you

localization:
  scheme: bare                         # the published formula; `conserving` is the one to compare with experiment
  coherence_lengths: [100, 300, 1000, 3000, 10000]
