"""Defines each quantity that can stand in for a field, as a function of the cosmology."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from .. import constants as c
from ..cosmology import Cosmology, without_primordial
from ..model import Model
from ..precision import Precision
from ..primordial import tensor_power
from ..programs import stored
from ..species import relics
from ..thermal import History, solve_history
from ..thermal.contents import contents


def omega_neutrino_matter(cosmo: Cosmology) -> Any:
    """The massive species' density less three times their pressure, which is 0 at m_nu = 0."""
    density, pressure = relics.fermi_dirac(relics.mass_over_temperature(cosmo))
    return relics.omega_massive_neutrinos(cosmo) * (1 - 3 * pressure / density)


def omega_matter(cosmo: Cosmology) -> Any:
    return cosmo.omega_b + cosmo.omega_cdm + omega_neutrino_matter(cosmo) + omega_further(cosmo)


def omega_further(cosmo: Cosmology) -> Any:
    """What the further species add to today's matter, beyond what they take over."""
    if not cosmo.species:
        return 0
    standard = cosmo.omega_b + cosmo.omega_cdm + relics.omega_massive_neutrinos(cosmo)
    return _all_matter(without_primordial(cosmo)) - standard


@stored("the matter density")
def _all_matter(cosmo: Cosmology) -> Any:
    species, _ = contents(cosmo, Precision())
    return sum(one.matter_density(jnp.ones(())) for one in species) / c.HUBBLE_100**2


def theta_s(cosmo: Cosmology, history: History) -> Any:
    """CLASS's angle: the sound horizon where the visibility is largest."""
    z = history.z_peak
    return history.sound_horizon(z) / history.transverse_distance(z)


def cosmomc_theta(cosmo: Cosmology, history: History) -> Any:
    """As in CAMB: at Hu and Sugiyama's fit to z_star, with the baryon load 3e4 omega_b a."""
    omega_b = cosmo.omega_b
    factor = 0.0783 * omega_b**-0.238 / (1 + 39.5 * omega_b**0.763)
    power = 0.560 / (1 + 21.1 * omega_b**1.81)
    z = 1048 * (1 + 0.00124 * omega_b**-0.738) * (1 + factor * omega_matter(cosmo) ** power)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    span = 1 / (1 + z) - 1e-8  # CAMB starts at a = 1e-8, which takes 2e-5 off the angle
    a = 1e-8 + span * (nodes + 1) / 2
    speed = c.C / 1e3 / jnp.sqrt(3 * (1 + 3e4 * omega_b * a))
    horizon = weights @ (speed / (a**2 * history.hubble(1 / a - 1))) * span / 2
    return horizon / history.transverse_distance(z)


def tensor_amplitude(cosmo: Cosmology) -> Any:
    """The primordial tensor power at its pivot."""
    return None if cosmo.r is None else tensor_power(cosmo, jnp.asarray(cosmo.k_pivot_tensor))


ANGLES: dict[str, Callable[[Cosmology, History], Any]] = {
    "theta_star": lambda _, history: history.theta_star,
    "theta_s": theta_s,
    "cosmomc_theta": cosmomc_theta,
}
DERIVED: dict[str, Callable[[Cosmology], Any]] = {
    "Omega_b": lambda cosmo: cosmo.omega_b / cosmo.h**2,
    "Omega_cdm": lambda cosmo: cosmo.omega_cdm / cosmo.h**2,
    "omega_m": omega_matter,
    "Omega_m": lambda cosmo: omega_matter(cosmo) / cosmo.h**2,
    "omega_nu": lambda cosmo: relics.omega_massive_neutrinos(cosmo) * (cosmo.m_nu > 0),
    "Omega_nu": lambda cosmo: DERIVED["omega_nu"](cosmo) / cosmo.h**2,
    "theta_star": lambda cosmo: solve_history(cosmo).theta_star,
    "theta_s": lambda cosmo: theta_s(cosmo, solve_history(cosmo)),
    "cosmomc_theta": lambda cosmo: cosmomc_theta(cosmo, solve_history(cosmo)),
    "z_reio": lambda cosmo: solve_history(cosmo).z_reio,
    "sigma8": lambda cosmo: Model().sigma8(cosmo),
    "S8": lambda cosmo: Model().sigma8(cosmo) * (DERIVED["Omega_m"](cosmo) / 0.3) ** 0.5,
    "A_t": tensor_amplitude,
    "A_t/A_s": lambda cosmo: None if cosmo.r is None else tensor_amplitude(cosmo) / cosmo.A_s,
}
