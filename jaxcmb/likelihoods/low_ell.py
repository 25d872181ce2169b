"""Planck's likelihoods for l = 2 to 29: Commander's TT, SimAll's EE and BB, and log-normal bins.

Commander and SimAll (Planck 2018 V, arXiv:1907.12875) are tables. Splines stand for them here, so
that they have two derivatives. Off its table a likelihood is zero. Prince & Dunkley
(arXiv:1909.05869) fitted the bins to them.
"""

import abc
from pathlib import Path
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float

from ..parameters.space import Parameter
from ..reading.tables import read_numbers
from ..reading.text import damaged
from ..spectra import Spectra
from .base import AbstractLikelihood, Nuisance
from .linear import Whitening
from .panels import Panel
from .plik_lite import CALIBRATION, FIRST_L

ELL = np.arange(2, FIRST_L)
PerL = Float[Any, " ell"]
KNOTS = 200  # far fewer than a table's rows, whose rounding would show in a second derivative
SIMALL_STEP = 1e-4  # in D_l, between rows
SIMALL_ROWS = {"ee": (3000,), "bb": (1999, 2000)}
COMMANDER_ROWS, COMMANDER_CLIP = 1000, 5.0
LOG_NORMAL_BINS = {
    "planck_lowT_lognormal": ("tt", "lognormal_fit_2bins_TT.txt"),
    "planck_lowE_lognormal": ("ee", "lognormal_fit_3bins_EE.txt"),
}


class Curves(eqx.Module):
    """A cubic spline for each l, with knots that crowd towards both ends of its range."""

    knots: Float[np.ndarray, "ell knot"]
    coefficients: Float[np.ndarray, "ell piece 4"]

    def __init__(self, x: np.ndarray, y: np.ndarray, low: PerL, high: PerL) -> None:
        """`x` and `y` have a column for each l."""
        crowding = 1 - np.cos(np.linspace(0, np.pi, KNOTS))
        self.knots = low[:, None] + np.outer(high - low, crowding) / 2
        spline = scipy.interpolate.CubicSpline
        each = (spline(at, spline(*table)(at)) for *table, at in zip(x.T, y.T, self.knots))
        self.coefficients = np.array([curve.c.T for curve in each])

    def covers(self, x: PerL) -> Array:
        """Whether the value of every l lies within its spline."""
        return jnp.all((x >= self.knots[:, 0]) & (x <= self.knots[:, -1]))

    def __call__(self, x: PerL) -> tuple[PerL, PerL]:
        """The values and the slopes."""
        at = np.arange(len(ELL)), jnp.sum(self.knots[:, 1:-1] <= x[:, None], axis=1)
        (a, b, c, d), t = jnp.asarray(self.coefficients)[at].T, x - jnp.asarray(self.knots)[at]
        return ((a * t + b) * t + c) * t + d, (3 * a * t + 2 * b) * t + c


class AbstractLowEll(AbstractLikelihood):
    """A likelihood of one spectrum's D_l, which A_planck divides twice."""

    name: str = eqx.field(static=True)
    kind: str = eqx.field(static=True)
    l_max: int = eqx.field(default=FIRST_L - 1, static=True, init=False)

    @property
    def nuisance(self) -> dict[str, Parameter]:
        return {"A_planck": CALIBRATION}

    @property
    def needs_lensing(self) -> bool:
        return self.kind == "bb"

    @property
    def constrains(self) -> tuple[str, ...]:
        return ({"tt": "logA", "ee": "tau_reio", "bb": "r"}[self.kind],)

    def dl(self, spectra: Spectra, nuisance: Nuisance) -> PerL:
        """The calibrated D_l in muK^2, for l = 2 to 29."""
        cl = getattr(spectra, self.kind)[2:FIRST_L] / nuisance["A_planck"] ** 2
        return cl * ELL * (ELL + 1) / (2 * np.pi)


class AbstractTable(AbstractLowEll):
    """One that is tabulated for each l."""

    @abc.abstractmethod
    def profiles(self) -> tuple[np.ndarray, np.ndarray]:
        """D_l and the ln L of each l alone, in rows of l."""

    def panels(self, prediction: Spectra, nuisance: Nuisance) -> list[Panel]:
        """Each peak, and where ln L is 1/2 below it."""
        dl, log_like = self.profiles()
        peak = dl[np.arange(len(ELL)), log_like.argmax(axis=1)]
        near = np.where(log_like >= log_like.max(axis=1, keepdims=True) - 0.5, dl, np.nan)
        errors = np.array([peak - np.nanmin(near, axis=1), np.nanmax(near, axis=1) - peak])
        model = self.dl(prediction, nuisance)
        return [Panel(f"low {self.kind}", self.name, ELL, peak, errors, model)]


class Commander(AbstractTable):
    """A Gaussian in x(D_l), times dx / dD_l. It is 1 at the spectrum of `mu_sigma.txt`."""

    x: Curves  # against ln D_l
    mean: PerL
    variance: PerL
    whitening: Whitening
    usual: PerL

    def __init__(self, path: Path, name: str) -> None:
        folder, size, self.name, self.kind = path.parent, len(ELL), name, "tt"
        mean = read_numbers(folder / "mu.txt").ravel()  # the published files go on above l = 29
        if len(mean) < size:
            raise damaged(folder / "mu.txt", f"it has {len(mean)} numbers, and needs {size}")
        dl, x = (read_numbers(folder / f"cl2x_{i}.txt", COMMANDER_ROWS, len(mean)) for i in (1, 2))
        covariance = read_numbers(folder / "cov.txt", len(mean), len(mean))
        self.usual = read_numbers(folder / "mu_sigma.txt", len(mean), 1)[:size, 0]
        log_dl, x = np.log(dl[:, :size]), x[:, :size]
        # The table is clipped in x. As in Planck's code, it is used from two rows inside that.
        inside = np.abs(np.abs(x) - COMMANDER_CLIP) >= 1e-4
        first, last = inside.argmax(axis=0) + 2, len(x) - 3 - inside[::-1].argmax(axis=0)
        self.x = Curves(log_dl, x, log_dl[first, ELL - 2], log_dl[last, ELL - 2])
        self.mean, self.variance = mean[:size], np.diag(covariance)[:size].copy()
        self.whitening = Whitening(covariance[:size, :size], folder / "cov.txt")

    def residuals(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, " data"]:
        return self.whitening(self.x(jnp.log(self.dl(spectra, nuisance)))[0] - self.mean)

    def log_density(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, ""]:
        return self._log_density(self.dl(spectra, nuisance)) - self._log_density(self.usual)

    def profiles(self) -> tuple[np.ndarray, np.ndarray]:
        dl = np.exp(self.x.knots[:, :-1])
        slope, x = self.x.coefficients[..., 2], self.x.coefficients[..., 3]
        return dl, np.log(slope / dl) - (x - self.mean[:, None]) ** 2 / self.variance[:, None] / 2

    def _log_density(self, dl: PerL) -> Float[Array, ""]:
        x, slope = self.x(jnp.log(dl))
        value = jnp.sum(jnp.log(slope / dl) - self.whitening(x - self.mean) ** 2 / 2)
        return jnp.where(self.x.covers(jnp.log(dl)), value, -jnp.inf)


class SimAll(AbstractTable):
    """A table of ln P, with a column for each l. Row i is taken as the middle of its step.

    The residuals only give the curvature: that of the chi^2 distribution nearest to each column,
    -2 ln P = modes x (observed / (D_l + noise) + ln(D_l + noise)).
    """

    log_p: Curves
    modes: PerL
    noise: PerL
    observed: PerL

    def __init__(self, path: Path, name: str, kind: str = "ee") -> None:
        table, self.name, self.kind = read_numbers(path, columns=len(ELL)), name, kind
        if len(table) not in SIMALL_ROWS[kind]:
            raise damaged(path, f"it has {len(table)} rows, not {SIMALL_ROWS[kind][-1]}")
        dl, ends = SIMALL_STEP * (np.arange(len(table)) + 0.5), np.ones(len(ELL))
        self.log_p = Curves(np.outer(dl, ends), table, 0 * ends, SIMALL_STEP * len(table) * ends)
        fits = [_nearest_chi2(dl[::10], column[::10]) for column in table.T]
        self.modes, self.noise, self.observed = np.array(fits).T.copy()

    def residuals(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, " data"]:
        total = self.dl(spectra, nuisance) + self.noise
        return jnp.sqrt(self.modes / 2) * jnp.log(total / self.observed)

    def log_density(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, ""]:
        dl = self.dl(spectra, nuisance)
        return jnp.where(self.log_p.covers(dl), jnp.sum(self.log_p(dl)[0]), -jnp.inf)

    def profiles(self) -> tuple[np.ndarray, np.ndarray]:
        return self.log_p.knots[:, :-1], self.log_p.coefficients[..., 3]


class LogNormalBins(AbstractLowEll):
    """In each bin, ln(mean D_l - shift) is normal with mean `mu` and deviation `sigma`."""

    to_mean: Float[np.ndarray, "bin ell"]
    mu: np.ndarray
    sigma: np.ndarray
    shift: np.ndarray

    def __init__(self, path: Path, name: str) -> None:
        self.name, (self.kind, file) = name, LOG_NORMAL_BINS[name]
        table = read_numbers(path := path.with_name(file))
        if table.shape[1] not in (4, 5) or not np.isin(table[:, :2], ELL).all():
            raise damaged(path, "its rows are not a first and a last l, mu, sigma and any shift")
        first, last, self.mu, self.sigma, *shift = table.T
        inside = (first[:, None] <= ELL) & (last[:, None] >= ELL)
        self.to_mean = inside / inside.sum(axis=1, keepdims=True)
        self.shift = shift[0] if shift else np.zeros_like(self.mu)

    def residuals(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, " bin"]:
        # The density's factor 1 / x moves its peak to ln x = mu - sigma^2.
        x = self.to_mean @ self.dl(spectra, nuisance) - self.shift
        return (jnp.log(x) - self.mu + self.sigma**2) / self.sigma

    def log_density(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, ""]:
        at_peak = self.sigma**2 / 2 - self.mu - jnp.log(self.sigma * jnp.sqrt(2 * jnp.pi))
        return jnp.sum(at_peak - self.residuals(spectra, nuisance) ** 2 / 2)


def _nearest_chi2(dl: np.ndarray, log_p: np.ndarray) -> tuple[float, float, float]:
    """Modes, noise and observed power, by least squares weighted with the probability."""
    weight, fits = np.exp((log_p - log_p.max()) / 2), []
    for noise in np.geomspace(1e-3, 0.3, 30):
        design = np.c_[np.ones_like(dl), -0.5 / (dl + noise), -0.5 * np.log(dl + noise)]
        (_, product, modes), miss, *_ = np.linalg.lstsq(weight[:, None] * design, weight * log_p)
        if modes > 0 and product > 0:
            fits.append((miss.sum(), modes, noise, product / modes))
    return min(fits)[1:] if fits else (0.0, 1.0, 1.0)
