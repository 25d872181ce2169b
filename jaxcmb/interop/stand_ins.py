"""Finds the fields of a `Cosmology` from the quantities that stand in for them, differentiably."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..cosmology import DECLARED, Cosmology, requirements, without_primordial
from ..errors import Truth, enforce, is_finite, is_traced, nan_unless, require
from ..fields import Real, as_real, with_fields
from ..model import Model
from ..numerics.search import Roots, find_roots
from ..parameters.densities import omega_active, omega_matter, omega_relics
from ..parameters.derived import ANGLES, DERIVED, Universe
from ..parameters.names import STAND_INS
from ..parameters.setting import IMPLIED, Claim, Setting, Setup
from ..precision import PRESETS, Precision
from ..primordial import scalar_covariance
from ..primordial.base import AbstractPrimordial
from ..programs import stored
from ..thermal import History, solve_history
from ..thermal.reionization import Z_MAX

Given = dict[str, Real]  # by the name of the stand-in

H_MIN, H_MAX = DECLARED["h"][:2]
_H_GUESS, _ANGLE_SLOPE = 0.7, 0.2  # there, an angle grows about as h^0.2
DENSITIES = ("omega_b", "omega_cdm", "m_nu")
SOLVED = (*ANGLES, "sigma8", "S8")  # the stand-ins that take a long compilation
BOUNDS = {
    **dict.fromkeys(ANGLES, (0.003, 0.03, "It is near 0.0104 radians; 100 times it is 1.04.")),
    **dict.fromkeys(("sigma8", "S8"), (0.01, 10, "")),
    **dict.fromkeys(("omega_nu", "Omega_nu", "omega_nu_active"), (0, 1, "")),
    "z_reio": (0, Z_MAX, ""),
}


def resolve(
    setup: Setup, base: Cosmology | None = None, precision: Precision = PRESETS["default"]
) -> Cosmology:
    """The cosmology of `setup`, with what that leaves out taken from `base`.

    A curvature of 0 is flat, and so None, unless it varies, is traced, or `base` is curved.
    An angle, z_reio or sigma8 is met by a model of this `precision`.
    """
    try:
        return _resolve(setup, Cosmology() if base is None else base, precision)
    except ValueError as error:  # say which line, and which name, gave the field at fault
        claim = setup.parameters.get(field := str(error).partition(" ")[0])
        if claim is None or (claim.source.name == field and not claim.source.where):
            raise
        raise ValueError(f"{error} It comes from {claim.source}.") from None


def _resolve(setup: Setup, base: Cosmology, precision: Precision) -> Cosmology:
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
    unknown = {"m_nu": 0.0} if "m_nu" in claims.keys() - fields.keys() else {}
    cosmo = base.replace(**fields, **unknown, h=H_MAX)
    if given.keys() & set(ANGLES):
        expansion = {name: given[name] for name in given if STAND_INS[name] in ("h", *DENSITIES)}
        h = _h_for(claims["h"].source, cosmo, expansion, precision)
    trial = _at(h, cosmo, given)
    cosmo = cosmo.replace(
        h=_spoiled_unless(setup.valid, h), **{field: getattr(trial, field) for field in DENSITIES}
    )

    has_redshift = cosmo.reionization is None or cosmo.reionization.follows_tau
    if "z_reio" in given and (has_redshift or claims["tau_reio"].source.layer != IMPLIED):
        tau_reio = _optical_depth(without_primordial(cosmo), given["z_reio"], precision)
        if not is_finite(tau_reio):
            solve_history(cosmo, precision)  # names the cause
        cosmo = cosmo.replace(tau_reio=tau_reio)
    for field in ("A_s", "r"):  # in this order, as the tensor power follows A_s
        if field in claims and (quantity := claims[field].quantity) in given:
            cosmo = _scaled(cosmo, quantity, given[quantity], precision)
    return cosmo


def _scaled(cosmo: Cosmology, quantity: str, value: Real, precision: Precision) -> Cosmology:
    """With the A_s or the r that gives `quantity` this value."""

    def measure(trial: Cosmology) -> Real:
        return Model(precision=precision).solve(trial).derived[quantity]

    if not isinstance(cosmo.scalar_power, AbstractPrimordial | None):
        raise ValueError(f"{quantity} scales the power law, which scalar_power replaces.")
    if STAND_INS[quantity] == "r":
        return cosmo.replace(r=value / measure(cosmo.replace(r=1.0)))
    unit = cosmo.replace(A_s=Cosmology.A_s, r=None, tensor_power=None)
    return cosmo.replace(A_s=amplitude_for(value, measure, unit))


def amplitude_for(sigma: Real, measure: Callable[[Cosmology], Real], cosmo: Cosmology) -> Real:
    """The A_s at which `measure`, which is sigma8 or S8, has the value `sigma`."""
    if cosmo.scalar_power is not None or cosmo.initial_conditions is not None:
        k = jnp.geomspace(1e-3, 1, 7)
        half, whole = (scalar_covariance(cosmo.replace(A_s=cosmo.A_s * x), k) for x in (0.5, 1))
        pairs = zip(jax.tree.leaves(half), jax.tree.leaves(whole))
        misfit = sum(jnp.sum(abs(2 * a - b)) for a, b in pairs) / cosmo.A_s
        message = "sigma8 and S8 set A_s, so the whole primordial spectrum must scale with A_s."
        sigma = _spoiled_unless(require(misfit < 1e-9, message, misfit), sigma)
    return cosmo.A_s * (sigma / measure(cosmo)) ** 2


def _bounded(claim: Claim) -> Real:
    quantity, value, source = claim
    if quantity not in BOUNDS:
        return value
    low, high, hint = BOUNDS[quantity]
    message = f"{source} puts {quantity} outside {low:g} to {high:g}. {hint}".strip()
    return _spoiled_unless(require((value >= low) & (value <= high), message, value), value)


def _spoiled_unless(valid: Truth, value: Real) -> Real:
    """A NaN in a field is how a traced fault reaches the model."""
    return value if valid is True else nan_unless(valid, jnp.asarray(value))


def _unchecked(cosmo: Cosmology, **changes: Real) -> Cosmology:
    """Like `replace`, for the trial values of a search, which may be out of range."""
    return with_fields(cosmo, **{name: as_real(name, value) for name, value in changes.items()})


def _at(h: Real, cosmo: Cosmology, given: Given) -> Cosmology:
    """`cosmo` with this h, and with the densities that `given` then means."""

    def physical(species: str) -> Real:
        fraction = given.get(f"Omega_{species}")
        return given.get(f"omega_{species}") if fraction is None else fraction * h**2

    cosmo = _unchecked(cosmo, h=h)
    for species in ("b", "cdm"):
        if (density := physical(species)) is not None:
            cosmo = _unchecked(cosmo, **{f"omega_{species}": density})
    if (density := physical("nu")) is not None:
        active = density - omega_relics(_unchecked(cosmo, m_nu=0.0))
        message = "omega_nu counts all massive relics, but the further ones alone have more."
        active = _spoiled_unless(require(active >= -1e-9 * density, message, active), active)
        cosmo = _unchecked(cosmo, m_nu=_neutrino_mass(cosmo, abs(active)))
    if (density := physical("nu_active")) is not None:
        cosmo = _unchecked(cosmo, m_nu=_neutrino_mass(cosmo, density))
    if (density := physical("m")) is not None:
        cosmo = _unchecked(cosmo, omega_cdm=density - cosmo.omega_b)
        for _ in range(6 if cosmo.species else 1):  # theirs may depend on omega_cdm, though weakly
            cosmo = _unchecked(cosmo, omega_cdm=cosmo.omega_cdm + density - omega_matter(cosmo))
    return cosmo


def _neutrino_mass(cosmo: Cosmology, density: Real) -> Real:
    """The m_nu at which the massive species have `density`; 0 if they have it without mass.

    The square of the density is nearly linear in the square of the mass, for fast and for slow
    neutrinos alike, so each rescaling of the mass gains a digit or more.
    """
    has_species = (cosmo.N_eff > 0) & (cosmo.n_massive > 0)
    message = "m_nu needs neutrinos, but n_massive or N_eff is 0."
    require((density == 0) | has_species, message, density)

    def squared(m_nu: Real) -> Real:
        return omega_active(_unchecked(cosmo, m_nu=m_nu)) ** 2

    massless = squared(0 * density)
    is_massive = density**2 > massless * (1 + 1e-9)
    excess = is_massive * (density**2 - massless) + (1 - is_massive) * 1e-7
    m_nu = 93 * excess**0.5
    for _ in range(12):
        m_nu = m_nu * (excess / (squared(m_nu) - massless + (massless == 0))) ** 0.5
    return is_massive * m_nu


@stored("the optical depth")
def _optical_depth(cosmo: Cosmology, z_reio: Real, precision: Precision) -> Array:
    return History(cosmo, precision).optical_depth_for(z_reio)


def _h_for(angle: Setting, cosmo: Cosmology, given: Given, precision: Precision) -> Array:
    """The one h that gives the angle in `given`. If it is traced, NaN for none or for several."""
    # No angle depends on reionization, so a trial h need not be able to reach tau_reio.
    cosmo = with_fields(_unchecked(without_primordial(cosmo), tau_reio=0.0), reionization=None)
    h = _solve_for_h(precision, cosmo, given)
    if is_traced(h) or np.isfinite(h):
        return h
    roots = _search(cosmo, given, precision)
    if np.isfinite(roots.lowest):
        raise angle.error(
            f"has more than one solution with these densities: h = {roots.lowest:.6g} "
            f"and h = {roots.highest:.6g}. Give h in its place."
        )
    if not roots.is_defined:
        solve_history(_at(_H_GUESS, cosmo, given), precision)  # names what is wrong at every h
    raise angle.error(
        f"is out of reach: no h from {H_MIN} to {H_MAX} gives it with these densities."
    )


def _mismatch(log_h: Array, cosmo: Cosmology, given: Given, precision: Precision) -> Array:
    """NaN at an h that a cosmology would refuse."""
    (angle,) = given.keys() & set(ANGLES)
    trial = _at(jnp.exp(log_h), cosmo, given)
    found = DERIVED[angle].value(Universe(trial, History(trial, precision)))
    mismatch = jnp.log(found / given[angle])
    return nan_unless(enforce(requirements(trial)), mismatch)


@stored("the search for h")
def _search(cosmo: Cosmology, given: Given, precision: Precision) -> Roots:
    """The angle is sure to grow with h only if nothing but the dark energy does."""
    is_plain = cosmo.Omega_k is None and not cosmo.species and cosmo.dark_energy is None
    *log_h, is_defined = find_roots(
        lambda log_h: _mismatch(log_h, cosmo, given, precision),
        (np.log(H_MIN), np.log(H_MAX)),
        guess=np.log(_H_GUESS),
        slope=_ANGLE_SLOPE,
        is_monotonic=is_plain and not any(name.startswith("Omega_") for name in given),
    )
    only, lowest, highest = map(jnp.exp, log_h)
    return Roots(only, lowest, highest, is_defined)


@stored("the derivatives of the angle")
def _derivatives(
    log_h: Array, cosmo: Cosmology, given: Given, precision: Precision
) -> tuple[Array, Cosmology, Given]:
    return jax.grad(_mismatch, argnums=(0, 1, 2))(log_h, cosmo, given, precision)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve_for_h(precision: Precision, cosmo: Cosmology, given: Given) -> Array:
    return _search(cosmo, given, precision).only


@_solve_for_h.defjvp
def _implicit_tangent(
    precision: Precision, inputs: tuple[Cosmology, Given], tangents: tuple[Cosmology, Given]
) -> tuple[Array, Array]:
    """One gradient has every slope; `custom_root` would compile recombination twice more."""
    cosmo, given = inputs
    h = _solve_for_h(precision, cosmo, given)
    slope, *gradient = _derivatives(jnp.log(h), cosmo, given, precision)
    change = sum(map(jnp.multiply, jax.tree.leaves(gradient), jax.tree.leaves(tangents)))
    return h, -h * change / slope
