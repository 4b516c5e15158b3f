# A sweep at the size of a cluster: fcc_pb.yaml at 256 concentrations.
#
#     mpirun -n 256 python -m kubompi jobs/fcc_pb_sweep.yaml

model:
  wannier90: materials/fcc_pb/fcc_pb
  spin_degeneracy: 2

electrons: 2.0

impurities:
  - concentration: 0.02
    onsite: 5.0

kmesh: [160, 160, 160]                 # with one mesh for all, the points cost alike, and each rank takes one
solver: factored

localization:
  scheme: bare
  coherence_lengths: [50, 70, 100, 140, 200, 350, 700, 1400, 3500]

sweep:
  key: impurities.0.concentration
  values: {from: 0.01, to: 0.02, count: 256}
