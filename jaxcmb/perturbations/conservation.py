"""Whether a user's species conserve energy and momentum.

The solver takes the metric from two of Einstein's four scalar equations (Ma & Bertschinger 21a
and 21b). By the Bianchi identities, the other two hold if and only if the species together do.
"""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..cosmology import Cosmology
from ..numerics.named import Named
from ..precision import Precision
from ..programs import stored
from ..species.base import StressEnergy
from ..thermal import History, solve_history
from .scalar import ScalarEquations

LARGEST_VIOLATION = 0.01
_A, _K = np.geomspace(1e-7, 0.99, 43), np.array([1e-3, 0.03, 1.0])
_NEGLIGIBLE = 1e-6  # of a variable's largest term in the equation, or of the universe's density


def check_conservation(cosmo: Cosmology) -> dict[str, float]:
    """How far the species and the dark energy that `cosmo` adds are from conservation.

    Returns, for `background`, `energy` and `momentum`, the largest imbalance of the continuity
    or Euler equation over the size of its terms, at any time and scale, and for any one
    perturbation. What they exchange with others counts. Above 0.01 it warns.
    """
    if not cosmo.species and cosmo.dark_energy is None:
        raise ValueError("This cosmology has no species or dark_energy of its own to check.")
    # Many momenta, so that the quadrature of a massive relic is not taken for a fault.
    history = solve_history(cosmo, Precision(neutrino_momenta=10, background_nodes=800))
    found = {name: np.asarray(x) for name, x in _violations(history).items()}
    for name, by_time in found.items():
        if not by_time.max() <= LARGEST_VIOLATION:
            subject = "The background's energy" if name == "background" else f"Perturbed {name}"
            hint = "" if name == "background" else " Does stress_energy give the pressure?"
            warnings.warn(
                f"{subject} is not conserved: it is off by {by_time.max():.2g} of its terms at "
                f"a = {_A[by_time.argmax()]:.2g}.{hint}",
                stacklevel=2,
            )
    return {name: float(found[name].max()) for name in ("background", "energy", "momentum")}


@stored("the test of conservation")
def _violations(history: History) -> dict[str, Array]:
    background, species = history.background, history.background.species
    added = background._added
    equations = ScalarEquations.of(history, jnp.asarray(_K), 2)
    variables = len(jax.eval_shape(equations.start, equations.k))

    def now_at(a: Array) -> Named:
        return Named(jax.tree.map(lambda x: x[0], history.coefficients(a[None])), k=equations.k)

    def parts(now: Named, y: Array) -> list[StressEnergy]:
        state, own = equations.unpack(y), []
        now = equations.with_wavenumbers(now)
        for one, others in zip(species, equations.stress_energies(now, state)):
            stress = one.stress_energy(now, state, others)
            own.append(StressEnergy(*(x + 0 * equations.k for x in stress)))
        return own

    def terms(a: Array, y: Array) -> Array:
        """Of the continuity and the Euler equation (MB 29), [term, equation, k]."""
        now = now_at(a)
        hubble, k, rates = now.hubble, equations.k, equations.rates(now, y)
        fields = equations.fields(equations.with_wavenumbers(now), equations.unpack(y))
        own, drift = jax.jvp(lambda a: parts(now_at(a), y), (a,), (a * hubble,))
        change, given = parts(now, rates), parts(now, rates - equations.unmixed().rates(now, y))
        rows = []
        for i, one in enumerate(species):
            if not one._is_added:
                if one is not background.dark_energy:
                    rows.append([given[i].density, given[i].flux])
                continue
            enthalpy = one.density(a) + one.pressure(a)
            rows += [
                [drift[i].density, drift[i].flux],
                [change[i].density, change[i].flux],
                [hubble * own[i].density, 2 * hubble * own[i].flux],
                [3 * hubble * own[i].pressure, -k * own[i].pressure],
                [k * own[i].flux, k * equations.shear_factor * own[i].shear],
                [enthalpy * fields.h_dot / 2, 0 * k],
            ]
        return jnp.array(rows)

    def at(a: Array) -> dict[str, Any]:
        unit_states = jnp.eye(variables)[..., None] * jnp.ones(len(_K))
        perturbed = jax.vmap(lambda y: terms(a, y))(unit_states)
        sizes, hubble2 = jnp.abs(perturbed).sum(axis=1), background.hubble(a) ** 2
        floor = _NEGLIGIBLE * (sizes.max(axis=0) + hubble2 * (equations.k + jnp.sqrt(hubble2)))
        energy, momentum = jnp.max(jnp.abs(perturbed.sum(axis=1)) / (sizes + floor), axis=(0, 2))
        smooth = jnp.array(
            [[*jax.jvp(one.density, (a,), (a,)), 3 * one.pressure(a)] for one in added]
        )
        imbalance = jnp.abs(smooth.sum()) / (jnp.abs(smooth).sum() + _NEGLIGIBLE * hubble2)
        return dict(background=imbalance, energy=energy, momentum=momentum)

    return jax.vmap(at)(jnp.asarray(_A))
