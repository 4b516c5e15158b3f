"""The products and the solutions on the Fermi surface, against dense matrices that follow the formulas."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import job_of
from models import SIGMA_X, SIGMA_Y, SIGMA_Z, lattice_model, metal, system_of

from kubompi.monitor import Monitor
from kubompi.parallel.communicator import Communicator
from kubompi.pipeline.context import Context
from kubompi.pipeline.kpoints.screening import with_smooth_impurities
from kubompi.pipeline.kpoints.surface import SurfaceSampling, cooperon_problem
from kubompi.pipeline.quantities.fermi_level import solve_fermi_level
from kubompi.surface.cooperon import SurfaceBasis
from kubompi.surface.ladder import diffuson_rows, solve_ladder, weighted_velocities
from kubompi.surface.partners import Partners

ONE = np.eye(2)
WEAKLY_SPLIT = lattice_model(
    {(1, 0): 0.5 * ONE + 2e-4j * SIGMA_Y, (0, 1): 0.4 * ONE - 1e-4j * SIGMA_X, (1, 1): 0.1 * ONE + 1e-4j * SIGMA_Z},
    spin_degeneracy=1,
    lattice=[[3, 0], [0.4, 3.2]],
)
BONDS = [
    {
        "concentration": 1e-3,
        "onsite": 0.8,
        "terms": [{"row": [0, 0], "column": [1, 0], "matrix": 0.2 * ONE + 0.1j * SIGMA_Z}],
    },
    {"concentration": 5e-4, "onsite": -0.5, "terms": [{"row": [0, 1], "column": [0, 1], "matrix": 0.6}]},
]


def level_of(impurities, scattering="born", model=WEAKLY_SPLIT, **keys):
    localization = {"coherence_lengths": [3e4]}
    job = job_of(
        metal(model, impurities=impurities, scattering=scattering, kmesh=[1, 1], localization=localization, **keys)
    )
    context = Context(job, Communicator(), Monitor(), 1e9)
    return context, solve_fermi_level(context, with_smooth_impurities(context, system_of(job)))


def dense_vertex(medium, rows, amplitudes):
    """Γ⁰ = s · Σ c t(k, k′) ⊗ t²(Q − k, Q − k′) · s."""
    total = 0
    for species, t in zip(medium.system.channels.species, amplitudes, strict=True):

        def on_cluster(states, species=species):
            return (
                np.exp(2j * np.pi * states.reduced_kx @ species.cells.T)[..., None]
                * states.vector_kam[:, species.orbitals]
            )

        pair = [np.einsum("ksm,ktn->kmnst", *map(on_cluster, flight.pairs)) for flight in rows.flights]
        wave = np.concatenate([x.reshape(-1, t.size) for x in pair])
        second = t.conj().T if rows.diagram == "cooperon" else t.conj()
        total = total + species.concentration * wave.conj() @ np.kron(t, second) @ wave.T
    scale = np.concatenate([flight.scale_kp1.ravel() for flight in rows.flights])
    return scale[:, None] * total * scale


def dense(rows, matrices):
    return rows.times(matrices, np.eye(rows.count) + 0j)


@pytest.mark.parametrize("scattering", ["born", "t_matrix"])
def test_the_ladder(scattering):
    medium = level_of(BONDS, scattering)[1].medium
    rows = diffuson_rows(*medium.scattering, "RA", medium.surface.whole)
    assert max(flight.pairs.first.states for flight in rows.flights) == 2
    vertex = dense_vertex(medium, rows, medium.amplitudes)
    np.testing.assert_allclose(rows.scattered(np.eye(rows.count) + 0j), vertex, atol=1e-13)
    kernel, source = dense(rows, [flight.kernel() for flight in rows.flights]), weighted_velocities(rows, 2)
    assert np.abs(np.linalg.eigvals(vertex @ kernel)).max() == pytest.approx(1, abs=1e-10)
    whole = np.linalg.lstsq(np.eye(rows.count) - vertex @ kernel, source, rcond=1e-9)[0]
    expected = (source.conj().T @ kernel @ whole).real / medium.system.model.volume
    np.testing.assert_allclose(solve_ladder(*medium.scattering).ladder, expected, rtol=1e-7)


@pytest.mark.parametrize("total", [[0, 0], [3e-5, -2e-5]])
def test_the_cooperons_vertex_and_exchange(total):
    medium = level_of(BONDS, "t_matrix")[1].medium
    partners = Partners.about(*medium.scattering, np.array(total, dtype=float), medium.is_even, None)
    vertex = dense_vertex(medium, partners.rows, partners.rows.vertex.parts[0].amplitudes)
    np.testing.assert_allclose(partners.rows.scattered(np.eye(partners.rows.count) + 0j), vertex, atol=1e-13)
    np.testing.assert_allclose(vertex[np.ix_(partners.exchange_p, partners.exchange_p)], vertex.conj().T, atol=1e-13)


def test_the_small_basis_gives_the_integrand_of_all_pairs():
    context, level = level_of(BONDS, "t_matrix", accuracy=0.001)
    problem = replace(cooperon_problem(context, level, np.array([3e4]), np.zeros(0)), points=60)
    basis, (_, sums, found) = SurfaceBasis(problem, np.zeros(2)), problem.basis(np.zeros(2))
    partners = Partners.about(*problem.scattering, np.zeros(2), True, None)
    exchange = np.eye(partners.rows.count)[partners.exchange_p]
    parity, whole = np.linalg.eigh(exchange)
    assert found.basis_pr.shape[1] < len(parity) / 3
    cartesian = np.array([[0.02, 0.01], [-0.2, 0.5]]) / level.diffusion.transport_length
    named = sums.named(whole + 0j, parity.round(), cartesian)
    vertex = whole.T @ sums.rows.scattered(whole + 0j)
    mass = level.diffusion.masses(np.array([3e4]))
    table = np.concatenate([named[name] for name in problem.diagrams.terms], axis=1)
    expected = problem.diagrams.trace(table, np.array([vertex] * 2), np.array([np.diag(parity) + 0j] * 2), mass)
    found = basis.integrand(cartesian @ level.diffusion.lattice.T / (2 * np.pi), mass)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=3e-3 * np.abs(other).max())


@pytest.mark.parametrize("splitting", [0, 1])
def test_the_pair_sums_follow_their_formula(splitting):
    """Without a splitting every matrix of a point is a number, and the sums take a shortcut."""
    model = WEAKLY_SPLIT if splitting else lattice_model({(1, 0): 0.5 * ONE, (0, 1): 0.4 * ONE}, spin_degeneracy=1)
    context, level = level_of(BONDS[1:], model=model)
    problem = replace(cooperon_problem(context, level, np.array([3e4]), np.zeros(0)), points=40)
    sums, rng = problem.basis(np.zeros(2)).sums, np.random.default_rng(0)
    assert all(flight.is_scalar != splitting for flight in sums.rows.flights)
    basis, momenta = rng.normal(size=(sums.rows.count, 3, 2)) @ [1, 1j], 1e-3 * rng.normal(size=(13, 2))
    parity = np.array([1.0, -1.0, 1.0])
    basis += parity * basis[Partners(sums.rows, (), 0, None).exchange_p]
    named = sums.named(basis, parity, momenta)
    for q, plain, leg in zip(momenta, named["GG"][:, 0], named["YG"][:, 1], strict=True):
        flown = basis.conj().T @ dense(sums.rows, [flight.kernel(q) for flight in sums.rows.flights])
        np.testing.assert_allclose(plain, flown @ basis, rtol=1e-10)
        expected = 1j * flown @ dense(sums.rows, [factor[:, :, 2] for factor in sums.factors]) @ basis
        np.testing.assert_allclose(leg, expected, rtol=1e-10)
    # Legs that are matrices, as skew scattering makes them.
    skewed = replace(sums)
    vars(skewed)["factors"] = [x * rng.random(x.shape) + 1e3 * rng.random(x.shape) for x in sums.factors]
    flown = basis.conj().T @ dense(sums.rows, [flight.kernel(momenta[0]) for flight in sums.rows.flights])
    expected = 1j * flown @ dense(sums.rows, [factor[:, :, 2] for factor in skewed.factors]) @ basis
    np.testing.assert_allclose(skewed.named(basis, parity, momenta)["YG"][0, 1], expected, rtol=1e-10)


@pytest.mark.parametrize(
    "shape",
    [
        {"gaussian": {"amplitude": 0.3, "width": 2.5}},
        {"gaussian": {"amplitude": 0.05, "width": 5.0}},
        {"screened_coulomb": {"strength": -0.4, "screening_length": 2.0}},
    ],
)
def test_no_radius_is_the_limit_of_a_large_one(shape):
    """Two atoms, so that the overlaps and the phases of the positions count."""
    hoppings = {(0, 0): SIGMA_X + 0.3 * SIGMA_Z, (1, 0): [[0.2, 0], [0.7, 0]], (0, 1): [[-0.4, 0], [0.3, -0.2]]}
    model = lattice_model(hoppings, positions=[[0, 0], [0.4, 0.3]])
    ((name, keys),) = shape.items()
    levels = [
        level_of([{"concentration": 1e-5, "atom": 2, name: keys | cut}], model=model, chemical_potential=1.5)[1]
        for cut in ({}, {"radius": 20})
    ]
    for name in ("drude", "ladder"):
        one, other = (getattr(level.bubble, name) for level in levels)
        np.testing.assert_allclose(one, other, atol=3e-3 * other.max())


def test_a_sampling_names_itself_by_its_fineness():
    """Checkpoints tell the sets of points apart by it."""
    system = system_of(metal())
    assert len({str(SurfaceSampling(system, 1.35**step)) for step in range(9)}) == 9
