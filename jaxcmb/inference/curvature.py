"""The slope and the curvature of a posterior, from first derivatives of the model alone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..likelihoods.base import AbstractLikelihood, Joint
from ..programs import stored
from .coordinates import Coordinates, Vector
from .forecasts.fisher_matrix import Fisher
from .posterior import log_posterior
from .theory import Linear

# The model's own second derivative counts along a direction in which one standard deviation
# changes some prediction by this share. Each such direction costs one Jacobian.
NONLINEAR_CHANGE, MOST_DIRECTIONS = 0.05, 4
DIFFERENCE_STEP = 0.03  # in standard deviations
FLATTEST_PEAK = 0.05  # of the true curvature over Gauss-Newton's


class Quadratic(NamedTuple):
    """ln(posterior) at a point, with its gradient and a curvature that is nowhere negative."""

    value: float
    gradient: np.ndarray
    fisher: Fisher


def expand(
    likelihood: AbstractLikelihood, coordinates: Coordinates, linear: Linear
) -> Quadratic | None:
    """With Gauss-Newton's matrix for the data that have residuals, and the Hessian for the rest.

    None where the likelihood is zero or has no derivative.
    """
    parts = jax.device_get(_expand(likelihood, coordinates, linear))
    if not all(np.all(np.isfinite(part)) for part in parts):
        return None
    value, gradient, squares, hessian = parts
    widths = coordinates.labelled(coordinates.prior_sigma)
    priors = {name: width for name, width in widths.items() if width < np.inf}
    fisher = Fisher(coordinates.labelled(linear.x), squares + _absolute(hessian), priors)
    return Quadratic(float(value), gradient, fisher)


def true_curvature(
    likelihood: AbstractLikelihood,
    coordinates: Coordinates,
    linear: Linear,
    linear_at: Callable[[np.ndarray], Linear],
) -> Fisher:
    """Minus the Hessian of ln(posterior). That of `expand` where the Hessian shows no peak."""
    here = expand(likelihood, coordinates, linear)
    assert here is not None
    if here.fisher.degeneracies():
        return here.fisher
    root = np.linalg.cholesky(here.fisher.covariance)  # x = root z, with z in standard deviations
    information = -root.T @ np.asarray(_hessian(likelihood, coordinates, linear)) @ root

    for direction, remainder in _nonlinear_directions(linear, root):
        for step in (DIFFERENCE_STEP, -DIFFERENCE_STEP):
            if coordinates.allows(x := linear.x + step * root @ direction):
                # With the slopes from there, the gradient changes by the model's curvature alone.
                bent = linear_at(x)._replace(x=linear.x, predictions=linear.predictions)
                there = expand(likelihood, coordinates, bent) or here
                column = remainder @ root.T @ (there.gradient - here.gradient) / step
                half = np.outer(column - (column @ direction) * direction / 2, direction)
                information -= half + half.T
                break

    priors = root.T @ np.diag(coordinates.prior_sigma**-2) @ root
    if not np.all(np.isfinite(information)):
        return here.fisher
    if np.linalg.eigvalsh(information + priors)[0] < FLATTEST_PEAK:
        return here.fisher
    values, vectors = np.linalg.eigh(information)  # slightly negative where only a prior holds
    half = np.linalg.solve(root.T, vectors * np.sqrt(np.maximum(values, 0)))
    return Fisher(here.fisher.fiducial, half @ half.T, here.fisher.priors)


def _nonlinear_directions(linear: Linear, root: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Orthogonal unit vectors in z, each with the projection that removes the earlier ones."""

    def positive(step: np.ndarray) -> np.ndarray:
        found = jax.device_get(linear).after(step)
        totals = [getattr(found.spectra, name, None) for name in ("tt", "ee", "bb", "pp")]
        return np.hstack(jax.tree.leaves((totals, found.distances)) or [0.0])

    centre = positive(np.zeros(len(root)))
    changes = np.array([positive(step)[centre > 0] / centre[centre > 0] - 1 for step in root.T])
    remainder = np.eye(len(root))
    for _ in range(MOST_DIRECTIONS):
        sizes = np.linalg.norm(remainder @ changes, axis=0)
        if sizes.max(initial=0) < NONLINEAR_CHANGE:
            return
        direction = remainder @ changes[:, sizes.argmax()] / sizes.max()
        yield direction, remainder
        remainder = remainder - np.outer(direction, direction)


def _absolute(matrix: np.ndarray) -> np.ndarray:
    """With the sign of each negative eigenvalue turned, whatever the parameters' units."""
    scale = np.sqrt(np.where(np.diag(matrix) != 0, np.abs(np.diag(matrix)), 1))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    half = (scale * matrix.any(axis=0))[:, None] * vectors * np.sqrt(np.abs(values))
    return half @ half.T


def _parts(likelihood: AbstractLikelihood) -> list[AbstractLikelihood]:
    if not isinstance(likelihood, Joint):
        return [likelihood]
    return [leaf for part in likelihood.parts for leaf in _parts(part)]


@stored("the slope of the posterior")
def _expand(
    likelihood: AbstractLikelihood, coordinates: Coordinates, linear: Linear
) -> tuple[Array, ...]:
    without_residuals = []

    def own(part: AbstractLikelihood, step: Vector) -> tuple:
        nuisance = coordinates.nuisance(linear.x + step)
        return linear.after(step), {name: nuisance[name] for name in part.nuisance}

    def value_and_residuals(step: Vector) -> tuple[tuple[Array, Array], Array]:
        residuals = [jnp.zeros(0)]
        for part in _parts(likelihood):
            try:
                residuals.append(part.residuals_of(*own(part, step)))
            except NotImplementedError:
                without_residuals.append(part)
        value = log_posterior(likelihood, coordinates, linear.after(step), linear.x + step)
        return (value, jnp.concatenate(residuals)), value

    def rest(step: Vector) -> Array:
        terms = [part.log_density_of(*own(part, step)) for part in without_residuals]
        return jnp.asarray(
            sum(terms) + likelihood.nuisance_log_prior(own(likelihood, step)[1]), float
        )

    origin = jnp.zeros_like(linear.x)
    (gradient, slopes), value = jax.jacfwd(value_and_residuals, has_aux=True)(origin)
    return value, gradient, slopes.T @ slopes, -jax.jacfwd(jax.jacfwd(rest))(origin)


@stored("the curvature of the posterior")
def _hessian(likelihood: AbstractLikelihood, coordinates: Coordinates, linear: Linear) -> Array:
    """Without the Gaussian priors, and as if the predictions were linear."""

    def data(step: Vector) -> Array:
        x = linear.x + step
        total = log_posterior(likelihood, coordinates, linear.after(step), x)
        return total - coordinates.log_prior(x)

    return jax.hessian(data)(jnp.zeros_like(linear.x))
