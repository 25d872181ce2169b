"""Scalar modes: the Einstein equations in the synchronous gauge (Ma & Bertschinger 1995, "MB")."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..numerics.named import Named, merge
from ..primordial.base import AbstractInitialConditions, Mode
from ..species import AbstractSpecies
from ..species.base import Early, Ladder, StressEnergy, poisson_k2
from ..thermal.contents import A_FIRST
from .boltzmann import AbstractBoltzmann, initial_state, pack
from .ladders import Moments
from .vetting import Symbolic, vet


class ScalarEquations(AbstractBoltzmann):
    """Adiabatic modes of unit curvature, where eta starts at 1, unless `mode` picks another."""

    conditions: AbstractInitialConditions | None = None
    mode: Array | int = 0
    order: ClassVar[int] = 0

    def each_mode(self, conditions: AbstractInitialConditions, tau: Array) -> Any:
        """The number of modes, and a function from a mode's index to its equations."""
        count = 1 + len(conditions.modes(self._early(tau)))
        return count, lambda mode: dataclasses.replace(self, conditions=conditions, mode=mode)

    def vet(self, tau: Array, now: Named | None = None) -> Symbolic:
        early, metric = self._early(tau), (["eta"], ["h_dot", "eta_dot"])
        now = now or self.with_wavenumbers(early.now)
        return vet("scalar", self.species, now, lambda one: one.scalar_start(early), metric, 2)

    def _early(self, tau: Array) -> Early:
        """MB 96, with C = 1/2."""
        a, x = jnp.asarray(A_FIRST), self.k * tau
        radiation = sum(jnp.maximum(3 * species.pressure(a), 0) for species in self.species)
        f = sum(species.streaming_density(a) for species in self.species) / radiation
        return Early(x, -(x**2) / 3, -(x**3) / 36, f, self.k, tau, self.timeline)

    def _state(self, early: Early, eta: Array) -> Named:
        values = merge([dict(eta=eta), *(species.scalar_start(early) for species in self.species)])
        return initial_state(values, self.k, self.last, self.oscillators)

    def initial(self, tau: Array) -> Named:
        early = self._early(tau)
        f = early.neutrino_fraction
        return self._state(early, 1 - early.x**2 * (5 + 4 * f) / (12 * (15 + 4 * f)))

    def start(self, tau: Array) -> Float[Array, "variable k"]:
        if self.conditions is None:
            return super().start(tau)
        early = self._early(tau)
        others = [pack(self._further(early, mode)) for mode in self.conditions.modes(early)]
        return jnp.stack([super().start(tau), *others])[self.mode]

    def _further(self, early: Early, mode: Mode) -> Named:
        state = self._state(mode.early(early), 0 * early.x)
        added = initial_state(Named(mode.values), self.k, self.last, self.oscillators)
        for name, value in added.items():
            if name not in state or isinstance(value, Moments) != isinstance(state[name], Moments):
                raise ValueError(
                    f"An initial mode gives {name}. It takes a list for a ladder, or an array for "
                    f"any other variable, among: {', '.join(state)}."
                )
            state[name] = jax.tree.map(_added_to_each_row, state[name], value)
        return state

    @property
    def shear_factor(self) -> Array | float:
        """Of the shear in Euler's equation."""
        return 1.0 if self.curved is None else 1 - 3 * self.curved.K / self.k**2

    def stress_energies(self, now: Named, y: Named) -> list[StressEnergy]:
        """Running sums: of no species, of the first, and so on to all of them."""
        sums = [StressEnergy()]
        for species in self.species:
            own = species.stress_energy(now, y, sums[-1])
            sums.append(StressEnergy(*(total + part for total, part in zip(sums[-1], own))))
        return sums

    def fields(self, now: Named, y: Named) -> Named:
        """MB 21a and 21b, with the curvature terms of Zaldarriaga, Seljak & Bertschinger (1998)."""
        total = self.stress_energies(now, y)[-1]
        k2 = poisson_k2(now)
        h_dot = (2 * k2 * y.eta + 3 * total.density) / now.hubble
        eta_dot = 3 / 2 * total.flux / now.k
        if now.curvature is not None:
            eta_dot = (now.k**2 * eta_dot + now.curvature / 2 * h_dot) / k2
        metric = dict(h_dot=h_dot, eta_dot=eta_dot)
        return merge([metric, *(species.scalar_fields(now, y) for species in self.species)])

    def own_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        return merge(species.scalar_ladders(now, y, fields) for species in self.species)

    def own_rates(self, now: Named, y: Named, fields: Named) -> Named:
        pairs = zip(self.species, self.stress_energies(now, y))
        rates = [species.scalar_rates(now, y, fields, others) for species, others in pairs]
        return merge([dict(eta=fields.eta_dot), *rates])

    def exchange(self, species: AbstractSpecies, *state: Named) -> dict[str, Any]:
        return species.scalar_exchange(*state)

    def derived(self, now: Named, y: Named, fields: Named) -> dict[str, Array]:
        """The shift to the Newtonian gauge (MB 18), its rate (MB 21d), and delta rho of matter."""
        *before, total = self.stress_energies(now, y)
        hot = (one.unclustered_perturbation(now, y, x) for one, x in zip(self.species, before))
        alpha = (fields.h_dot + 6 * fields.eta_dot) / (2 * now.k**2)
        alpha_dot = y.eta - 2 * now.hubble * alpha - 9 / 2 * total.shear / now.k**2
        return dict(
            alpha=alpha,
            alpha_dot=alpha_dot,
            weyl=y.eta + alpha_dot,
            delta_rho_m=total.matter,
            delta_rho_hot=sum(hot),
        )


def _added_to_each_row(rows: Array, value: Array) -> Array:
    """A ladder may have a row for each momentum, on the axis before k."""
    return rows + (value if value.ndim == rows.ndim else value[..., None, :])
