"""Places the species in their universe, and closes it."""

from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..constants import HUBBLE_100
from ..cosmology import COMPONENTS, Cosmology, room_for_dark_energy
from ..errors import Requirement
from ..fields import with_fields
from ..numerics.named import Named
from ..precision import Precision
from ..species import AbstractSpecies, DarkEnergy, left_over, standard_species
from ..species.base import Surroundings
from .shooting import A_FIRST, LARGEST_MISMATCH, Shooting, State, has_equations
from .space import CurvedSpace, FlatSpace


def background_nodes(precision: Precision) -> np.ndarray:
    """The ln a at which conformal time and the sound horizon are tabulated."""
    return np.linspace(np.log(A_FIRST), 0, precision.background_nodes)


def space_of(cosmo: Cosmology) -> FlatSpace | CurvedSpace:
    if cosmo.Omega_k is None:
        return FlatSpace()
    return CurvedSpace(-cosmo.Omega_k * (HUBBLE_100 * cosmo.h) ** 2)


def contents(
    cosmo: Cosmology, precision: Precision
) -> tuple[tuple[AbstractSpecies, ...], list[Requirement]]:
    """The species, with the dark energy last, and what must hold for them to be right."""
    standard, space = standard_species(cosmo, precision.neutrino_momenta), space_of(cosmo)
    critical, today = (HUBBLE_100 * cosmo.h) ** 2, jnp.ones(())
    own = {**cosmo.species, "_dark_energy": cosmo.dark_energy or DarkEnergy(cosmo.w0, cosmo.wa)}
    is_plain = not cosmo.species and cosmo.dark_energy is None
    if own["_dark_energy"].takes_over(cosmo):
        raise ValueError(
            "A dark_energy cannot take over matter or radiation: add a species for that."
        )
    unneeded = COMPONENTS.keys() - {"species", "dark_energy"}
    plain = with_fields(cosmo, **dict.fromkeys(unneeded))

    def placed(closure: Any, state: State | None) -> tuple[AbstractSpecies, ...]:
        return tuple(
            one._placed(Surroundings(None if is_plain else plain, closure, state, name, precision))
            for name, one in own.items()
        )

    def standard_density(a: Array) -> Any:
        return sum(one.density(a) for one in standard) - space.K

    def left_by(species: tuple[AbstractSpecies, ...]) -> Array:
        return critical - standard_density(today) - sum(s.density(today) for s in species[:-1])

    guess = (critical - standard_density(today)) / critical
    trial = placed(guess * critical, State(Named(), {}))
    # The start of one species may read the unknowns of another.
    if any(one.background_unknowns() for one in trial) or any(map(has_equations, trial)):
        shooting = Shooting(placed, standard_density, left_by, critical, precision)
        species, needs = shooting.solve(guess)
    else:
        species, needs = placed(left_by(placed(None, None)), None), []
    needs = [*_expands(standard_density, species, cosmo, precision), *needs]
    if not is_plain:
        left = left_by(species)
        ratio = 1 + (species[-1].density(today) - left) / critical
        closes = Requirement(
            jnp.abs(ratio - 1) < LARGEST_MISMATCH,
            "The dark energy does not close the universe: the total density today is {:g} of what "
            "h asks for. Its density(1) must equal self.closure.",
            (ratio,),
        )
        for name in ("m_nu", "N_eff", "omega_cdm"):  # first, as a negative rest causes other faults
            given, rest = getattr(cosmo, name), getattr(left_over(cosmo), name)
            message = f"The further species take {{:g}} of {name}, which is only {{:g}}."
            needs.insert(0, Requirement(rest > -1e-6, message, (given - rest, given)))
        needs += [room_for_dark_energy(left / HUBBLE_100**2, cosmo.h), closes]
    return (*standard, *species), needs


def _expands(
    standard_density: Callable[[Array], Array],
    species: tuple[AbstractSpecies, ...],
    cosmo: Cosmology,
    precision: Precision,
) -> Iterator[Requirement]:
    """H^2 must be positive at all times. Only `species` and the curvature can take from it."""
    log_a = background_nodes(precision)
    a = np.exp(np.linspace(log_a[0], log_a[-1], 2 * len(log_a) - 1))
    densities = [jnp.broadcast_to(one.density(jnp.asarray(a)), a.shape) for one in species]
    hubble2 = standard_density(jnp.asarray(a)) + sum(densities)
    # Between its samples, a parabola dips by up to an eighth of their second difference.
    stops = hubble2 <= jnp.pad(jnp.maximum(jnp.diff(hubble2, 2), 0) / 8, 1)
    z = 1 / jnp.max(stops * a) - 1
    bounce = "H^2 falls to 0 at z = {:.3g}, so this universe has a bounce in place of a big bang."
    curved = "" if cosmo.Omega_k is None else " Omega_k is {:g}."
    names = [*(f"species.{name}" for name in cosmo.species), "the dark energy"]
    for name, density in zip(names, densities):
        message = f"{bounce} The density of {name} is negative there.{curved}"
        yield Requirement(~jnp.any(stops & (density < 0)), message, (z, cosmo.Omega_k))
    if cosmo.Omega_k is not None:
        message = f"{bounce} Omega_k = {{:g}} is too negative for so little matter."
        yield Requirement(~jnp.any(stops), message, (z, cosmo.Omega_k))
