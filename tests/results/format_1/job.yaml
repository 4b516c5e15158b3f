# The job of the stored files beside it, which hold one entry of every kind. Never write them again: a new format
# gets a folder of its own.
model:
  lattice: [[3.0, 0.0], [0.0, 3.0]]
  positions: [[0, 0]]
  hoppings: [{cell: [1, 0], matrix: 0.5}, {cell: [0, 1], matrix: 0.4}]
  spin_degeneracy: 2
chemical_potential: 1.0
impurities: [{concentration: 0.02, onsite: 3.0}]
kmesh: [48, 48]
accuracy: 0.05
temperature: 30
photon_energies: [0.002, 0.05, 0.2]
verify: true
localization:
  coherence_lengths: [90, 300]
  magnetic_fields: [0.2, 0.5, 2, 8]
  measurement: curve.csv
