# Monolayer lead with spin-orbit coupling, and an impurity that keeps the mirror plane.
#
# The electrons then fall into two sectors that time reversal swaps. Neither interferes with itself, so there is no
# logarithm in l_φ and no cusp at zero field.

model:
  wannier90: materials/monolayer_pb_soc/monolayer_pb_soc
  dimensions: 2
  spin_degeneracy: 1                   # spinors
  spin_order: alternating              # px↑ px↓ py↑ py↓ pz↑ pz↓

electrons: 2.0

impurities:
  - concentration: 0.05
    onsite: 3.0

kmesh: [192, 192]
accuracy: 10 %                         # the curve is a small difference of two modes, and costly to resolve further

localization:
  coherence_lengths: [300, 1000, 3000]
  magnetic_fields: {from: 0.01, to: 3, count: 20, spacing: log}
