# Spin-orbit coupling, mirror plane kept: two slow modes cancel, so F stays finite at small q.
model: {wannier90: ../../jobs/materials/monolayer_pb_soc/monolayer_pb_soc, dimensions: 2, spin_degeneracy: 1}
electrons: 2.0
impurities:
- {concentration: 0.05, onsite: 3.0}
kmesh: [192, 192]
localization:
  scheme: conserving
  coherence_lengths: [1000, 10000]
  q_points:
  - [0.001, 0]
  - [0.003, 0.004]
