"""What Cobaya's likelihoods ask of a Boltzmann code, under its names and in its units."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from cobaya.tools import Pool1D, Pool2D
from jaxtyping import Array

from ... import constants as c
from ...fields import Real
from ...model import K_RANGE, L_MAX_LIMIT, R_RANGE, Z_RANGE, Matter, Results
from ...parameters.densities import massive_relics
from ...species import Baryons, ColdDarkMatter, Photons, find
from ...spectra import COLUMNS, Spectra
from ...thermal import History
from ...thermal.background import Background
from ..options import MODEL_NAMES
from .angular import ODD, WITH_POTENTIAL, Columns, of_cmb, of_potential

Key = Any  # the name of a requirement, or a tuple that starts with it
Required = Mapping[Key, Any]  # with the options of each, or None for a derived parameter

SPECTRA = dict(Cl="total", lensed_scal_Cl="lensed_scalar", unlensed_Cl="unlensed_total")
CAMB_DATA = "CAMBdata"
OF_MATTER = ("sigma8_z", "fsigma8", "sigma_R", "Pk_grid")
K_PER_E_FOLD = 60  # of the grid of P(k): a cubic spline then follows the baryon oscillations
_QUANTITIES = dict(
    delta_tot="matter",
    delta_nonu="cold",
    delta_cdm="cdm",
    delta_baryon="baryons",
    delta_nu="neutrinos",
    v_newtonian_cdm="cdm_velocity",
    v_newtonian_baryon="baryon_velocity",
    v_baryon_cdm="relative_velocity",
    Weyl="weyl",
)


def for_spectra(results: Results) -> Results:
    """Where the spectra are linear, a feedback is meant for P(k) alone."""
    return results if results.model.nonlinear else results.replace(log_T_AGN=None)


# By CAMB's names: (8 pi G / 3) a^2 rho at the scale factor a. "nu" is all massive relics.
DENSITIES: dict[str, Callable[[Background, Array], Real]] = dict(
    K=lambda background, a: -background.space.K,
    cdm=lambda background, a: find(background.species, ColdDarkMatter).density(a),
    baryon=lambda background, a: find(background.species, Baryons).density(a),
    photon=lambda background, a: find(background.species, Photons).density(a),
    nu=lambda background, a: massive_relics(background.species, a),
    de=lambda background, a: background.dark_energy.density(a),
)


def fraction(history: History, z: np.ndarray, of: str) -> Array:
    """Omega(z) of one of the `DENSITIES`."""
    a = 1 / (1 + jnp.asarray(z))
    return DENSITIES[of](history.background, a) / (a * history.hubble(z) * 1e3 / c.C) ** 2


OF_BACKGROUND: dict[str, Callable[[History, np.ndarray], Array]] = {
    "Hubble": lambda history, z: history.hubble(z) * 1e3 / c.C,  # in 1/Mpc
    "comoving_radial_distance": lambda history, z: history.comoving_distance(z),
    "angular_diameter_distance": lambda history, z: history.angular_diameter_distance(z),
    "angular_diameter_distance_2": lambda history, pairs: history.distance_between(*pairs.T),
    "Omega_b": lambda history, z: fraction(history, z, "baryon"),
    "Omega_cdm": lambda history, z: fraction(history, z, "cdm"),
    "Omega_nu_massive": lambda history, z: fraction(history, z, "nu"),
}


class Requests:
    """All that a run's likelihoods require, checked.

    As in camb, whatever needs the growth of matter shares one list of redshifts and one k_max.

    Attributes:
        derived: The derived parameters.
        l_max: The last multipole, or 0 without spectra.
        wants_potential, wants_fit: Whether the lensing potential is needed, and a nonlinear P(k).
        pools: The redshifts of each function of z.
    """

    def __init__(self, required: Required, theory: str, k_max: float, with_sigma8: bool) -> None:
        self._required, self._theory = required, theory
        self.derived = derived_in(required)
        self.kinds = {_kind(key) for key, options in required.items() if options is not None}
        for kind in self.kinds - {*SPECTRA, *OF_MATTER, *OF_BACKGROUND}:
            raise ValueError(f"{kind} needs number counts or galaxy lensing, which jaxcmb lacks.")
        self.l_max = max((_last_multipole(required[key]) for key in self._of(*SPECTRA)), default=0)
        self._spectra = {name for key in self._of(*SPECTRA) for name in required[key]}
        self.wants_potential = self._asks_for(("pp", *WITH_POTENTIAL))
        self.wants_fit = any(key[1] for key in self._of("Pk_grid"))

        self.pools = {key: _pool(required[key]) for key in self._of(*OF_BACKGROUND)}
        redshifts = [z for key in self._of(*OF_MATTER) for z in required[key]["z"]]
        if theory == "classy" and self._of("Pk_grid"):  # it tabulates all times since the first
            redshifts += list(np.expm1(np.linspace(0, np.log1p(max(*redshifts, 0.1)), 12))[:-1])
        self._z = Pool1D([*redshifts, *[0.0] * (with_sigma8 or not redshifts)])
        self.pools |= dict.fromkeys(self._of(*OF_MATTER), self._z)
        for key, pool in self.pools.items():
            highest = Z_RANGE[1] if _kind(key) in OF_MATTER else 1e10
            if not 0 <= np.min(z := pool.values) <= np.max(z) <= highest:
                raise ValueError(f"jaxcmb gives {_kind(key)} for z from 0 to {highest:g}, not {z}.")

        for key in self._of("Pk_grid", "sigma_R"):
            _check_matter(key, required[key])
        k_max = max(1.2, k_max, *(required[key]["k_max"] for key in self._of("Pk_grid")))
        first, last = K_RANGE[0], min(1.1 * k_max, K_RANGE[1])  # the peers' grids overshoot too
        self._k = np.geomspace(first, last, int(K_PER_E_FOLD * np.log(last / first)))

    def compute(self, results: Results, fit: str | None) -> dict[Key, Any]:
        """The entries of a Cobaya state, in NumPy arrays. `fit` is that of a nonlinear P(k)."""
        found: dict[Key, Any] = {"spectra": for_spectra(results).spectra} if self.l_max else {}
        for key, pool in self.pools.items():
            z = pool.values.astype(float)
            if key in OF_BACKGROUND:
                found[key] = OF_BACKGROUND[key](results.history, z)
            else:
                found[key] = self._of_matter(key, results.matter, z, fit)
        arrays = {key: jax.tree.map(np.array, value) for key, value in found.items()}
        for key, value in arrays.items():
            if not all(np.isfinite(array).all() for array in jax.tree.leaves(value)):
                raise ValueError(f"{key} is not finite.")
        return arrays

    def as_dict(self, key: str, spectra: Spectra, ell_factor: bool, unit: float) -> Columns:
        """The arrays that the peer's `get_Cl`, or its like, returns. `unit` is what 1 muK becomes.

        The peers have no EB or TB. Here they are given if they were asked for, or are not 0.
        """
        cl = of_cmb(spectra, SPECTRA[key], ell_factor, unit)
        is_class, is_lensed = self._theory == "classy", key != "unlensed_Cl"
        if spectra.pp is not None and (is_lensed or is_class):
            # classy leaves the factors of l off the potential beside its unlensed spectra.
            cl |= of_potential(spectra, ell_factor and is_lensed, unit)
        left_out: list[str] = []
        if spectra.eb is None and spectra.tb is None and not self._asks_for(ODD):
            left_out += ODD
        if not (is_class or self._asks_for(WITH_POTENTIAL)):
            left_out += WITH_POTENTIAL
        cl = {name: values for name, values in cl.items() if name not in left_out}
        return {"ell": spectra.ell, **{name[::-1]: x.copy() for name, x in cl.items()}, **cl}

    def _asks_for(self, names: Iterable[str]) -> bool:
        return any({name, name[::-1]} & self._spectra for name in names)

    def _of(self, *kinds: str) -> list[Key]:
        return [key for key, x in self._required.items() if x is not None and _kind(key) in kinds]

    def _of_matter(self, key: Key, matter: Matter, z: np.ndarray, fit: str | None) -> Any:
        if key == "sigma8_z":
            return matter.sigma8(z)
        if key == "fsigma8":  # CAMB's is a covariance with the velocity, and CLASS's a derivative
            is_cambs = self._theory == "camb"
            return matter.f_sigma8(z) if is_cambs else matter.growth_rate(z) * matter.sigma8(z)
        pair = _QUANTITIES[key[-2]], _QUANTITIES[key[-1]]
        if key[0] == "Pk_grid":
            return self._k, z, matter.power(self._k, z, pair, nonlinear=key[1] and fit)
        z, radii = (np.asarray(self._required[key][name], float) for name in ("z", "R"))
        return z, radii, matter.sigma(radii, z, pair)


def derived_in(required: Required) -> list[str]:
    """The derived parameters among the requirements."""
    return [key for key, options in required.items() if options is None and key != CAMB_DATA]


def _kind(key: Key) -> str:
    return key[0] if isinstance(key, tuple) else key


def _pool(options: Mapping[str, Any]) -> Pool1D | Pool2D:
    return Pool2D(options["z_pairs"]) if "z_pairs" in options else Pool1D(options["z"])


def _last_multipole(l_max_by_name: Mapping[str, int]) -> int:
    """To the peers any name only raises l_max, so some likelihoods write "lmax" for one."""
    known = (*COLUMNS, *ODD, "pp", *WITH_POTENTIAL)
    for name, l_max in l_max_by_name.items():
        if name not in (*known, *MODEL_NAMES["l_max"]) and name[::-1] not in known:
            raise ValueError(f"A likelihood needs the spectrum {name}, which jaxcmb lacks.")
        if l_max > L_MAX_LIMIT:
            raise ValueError(f"A likelihood needs l = {l_max}, and jaxcmb ends at {L_MAX_LIMIT}.")
    return int(max(2, *l_max_by_name.values()))


def _check_matter(key: tuple[Any, ...], options: Mapping[str, Any]) -> None:
    for name in set(key[-2:]) - _QUANTITIES.keys():
        raise ValueError(f"jaxcmb has no {key[0]} of {name}, but of {', '.join(_QUANTITIES)}.")
    if key[0] == "Pk_grid" and options["k_max"] > K_RANGE[1]:
        raise ValueError(f"{key[0]} needs k = {options['k_max']:g} / Mpc, beyond {K_RANGE[1]:g}.")
    if key[0] == "sigma_R" and not R_RANGE[0] <= min(R := options["R"]) <= max(R) <= R_RANGE[1]:
        raise ValueError(f"jaxcmb gives sigma_R for R from {R_RANGE[0]:g} to {R_RANGE[1]:g} Mpc.")
    if options.get("hubble_units") or options.get("k_hunit"):
        raise ValueError(f"{key[0]} is in Mpc: hubble_units and k_hunit must be off.")
