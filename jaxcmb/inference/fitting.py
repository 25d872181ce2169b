"""The peak of the posterior, by Fisher-preconditioned descent."""

import collections
import functools
import warnings
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import PyTree

from ..errors import held_warnings
from ..likelihoods.base import AbstractLikelihood, Nuisance, chi2_of_parts
from ..likelihoods.released import Predictions
from ..model import Model, Results
from ..output.progress import progress_bar, status
from ..parameters.space import ParameterSpace
from ..programs import stored
from .best_fit import Fit
from .curvature import Quadratic, expand, true_curvature, with_matrix
from .descent import descend, newton_step
from .fisher_matrix import Fisher, made_by
from .linearization import Linearization, linearize
from .posterior import Posterior, solve, solved_once
from .settings import settings_of
from .widths import Widths, measure_widths

MOST_STEPS = 30


class Peak(NamedTuple):
    """Where a search ended, and how far it still had to go, in standard deviations."""

    quadratic: Quadratic
    widths: Widths
    distance: float
    steps: int
    remarks: list[str]  # what the model warned of there

    def gaussian(self, matrix: np.ndarray | None = None) -> Fisher:
        """The Gaussian about the peak. The parameters without a measured width take their
        curvature from `matrix`, which is Gauss-Newton's by default."""
        fisher = self.quadratic.fisher
        return with_matrix(fisher, self.widths.joined(fisher.matrix if matrix is None else matrix))


def fit(
    model: Model,
    likelihood: AbstractLikelihood,
    space: ParameterSpace | None = None,
    *,
    tolerance: float = 0.01,
    max_steps: int = MOST_STEPS,
    progress: bool = False,
) -> Fit:
    """Returns the peak of the posterior, and the Gaussian about it. Warns if it does not converge.

    Args:
        space: What varies beside the nuisance parameters, and the start; by default LCDM.
        tolerance: It stops this many standard deviations from the peak.
        max_steps: It gives up after so many. Each costs one Jacobian of the prediction.
        progress: Whether to show how far it has come.

    Example:
        >>> import jaxcmb
        >>> from jaxcmb.inference import ParameterSpace, fit
        >>> from jaxcmb.likelihoods import BAO
        >>> bao = BAO([0.5], ["DM_over_rs"], [13.0], [[0.04]])
        >>> best = fit(jaxcmb.Model(), bao, ParameterSpace(["h"]))
        >>> print(f"{best.best['h']:.2f} +- {best.sigma['h']:.2f}")
        0.69 +- 0.01
    """
    if not 0 < tolerance < np.inf:
        raise ValueError(f"tolerance = {tolerance} must be above 0.")
    if max_steps < 0:
        raise ValueError(f"max_steps = {max_steps} must be 0 or more.")
    posterior = solved_once(Posterior(model, likelihood, space))
    likelihood, coordinates = posterior.likelihood, posterior.coordinates
    settings = settings_of(model, coordinates, space or ParameterSpace())
    peak = find_peak(posterior, coordinates.start, tolerance, max_steps, progress)
    here, widths, distance, steps, remarks = peak
    for remark in dict.fromkeys(remarks):
        warnings.warn(f"At the best fit: {remark}", stacklevel=2)
    if not (converged := distance <= tolerance):
        cause = f"max_steps = {steps} was reached" if steps == max_steps else "no step improved it"
        message = f"The fit did not converge: {cause}, {distance:.2g} sigma from the peak."
        warnings.warn(message, stacklevel=2)
    with status("Measuring the curvature", progress), held_warnings():
        matrix = true_curvature(
            likelihood, coordinates, here, ~widths.measured, lambda x: _linearize(posterior, x)[0]
        )
    assert here.results is not None
    x, predictions = here.x, Predictions(here.results, likelihood.redshifts)
    nuisance = jax.tree.map(np.asarray, coordinates.nuisance(x))
    chi2 = _chi2(likelihood, here.linear.prediction, nuisance)
    return Fit(
        made_by(model, peak.gaussian(matrix)),
        converged,
        distance,
        steps,
        here.value,
        at_bounds=tuple(name for name, on in zip(coordinates.names, coordinates.on_bound(x)) if on),
        cosmo=coordinates.cosmology(x),
        spectra=predictions.spectra,
        chi2={name: float(value) for name, value in chi2.items()},
        predictions=predictions,
        settings=settings,
    )


def find_peak(
    posterior: Posterior,
    start: np.ndarray,
    tolerance: float,
    max_steps: int = MOST_STEPS,
    progress: bool = False,
) -> Peak:
    """Descends from `start`, and measures the widths that the curvature does not give.

    If that shows the end to be a saddle, or still too far from the peak, the descent goes on.
    """
    likelihood, coordinates = posterior.likelihood, posterior.coordinates

    remarks: dict[bytes, list[str]] = {}  # those on the way say nothing of the result

    def peak(here: Quadratic, widths: Widths, distance: float, steps: int) -> Peak:
        return Peak(here, widths, distance, steps, remarks[here.x.tobytes()])

    def exact(x: np.ndarray) -> Quadratic | None:
        with held_warnings() as remarks[x.tobytes()]:
            linear, results = _linearize(posterior, x)
        there = expand(likelihood, coordinates, linear)
        return there and there._replace(results=results)

    def evaluate(x: np.ndarray) -> Quadratic | None:
        try:
            return exact(x)
        except ValueError:  # no such cosmology
            return None

    def linearized(linear: Linearization, x: np.ndarray) -> Quadratic | None:
        moved = linear._replace(x=x, prediction=jax.device_get(linear).after(x - linear.x))
        return expand(likelihood, coordinates, moved)

    with progress_bar("Fitting", total=None, show=progress) as advance:
        advance(0, "(the first step compiles)")
        if (here := exact(start)) is None:
            raise ValueError(f"The likelihood is zero at the start, {coordinates.describe(start)}.")
        damping, steps, last = np.zeros(len(start)), 0, None
        while True:
            descent = descend(
                evaluate, coordinates, here, damping, tolerance, max_steps - steps, advance
            )
            here, steps = descent.path[-1], steps + len(descent.path) - 1
            advance(0, "(measuring the widths)")
            near = functools.partial(linearized, here.linear)
            widths = measure_widths(evaluate, near, coordinates, descent, tolerance**2)
            if widths.higher is None:
                damping = widths.damping
                distance = newton_step(coordinates, here, damping)[1]
                is_stuck = here is last or not (damping.any() or descent.damping.any())
                if distance <= tolerance or is_stuck or steps == max_steps:
                    return peak(here, widths, distance, steps)
                last = here
            elif steps == max_steps:
                return peak(here, widths, np.sqrt(2 * (widths.higher.value - here.value)), steps)
            else:
                here, damping, steps = widths.higher, np.zeros(len(start)), steps + 1
                advance()


def _linearize(posterior: Posterior, x: np.ndarray) -> tuple[Linearization, Results]:
    results = solve(posterior, posterior.coordinates.cosmology(x))
    return linearize(posterior.likelihood.predict, results, posterior.coordinates, x)


@stored("chi2")
def _chi2(likelihood: AbstractLikelihood, prediction: PyTree, nuisance: Nuisance) -> Nuisance:
    # JAX would sort a plain dictionary.
    return collections.OrderedDict(chi2_of_parts(likelihood, prediction, nuisance))
