# Spin-orbit coupling, mirror plane broken by the published impurity: antilocalization.
model: {wannier90: ../../jobs/materials/monolayer_pb_soc/monolayer_pb_soc, dimensions: 2, spin_degeneracy: 1}
electrons: 2.0
impurities:
- concentration: 0.05
  onsite:
  - [0.5, 0.0, 2.8, 0.0, 0.8, 0.0]
  - [0.0, 0.5, 0.0, 2.8, 0.0, 0.8]
  - [2.8, 0.0, 0.5, 0.0, 0.8, 0.0]
  - [0.0, 2.8, 0.0, 0.5, 0.0, 0.8]
  - [0.8, 0.0, 0.8, 0.0, -1.0, 0.0]
  - [0.0, 0.8, 0.0, 0.8, 0.0, -1.0]
kmesh: [256, 256]
localization:
  scheme: conserving
  coherence_lengths: [1000, 10000]
  q_points:
  - [0.001, 0]
  - [0.003, 0.004]
