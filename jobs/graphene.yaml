# Weak localization in doped graphene with point impurities, which scatter between the valleys.

model:
  wannier90: materials/graphene/graphene
  dimensions: 2
  spin_degeneracy: 2

electrons: 2.04                        # 0.04 above the Dirac point: 7.6e13 per cm²

impurities:                            # each sublattice is hit as often as the other
  - {concentration: 0.01, atom: 1, onsite: 4.0}
  - {concentration: 0.01, atom: 2, onsite: 4.0}

scattering: t_matrix                   # all orders in the potential of one impurity
kmesh: auto

localization:
  coherence_lengths: [300 nm, 1000 nm, 3000 nm]
  magnetic_fields: {from: 0.1 mT, to: 0.3, count: 24, spacing: log}
