"""The posterior in the two forms that a chain needs: exact, and with an expansion for its model."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ...errors import held_warnings
from ...interop.values import derived_values
from ...likelihoods.base import AbstractLikelihood
from ...model import Results
from ..coordinates import Coordinates
from ..posterior import Posterior, log_posterior, solve
from .expansion import Expansion

T = TypeVar("T")


class Point(NamedTuple):
    """ln(posterior) at `x`. `failed` if the model gave no result for a valid cosmology."""

    x: np.ndarray
    value: float
    prediction: PyTree = None
    gradient: np.ndarray | None = None
    failed: bool = False
    warning: str = ""
    results: Results | None = None


def exact(posterior: Posterior, x: np.ndarray, with_gradient: bool = False) -> Point:
    """The model's warnings are kept back: most points that draw one are rejected."""
    coordinates, likelihood = posterior.coordinates, posterior.likelihood

    def first() -> str:
        return caught[0] if caught else ""

    with held_warnings() as caught:
        try:
            cosmo = coordinates.cosmology(x)
        except ValueError:
            return Point(x, -np.inf)
        if with_gradient:
            value, gradient = jax.device_get(jax.value_and_grad(posterior)(x))
            failed = not np.all(np.isfinite([value, *gradient]))
            return Point(x, -np.inf if failed else float(value), None, gradient, failed, first())
        try:
            results = solve(posterior, cosmo)
            prediction = jax.tree.map(np.asarray, likelihood.predict(results))
        except ValueError:
            return Point(x, -np.inf, failed=True)
    value = float(log_posterior(likelihood, coordinates, prediction, x))
    return Point(x, value, prediction, warning=first(), results=results)


class Derived:
    """The values of `names` at any point of a posterior. It refuses those that have none."""

    def __init__(self, posterior: Posterior, names: Sequence[str]) -> None:
        self.posterior, self.names = posterior, [names] if isinstance(names, str) else list(names)
        for name in self.names:
            if [*posterior.names, *self.names].count(name) > 1:
                raise ValueError(f"{name} is in the chains already, so it cannot be derived.")
        self(Point(posterior.start, 0.0))

    def __call__(self, point: Point) -> list[float]:
        """They come from the point's own results, if it has kept them."""
        if not self.names:
            return []
        posterior = self.posterior
        results = point.results or solve(posterior, posterior.coordinates.cosmology(point.x))
        return list(derived_values(self.names, results).values())


class Surrogate(eqx.Module):
    """The exact likelihood and priors of an expansion of the predictions.

    The expansion covers the arrays of `template` that are `used`, end to end.
    """

    likelihood: AbstractLikelihood
    coordinates: Coordinates
    template: PyTree
    expansion: Expansion
    used: tuple[int, ...] = eqx.field(static=True)

    def __init__(
        self, posterior: Posterior, template: PyTree, used: tuple[int, ...], expansion: Expansion
    ) -> None:
        parts = posterior.likelihood, posterior.coordinates, template, expansion
        self.likelihood, self.coordinates, self.template, self.expansion = on_device(parts)
        self.used = used

    def __call__(self, x: Array) -> Array:
        return log_posterior(self.likelihood, self.coordinates, self.prediction(x), x)

    def prediction(self, x: Array) -> PyTree:
        """Returns what the expansion gives in place of the likelihood's `predict`."""
        flat = self.expansion(x[self.coordinates.cosmological], jnp)
        arrays, structure = jax.tree.flatten(self.template)
        for index in self.used:
            array = arrays[index]
            arrays[index], flat = flat[: array.size].reshape(array.shape), flat[array.size :]
        return jax.tree.unflatten(structure, arrays)


def arrays_used(posterior: Posterior, point: Point) -> tuple[int, ...]:
    """Which arrays of the predictions the likelihood reads: those in which it notices a NaN."""
    arrays, structure = jax.tree.flatten(point.prediction)

    def notices(index: int) -> bool:
        spoiled = [array * np.nan if i == index else array for i, array in enumerate(arrays)]
        given = posterior.likelihood, posterior.coordinates, jax.tree.unflatten(structure, spoiled)
        return float(log_posterior(*given, point.x)) != point.value

    return tuple(filter(notices, range(len(arrays))))


def flattened(prediction: PyTree, used: tuple[int, ...]) -> np.ndarray:
    arrays = jax.tree.leaves(prediction)
    return np.concatenate([np.zeros(0), *(np.ravel(arrays[index]) for index in used)])


def on_device(tree: T) -> T:
    """With JAX's arrays for NumPy's real ones, which each call of a program would copy."""

    def moved(leaf: object) -> object:
        is_real = isinstance(leaf, np.ndarray) and leaf.dtype.kind == "f"
        return jax.device_put(leaf) if is_real else leaf

    return jax.tree.map(moved, tree)
