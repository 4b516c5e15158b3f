# The production job at the size of a cluster: σ(B, θ) for twelve l_φ, at 256 angles. It takes three hours on one core.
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
  coherence_lengths: {from: 20 µm, to: 2000 µm, count: 12, spacing: log}
  magnetic_fields: {from: 0.0002 µT, to: 2 µT, count: 40, spacing: log}
  field_angles: {from: 0, to: 90, count: 256}
