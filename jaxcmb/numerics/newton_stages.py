"""Implicit stages by Newton's method, for equations that cannot solve their own."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from .named import Columns
from .roots import solve_linear
from .stepping import AbstractStiffEquations, Stages

# A last step of this share of each variable leaves about its square.
TOLERANCE, MOST_STEPS = 1e-7, 50
_ROUNDING = 1e-12  # of the largest variable, which is all that may be left of one that cancels


class NewtonStages(AbstractStiffEquations):
    """dy/dt = field(t, y), for a flat y. Whatever is differentiated must be a leaf of `field`."""

    field: Callable[[Array, Array], Array]

    def coefficients(self, t: Array) -> Columns:
        """The time itself."""
        return Columns.pack(t)

    def rates(self, now: Array, y: Array) -> Array:
        """dy/dt."""
        return self.field(now, y)

    def solve_stage(self, now: Array, g: Array, z: Array) -> Array:
        """The last finite iterate from z. `converged` says whether it is the solution."""

        def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, y, _ = state
            change = self._newton_step(now, g, z, y)
            is_finite = jnp.isfinite(change).all()
            is_far = jnp.any(jnp.abs(change) > TOLERANCE * (jnp.abs(y) + jnp.abs(z)))
            goes_on = is_finite & is_far & (count < MOST_STEPS)
            return count + 1, jnp.where(is_finite, y + change, y), goes_on

        first = jnp.array(1), z, jnp.array(True)
        return jax.lax.while_loop(lambda state: state[2], improve, first)[1]

    def solve_tangent(self, now: Array, g: Array, y: Array, dz: Array) -> Array:
        """The change in that y for a change `dz` in z."""
        return solve_linear(jax.linearize(lambda y: y - g * self.rates(now, y), y)[1], dz, y)

    def converged(self, times: Float[Array, " 6"], stages: Stages) -> Bool[Array, ""]:
        """Whether every stage of a step, at these `times`, meets its equation."""
        y, z = stages.values[1:], stages.right_sides
        left = jax.vmap(self._newton_step, (0, None, 0, 0))(times, stages.g, z, y)
        size = jnp.abs(y) + jnp.abs(z)
        return jnp.all(jnp.abs(left) <= TOLERANCE * size + _ROUNDING * size.max())

    def _newton_step(self, now: Array, g: Array, z: Array, y: Array) -> Array:
        value, linear = jax.linearize(lambda y: y - g * self.rates(now, y), y)
        return solve_linear(linear, z - value, y)
