# fcc Pb with the published impurity.
model: {wannier90: ../../jobs/materials/fcc_pb/fcc_pb, spin_degeneracy: 2}
electrons: 2.0
impurities:
- {concentration: 0.02, onsite: 5.0}
kmesh: [112, 112, 112]
localization:
  scheme: bare
  coherence_lengths: [70, 140, 350, 700, 3500]
