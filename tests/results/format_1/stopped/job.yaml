model:
  lattice: [[3, 0], [0, 3]]
  positions: [[0, 0]]
  hoppings: [{cell: [1, 0], matrix: 0.5}, {cell: [0, 1], matrix: 0.5}]
  spin_degeneracy: 2
electrons: 0.6
impurities: [{concentration: 0.02, onsite: 3.0}]
kmesh: [96, 96]
solver: factored
accuracy: 0.05
localization: {coherence_lengths: [60], magnetic_fields: [10]}
