# The optical conductivity of monolayer lead: the Drude peak, and the onset of transitions between its bands.
#
#     kubompi jobs/optical_monolayer_pb.yaml
#
# docs/temperature.md has the method.

model:
  wannier90: materials/monolayer_pb/monolayer_pb
  dimensions: 2
  spin_degeneracy: 2

electrons: 2.0
photon_energies: {from: 0.04, to: 2.0, count: 50}

impurities:
  - concentration: 8 %
    onsite: 3.0
scattering: t_matrix

kmesh: [240, 240]
