# Weak antilocalization in bulk lead, in a field along a cube axis.

model:
  wannier90: materials/fcc_pb_soc/fcc_pb_soc
  spin_degeneracy: 1                   # spinors
  spin_order: alternating              # px↑ px↓ py↑ py↓ pz↑ pz↓

electrons: 2.0

impurities:
  - concentration: 0.04
    onsite: 5.0

kmesh: [48, 48, 48]
accuracy: 5 %                          # in 3D the time rises steeply with the accuracy of δσ at zero field

localization:
  coherence_lengths: [300, 1000]
  magnetic_fields: {from: 0.5, to: 8, count: 9, spacing: log}
  field_direction: [0, 0, 1]
