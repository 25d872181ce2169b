"""Finds the fields of a `Cosmology` from the quantities that stand in for them, differentiably."""

import copy
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..cosmology import DECLARED, Cosmology, without_primordial
from ..errors import Requirement, enforce, is_traced, nan_unless
from ..fields import as_real
from ..precision import Precision
from ..primordial import scalar_covariance
from ..primordial.base import AbstractPrimordial
from ..programs import stored
from ..species import relics
from ..thermal import History
from ..thermal.reionization import Z_MAX
from .claims import IMPLIED, Claim, Setup
from .derived import ANGLES, DERIVED, omega_further, omega_neutrino_matter
from .names import STAND_INS

Given = dict[str, Any]  # by the name of the stand-in

H_MIN, H_MAX = DECLARED["h"][:2]
DENSITIES = ("omega_b", "omega_cdm", "m_nu")
SOLVED = (*ANGLES, "sigma8", "S8")  # the stand-ins that take a long compilation
BOUNDS = {
    **dict.fromkeys(ANGLES, (0.003, 0.03, "It is near 0.0104 radians; 100 times it is 1.04.")),
    **dict.fromkeys(("sigma8", "S8"), (0.01, 10, "")),
    **dict.fromkeys(("omega_nu", "Omega_nu"), (0, 1, "")),
    "z_reio": (0, Z_MAX, ""),
}


def resolve(setup: Setup, base: Cosmology | None = None) -> Cosmology:
    """The cosmology of `setup`, with what that leaves out taken from `base`.

    A curvature of 0 is flat, and so None, unless it varies, is traced, or `base` is curved.
    """
    try:
        return _resolve(setup, Cosmology() if base is None else base)
    except ValueError as error:  # say which line, and which name, gave the field at fault
        claim = setup.parameters.get(field := str(error).partition(" ")[0])
        if claim is None or (claim.source.name == field and not claim.source.where):
            raise
        raise ValueError(f"{error} It comes from {claim.source}.") from None


def _resolve(setup: Setup, base: Cosmology) -> Cosmology:
    claims = setup.parameters
    fields = {field: claim.value for field, claim in claims.items() if claim.quantity == field}
    given = {
        claim.quantity: as_real(claim.quantity, _bounded(claim))
        for field, claim in claims.items()
        if field not in fields
    }
    may_be_flat = base.Omega_k is None and not setup.curvature_varies
    if may_be_flat and not is_traced(curvature := fields.get("Omega_k")) and not curvature:
        fields["Omega_k"] = None
    h = fields.pop("h", base.h)
    if not given:
        return base.replace(**fields, h=_spoiled_unless(setup.valid, h))
    # Check the other fields before any solve, at an h that leaves room for any densities.
    unknown = {field: 0.0 for field in ("m_nu",) if field in claims.keys() - fields.keys()}
    cosmo = base.replace(**fields, **unknown, h=H_MAX)
    if given.keys() & ANGLES.keys():
        expansion = {name: given[name] for name in given if STAND_INS[name] in ("h", *DENSITIES)}
        h = _solve_for_h(without_primordial(cosmo), expansion)
        message = f"{claims['h'].source} is out of reach: no h from {H_MIN} to {H_MAX} gives it"
        _require(h > 0, f"{message} with these densities.", h)
    trial = _at(h, cosmo, given)
    cosmo = cosmo.replace(
        h=_spoiled_unless(setup.valid, h), **{field: getattr(trial, field) for field in DENSITIES}
    )

    has_redshift = cosmo.reionization is None or cosmo.reionization.follows_tau
    if "z_reio" in given and (has_redshift or claims["tau_reio"].source.layer != IMPLIED):
        cosmo = cosmo.replace(tau_reio=_optical_depth(without_primordial(cosmo), given["z_reio"]))
    for quantity in given.keys() & {"sigma8", "S8", "A_t", "A_t/A_s"}:
        if not isinstance(cosmo.scalar_power, AbstractPrimordial | None):
            raise ValueError(f"{quantity} scales the power law, which scalar_power replaces.")
    for quantity in given.keys() & {"sigma8", "S8"}:
        unit = cosmo.replace(A_s=Cosmology.A_s, r=None, tensor_power=None)
        cosmo = cosmo.replace(A_s=amplitude_for(given[quantity], DERIVED[quantity], unit))
    for quantity in given.keys() & {"A_t", "A_t/A_s"}:
        cosmo = cosmo.replace(r=given[quantity] / DERIVED[quantity](cosmo.replace(r=1.0)))
    return cosmo


def amplitude_for(sigma: Any, measure: Callable[[Cosmology], Any], cosmo: Cosmology) -> Any:
    """The A_s at which `measure`, which is sigma8 or S8, has the value `sigma`."""
    if cosmo.scalar_power is not None or cosmo.initial_conditions is not None:
        k = jnp.geomspace(1e-3, 1, 7)
        half, whole = (scalar_covariance(cosmo.replace(A_s=cosmo.A_s * x), k) for x in (0.5, 1))
        pairs = zip(jax.tree.leaves(half), jax.tree.leaves(whole))
        misfit = sum(jnp.sum(abs(2 * a - b)) for a, b in pairs) / cosmo.A_s
        message = "sigma8 and S8 set A_s, so the whole primordial spectrum must scale with A_s."
        sigma = _spoiled_unless(_require(misfit < 1e-9, message, misfit), sigma)
    return cosmo.A_s * (sigma / measure(cosmo)) ** 2


def _bounded(claim: Claim) -> Any:
    quantity, value, source = claim
    if quantity not in BOUNDS:
        return value
    low, high, hint = BOUNDS[quantity]
    message = f"{source} puts {quantity} outside {low:g} to {high:g}. {hint}".strip()
    return _spoiled_unless(_require((value >= low) & (value <= high), message, value), value)


def _spoiled_unless(valid: Any, value: Any) -> Any:
    """A NaN in a field is how a traced fault reaches the model."""
    return value if valid is True else nan_unless(valid, jnp.asarray(value))


def _require(holds: Any, message: str, value: Any) -> Any:
    return enforce([Requirement(holds, message.replace("{", "{{").replace("}", "}}"), (value,))])


def _unchecked(cosmo: Cosmology, **changes: Any) -> Cosmology:
    """Like `replace`, for the trial values of a search, which may be out of range."""
    trial = copy.copy(cosmo)
    vars(trial).update({name: as_real(name, value) for name, value in changes.items()})
    return trial


def _at(h: Any, cosmo: Cosmology, given: Given) -> Cosmology:
    """`cosmo` with this h, and with the densities that `given` then means."""

    def physical(species: str) -> Any:
        fraction = given.get(f"Omega_{species}")
        return given.get(f"omega_{species}") if fraction is None else fraction * h**2

    cosmo = _unchecked(cosmo, h=h)
    for species in ("b", "cdm"):
        if (density := physical(species)) is not None:
            cosmo = _unchecked(cosmo, **{f"omega_{species}": density})
    if (density := physical("nu")) is not None:
        cosmo = _unchecked(cosmo, m_nu=_neutrino_mass(cosmo, density))
    if (density := physical("m")) is not None:
        others = cosmo.omega_b + omega_neutrino_matter(cosmo)
        cosmo = _unchecked(cosmo, omega_cdm=density - others)
        for _ in range(6 if cosmo.species else 0):  # theirs may depend on omega_cdm, though weakly
            cosmo = _unchecked(cosmo, omega_cdm=density - others - omega_further(cosmo))
    return cosmo


def _neutrino_mass(cosmo: Cosmology, density: Any) -> Any:
    """The m_nu at which the massive species have `density`; 0 if they have it without mass.

    The square of the density is nearly linear in the square of the mass, for fast and for slow
    neutrinos alike, so each rescaling of the mass gains a digit or more.
    """
    has_species = (cosmo.N_eff > 0) & (cosmo.n_massive > 0)
    message = "m_nu needs neutrinos, but n_massive or N_eff is 0."
    _require((density == 0) | has_species, message, density)

    def squared(m_nu: Any) -> Any:
        return relics.omega_massive_neutrinos(_unchecked(cosmo, m_nu=m_nu)) ** 2

    massless = squared(0 * density)
    is_massive = density**2 > massless * (1 + 1e-9)
    excess = is_massive * (density**2 - massless) + (1 - is_massive) * 1e-7
    m_nu = 93 * excess**0.5
    for _ in range(12):
        m_nu = m_nu * (excess / (squared(m_nu) - massless + (massless == 0))) ** 0.5
    return is_massive * m_nu


@stored("the optical depth")
def _optical_depth(cosmo: Cosmology, z_reio: Any) -> Array:
    return History(cosmo, Precision()).optical_depth_for(z_reio)


def _mismatch(log_h: Array, cosmo: Cosmology, given: Given) -> Array:
    (angle,) = given.keys() & ANGLES.keys()
    trial = _at(jnp.exp(log_h), cosmo, given)
    return jnp.log(ANGLES[angle](trial, History(trial, Precision())) / given[angle])


@stored("the slopes of the angle")
def _slopes(log_h: Array, cosmo: Cosmology, given: Given) -> Any:
    return jax.grad(_mismatch, argnums=(0, 1, 2))(log_h, cosmo, given)


@jax.custom_jvp
@stored("the search for h")
def _solve_for_h(cosmo: Cosmology, given: Given) -> Array:
    """The h that gives the angle in `given`, or NaN if none does."""
    log_h, error = _increasing_root(lambda x: _mismatch(x, cosmo, given), jnp.log(0.7))
    return jnp.where(jnp.abs(error) < 1e-10, jnp.exp(log_h), jnp.nan)


@_solve_for_h.defjvp
def _implicit_tangent(inputs: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    """One gradient has every slope; `custom_root` would compile recombination twice more."""
    h = _solve_for_h(*inputs)
    slope, *gradient = _slopes(jnp.log(h), *inputs)
    change = sum(map(jnp.multiply, jax.tree.leaves(gradient), jax.tree.leaves(tangents)))
    return h, -h * change / slope


def _increasing_root(f: Callable[[Array], Array], guess: Array) -> tuple[Array, Array]:
    """The secant method in ln h, within a bracket that shrinks. Returns the root and f there.

    Each step solves recombination, so this takes no derivative and stops once it has converged.
    Where f is NaN, h is too small to hold the matter.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, x, last_x, last_f, low, high = state
        value = f(x)
        low, high = jnp.where(value > 0, low, x), jnp.where(value > 0, x, high)
        slope = (value - last_f) / (x - last_x)
        aim = x - value / jnp.where(slope > 0, slope, 0.2)  # the angle grows about as h^0.2
        aim = jnp.where((aim > low) & (aim < high), aim, (low + high) / 2)
        return count + 1, aim, x, value, low, high

    def unfinished(state: tuple[Array, ...]) -> Array:
        count, _, _, value, _, _ = state
        return (count < 30) & ~(jnp.abs(value) < 1e-13)

    start = jnp.array([0, guess, jnp.nan, jnp.nan, jnp.log(H_MIN), jnp.log(H_MAX)])
    _, _, root, value, _, _ = jax.lax.while_loop(unfinished, step, tuple(start))
    return root, value
