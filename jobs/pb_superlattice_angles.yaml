# pb_superlattice.yaml at the size of a cluster: the same curves σ(B), at 1023 angles of the field.
# It takes two to three hours on one core.
#
#     mpirun -n 256 python -m kubompi jobs/pb_superlattice_angles.yaml

model:
  wannier90: materials/pb_superlattice/pb_superlattice
  spin_degeneracy: 1
  spin_order: alternating

electrons: 4

impurities:
  - concentration: 0.1 %
    atom: 1
    gaussian: {amplitude: 1.0, width: 2.0, radius: 3.6}
scattering: t_matrix
accuracy: 3 %

localization:
  coherence_lengths: [20 µm, 60 µm, 200 µm]
  magnetic_fields: {from: 0.02 µT, to: 2 µT, count: 20, spacing: log}
  field_angles: {from: 0, to: 180, count: 1023}
