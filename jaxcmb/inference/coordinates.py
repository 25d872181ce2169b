"""The map from a vector of varied parameters to a cosmology and nuisance parameters."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..cosmology import Cosmology
from ..errors import Truth, is_traced
from ..fields import Real, declarations, value_at
from ..interop import cosmology_from_dict, value_of
from ..interop.models import PARAMETERS
from ..parameters.derived import ANGLES
from ..parameters.names import MEANINGS, STAND_INS, field_of
from ..parameters.space import Parameter, ParameterSpace, customized
from ..precision import Precision
from ..thermal.nucleosynthesis import helium_fraction

Vector = np.ndarray | Array  # one number for each varied parameter
V = TypeVar("V", np.ndarray, Array)  # for a result of the same kind as the arguments


class Coordinates(eqx.Module):
    """A `ParameterSpace` joined with a likelihood's nuisance parameters, as arrays.

    A parameter with no Gaussian prior has an infinite `prior_sigma`.
    """

    start: np.ndarray
    low: np.ndarray
    high: np.ndarray
    prior_mean: np.ndarray
    prior_sigma: np.ndarray
    base: Cosmology
    fixed: dict[str, Real]
    names: tuple[str, ...] = eqx.field(static=True)
    nuisance_names: tuple[str, ...] = eqx.field(static=True)
    precision: Precision = eqx.field(static=True)  # at which an angle or sigma8 is met

    def __init__(
        self, space: ParameterSpace, nuisance: Mapping[str, Parameter], precision: Precision
    ) -> None:
        varied = [*(space.vary or ()), *(name for name in nuisance if name not in space.fixed)]
        self.names, self.nuisance_names = tuple(dict.fromkeys(varied)), tuple(nuisance)
        if not self.names:
            raise ValueError("No parameter varies.")
        for kind, given in dict(start=space.start, prior=space.priors, bound=space.bounds).items():
            for name in given.keys() - set(self.names):
                raise ValueError(
                    f"{name} has a {kind}, but does not vary. These do: {', '.join(self.names)}."
                )
        self.base, self.precision = space.cosmo, precision
        self.fixed = {
            k: np.float64(v) if isinstance(v, float) else v for k, v in space.fixed.items()
        }
        parameters = [
            customized(space, name, nuisance.get(name) or _cosmological(space, name, precision))
            for name in self.names
        ]
        self.start = np.array([p.start for p in parameters])
        self.low, self.high = np.array([p.bounds for p in parameters]).T
        self.prior_mean, self.prior_sigma = np.array([p.prior or (0, np.inf) for p in parameters]).T

    def __check_init__(self) -> None:
        self.cosmology(self.start)

    @property
    def bounds(self) -> list[list[float | None]]:
        """With None for an open side, as JSON needs."""
        sides = zip(self.low.tolist(), self.high.tolist())
        return [[side if math.isfinite(side) else None for side in pair] for pair in sides]

    @property
    def priors(self) -> dict[str, float]:
        """The width of each Gaussian prior, by name."""
        return {name: x for name, x in self.labelled(self.prior_sigma).items() if x < np.inf}

    @property
    def cosmological(self) -> np.ndarray:
        """The places in the vector of all but the nuisance parameters."""
        return np.flatnonzero([name not in self.nuisance_names for name in self.names])

    @property
    def angle(self) -> str | None:
        """The name, varied or fixed, that sets h by way of an angle of the sound horizon."""
        known = (name for name in (*self.names, *self.fixed) if name in MEANINGS)
        return next((name for name in known if MEANINGS[name].quantity in ANGLES), None)

    def cosmology(self, x: Vector, h: Real | None = None) -> Cosmology:
        """An `h` takes the place of the `angle`."""
        values = self.fixed | dict(zip(self.names, x, strict=True))
        own = {name: value for name, value in values.items() if name not in self.nuisance_names}
        if h is not None:
            own = {name: value for name, value in own.items() if name != self.angle} | {"h": h}
        return cosmology_from_dict(own, self.base, varying=self.names, precision=self.precision)

    def nuisance(self, x: Vector) -> dict[str, Real]:
        values = self.fixed | dict(zip(self.names, x, strict=True))
        return {name: values[name] for name in self.nuisance_names}

    def within_bounds(self, x: Vector) -> Truth:
        return ((x >= self.low) & (x <= self.high)).all()

    def on_bound(self, x: np.ndarray) -> np.ndarray:
        """For each parameter, whether it lies on one of its bounds."""
        return (x == self.low) | (x == self.high)

    def confined(self, x: np.ndarray) -> np.ndarray:
        """Puts a point that is beyond a bound, or that rounding has left just beside one, on it."""
        slack = 1e-13 * np.minimum(self.high - self.low, 1)
        x = np.where(x < self.low + slack, self.low, x)
        return np.where(x > self.high - slack, self.high, x)

    def allows(self, x: np.ndarray) -> bool:
        """Whether a concrete point is within the bounds, and is a cosmology at all."""
        try:
            return bool(self.within_bounds(x)) and self.cosmology(x) is not None
        except ValueError:
            return False

    def log_prior(self, x: Vector) -> Float[Array, ""]:
        """That of the Gaussian priors, 0 at their means."""
        return -jnp.sum(((x - self.prior_mean) / self.prior_sigma) ** 2) / 2

    def moving_fields(self) -> tuple[str, ...]:
        """The fields of the cosmology that the vector reaches: those that come out traced."""
        found: list[str] = []

        def trace(x: Vector) -> None:
            cosmo = self.cosmology(x)
            found.extend(name for name in declarations(cosmo) if is_traced(value_at(cosmo, name)))

        jax.eval_shape(trace, self.start)
        return tuple(found)

    def labelled(self, x: Vector) -> dict[str, float]:
        return dict(zip(self.names, map(float, x), strict=True))

    def describe(self, x: Vector) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in self.labelled(x).items())


def _cosmological(space: ParameterSpace, name: str, precision: Precision) -> Parameter:
    """The value and the range that the cosmology has for a parameter, under any of its names."""
    if known := PARAMETERS.get(name):
        given = space.start[name] if name in space.start else known.value(space.cosmo)
        return Parameter(given, bounds=known.declaration[:2])
    start: Any = space.start.get(name) if name in MEANINGS else None
    if start is None:
        start = value_of(name, space.cosmo, precision=precision)  # refuses an unknown name
    quantity = MEANINGS[name].quantity
    declared = declarations(space.cosmo)
    if quantity not in declared and quantity not in STAND_INS:
        raise ValueError(f"{name} cannot vary: it is not a real number.")
    if start is None:
        start = declared[field_of(quantity)].none_means
    if start is None and quantity == "Y_He":
        start = helium_fraction(space.cosmo)
    elif start is None:
        raise ValueError(f"{name} is None in the cosmology. To vary it, give it a start.")
    if quantity in STAND_INS:
        return Parameter(start, bounds=(0.0, math.inf))
    return Parameter(start, bounds=MEANINGS[name].range(declared[quantity]))
