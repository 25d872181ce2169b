"""A sketch of a costly surrogate: its residuals, interpolated in all the parameters.

NUTS takes dozens of gradients for a sample. The surrogate's each go through a covariance matrix,
foregrounds or eigenvectors, and the sketch's through one small expansion.
"""

from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...fields import Real
from ...likelihoods.base import AbstractLikelihood
from ...programs import stored
from ..coordinates import V, Vector
from .expansion import Expansion, interpolate, weights_of
from .target import Surrogate

COSTLY = 100_000  # numbers in a likelihood: with fewer, NUTS's own work takes most of a step
AT_ONCE = 64  # points in one call of the surrogate


class Sketch(NamedTuple):
    """ln(posterior) = rest - |residuals|^2 / 2, where `expansion` gives (rest, *residuals).

    Far from its nodes the residuals are linear, so it keeps falling. `low` and `high` are bounds.
    """

    expansion: Expansion
    low: np.ndarray
    high: np.ndarray

    def __call__(self, x: V, xp: ModuleType = jnp) -> Real:
        """Returns ln(posterior) at `x`. `xp` is NumPy or jax.numpy."""
        row = self.expansion(_rooted(x, self.low, self.high, xp), xp)
        return row[0] - row[1:] @ row[1:] / 2


class Survey(NamedTuple):
    """A surrogate at the rows of `x`: ln(posterior), and the residuals of the data and priors."""

    x: Float[np.ndarray, "point parameter"]
    values: Float[np.ndarray, " point"]
    residuals: Float[np.ndarray, "point data"]

    @classmethod
    def of(cls, surrogate: Surrogate, x: np.ndarray) -> "Survey":
        """Raises `NotImplementedError` if part of the likelihood has no residuals."""
        batches = np.resize(x, (-(-len(x) // AT_ONCE), AT_ONCE, x.shape[1]))
        found = jax.device_get([_values_and_residuals(surrogate, batch) for batch in batches])
        return cls(x, *(np.concatenate(column)[: len(x)] for column in zip(*found)))

    def sketch(self, low: np.ndarray, high: np.ndarray) -> Sketch:
        """Returns the sketch through the points where the surrogate is not zero."""
        rest = self.values + np.sum(self.residuals**2, axis=1) / 2
        if (kept := np.isfinite(rest)).mean() < 0.5:
            raise np.linalg.LinAlgError("The surrogate is zero at most of the points.")
        x, rows = _rooted(self.x[kept], low, high, np), np.c_[rest, self.residuals][kept]
        covariance = np.atleast_2d(np.cov(x.T))
        full = interpolate(x, rows, weights_of(self.values[kept], x.shape[1]), covariance, unit=1.0)
        # The residuals span few directions, and a rotation into those keeps their length.
        span = np.vstack([full.mean, full.basis])
        mean, *basis = np.c_[span[:, 0], np.linalg.qr(span[:, 1:].T).R.T]
        return Sketch(full._replace(mean=mean, basis=np.array(basis)), low, high)


def is_costly(likelihood: AbstractLikelihood) -> bool:
    """It goes by size and not by a clock, so that a seed always gives the same chains."""
    return sum(getattr(leaf, "size", 0) for leaf in jax.tree.leaves(likelihood)) > COSTLY


def _rooted(x: V, low: np.ndarray, high: np.ndarray, xp: ModuleType) -> V:
    """In the roots of the distances to any bounds. A cross power goes as that of an amplitude."""

    def root(room: Vector, bound: np.ndarray) -> Vector:
        is_inside = xp.isfinite(bound) & (room > 0)
        return is_inside * xp.sqrt(xp.where(is_inside, room, 1.0))

    is_bounded = xp.isfinite(low) | xp.isfinite(high)
    return xp.where(is_bounded, root(x - low, low) - root(high - x, high), x)


@stored("the surrogate")
def _values_and_residuals(surrogate: Surrogate, points: Array) -> tuple[Array, Array]:
    likelihood, coordinates = surrogate.likelihood, surrogate.coordinates

    def at(x: Array) -> tuple[Array, Array]:
        of_data = likelihood.residuals(surrogate.prediction(x), coordinates.nuisance(x))
        of_priors = (x - coordinates.prior_mean) / coordinates.prior_sigma
        return surrogate(x), jnp.append(of_data, of_priors)

    return jax.lax.map(at, points)
