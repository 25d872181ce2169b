"""The part of CAMB's results object that likelihoods read, with its names and its units."""

from collections.abc import Callable, Iterable
from typing import Self

import jax.numpy as jnp
import numpy as np
from cobaya.log import LoggedError
from jaxtyping import Array
from numpy.typing import ArrayLike

from ... import constants as c
from ...model import Results
from ...numerics.interpolation import running_integral
from ...programs import stored
from ...spectra import COLUMNS, Spectra
from ...thermal import History
from ...thermal.background import Background
from ...thermal.contents import A_FIRST
from .angular import WITH_POTENTIAL, of_cmb, of_potential
from .camb_params import ReadOnly, camb_params, derived_fields, over
from .derived import peer_values
from .requests import DENSITIES, for_spectra, fraction

Unit = str | float | None
Values = float | np.ndarray

_DERIVED = "age zstar rstar thetastar DAstar zdrag rdrag kd thetad zeq keq thetaeq thetarseq"
_PARTS = ("total", "unlensed_scalar", "unlensed_total", "lensed_scalar", "tensor", "lens_potential")


def _getter(part: str) -> Callable[..., np.ndarray]:
    def get(
        self: "CAMBdata", lmax: int | None = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> np.ndarray:
        """Returns one entry of `get_cmb_power_spectra`."""
        return self._table(part, lmax, CMB_unit, raw_cl)

    return get


class CAMBdata(ReadOnly):
    """What `provider.get_CAMBdata()` returns. Lengths and conformal times are in Mpc.

    A function of z gives a float for a number, and else an array of the same shape. CAMB's
    tolerances, such as `tol`, are taken and not needed.

    Attributes:
        Params: The parameters.
        tau0, tau_maxvis, taurend: The conformal time today, where the visibility peaks, and where
            recombination ends.
        omega_de, z_eq: The dark energy's share today, and the redshift of equality.
        curv, curvature_radius, flat, closed: K in 1/Mpc^2, and what follows from it.
    """

    _results: Results
    _history: History
    _spectra: Spectra | None

    def __init__(self, results: Results, spectra: Spectra | None) -> None:
        curvature = float(results.history.background.curvature or 0)
        super().__init__(
            "CAMBdata",
            derived_fields(results, "tau0 tau_maxvis taurend omega_de", z_eq="zeq"),
            Params=camb_params(results, int(spectra.ell[-1]) if spectra else 0),
            curv=curvature,
            curvature_radius=abs(curvature) ** -0.5 if curvature else 1.0,
            flat=not curvature,
            closed=curvature > 0,
            _results=results,
            _history=results.history,
            _spectra=spectra,
        )

    def copy(self) -> Self:
        """Returns itself, as nothing can change it."""
        return self

    def get_derived_params(self) -> dict[str, float]:
        """Returns the age, and the scales of recombination and equality, as CAMB names them."""
        return peer_values(_DERIVED.split(), self._results)

    def cosmomc_theta(self) -> float:
        """Returns CosmoMC's approximation to the angle of the sound horizon, in radians."""
        return peer_values(["cosmomc_theta"], self._results)["cosmomc_theta"]

    def hubble_parameter(self, z: ArrayLike) -> Values:
        """Returns H(z) in km/s/Mpc."""
        return over(self._history.hubble, z)

    def h_of_z(self, z: ArrayLike) -> Values:
        """Returns H(z) in 1/Mpc."""
        return self.hubble_parameter(z) * 1e3 / c.C

    def conformal_time(self, z: ArrayLike, presorted: object = None, tol: object = None) -> Values:
        """Returns the conformal time since the big bang, in Mpc."""
        return over(self._history.conformal_time, z)

    def physical_time(self, z: ArrayLike) -> Values:
        """Returns the age of the universe at z, in Gyr."""
        return over(lambda z: _age(self._history, self._history.conformal_time(z)), z)

    def sound_horizon(self, z: ArrayLike) -> Values:
        """Returns the comoving sound horizon of the photon-baryon fluid, in Mpc."""
        return over(self._history.sound_horizon, z)

    def comoving_radial_distance(self, z: ArrayLike, tol: object = None) -> Values:
        """Returns the comoving distance along the line of sight, in Mpc."""
        return over(self._history.comoving_distance, z)

    def angular_diameter_distance(self, z: ArrayLike) -> Values:
        """Returns a proper length at z over the angle that it subtends, in Mpc."""
        return over(self._history.angular_diameter_distance, z)

    def angular_diameter_distance2(self, z1: ArrayLike, z2: ArrayLike) -> Values:
        """Returns that of a source at `z2` seen from `z1`, in Mpc, or 0 if it is the nearer."""
        return over(self._history.distance_between, np.minimum(z1, z2), z2)

    def luminosity_distance(self, z: ArrayLike) -> Values:
        """Returns (1 + z)^2 times the angular-diameter distance, in Mpc."""
        return over(self._history.luminosity_distance, z)

    def redshift_at_conformal_time(self, eta: ArrayLike) -> Values:
        """Returns z at a conformal time in Mpc."""
        tau = np.asarray(eta, float)
        z = over(lambda tau: _redshift(self._history.background, tau), tau)
        if not np.all((tau > 0) & (z <= 1e10) & (tau <= self.tau0 * (1 + 1e-12))):
            raise ValueError(f"The conformal time must lie between 0 and {self.tau0:g} Mpc.")
        return z

    def redshift_at_comoving_radial_distance(self, chi: ArrayLike) -> Values:
        """Returns z at a comoving distance in Mpc."""
        return self.redshift_at_conformal_time(self.tau0 - np.asarray(chi, float))

    def get_Omega(self, var: str, z: ArrayLike = 0.0) -> Values:
        """Returns Omega(z) of "K", "cdm", "baryon", "photon", "nu" (massive) or "de"."""
        if var not in DENSITIES:
            raise LoggedError("jaxcmb", "get_Omega lacks %r. It has %s.", var, ", ".join(DENSITIES))
        return over(lambda z: fraction(self._history, z, var), z)

    def get_dark_energy_rho_w(self, a: ArrayLike) -> tuple[Values, Values]:
        """Returns its density over today's, and its equation of state, at the scale factor `a`."""
        fluid = self._history.background.dark_energy
        today = fluid.density(jnp.ones(()))
        return over(lambda a: fluid.density(a) / (a**2 * today), a), over(fluid.w, a)

    def get_cmb_power_spectra(
        self,
        params: None = None,
        lmax: int | None = None,
        spectra: Iterable[str] = _PARTS,
        CMB_unit: Unit = None,
        raw_cl: bool = False,
    ) -> dict[str, np.ndarray]:
        """Returns each of `spectra` as an array [l, TT EE BB TE], or [l, PP PT PE] for lensing.

        They are D_l, or C_l with `raw_cl`, up to `lmax` or to the last multipole of the run.
        `CMB_unit` is "muK", "K", what T_cmb is to become, or None for fractions of T_cmb.
        """
        if params is not None:
            raise LoggedError("jaxcmb", "CAMBdata is read-only, so it takes no other params.")
        return {part: getattr(self, f"get_{part}_cls")(lmax, CMB_unit, raw_cl) for part in spectra}

    get_total_cls = _getter("total")
    get_unlensed_scalar_cls = _getter("unlensed_scalar")
    get_unlensed_total_cls = _getter("unlensed_total")
    get_lensed_scalar_cls = _getter("lensed_scalar")
    get_tensor_cls = _getter("tensor")
    get_lens_potential_cls = _getter("lens_potential")

    def get_partially_lensed_cls(
        self, Alens: ArrayLike, lmax: int | None = None, CMB_unit: Unit = None, raw_cl: bool = False
    ) -> np.ndarray:
        """Returns `get_lensed_scalar_cls`, with the potential's spectrum multiplied by `Alens`.

        That is a number from 0 to 5, or an array indexed by l, beyond whose end it is 1.
        """
        residual = np.append(Alens, 1.0) if np.ndim(Alens) else Alens
        return self._table("lensed_scalar", lmax, CMB_unit, raw_cl, residual)

    def _table(
        self,
        part: str,
        lmax: int | None,
        CMB_unit: Unit,
        raw_cl: bool,
        residual_lensing: ArrayLike | None = None,
    ) -> np.ndarray:
        if (spectra := self._spectra) is None:
            raise LoggedError("jaxcmb", "CAMBdata has spectra only if a likelihood requires Cl.")
        if lmax is not None and lmax > (last := spectra.ell[-1]):
            raise LoggedError("jaxcmb", "CAMBdata ends at l = %d. Require Cl to %d.", last, lmax)
        if part.startswith("lens") and spectra.pp is None:
            raise LoggedError("jaxcmb", "CAMBdata lacks %s, as extra_args turns lensing off.", part)
        if residual_lensing is not None:
            spectra = for_spectra(self._results).delensed(residual_lensing)
        T_cmb = float(self._results.cosmo.T_cmb)
        if isinstance(CMB_unit, str):
            CMB_unit = {"K": T_cmb, "muK": 1e6 * T_cmb}[CMB_unit]
        unit = (CMB_unit or 1) / (1e6 * T_cmb)
        if part == "lens_potential":
            cl, names = of_potential(spectra, not raw_cl, unit), ["pp", *WITH_POTENTIAL]
        else:
            cl, names = of_cmb(spectra, part, not raw_cl, unit), list(COLUMNS)
        table = np.column_stack([cl[name] for name in names])
        return table if lmax is None else table[: int(lmax) + 1]


@stored("the redshift at a conformal time")
def _redshift(background: Background, tau: Array) -> Array:
    """One step of Newton's method makes the table's inverse exact."""
    a = background.scale_factor(tau)
    a *= 1 + background.hubble(a) * (tau - background.conformal_time(a))
    return jnp.where(tau < background.tau_today, jnp.maximum(1 / a - 1, 0), 0)


@stored("the age at a conformal time")
def _age(history: History, tau: Array) -> Array:
    """The integral of a dtau, in Gyr."""

    def rate(log_a: Array) -> Array:
        return jnp.exp(log_a) / history.background.hubble(jnp.exp(log_a))

    time = running_integral(rate, np.linspace(np.log(A_FIRST), 0, 1000))
    return time(jnp.log(history.background.scale_factor(tau))) * c.MPC / c.C / c.GYR
