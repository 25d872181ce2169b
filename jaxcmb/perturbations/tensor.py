"""Tensor modes: the gravitational wave, damped by the stress of photons and neutrinos."""

import operator
from typing import Any, ClassVar

import jax
from jaxtyping import Array

from ..numerics.named import Named, merge
from ..species import AbstractSpecies
from ..species.base import Ladder
from .boltzmann import AbstractBoltzmann, initial_state
from .vetting import Symbolic, vet


class TensorEquations(AbstractBoltzmann):
    """Waves whose amplitude h starts at 1."""

    order: ClassVar[int] = 2

    def vet(self, tau: Array, now: Named | None = None) -> Symbolic:
        now = now or self.with_wavenumbers(self.coefficients(tau).unpack())
        start, metric = operator.methodcaller("tensor_start", self.k), (["h", "h_dot"], ())
        return vet("tensor", self.species, now, start, metric, self.last)

    def initial(self, tau: Array) -> Named:
        x = self.k * tau
        wave = dict(h=1 - x**2 / 6, h_dot=-self.k * x / 3)
        rest = [species.tensor_start(wave["h"]) for species in self.species]
        return initial_state(merge([wave, *rest]), self.k, self.last, self.oscillators)

    def fields(self, now: Named, y: Named) -> Named:
        y = self._as_legendre(now, y)
        return merge(species.tensor_fields(now, y) for species in self.species)

    def own_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        return merge(species.tensor_ladders(now, y, fields) for species in self.species)

    def own_rates(self, now: Named, y: Named, fields: Named) -> Named:
        y = self._as_legendre(now, y)
        stress = sum(species.tensor_stress(now, y) for species in self.species)
        wave = dict(h=y.h_dot, h_dot=stress - 2 * now.hubble * y.h_dot - now.k**2 * y.h)
        return merge([wave, *(species.tensor_rates(now, y, fields) for species in self.species)])

    def exchange(self, species: AbstractSpecies, *state: Named) -> dict[str, Any]:
        return species.tensor_exchange(*state)

    def _as_legendre(self, now: Named, y: Named) -> Named:
        """A wave sees only the sum F_0 + 10/7 F_2 + 3/7 F_4 of a ladder without spin. In curved
        space that sum is the ladder's lowest moment, so the others read as 0."""
        if self.curved is None:
            return y
        spins: dict[str, int] = {}

        def find_spins(now: Named) -> None:
            start = self.initial(self.k)
            fields = merge(species.tensor_fields(now, start) for species in self.species)
            spins.update({name: x.spin for name, x in self.own_ladders(now, start, fields).items()})

        jax.eval_shape(find_spins, now)
        sums = {name: (y[name][0], *[0] * self.last) for name in spins if spins[name] == 0}
        return Named(y, **sums)
