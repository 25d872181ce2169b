"""Assembles the vector field, and its exact implicit stage, from what the species state."""

import abc
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..fields import with_fields
from ..numerics.fusion import once
from ..numerics.linear import LinearForm, eliminate
from ..numerics.named import Columns, Named, merge
from ..numerics.stepping import AbstractStiffEquations
from ..species import AbstractSpecies
from ..species.base import Ladder
from ..thermal import History
from ..thermal.timeline import Timeline
from .geometry import Streaming, intensity, polarization
from .ladders import Moments, ladder_rates, solve_ladder, with_collisions
from .vetting import Symbolic

_LAST_CURVED = 4  # the tail is bent only to first order, so it starts higher


class Curved(NamedTuple):
    q: Float[Array, " k"]
    K: Array
    by_spin: dict[int, Streaming]


class AbstractBoltzmann(AbstractStiffEquations):
    """Linear equations for many k at once, which is the last axis of everything.

    The state holds ladders and single "fluid" variables, the metric's among them. Ladders meet
    each other only through the fluids and a few shared fields.
    """

    timeline: Timeline
    species: tuple[AbstractSpecies, ...]
    k: Float[Array, " k"]
    oscillators: int = eqx.field(static=True)
    exchanges: bool = eqx.field(default=True, static=True, kw_only=True)
    curved: Curved | None = eqx.field(default=None, kw_only=True)

    order: eqx.AbstractClassVar[int]  # 0 for scalars and 2 for tensors

    @classmethod
    def of(cls, history: History, q: Array, oscillators: int) -> Self:
        """For radial functions of wavenumber `q`. In curved space, k^2 is q^2 - K."""
        equations = cls(history.timeline, history.background.species, q, oscillators)
        if (K := history.background.curvature) is not None:
            by_spin = {
                spin: kind(q, K, cls.order, _LAST_CURVED, oscillators)
                for spin, kind in ((0, intensity), (2, polarization))
            }
            k = history.background.space.k(q)
            equations = dataclasses.replace(equations, k=k, curved=Curved(q, K, by_spin))
        if any(one._is_added for one in equations.species):
            jax.eval_shape(lambda q: equations.vet(q).y, q)
        return equations

    @property
    def last(self) -> int:
        """The highest moment that is kept as such."""
        return 2 + self.order if self.curved is None else _LAST_CURVED

    def _streaming(self, ladder: Ladder) -> Streaming | None:
        return self.curved and self.curved.by_spin[ladder.spin]

    @abc.abstractmethod
    def vet(self, tau: Array, now: Named | None = None) -> Symbolic:
        """Reads the equations on symbols. Refuses those that the solver could not take."""

    @abc.abstractmethod
    def initial(self, tau: Array) -> Named:
        """The state at a time when every mode is far outside the horizon."""

    @abc.abstractmethod
    def fields(self, now: Named, y: Named) -> Named: ...

    @abc.abstractmethod
    def own_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]: ...

    @abc.abstractmethod
    def own_rates(self, now: Named, y: Named, fields: Named) -> Named: ...

    @abc.abstractmethod
    def exchange(self, species: AbstractSpecies, *state: Named) -> dict[str, Any]: ...

    def per_system(self) -> PyTree:
        curved = jax.tree.map(lambda x: np.shape(x)[-1:] == self.k.shape, self.curved)
        return with_fields(jax.tree.map(lambda _: False, self), k=True, curved=curved)

    def unmixed(self) -> Self:
        """Without what the species add to each other's equations."""
        return dataclasses.replace(self, exchanges=False)

    def with_wavenumbers(self, now: Named) -> Named:
        """Species always get an axis of k, although a diffrax solver's time has none."""
        q, K, _ = self.curved or (self.k, None, None)
        now = jax.tree.map(lambda x: x if jnp.ndim(x) else jnp.broadcast_to(x, q.shape), now)
        return Named(now, k=self.k, q=q, curvature=K)

    def ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        ladders = self.own_ladders(now, y, fields)
        for name, change in self._exchanged(now, y, fields):
            if isinstance(change, Ladder):
                ladders[name] = with_collisions(ladders[name], change)
        return ladders

    def fluid_rates(self, now: Named, y: Named, fields: Named) -> Named:
        rates = self.own_rates(now, y, fields)
        for name, change in self._exchanged(now, y, fields):
            if not isinstance(change, Ladder):
                rates[name] = rates[name] + change
        return rates

    def _exchanged(self, now: Named, y: Named, fields: Named) -> Iterator[tuple[str, Any]]:
        for species in self.species if self.exchanges else ():
            yield from self.exchange(species, now, y, fields).items()

    def derived(self, now: Named, y: Named, fields: Named) -> dict[str, Array]:
        """Further quantities to record."""
        return {}

    def coefficients(self, t: Array) -> Columns:
        return self.timeline(t)

    def start(self, tau: Array) -> Float[Array, "variable k"]:
        return pack(self.initial(tau))

    def unpack(self, y: Float[Array, "variable k"]) -> Named:
        """The solver sees one array, and the equations see names."""
        leaves, structure = jax.tree.flatten(jax.eval_shape(self.initial, self.k))
        rows = jnp.split(y, np.cumsum([math.prod(leaf.shape[:-1]) for leaf in leaves])[:-1])
        return jax.tree.unflatten(
            structure, [x.reshape(leaf.shape) for x, leaf in zip(rows, leaves)]
        )

    def observe(self, now: Named, y: Float[Array, "variable k"]) -> Named:
        now, state = self.with_wavenumbers(now), self.unpack(y)
        fields = once(self.fields(now, state))
        low = {name: x.low if isinstance(x, Moments) else x for name, x in state.items()}
        return merge([low, fields, self.derived(now, state, fields)])

    def rates(self, now: Named, y: Array) -> Array:
        now, state = self.with_wavenumbers(now), self.unpack(y)
        fields = once(self.fields(now, state))
        ladders = self.ladders(now, state, fields)
        streaming = {
            name: ladder_rates(ladder, self.k, state[name], self._streaming(ladder))
            for name, ladder in ladders.items()
        }
        rates = self.fluid_rates(now, state, fields)
        rates.update({name: 0 * self.k for name in rates if np.ndim(rates[name]) == 0})
        return pack(merge([rates, streaming]))

    def solve_stage(self, now: Named, g: Array, z: Array) -> Array:
        return _solve_stage(self, now, g, z)

    def solve_tangent(self, now: Named, g: Array, y: Array, dz: Array) -> Array:
        """The equations are linear, so this is the same solve."""

        def solve(z: Array) -> Array:
            return self.solve_stage(now, g, z)

        return jax.lax.custom_linear_solve(
            lambda y: y - g * self.rates(now, y),
            dz,
            lambda _, z: solve(z),
            lambda _, z: jax.linear_transpose(solve, z)(z)[0],
        )

    def _solve(self, now: Named, g: Array, z: Named) -> Named:
        """Solves the ladders in terms of the unknown fluids and fields, and then those."""
        fluids = [name for name in z if not isinstance(z[name], Moments)]
        shared = list(jax.eval_shape(self.fields, now, z))

        def state(values: Named) -> Named:
            y = Named({name: values[name] for name in fluids})
            # No forcing holds a moment, but the methods that state it may read them for more.
            for name, ladder in self.ladders(now, Named(z, **y), values).items():
                y[name] = solve_ladder(ladder, self.k, g, z[name], self._streaming(ladder))
            return y

        unknown = Named({name: LinearForm.unknown(name) for name in fluids + shared})
        y = state(unknown)
        rates, fields = self.fluid_rates(now, y, unknown), self.fields(now, y)
        residuals = {name: y[name] - g * rates[name] - z[name] for name in fluids}
        residuals |= {name: unknown[name] - fields[name] for name in shared}
        return state(Named(eliminate(residuals)))


@jax.jit  # a gradient uses it three times, and traces it once
def _solve_stage(equations: AbstractBoltzmann, now: Named, g: Array, z: Array) -> Array:
    return pack(equations._solve(equations.with_wavenumbers(now), g, equations.unpack(z)))


def pack(y: Named) -> Float[Array, "variable k"]:
    return jnp.concatenate([x.reshape(-1, x.shape[-1]) for x in jax.tree.leaves(y)])


def initial_state(values: Named, k: Array, last: int, oscillators: int) -> Named:
    """Turns each list of moments into a ladder that is explicit up to l = `last`."""

    def whole(x: Any) -> Any:
        if not isinstance(x, list):
            return jnp.broadcast_to(jnp.asarray(x, float), k.shape)
        return Moments.start(jnp.broadcast_arrays(*x, k)[:-1], last, oscillators)

    return Named((name, whole(x)) for name, x in values.items())
