"""What CAMB, CLASS and Cobaya call each parameter."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ..cosmology import COMPONENTS, DECLARED, Cosmology
from ..errors import is_traced
from ..fields import Declaration, Real, own_fields
from .derived import DERIVED

FIELDS = tuple(field.name for field in dataclasses.fields(Cosmology))

# Quantities that fix a field only once other parameters are known, and the field that each fixes.
STAND_INS = {name: quantity.sets for name, quantity in DERIVED.items() if quantity.sets}


class Meaning(NamedTuple):
    """The field or stand-in that a name gives, and the way from the name's value to it and back."""

    quantity: str
    convert: Callable[[Real], Real] = lambda value: value
    invert: Callable[[Real], Real] = lambda value: value

    def range(self, declared: Declaration) -> tuple[float, float]:
        """That of the name's value, from that which is `declared` for the quantity."""
        with np.errstate(divide="ignore"):
            low, high = (float(self.invert(np.float64(side))) for side in declared[:2])
        return low, high


def _times(factor: float, quantity: str) -> Meaning:
    """For a name whose value is `factor` times the quantity."""
    return Meaning(quantity, lambda value: value / factor, lambda value: value * factor)


def _from_log(log_amplitude: Real) -> Real:
    with np.errstate(over="ignore"):
        return 1e-10 * (jnp if is_traced(log_amplitude) else np).exp(log_amplitude)


def _to_log(amplitude: Real) -> Real:
    return (jnp if is_traced(amplitude) else np).log(1e10 * amplitude)


LOG_AMPLITUDES = ("logA", "ln10^{10}A_s", "ln_A_s_1e10")
_SYNONYMS = {
    "ombh2 omegabh2": Meaning("omega_b"),
    "omch2 omegach2 omega_c": Meaning("omega_cdm"),
    "H0 hubble": _times(100, "h"),
    "tau re_optical_depth": Meaning("tau_reio"),
    "deltazrei re_delta_redshift": Meaning("reionization_width"),
    "As scalar_amp": Meaning("A_s"),
    " ".join(LOG_AMPLITUDES): Meaning("A_s", _from_log, _to_log),
    "As_1e9": _times(1e9, "A_s"),
    "ns scalar_spectral_index": Meaning("n_s"),
    "nrun scalar_nrun": Meaning("alpha_s"),
    "initial_ratio": Meaning("r"),
    "nt tensor_spectral_index": Meaning("n_t"),
    "pivot_scalar": Meaning("k_pivot"),
    "pivot_tensor": Meaning("k_pivot_tensor"),
    "mnu": Meaning("m_nu"),
    "num_massive_neutrinos": Meaning("n_massive"),
    "nnu Neff": Meaning("N_eff"),
    "YHe yhe helium_fraction": Meaning("Y_He"),
    "TCMB temp_cmb": Meaning("T_cmb"),
    "w w0_fld": Meaning("w0"),
    "wa_fld": Meaning("wa"),
    "omk omegak": Meaning("Omega_k"),
    "HMCode_logT_AGN HMcode_logT_AGN log10T_heat_hmcode": Meaning("log_T_AGN"),
    "Alens A_L": Meaning("A_lens"),
    "lcmb_rescale": Meaning("A_lens", lambda value: value**2, lambda value: value**0.5),
}


def is_path(name: object) -> bool:
    """Whether `name` leads to one of a cosmology's modules, or into it."""
    return str(name).partition(".")[0] in COMPONENTS


def spellings(name: str, known: Iterable[str]) -> list[str]:
    """What `name` could mean in another letter case, with one of `known` for each meaning.

    An omega_ is never an Omega_: the one is the other times h^2.
    """
    found = [other for other in known if other.lower() == name.lower()]
    if name.startswith(("omega_", "Omega_")):
        found = [other for other in found if other[0] == name[0]]
    return list({OUTPUTS.get(other, other): other for other in found}.values())


class _Meanings(dict[str, Meaning]):
    """Also under another letter case that leaves no doubt.

    A dotted path means itself. Only a cosmology can tell whether it leads anywhere.
    """

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or is_path(name) or len(spellings(str(name), self)) == 1

    def __missing__(self, name: str) -> Meaning:
        if name not in self:
            raise KeyError(name)
        return Meaning(name) if is_path(name) else self[spellings(name, self)[0]]


def _meanings(derived: Iterable[str]) -> _Meanings:
    """Every name of the fields, and of these derived parameters."""
    groups = {name: Meaning(name) for name in FIELDS} | _SYNONYMS
    for name in derived:
        groups[f"{name} {DERIVED[name].names}"] = groups.get(name) or Meaning(name)
        groups[DERIVED[name].times_100] = _times(100, name)
    return _Meanings({name: meaning for names, meaning in groups.items() for name in names.split()})


MEANINGS = _meanings(STAND_INS)  # what can be given
OUTPUTS = _meanings(DERIVED)  # what can be asked for

# The peers' words for None: CLASS's helium fit, and its self-consistency condition.
_PEERS_NONE = {"Y_He": "bbn", "n_t": "scc"}

AMBIGUOUS = dict.fromkeys(
    ("theta", "100*theta", "theta_star_100", "100*theta_star"),
    "could be several angles. Give theta_star (CAMB's thetastar, in radians), CLASS's "
    "100*theta_s, or cosmomc_theta.",
)


def means_none(quantity: str, word: str) -> bool:
    """Whether `word` leaves an optional field to the code."""
    is_optional = quantity in DECLARED and own_fields(Cosmology)[quantity].default is None
    return is_optional and word in ("none", _PEERS_NONE.get(quantity))


def field_of(quantity: str) -> str:
    """The field that a stand-in fixes. Any other quantity is its own."""
    return STAND_INS.get(quantity, quantity)


def field_named(name: str) -> str:
    """The field of a cosmology that a name sets. A nuisance parameter is its own."""
    return field_of(MEANINGS[name].quantity) if name in MEANINGS else name


def range_of(name: str) -> tuple[float, float] | None:
    """That of a real field of a cosmology, under any of its names. None for any other name."""
    if name not in MEANINGS or not (declared := DECLARED.get(MEANINGS[name].quantity)):
        return None
    return MEANINGS[name].range(declared)


def names_for(*fields: str) -> list[str]:
    """Every name that fixes one of `fields`."""
    return [name for name, meaning in MEANINGS.items() if field_of(meaning.quantity) in fields]
