"""A linear equation of any stiffness, with its exact stage and its solution."""

import jax.numpy as jnp

from jaxcmb.numerics.named import Columns
from jaxcmb.numerics.stepping import AbstractStiffEquations


class Relaxation(AbstractStiffEquations):
    """y' = -rate (1 + t) (y - sin t) + cos t."""

    rate: float
    unread: float = 0.0

    def coefficients(self, t):
        return Columns.pack((self.rate * (1 + t), jnp.sin(t), jnp.cos(t)))

    def rates(self, now, y):
        return -now[0] * (y - now[1]) + now[2]

    def solve_stage(self, now, g, z):
        return (z + g * (now[0] * now[1] + now[2])) / (1 + g * now[0])

    def solve_tangent(self, now, g, y, dz):
        return dz / (1 + g * now[0])


def exact(t, rate):
    return jnp.sin(t) + jnp.exp(-rate * (t + t**2 / 2))
