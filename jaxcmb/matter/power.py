"""The linear spectrum of matter, and its variance in a sphere."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..cosmology import Cosmology
from ..numerics.grids import FixedGrid, Nodes, fall
from ..programs import stored
from .growth import Growth

MATTER = ("matter", "matter")
X_FAR = 4e5  # about 30 / Mpc


def linear_variance(
    growth: Growth, cosmo: Cosmology, x: Nodes, of: tuple[str, str] = MATTER
) -> Float[Array, "time n"]:
    """Delta^2 = k^3 P(k) / 2 pi^2, at k = x / chi_star."""
    return growth.power(growth.covariance(cosmo, x), x, of)


def near_variance(growth: Growth, cosmo: Cosmology, x: Nodes) -> Float[Array, "time n"]:
    """Delta^2 of matter as the nonlinear fits see it: the primordial spectrum is a power law beyond
    `X_FAR`, with the tilt that `n_s` and `alpha_s` give it there.

    They were calibrated on smooth spectra, and would carry far-away power to every k.
    """
    near = x.__array_namespace__().minimum(x, X_FAR)
    running = cosmo.alpha_s * jnp.log(X_FAR / (growth.chi_star * cosmo.k_pivot))
    tilt = (x / near) ** (cosmo.n_s - 1 + running)
    return growth.power(jax.tree.map(lambda p: p * tilt, growth.covariance(cosmo, near)), x)


def top_hat_squared(kr: Any, per_e_fold: float) -> Any:
    """The square of a sphere's window. Its ripples fade where the grid in k would alias them."""
    xp = kr.__array_namespace__()
    small, large = xp.minimum(kr, 0.1) ** 2, xp.maximum(kr, 0.1)
    series = 1 - small / 10 + small**2 / 280 - small**3 / 15120
    exact = xp.where(kr < 0.1, series, 3 * (xp.sin(large) - large * xp.cos(large)) / large**3) ** 2
    mean = 9 / 2 * (1 + large**2) / xp.maximum(large, 1) ** 6
    resolved = fall(kr / per_e_fold, 1.0, 0.2)
    return resolved * exact + (1 - resolved) * mean


def variance_in_spheres(
    growth: Growth, cosmo: Cosmology, radii: Float[Array, " radius"], of: tuple[str, str] = MATTER
) -> Float[Array, "time radius"]:
    """sigma^2, for radii in Mpc."""
    modes, per_e_fold = growth.modes, growth.modes.sampling.sphere_per_e_fold
    grid = FixedGrid(0.5, modes.grid.nodes[-1], lambda x: per_e_fold + modes.density(x))
    window = top_hat_squared(grid.nodes[:, None] / growth.chi_star * radii, per_e_fold)
    weights = (grid.weights / grid.nodes)[:, None] * window
    return linear_variance(growth, cosmo, grid.nodes, of) @ weights


@stored("sigma8")
def first_sigma8(growth: Growth, cosmo: Cosmology) -> Array:
    """At the first time of `growth`. That of the lensing integral lies at z of about 1e-5."""
    return jnp.sqrt(variance_in_spheres(growth, cosmo, 8 / cosmo.h * np.ones(1))[:, 0])[0]
