# Weak localization in a monolayer of lead: the published impurity on 13 sites.
#
#     mpirun -n 2 python -m kubompi jobs/monolayer_pb_extended.yaml
#
# It scatters anisotropically, so the ladder dresses the velocity; `bare` leaves that out. The vertex has rank 387.
# The concentration is six times the published 0.0048, which in this model gives the published mean free path for
# the on-site impurity. docs/paper.md compares the results. Energies are in eV and lengths in Å.

model:
  wannier90: materials/monolayer_pb/monolayer_pb
  dimensions: 2                        # one sheet, so conductivities are in S
  spin_degeneracy: 2                   # the three p orbitals carry no spin, so each counts twice

electrons: 2.0                         # per cell, spin included

impurities:
  - concentration: 0.0288              # per cell
    sinc:                              # potential · [s(R) s(R′) s(R − R′)]^⅓, with s(x) = sin x / x
      potential:                       # rows and columns are px, py, pz
        - [0.5, 2.8, 0.8]
        - [2.8, 0.5, 0.8]
        - [0.8, 0.8, -1.0]
      radius: 5.6                      # to the second neighbours, at √3 × 3.21 Å

kmesh: [240, 240]                      # spans 62 mean free paths: some states scatter far less than the average

localization:
  scheme: bare                         # the published formula; `conserving` is the one to compare with experiment
  coherence_lengths: [200, 300, 500, 1000, 2000, 3000, 5000, 10000]
