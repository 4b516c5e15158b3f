# A production job: weak antilocalization in a 3D crystal of 12 spinors, with an impurity on 13 sites.
#
#     mpirun -n 2 python -m kubompi jobs/pb_superlattice.yaml
#
# The crystal is a model: bulk lead with spin-orbit coupling, whose (001) planes alternate in energy.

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
