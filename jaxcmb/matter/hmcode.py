"""HMcode-2020 (Mead et al. 2021, arXiv:2009.01858), with the constants and limits that CAMB has.

Wavenumbers are x = k chi_star and radii are R / chi_star, both on fixed grids, so that every
variance and smoothing is a product with a fixed table. Each corner of the model is rounded, so it
can be differentiated twice.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import constants as c
from ..cosmology import Cosmology
from ..numerics.grids import Nodes, bump, fall, soft_max, soft_min
from ..numerics.interpolation import difference_matrix, lagrange_weights
from ..numerics.static import static_table
from .collapse import Collapse, collapse
from .fitting_functions import cold_over_matter, no_wiggle_shape
from .growth import Growth, unclustered_density
from .nfw import nfw_window
from .power import linear_variance, near_variance, top_hat_squared
from .quantities import ratio

_PER_E_FOLD = 12
_X = np.exp(np.arange(0, 22, 1 / _PER_E_FOLD))  # where the linear spectrum is sampled
_X_HALO = np.exp(np.arange(3.5, 16.2, 0.45))  # and the one-halo term

# Lagrangian radii, for haloes of about 1 to 1e18 solar masses. A halo has formed once a hundredth
# of its mass has collapsed, and the radius of that lies `_FORMED` nodes lower.
_FORMED = 6
_STEP = np.log(100) / 3 / _FORMED
_RADII = 0.012 * np.exp(_STEP * np.arange(-53 - _FORMED, 1))


@static_table
def _variance_table() -> Float[np.ndarray, "x radius"]:
    return top_hat_squared(np.outer(_X, _RADII), _PER_E_FOLD) / _PER_E_FOLD


@static_table
def _smoothing_table() -> Float[np.ndarray, "x x"]:
    """A Gaussian of width 0.25 in ln k."""
    weights = np.exp(-0.5 * (np.log(_X[:, None] / _X) / 0.25) ** 2)
    return weights / weights.sum(axis=0)


def _at(table: Float[Array, "*model time node"], nodes: np.ndarray, x: Nodes) -> Array:
    """Interpolates in ln x. The table is constant beyond its ends."""
    xp = x.__array_namespace__()
    position = xp.clip(xp.log(x / nodes[0]) / np.log(nodes[1] / nodes[0]), 0, len(nodes) - 1)
    near, weights = lagrange_weights(position, len(nodes), points=6)
    return jnp.sum(weights * table[..., np.arange(table.shape[-2])[:, None, None], near], axis=-1)


def hmcode_boost(growth: Growth, cosmo: Cosmology, x: Nodes) -> Float[Array, "time n"]:
    """The nonlinear spectrum over the linear one, with feedback if `log_T_AGN` is given."""
    background, chi, today = growth.background, growth.chi_star, jnp.ones(())
    matter = background.matter_density(today)
    omega_m, f_nu = matter / c.HUBBLE_100**2, unclustered_density(background, today) / matter
    spherical = collapse(background, growth.a, f_nu)

    sampled = near_variance(growth, cosmo, _X)
    cold = (
        sampled * cold_over_matter(_X / chi, spherical.growth[:, None], omega_m, f_nu, cosmo) ** 2
    )
    log_sigma = jnp.log(cold @ _variance_table() + 1e-12) / 2
    eight = top_hat_squared(_X * 8 / (cosmo.h * chi), _PER_E_FOLD) / _PER_E_FOLD
    sigma8 = jnp.sqrt(cold @ eight + 1e-12)[:, None]
    displacement2 = (sampled @ (_X**-2.0 / (3 * _PER_E_FOLD)))[:, None]  # sigma_v^2
    log_nu = jnp.log(spherical.threshold)[:, None] - log_sigma

    # Table 2, with k in h / Mpc.
    k, k_damp, k_star = x / (chi * cosmo.h), 0.05699 * sigma8**-1.089, 0.05618 * sigma8**-1.013
    f_damp = soft_min(0.2696 * sigma8**0.9403, 0.99, 0.01)
    alpha = soft_min(soft_max(1.875 * 1.603 ** _collapse_index(log_nu), 0.5, 0.003), 2.0, 0.01)

    haloes = _one_halo(growth, cosmo, spherical, log_nu, 0.1281 * sigma8**-0.3644, omega_m, f_nu)
    linear = linear_variance(growth, cosmo, x)
    one_halo = jnp.exp(_at(jnp.log(haloes + 1e-60), _X_HALO, x)) / (1 + (k_star / k) ** 4)
    one_halo *= (x / x.__array_namespace__().maximum(x / _X_HALO[-1], 1)) ** 3 / (2 * np.pi**2)
    one_halo = ratio(one_halo, linear)

    def shape(x: Nodes) -> Array:
        return no_wiggle_shape(x / chi, omega_m, cosmo)

    smooth = _at((sampled / shape(_X)) @ _smoothing_table(), _X, x) * shape(x)
    damped = -jnp.expm1(-(x**2) * displacement2) * fall(jnp.log(k), np.log(2.4), 0.2)
    two_halo = 1 - damped + damped * soft_max(ratio(smooth, linear), 0.02, 0.005)
    two_halo *= 1 - f_damp / (1 + (k_damp / k) ** 2.85)

    boost = (two_halo**alpha + one_halo[0] ** alpha) ** (1 / alpha)
    return boost if cosmo.log_T_AGN is None else boost * (1 + one_halo[2]) / (1 + one_halo[1])


def _collapse_index(log_nu: Float[Array, "time radius"]) -> Float[Array, "time 1"]:
    """n_eff = -3 - dln sigma^2 / dln R where nu = 1, or at the first radius if none has collapsed.

    A kernel of fourth order in ln nu picks that radius, which needs no root.
    """
    rise, t = _rise(log_nu), log_nu[:, _FORMED:] / 0.2
    weights = (3 - t**2) * bump(t, 0, 1) / np.sqrt(8 * np.pi) * rise / 0.2
    first = rise[:, :1]
    return 2 / _STEP * (first + jnp.sum(weights * (rise - first), axis=1, keepdims=True)) - 3


def _rise(log_nu: Float[Array, "time radius"]) -> Float[Array, "time halo"]:
    """From each halo's node to the next."""
    return log_nu @ difference_matrix(len(_RADII))[_FORMED:].T


def _one_halo(
    growth: Growth,
    cosmo: Cosmology,
    spherical: Collapse,
    log_nu: Float[Array, "time radius"],
    eta: Float[Array, "time 1"],
    omega_m: Array,
    f_nu: Array,
) -> Float[Array, "model time x"]:
    """P(k) / chi_star^3 at `_X_HALO`. Feedback adds two plain halo models: without it, and with."""
    radii, rise = _RADII[_FORMED:], _rise(log_nu)
    a, nu = growth.a[:, None], jnp.exp(jnp.minimum(log_nu[:, _FORMED:], 3.5))
    # Sheth & Tormen's share of the mass, times a halo's volume.
    weights = 0.21616 * (1 + (0.707 * nu**2) ** -0.3) * jnp.exp(-0.707 * nu**2 / 2) * nu * rise
    weights = jnp.abs(weights) * (4 * np.pi / 3 * radii**3)

    # Bullock et al.: the concentration grows as a, from when a halo has formed.
    formed = jnp.log(spherical.growth)[:, None] + soft_min(log_nu[:, :-_FORMED], 0.0, 0.12)
    age = a * jnp.exp(-spherical.log_a_of_growth(formed)) * spherical.dolag[:, None]
    virial = radii / jnp.cbrt(spherical.overdensity)[:, None]

    # For each model: the radius, the concentration, and the mass in the profile and in stars.
    models: list[tuple[Any, ...]] = [(virial * nu**eta, 5.196 * age, 1 - f_nu, 0.0)]
    if cosmo.log_T_AGN is not None:
        mass = 4 * np.pi / 3 * (radii * growth.chi_star) ** 3 * 2.775e11 * omega_m * cosmo.h
        B, gas, stars = _feedback(cosmo.log_T_AGN, 1 / a - 1, mass, f_b := cosmo.omega_b / omega_m)
        models += [(virial, 4 * age, 1 - f_nu, 0.0), (virial, B * age, 1 - f_nu - f_b + gas, stars)]
    radius, concentration, profile, stars = jax.tree.map(
        lambda *each: jnp.stack([jnp.broadcast_to(x, nu.shape) for x in each])[..., None], *models
    )
    window = profile * nfw_window(_X_HALO * radius, concentration) + stars
    return jnp.sum(weights[..., None] * window**2, axis=-2)


def _feedback(log_T_AGN: Any, z: Array, mass: Array, f_b: Array) -> tuple[Array, Array, Array]:
    """The concentrations' factor, and the shares of gas and stars, for masses in M_sun / h."""
    theta, z = log_T_AGN - 7.8, soft_min(z, 15.0, 1.0)  # no halo matters earlier
    B = (3.44 - 0.496 * theta) * 10 ** (z * (-0.0671 - 0.0371 * theta))
    stars = (0.0201 - 0.0030 * theta) * 10 ** (z * (0.409 + 0.0224 * theta))
    stars = f_b * soft_min(stars / f_b, 1.0, 0.01)
    expelled_below = 10 ** (13.87 + 1.81 * theta + z * (-0.108 + 0.195 * theta))
    return B, (f_b - stars) / (1 + (expelled_below / mass) ** 2), stars
