# Monolayer lead at room temperature: resistivity, Seebeck coefficient and electronic thermal conductivity.
#
#     kubompi jobs/warm_monolayer_pb.yaml
#
# Only the impurities scatter: there are no phonons. docs/temperature.md has the method.

model:
  wannier90: materials/monolayer_pb/monolayer_pb
  dimensions: 2
  spin_degeneracy: 2

electrons: 2.0
temperature: 300 K

impurities:
  - concentration: 3 %
    onsite: 3.0
scattering: t_matrix

kmesh: [840, 840]                      # the Seebeck coefficient needs a finer mesh than the conductivity
