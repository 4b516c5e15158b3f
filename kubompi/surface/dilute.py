"""Solves for the medium on the Fermi surface: Σ, the surface of H + Re Σ, and μ, each from the others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kubompi.arrays import Complex
from kubompi.medium.filling import Bracket
from kubompi.medium.green import Medium
from kubompi.medium.self_consistent import NotConverged
from kubompi.medium.start import Start
from kubompi.medium.system import System
from kubompi.parallel.communicator import Communicator
from kubompi.surface.bands import Bands
from kubompi.surface.crossings import Crossings
from kubompi.surface.descent import Nodes
from kubompi.surface.filling import fermi_volume, first_energy, towards
from kubompi.surface.medium import NEAR, Setting, SurfaceMedium
from kubompi.surface.multiplets import COHERENT
from kubompi.surface.points import Points
from kubompi.surface.principal_value import node_sum, pole_weights, softening, tail_density
from kubompi.surface.search import Search
from kubompi.surface.smooth import Screened, SmoothVertex
from kubompi.surface.surface import Surface
from kubompi.surface.transform import Transform
from kubompi.surface.vertex import ClusterVertex, ConstantRate, Source, Vertex, Vertices, gathered

_HELD = 0.2
"""In ħ/τ: the bands must hold Re Σ this well. The rest enters each multiplet to first order."""

_FILLING = 1.5e-3
"""The relative error of the Fermi volume at which μ takes its last step without a new search."""

_FAR_OFF = 0.1
"""A relative error of the Fermi volume beyond which rough searches are the quicker way."""

_SAME_GRID = 1.6
"""Energies whose surfaces need about the same grid take the very same, so that σ(ε) is smooth."""

_MOST_STEPS = 40
"""A bisection across a gap takes thirty."""

_GAP_SOFTENING = 1e-6
"""eV. It only keeps a node at a band edge finite."""


class _Cut(NamedTuple):
    """The grids of one energy, and unless that lies in a gap, what they cut from the bands."""

    levels: list[Nodes]
    crossings: Crossings | None
    surface: Surface | None


@dataclass(frozen=True, eq=False)
class Dilute:
    """A crystal, and the ranks that share its Fermi surface. Every method is collective.

    Attributes:
        smooth: the impurities that have no cluster.
        tolerance: the relative error of the rates that Re 𝔤 may leave.
    """

    comm: Communicator
    crystal: System
    smooth: tuple[Screened, ...]
    tolerance: float

    @cached_property
    def _transform(self) -> Transform:
        return Transform(self.crystal.channels, self.crystal.group.unitary())

    def search(self, held_n: Complex) -> Search:
        crystal, channels = self.crystal, self.crystal.channels
        extent = int(np.abs(channels.delta_nx).max(initial=0))
        bands = Bands(crystal.model, channels.series(held_n))
        return Search(self.comm, bands, crystal.group.unitary().distinct(), extent, len(channels) > 0)

    def solve(
        self, fineness: float, usual: float, energy: float | None, states: float | None, start: Start | Medium | None
    ) -> SurfaceMedium:
        """At an energy, or else with so many states per cell and spin.

        Args:
            usual: the nodes across the first grid at the chemical potential, or zero.
        """
        held_n = (
            np.zeros(len(self.crystal.channels), complex) if start is None else self._hermitian(start.self_energy_n)
        )
        search, states = self.search(held_n), states if energy is None else None
        if energy is None:
            energy = (
                start.energy
                if start
                else self._filled(search, first_energy(search.coarsest(0.0), states or 0), states or 0)
            )
        known, across = start if isinstance(start, SurfaceMedium) and start.is_near(energy) else None, 0.0
        for step in range(_MOST_STEPS):
            across = across or (known.setting.across if known else _first_grid(search, energy, usual))
            medium = self._evaluate(search, Setting(energy, held_n, across, fineness), known, is_new=not step)
            following_n = self.comm.broadcast(self._hermitian(medium.self_energy_n))
            moved = float(np.abs(following_n - held_n).max(initial=0))
            # At a band edge, Σ and the surface can push each other to and fro for ever, and nothing conducts anyway.
            is_held = self.comm.broadcast(moved <= _HELD * medium.rate or (step > 2 and states is None))
            change, share, volume = self.comm.broadcast(_step(medium, states, (following_n - held_n) * (not is_held)))
            if is_held and share < _FILLING:
                return medium
            if not is_held:
                held_n, search = following_n, self.search(following_n)
            energy = energy + change if share < _FAR_OFF else self._filled(search, energy + change, volume)
            is_near = medium.is_near(energy) and self.comm.broadcast(moved < NEAR * medium.step)
            known, across = (medium, across) if is_near else (None, 0.0)
        raise NotConverged(f"the Fermi surface did not settle near {energy:.6g} eV, which is probably a band edge")

    def restored(self, setting: Setting) -> SurfaceMedium:
        search = replace(self.search(setting.held_n), keeps_shells=False)
        return self._on_cut(setting, self._cut(search, setting.energy, setting.across * setting.fineness))

    def _filled(self, search: Search, energy: float, volume: float) -> float:
        """The μ near this energy at which the bands hold about this Fermi volume, by rough searches that need no Σ."""
        search, bracket = replace(search, keeps_shells=False), Bracket()
        for _ in range(_MOST_STEPS):
            levels, crossings, _ = self._cut(search, energy, search.nodes_across(energy) or 0.0)
            change, share = self.comm.broadcast(towards(levels, crossings, volume))
            if share < _FAR_OFF or bracket.is_settled(change, 1e-9):
                return energy + change
            energy = bracket.advance(energy, change)
        raise NotConverged(f"no chemical potential near {energy:.6g} eV gives the filling")

    def _evaluate(self, search: Search, setting: Setting, known: SurfaceMedium | None, is_new: bool) -> SurfaceMedium:
        """Re 𝔤 costs most, so that of a nearby medium serves: of this grid, or of a coarser one if it has converged."""
        plain, across = replace(search, keeps_shells=False), setting.across * setting.fineness
        if not search.keeps_shells:
            return self._on_cut(setting, self._cut(plain, setting.energy, across))
        if known is not None and not (
            is_new and known.setting.doubt > self.tolerance and known.setting.fineness < setting.fineness
        ):
            return self._on_cut(Setting(*setting[:4], *known.setting[4:]), self._cut(plain, setting.energy, across))
        # Re 𝔤 enters Born's Σ only at the order of the concentration, so the first grid gives it well enough.
        is_exact = self.crystal.scattering.sums_repeats
        cut = self._cut(search, setting.energy, across if is_exact else setting.across)
        tails = 0.0 if cut.crossings is None else tail_density(cut.levels, cut.crossings)
        setting = setting._replace(
            dispersive_n=self._dispersive(search.bands, cut), tail_density=tails, doubt=float(is_exact)
        )
        medium = self._on_cut(
            setting, cut if is_exact or setting.fineness == 1 else self._cut(plain, setting.energy, across)
        )
        if known is None or not is_exact:
            return medium
        change_n = setting.dispersive_n - known.setting.dispersive_n
        pairs = zip(self.crystal.channels.species, medium.amplitudes, strict=True)
        doubt = max(2 * float(np.abs(np.linalg.eigvals(t @ change_n[one.channel])).max()) for one, t in pairs)
        return replace(medium, setting=setting._replace(doubt=self.comm.broadcast(doubt)))

    def _cut(self, search: Search, energy: float, across: float) -> _Cut:
        if across:
            levels, crossings = search.on_grid(energy, across)
            if crossings.weight_c.any():
                points, scatters_in = Points.at(crossings, search.group), self.crystal.disorder is not None
                return _Cut(levels, crossings, Surface(self.comm, search.bands, energy, points, scatters_in))
        return _Cut([search.coarsest(energy)], None, None)

    def _on_cut(self, setting: Setting, cut: _Cut) -> SurfaceMedium:
        """The multiplets depend on ħ/τ, which the single levels give first."""
        volume, surface = fermi_volume(cut.levels, cut.crossings), cut.surface
        if surface is not None:
            surface = surface.with_window(COHERENT * self._medium(setting, volume, surface).rate)
        return replace(self._medium(setting, volume, surface), levels=cut.levels, crossings=cut.crossings)

    def _dispersive(self, bands: Bands, cut: _Cut) -> Complex:
        """Re 𝔤."""
        soft = _GAP_SOFTENING if cut.crossings is None else softening(cut.crossings)
        total_n1 = node_sum(self.comm, bands, self._transform, cut.levels, soft)
        if cut.crossings is not None and cut.surface is not None:
            pole_c = pole_weights(cut.crossings) / (2 * np.pi)
            poles = [replace(x, weight_k=x.weight_k * pole_c[x.index_k]) for x in cut.surface.multiplets]
            total_n1 += gathered(self.comm, self._transform, Source.filled(poles, is_wedge=False))
        return self._transform.average(total_n1)[:, 0]

    def _hermitian(self, value_n: Complex) -> Complex:
        return (value_n + self.crystal.channels.adjoint(value_n)) / 2

    def _medium(self, setting: Setting, volume: float, surface: Surface | None) -> SurfaceMedium:
        """From the Fermi volume of the bands."""
        green_n = setting.dispersive_n
        system, channels, transform = self.crystal, self.crystal.channels, self._transform
        if surface is not None and len(channels):
            green_n = green_n - 0.5j * gathered(self.comm, transform, surface.filled)[:, 0]
        self_energy_n = Medium(system, setting.energy, setting.held_n, green_n, 0.0, 0.0).next_self_energy_n
        # To first order in what the bands do not hold, which includes the tails of their widths.
        band_states = volume + float(channels.trace(green_n, self_energy_n - setting.held_n).imag) / np.pi
        if surface is None:
            return SurfaceMedium(system, setting.energy, self_energy_n, green_n, 0.0, band_states, setting)
        parts: list[Vertex] = [ConstantRate(2 * system.broadening)] if system.broadening else []
        if len(channels):
            shift_n = self._hermitian(self_energy_n) - setting.held_n
            parts.append(ClusterVertex(self.comm, system, transform, green_n, shift_n))
        vertex = Vertices(parts + ([SmoothVertex(surface, self.smooth)] if self.smooth else []))
        widths = vertex.widths(surface.filled)
        own = sum(float(np.vdot(f, widths(pairs)).real) for pairs, f in zip(*surface.filled[:2], strict=True))
        density = surface.density_of_states
        rate = self.comm.broadcast(float(self.comm.sum(np.array([own]))[0]) / (2 * np.pi * density))
        on_surface = replace(system, kpoints=surface)
        vars(on_surface).update(vars(system) | vars(on_surface))  # No cached property depends on the k-points.
        return SurfaceMedium(
            on_surface, setting.energy, self_energy_n, green_n, density, band_states, setting, surface, vertex, rate
        )


def _step(medium: SurfaceMedium, states: float | None, taken_n: Complex) -> tuple[float, float, float]:
    """The step of μ, the share of the carriers that is missing, and the Fermi volume that the bands are to have.

    The bands are about to take over `taken_n` of Re Σ. The count has held that so far, and μ goes along with it.
    """
    if states is None:
        return 0.0, 0.0, 0.0
    shifted = -float(medium.system.channels.trace(medium.green_n, taken_n).imag) / np.pi
    volume = fermi_volume(medium.levels, medium.crossings) + states - medium.states - shifted
    change, share = towards(medium.levels, medium.crossings, volume)
    return change + shifted / (medium.density_of_states or np.inf), share, volume


def _first_grid(search: Search, energy: float, usual: float) -> float:
    needed = search.nodes_across(energy) or 0.0
    return usual if 1 / _SAME_GRID < needed / (usual or np.inf) < _SAME_GRID else needed


def with_states(medium: SurfaceMedium, states: float) -> SurfaceMedium:
    """After the last step of μ, which is too small to change anything else."""
    if medium.is_gapped:
        return medium
    missing = states - medium.states
    energy = medium.energy + missing / medium.density_of_states
    return replace(medium, energy=energy, band_states=medium.band_states + missing)
