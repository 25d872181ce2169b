"""What a matter power spectrum can be of, in CAMB's units and signs.

Contrasts are those of the synchronous gauge. A velocity is the Newtonian gauge's, as
-theta / (a' / a), so that it equals the contrast while matter dominates.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from ..numerics.named import Named


class Quantity(NamedTuple):
    """`value(y, now)` reads the solver's records `needs`. Over k^2, it is shaped like a potential.

    `now` has k, hubble and matter_density. If `needs` has delta_rho_hot, `now.unclustered` is the
    density that it perturbs.
    """

    needs: tuple[str, ...]
    value: Callable[[Named, Named], Array]


def ratio(part: Array | float, whole: Array) -> Array:
    """`part / whole`, where both may vanish, as for a species that is not there."""
    return part / jnp.where(whole == 0, 1, whole)


QUANTITIES = dict(
    matter=Quantity(("delta_rho_m",), lambda y, now: y.delta_rho_m / now.matter_density),
    cold=Quantity(
        ("delta_rho_m", "delta_rho_hot"),
        lambda y, now: (y.delta_rho_m - y.delta_rho_hot) / (now.matter_density - now.unclustered),
    ),
    cdm=Quantity(("delta_cdm",), lambda y, now: y.delta_cdm),
    baryons=Quantity(("delta_b",), lambda y, now: y.delta_b),
    neutrinos=Quantity(("delta_rho_hot",), lambda y, now: ratio(y.delta_rho_hot, now.unclustered)),
    cdm_velocity=Quantity(("alpha",), lambda y, now: -(now.k**2) * y.alpha / now.hubble),
    baryon_velocity=Quantity(
        ("alpha", "v_b"), lambda y, now: -now.k * (y.v_b + now.k * y.alpha) / now.hubble
    ),
    relative_velocity=Quantity(("v_b",), lambda y, now: y.v_b),  # v_b - v_cdm, over c
    weyl=Quantity(("weyl",), lambda y, now: now.k**2 * y.weyl / 2),  # k^2 (phi + psi) / 2
)
