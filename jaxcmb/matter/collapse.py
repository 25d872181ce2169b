"""Spherical collapse for HMcode, in a universe without radiation, as its simulations were."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..numerics.interpolation import Hermite
from ..numerics.marching import solve_on_grid
from ..numerics.named import Columns
from ..numerics.stepping import AbstractStiffEquations
from ..thermal.background import Background

_LOG_A = np.log(1e-4) * np.linspace(1, 0, 41) ** 1.5  # closer where dark energy matters
_Z_DOLAG = 10.0


class Collapse(NamedTuple):
    """At some scale factors. The growth factor g equals a while matter dominates."""

    growth: Float[Array, " time"]
    log_a_of_growth: Hermite  # against ln g
    threshold: Float[Array, " time"]  # delta_c
    overdensity: Float[Array, " time"]  # Delta_v
    dolag: Float[Array, " time"]  # what dark energy does to concentrations


class _Growth(AbstractStiffEquations):
    """Against ln a, in this universe and in the flat one with a cosmological constant.

    The state holds, for both, g / a, (dg / dln a) / (a sqrt(Omega_m)), and the integral of g dln a
    over a.
    """

    background: Background

    def hubble2(self, a: Array) -> Array:
        """(a' / a)^2 over matter's part of it, which is 1 / Omega_m."""
        rest = self.background.dark_energy.density(a) - self.background.space.K
        return 1 + a * rest / self.background.matter_density(jnp.ones(()))

    def coefficients(self, t: Array) -> Columns:
        constant = 1 + (self.hubble2(jnp.ones(())) - 1) * jnp.exp(3 * t)
        return Columns.pack((self.hubble2(jnp.exp(t)) ** -0.5, constant**-0.5))

    def rates(self, now: tuple[Array, Array], y: Array) -> Array:
        root_omega, (g, rate, total) = jnp.stack(now), y.reshape(3, 2)
        return jnp.concatenate([root_omega * rate - g, 1.5 * (root_omega * g - rate), g - total])

    def solve_stage(self, now: tuple[Array, Array], g: Array, z: Array) -> Array:
        pull, (growth, rate, total) = g * jnp.stack(now), z.reshape(3, 2)
        growth = ((1 + 1.5 * g) * growth + pull * rate) / ((1 + g) * (1 + 1.5 * g) - 1.5 * pull**2)
        rate = (rate + 1.5 * pull * growth) / (1 + 1.5 * g)
        return jnp.concatenate([growth, rate, (total + g * growth) / (1 + g)])

    def solve_tangent(self, now: tuple[Array, Array], g: Array, y: Array, dz: Array) -> Array:
        return self.solve_stage(now, g, dz)


def collapse(background: Background, a: Float[Array, " time"], f_nu: Array) -> Collapse:
    """Appendix A of Mead et al. (2021), with the fits of Mead (2017) as CAMB has them."""
    growth, first = _Growth(background), jnp.asarray(_LOG_A[0])
    root_omega = growth.coefficients(first).values
    lag = 3 / 5 * (1 - root_omega**2)  # behind early dark energy
    g = jnp.exp(-lag * first)
    start = jnp.concatenate([g, (1 - lag) * g / root_omega, g])
    rate = growth(first, start)
    later = solve_on_grid(growth, _LOG_A, lambda t: start + (t - first) * rate, kernel=False)
    y = jnp.vstack([start, later])
    slope = jax.vmap(growth)(jnp.asarray(_LOG_A), y)

    def column(i: int, log_a: Array) -> Array:
        return Hermite(jnp.asarray(_LOG_A), y[:, i], slope[:, i])(log_a)

    log_a = jnp.log(jnp.append(a, 1 / (1 + _Z_DOLAG)))
    g, total = column(0, log_a), column(4, log_a)[:-1]
    over_constant, g, log_omega = g / column(1, log_a), g[:-1], -jnp.log10(growth.hubble2(a))

    def fit(*p: float) -> Array:
        return p[0] + p[1] * (1 - g) + p[2] * (1 - g) ** 2 + p[3] * (1 - total)

    threshold = 1 + fit(-0.0069, -0.0208, 0.0312, 0.0021) * log_omega
    threshold += fit(0.0001, -0.0647, -0.0417, 0.0646)
    overdensity = 1 + fit(-0.79, -10.17, 2.51, 6.51) * log_omega
    overdensity += fit(-1.89, 0.38, 18.8, -15.87) * log_omega**2
    log_growth = Hermite(jnp.asarray(_LOG_A), _LOG_A + jnp.log(y[:, 0]), 1 + slope[:, 0] / y[:, 0])
    return Collapse(
        growth=a * g,
        log_a_of_growth=log_growth.inverse(),
        threshold=3 / 20 * (12 * np.pi) ** (2 / 3) * (1 - 0.041 * f_nu) * threshold,
        overdensity=18 * np.pi**2 * (1 + 0.763 * f_nu) * overdensity,
        dolag=over_constant[-1] / over_constant[:-1],
    )
