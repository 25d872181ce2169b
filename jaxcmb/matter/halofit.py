"""Halofit (Takahashi et al. 2012, arXiv:1208.2701), with CAMB's refit for massive neutrinos."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..cosmology import Cosmology
from ..numerics.grids import FixedGrid, Nodes, fall, soft_min
from ..numerics.roots import newton
from .growth import Growth, unclustered_density
from .power import linear_variance, near_variance
from .quantities import ratio

# The fit's range. Without a nonlinear scale inside it, the spectrum stays linear.
_SMALLEST = 0.01  # radius in Mpc / h, as in CAMB
_STEEPEST = 0.5  # spectral index at that scale


def _nonlinear_scale(growth: Growth, cosmo: Cosmology) -> tuple[Array, Array, Array, Array]:
    """The Gaussian radius R / chi_star where the variance is 1, the slope and curvature there
    (A4, A5), and a smooth 1 or 0 for whether that lies in the fit's range."""
    grid = FixedGrid(1, 3e7, lambda x: 4 + growth.modes.density(x) / 3)
    power = near_variance(growth, cosmo, grid.nodes) * grid.weights / grid.nodes
    smallest = _SMALLEST / (cosmo.h * growth.chi_star)

    def log_variance(log_r: Float[Array, " time"]) -> Array:
        window = jnp.exp(-(grid.nodes**2) * jnp.exp(2 * log_r)[:, None])
        # The added term keeps a slope for Newton's method, even if there is no power at all.
        return jnp.log(jnp.sum(power * window, axis=1) + 1e-12 * smallest * jnp.exp(-log_r))

    def slope(log_r: Array) -> Array:
        return jax.jvp(log_variance, (log_r,), (jnp.ones_like(log_r),))[1]

    # Where the variance stays below 1, a lower level keeps R in range, and the fit finite.
    highest = log_variance(jnp.full(len(power), jnp.log(smallest)))
    level = soft_min(0.0, highest, 0.02) - 0.02 * fall(highest, 0, 0.03)
    radii = np.geomspace(0.3, 1e-7, 40)
    tabulated = power @ np.exp(-(np.outer(grid.nodes, radii) ** 2)) + 1e-12 * smallest / radii
    guess = jax.vmap(jnp.interp, (0, 0, None))(level, jnp.log(tabulated), np.log(radii))
    log_r = newton(lambda log_r: log_variance(log_r) - level, jax.lax.stop_gradient(guess), steps=3)
    first, second = jax.jvp(slope, (log_r,), (jnp.ones_like(log_r),))
    n = -3 - first
    in_range = fall(-highest, 0, 0.03) * fall(n, _STEEPEST, 0.15)
    bounded = soft_min(n, _STEEPEST + 0.5, 0.1), soft_min(-second, 3.0, 0.1)  # against overflow
    found = jnp.exp(log_r), *bounded, in_range
    return jax.tree.map(lambda value: value[:, None], found)


def _density_factors(omega_m: Array, omega_de: Array, is_flat: bool) -> Array:
    """f1, f2 and f3. With curvature they lie between those for flat and for open space."""
    flat = np.reshape([-0.0307, -0.0585, 0.0743], (3, 1, 1))
    open_ = np.reshape([-0.0732, -0.1423, 0.0725], (3, 1, 1))
    if is_flat:
        return omega_m**flat
    safe = jnp.where(jnp.abs(omega_m - 1) < 1e-6, 1 - 1e-6, omega_m)
    return omega_m**flat + (1 - omega_m - omega_de) * (safe**open_ - safe**flat) / (1 - safe)


def halofit_boost(growth: Growth, cosmo: Cosmology, x: Nodes) -> Float[Array, "time n"]:
    """The nonlinear spectrum over the linear one, at k = x / chi_star (A1 to A14)."""
    background, a, today = growth.background, growth.a[:, None], jnp.ones(())
    matter, dark_energy = background.matter_density(today), background.dark_energy.density(a)
    total = matter / a + dark_energy - background.space.K
    omega_m, omega_de = matter / a / total, dark_energy / total
    lively = omega_de * (1 + background.dark_energy.w(a))
    f_nu = unclustered_density(background, today) / matter
    radius, n, C, in_range = _nonlinear_scale(growth, cosmo)

    def polynomial(*coefficients: float) -> Array:
        return jnp.polyval(np.array(coefficients[::-1]), n)

    a_n = 10 ** (polynomial(1.5222, 2.8553, 2.3706, 0.9903, 0.2250) - 0.6038 * C + 0.1749 * lively)
    b_n = 10 ** (polynomial(-0.5642, 0.5864, 0.5716) - 1.5474 * C + 0.2279 * lively)
    c_n = 10 ** (polynomial(0.3698, 2.0404, 0.8161) + 0.5869 * C)
    gamma = polynomial(0.1971, -0.0843) + 0.8460 * C
    alpha = jnp.abs(polynomial(6.0835, 1.3373, -0.1959) - 5.5274 * C)
    beta = polynomial(2.0379, -0.7354, 0.3157, 1.2490, 0.3980) - 0.1682 * C
    beta += f_nu * (1.081 + 0.395 * n**2)
    nu_n = 10 ** polynomial(5.2105, 3.6902)
    f1, f2, f3 = _density_factors(omega_m, omega_de, is_flat=background.curvature is None)

    y, k = x * radius, x / (growth.chi_star * cosmo.h)
    boosted = near_variance(growth, cosmo, x) * (1 + 47.48 * f_nu * k**2 / (1 + 1.5 * k**2))
    two_halo = (1 + boosted) ** beta / (1 + alpha * boosted) * jnp.exp(-y / 4 - y**2 / 8)
    one_halo = a_n * y ** (3 * f1) / (1 + b_n * y**f2 + (c_n * f3 * y) ** (3 - gamma))
    one_halo *= (1 + 0.977 * f_nu) / (1 + nu_n / y**2)
    return 1 + in_range * (two_halo + ratio(one_halo, linear_variance(growth, cosmo, x)) - 1)
