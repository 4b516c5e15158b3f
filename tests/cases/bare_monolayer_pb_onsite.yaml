# Monolayer Pb, published onsite impurity, six times the published concentration.
model: {wannier90: ../../jobs/materials/monolayer_pb/monolayer_pb, dimensions: 2, spin_degeneracy: 2}
electrons: 2.0
impurities:
- concentration: 0.0288
  onsite:
  - [0.5, 2.8, 0.8]
  - [2.8, 0.5, 0.8]
  - [0.8, 0.8, -1.0]
kmesh: [720, 720]
localization:
  scheme: bare
  coherence_lengths: [200, 500, 1000, 3000, 10000]
