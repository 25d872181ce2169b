"""The peak of the posterior, by Fisher-preconditioned descent."""

import collections
import functools
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
import scipy

from ..likelihoods.base import AbstractLikelihood
from ..likelihoods.predictions import Predictions
from ..output.progress import progress_bar, status
from ..parameters.space import ParameterSpace
from ..programs import stored
from .best_fit import Fit
from .coordinates import Coordinates
from .curvature import Quadratic, expand, true_curvature
from .forecasts.fisher_matrix import SMALLEST_EIGENVALUE
from .posterior import Posterior
from .settings import settings_of
from .theory import Linear, linearize, solved_once

BACKTRACKING = dict(max_backtracking_steps=8, decrease_factor=0.4, increase_factor=np.inf)
MOST_STEPS = 30


class Peak(NamedTuple):
    """Where a descent ended, and how far it still had to go, in standard deviations."""

    linear: Linear
    quadratic: Quadratic
    distance: float
    steps: int


def fit(
    model: Any,
    likelihood: AbstractLikelihood,
    space: ParameterSpace | None = None,
    *,
    tolerance: float = 0.01,
    max_steps: int = MOST_STEPS,
    progress: bool = False,
) -> Fit:
    """Maximizes the posterior, to within `tolerance` standard deviations. Warns if it cannot.

    Each step costs one Jacobian of the spectra, the only part of the model that is compiled.
    """
    if not 0 < tolerance < np.inf:
        raise ValueError(f"tolerance = {tolerance} must be above 0.")
    if max_steps < 0:
        raise ValueError(f"max_steps = {max_steps} must be 0 or more.")
    posterior = solved_once(Posterior(model, likelihood, space))
    likelihood, coordinates = posterior.likelihood, posterior.coordinates
    settings = settings_of(model, coordinates, space or ParameterSpace())
    linear, here, distance, steps = descend(posterior, tolerance, max_steps, progress)
    if not (converged := distance <= tolerance):
        cause = f"max_steps = {steps} was reached" if steps == max_steps else "no step improved it"
        message = f"The fit did not converge: {cause}, {distance:.2g} sigma from the peak."
        warnings.warn(message, stacklevel=2)
    with status("Measuring the curvature", progress):
        linear_at = functools.partial(
            linearize, posterior.model, coordinates, likelihood=likelihood
        )
        fisher = true_curvature(likelihood, coordinates, linear, linear_at)
    x = linear.x
    on_bound = (x == coordinates.low) | (x == coordinates.high)
    chi2 = _chi2(likelihood, linear.predictions, jax.tree.map(np.asarray, coordinates.nuisance(x)))
    return Fit(
        fisher,
        converged,
        distance,
        steps,
        here.value,
        at_bounds=tuple(name for name, on in zip(coordinates.names, on_bound) if on),
        cosmo=coordinates.cosmology(x),
        spectra=linear.spectra,
        chi2={name: float(value) for name, value in chi2.items()},
        predictions=linear.predictions,
        settings=settings,
    )


def descend(
    posterior: Posterior, tolerance: float, max_steps: int = MOST_STEPS, progress: bool = False
) -> Peak:
    model, likelihood, coordinates = posterior.model, posterior.likelihood, posterior.coordinates

    @functools.lru_cache(maxsize=2)  # the line search's last trial is the next step's start
    def evaluate(*point: float) -> tuple[Linear, Quadratic | None]:
        with jax.disable_jit(False):
            linear = linearize(model, coordinates, np.array(point), likelihood)
            return linear, expand(likelihood, coordinates, linear)

    def loss(trial: Any) -> np.float64:
        try:
            there = evaluate(*_confined(coordinates, trial))[1]
        except ValueError:  # no such cosmology
            there = None
        return np.float64(np.inf if there is None else -there.value)

    x, steps = coordinates.start, 0
    search = optax.scale_by_backtracking_linesearch(**BACKTRACKING)  # type: ignore[arg-type]
    with progress_bar("Fitting", total=None, show=progress) as advance:
        advance(0, "(the first step compiles)")
        linear, here = evaluate(*x)
        if here is None:
            raise ValueError(f"The likelihood is zero at the start, {coordinates.describe(x)}.")
        while True:
            step = _newton_step(coordinates, x, here)
            distance = float(np.sqrt(max(step @ here.fisher.matrix @ step, 0)))
            advance(int(steps > 0), f"({distance:.2g} sigma from the peak)")
            if distance <= tolerance or steps == max_steps:
                break
            with jax.disable_jit():  # traced, the search would compile the solver again
                step, state = search.update(
                    step, search.init(x), x, value=loss(x), grad=-here.gradient, value_fn=loss
                )
            if state.info.decrease_error > 0:  # type: ignore[attr-defined]
                break
            x, steps = _confined(coordinates, x + step), steps + 1
            linear, there = evaluate(*x)
            here = there or here
    return Peak(linear, here, distance, steps)


@stored("chi2")
def _chi2(
    likelihood: AbstractLikelihood, predictions: Predictions, nuisance: dict[str, Any]
) -> dict[str, Any]:
    # JAX would sort a plain dictionary.
    return collections.OrderedDict(likelihood.chi2_by_name(predictions, nuisance))


def _newton_step(coordinates: Coordinates, x: np.ndarray, here: Quadratic) -> np.ndarray:
    """The gradient preconditioned by the Fisher matrix: the step to the peak of the quadratic
    expansion, within the bounds. It has no part along a degenerate direction."""
    matrix = here.fisher.matrix
    scale = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), 1))
    root = np.linalg.cholesky(
        matrix / np.outer(scale, scale) + SMALLEST_EIGENVALUE * np.eye(len(x))
    )
    room = ((coordinates.low - x) * scale, (coordinates.high - x) * scale)
    target = np.linalg.solve(root, here.gradient / scale)
    return scipy.optimize.lsq_linear(root.T, target, room, method="bvls").x / scale


def _confined(coordinates: Coordinates, x: Any) -> np.ndarray:
    """Puts a point that rounding has left just beside a bound on it."""
    x = np.asarray(x)
    slack = 1e-13 * np.minimum(coordinates.high - coordinates.low, 1)
    x = np.where(x < coordinates.low + slack, coordinates.low, x)
    return np.where(x > coordinates.high - slack, coordinates.high, x)
