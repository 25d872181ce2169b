"""What a likelihood needs of a model, at the least cost, and its derivatives."""

import copy
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from ..cosmology import Cosmology, is_primordial
from ..errors import is_finite
from ..fields import value_at
from ..interop import value_of
from ..likelihoods.base import AbstractLikelihood
from ..likelihoods.predictions import Distances, Predictions, distances_of
from ..model import Model
from ..model.jacobian import slopes_of
from ..model.stages import Transfers
from ..programs import stored
from ..spectra import Spectra
from ..thermal import History
from .coordinates import Coordinates, Vector
from .posterior import Posterior


class SolvedOnce(eqx.Module):
    """A model for cosmologies that differ from one in the primordial `fields` alone."""

    model: Model
    transfers: Transfers
    solved_history: History
    fields: tuple[str, ...] = eqx.field(static=True)

    def __getattr__(self, name: str) -> Any:
        if name not in ("l_max", "lensing", "nonlinear", "precision"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def __call__(self, cosmo: Cosmology) -> Spectra:
        values = {name: value_at(cosmo, name) for name in self.fields}
        return self.model.from_transfers(self.transfers, **values)

    def history(self, cosmo: Cosmology) -> History:
        return self.solved_history

    def jacobian(self, cosmo: Cosmology, names: Sequence[str]) -> tuple[Spectra, dict[str, Any]]:
        return slopes_of(self, cosmo, names)


def solved_once(posterior: Posterior) -> Posterior:
    """The same posterior, with its perturbations solved now if no parameter reaches them."""
    model, coordinates = posterior.model, posterior.coordinates
    # Another call may do more than `from_transfers` knows of.
    if type(model).__call__ is not Model.__call__ or not _needs_spectra(posterior.likelihood):
        return posterior
    cosmo, fields = coordinates.cosmology(coordinates.start), coordinates.moving_fields()
    if not all(is_primordial(cosmo, name) for name in fields):
        return posterior
    solved = copy.copy(posterior)
    vars(solved)["model"] = SolvedOnce(model, model.transfers(cosmo), model.history(cosmo), fields)
    return solved


class Linear(NamedTuple):
    """The predictions at `x`, their derivatives in some fields of the cosmology, and the
    derivatives of those fields in the parameters."""

    x: np.ndarray
    predictions: Predictions
    slopes: dict[str, Predictions]
    field_slopes: dict[str, np.ndarray]

    @property
    def spectra(self) -> Any:
        return self.predictions.spectra

    def after(self, step: Vector) -> Predictions:
        weights = [self.field_slopes[name] @ step for name in self.slopes]

        def moved(value: Array, *slopes: Array) -> Array:
            return value + sum(weight * slope for weight, slope in zip(weights, slopes))

        return jax.tree.map(moved, self.predictions, *self.slopes.values())


def linearize(
    model: Any,
    coordinates: Coordinates,
    x: np.ndarray,
    likelihood: AbstractLikelihood | None = None,
) -> Linear:
    """Of what `likelihood` needs. Without one, of the spectra."""
    cosmo, fields = coordinates.cosmology(x), coordinates.moving_fields()
    spectra = distances = None
    of_spectra: dict[str, Spectra] = {}
    of_distances: dict[str, Distances] = {}
    if likelihood is None or _needs_spectra(likelihood):
        spectra, of_spectra = model.jacobian(cosmo, fields) if fields else (model(cosmo), {})
    if likelihood is not None and likelihood.redshifts:
        distances, of_distances = _distance_slopes(model, cosmo, fields, likelihood.redshifts)
    slopes = {name: Predictions(of_spectra.get(name), of_distances.get(name)) for name in fields}
    field_slopes = _field_slopes(coordinates, fields, x, cosmo)
    return Linear(x, Predictions(spectra, distances), slopes, field_slopes)


def _needs_spectra(likelihood: AbstractLikelihood) -> bool:
    return bool(likelihood.l_max or not likelihood.redshifts)


def _distance_slopes(
    model: Any, cosmo: Cosmology, fields: tuple[str, ...], z: tuple[float, ...]
) -> tuple[Distances, dict[str, Distances]]:
    slow = [name for name in fields if not is_primordial(cosmo, name)]
    found = slopes_of(lambda cosmo: distances_of(model.history(cosmo), z), cosmo, slow)
    value, slopes = jax.device_get(found)
    if not is_finite(value.transverse):
        model.history(cosmo)  # names what is wrong with it
    return value, dict.fromkeys(fields, jax.tree.map(np.zeros_like, value)) | slopes


def _field_slopes(
    coordinates: Coordinates, fields: tuple[str, ...], x: np.ndarray, cosmo: Cosmology
) -> dict[str, np.ndarray]:
    """Where an angle sets h, h's slope is implicit in the angle's. Those come from the history's
    derivatives, which the model compiles anyway; the search for h would compile its own."""
    angle = coordinates.angle if "h" in fields else None
    in_x, in_h = jax.device_get(_explicit_slopes(coordinates, fields, x, angle and cosmo.h))
    if angle is None:
        return in_x
    slow = [name for name in fields if not is_primordial(cosmo, name)]
    _, of_angle = jax.device_get(slopes_of(functools.partial(value_of, angle), cosmo, slow))
    wanted = np.array([name == angle for name in coordinates.names], float)
    left = wanted - sum(of_angle[name] * in_x[name] for name in slow)
    of_h = left / sum(of_angle[name] * in_h[name] for name in slow)
    return {name: in_x[name] + in_h[name] * of_h for name in fields}


@stored("the change of parameters")
def _explicit_slopes(coordinates: Coordinates, fields: tuple[str, ...], x: Vector, h: Any) -> Any:
    """Of the fields in `x`, and in an `h` that takes the angle's place."""

    def values(x: Vector, h: Any) -> dict[str, Array]:
        cosmo = coordinates.cosmology(x, h)
        return {name: value_at(cosmo, name) for name in fields}

    return jax.jacfwd(values)(x, h), None if h is None else jax.jacfwd(values, 1)(x, h)
