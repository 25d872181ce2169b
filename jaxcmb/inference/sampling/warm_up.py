"""Grows an expansion from exact calls, until it predicts the posterior and its tails."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...output.progress import progress_bar
from ..fisher_matrix import Fisher
from ..posterior import Posterior
from .expansion import MOST_CALLS, Expansion, depth, interpolate, weights_of
from .frame import Frame
from .kernels import FLATTENING, ExactHMC
from .nuts import Inner, stretch
from .sketch import Survey
from .sketching import tuned
from .target import Point, Surrogate, arrays_used, exact, flattened
from .tuning import WALKERS, Tuning

# Of ln(posterior): the mean error that ends the warm-up, in the bulk and in the tails.
BULK_ERROR, TAIL_ERROR = 0.1, 0.4
DISTRUST = {True: 0.05, False: 0.2}  # by whether the expansion came within those errors
FEWEST_CALLS, GROWTH, MOST_ROUNDS = 16, 1.25, 12
LOWEST_ACCEPTANCE, MOST_HALVINGS = 0.65, 5  # of HMC's step


class Prepared(NamedTuple):
    """What the warm-up leaves: all that the kernels need, and a start for each chain.

    `expansion` covers the `used` arrays of the prediction. If that is None, it is a `Sketch`'s.
    """

    tuning: Tuning
    expansion: Expansion
    used: tuple[int, ...] | None
    starts: list[Point]


def first_frame(posterior: Posterior, gaussian: Fisher) -> Frame:
    """That of a fit. Bounds narrower than its errors set the scale, as a flat prior's variance."""
    low, high = posterior.coordinates.low, posterior.coordinates.high
    narrowed = Fisher(gaussian.fiducial, gaussian.matrix + np.diag(12 / (high - low) ** 2))
    centre = np.array([*gaussian.fiducial.values()])
    return Frame.of_gaussian(low, high, centre, narrowed.covariance)


def warm_up(
    posterior: Posterior,
    frame: Frame,
    chains: int,
    calls_each: int,
    random: np.random.Generator,
    progress: bool,
) -> Prepared:
    """Each round tests the expansion on draws from its own posterior, and then takes them in."""
    coordinates, peak = posterior.coordinates, exact(posterior, frame.centre)
    if peak.value == -np.inf:
        posterior(peak.x)  # raises what the model has against it
        raise ValueError(f"The posterior is zero at the fit, {coordinates.describe(peak.x)}.")
    size = min(max(calls_each * len(coordinates.cosmological), FEWEST_CALLS), MOST_CALLS // 3)
    with progress_bar("Warming up", None, show=progress) as advance:
        calls = _Calls(posterior, peak, advance)
        for z in random.normal(size=(size, len(peak.x))):
            calls.make(frame.x_of(z))
        tuning, is_good = Tuning(frame), False
        for _ in range(MOST_ROUNDS):
            surrogate = calls.surrogate(tuning.frame)
            inner, tuning, x = tuned(surrogate, tuning, calls.best(), random, is_last=False)
            (bulk, bulk_error), (_, tail_error) = (
                _test(calls, surrogate, inner, tuning, x, size // 2, power, random)
                for power in (1.0, FLATTENING)
            )
            advance(0, f"(the expansion is off by {bulk_error:.2g}, its tails by {tail_error:.2g})")
            is_good = bulk_error < BULK_ERROR and tail_error < TAIL_ERROR
            size = min(int(GROWTH * size), MOST_CALLS - len(calls.points))
            if is_good or size < FEWEST_CALLS:
                break
        surrogate = calls.surrogate(tuning.frame)
        inner, tuning, _ = tuned(surrogate, tuning, calls.best(), random, is_last=True)
    # A draw where the expansion was far too high is no fair start.
    fair = [point for point in bulk if point.value > calls.highest - 2 * depth(len(peak.x))]
    fair = fair or calls.ranked()[:1]
    starts = [fair[-1 - index % len(fair)] for index in range(chains)]
    expansion = Expansion(*map(np.asarray, inner.expansion))
    used = calls.used if inner is surrogate else None
    return Prepared(tuning._replace(distrust=DISTRUST[is_good]), expansion, used, starts)


def warm_up_hmc(
    posterior: Posterior,
    prepared: Prepared,
    transitions: int,
    random: np.random.Generator,
    progress: bool,
) -> Prepared:
    """Halves the step that suits the expansion, until it suits the exact posterior too."""
    kernel = ExactHMC(posterior, prepared.tuning)
    with progress_bar("Warming up HMC", None, show=progress) as advance:
        advance(0, "(the first gradient compiles)")
        points = [kernel.point_at(start.x) for start in prepared.starts]
        for point in points:
            if point.failed:
                where = posterior.coordinates.describe(point.x)
                raise ValueError(f"The posterior has no finite gradient at {where}.")
        for _ in range(MOST_HALVINGS):
            chances = []
            for index in list(range(len(points))) * transitions:
                points[index], outcome = kernel.advance(points[index], random)
                chances.append(outcome.acceptance)
                advance()
            if np.mean(chances) >= LOWEST_ACCEPTANCE:
                break
            kernel = kernel._replace(tuning=kernel.tuning._replace(step=kernel.tuning.step / 2))
    return prepared._replace(tuning=kernel.tuning, starts=points)


class _Calls:
    """The exact calls so far, where the posterior is not zero."""

    def __init__(self, posterior: Posterior, peak: Point, advance: Callable[..., None]) -> None:
        self.posterior, self.template, self.advance = posterior, peak.prediction, advance
        self.used = arrays_used(posterior, peak)
        self.points, self.rows = [peak], [flattened(peak.prediction, self.used)]

    @property
    def highest(self) -> float:
        return max(point.value for point in self.points)

    def make(self, x: np.ndarray) -> Point:
        point = exact(self.posterior, x)
        self.advance()
        if point.value > -np.inf:
            self.rows.append(flattened(point.prediction, self.used))
            self.points.append(point := point._replace(prediction=None, results=None))
        return point

    def best(self) -> np.ndarray:
        """Starts for the walkers, which no false peak of an earlier expansion can have trapped."""
        ranked = self.ranked()
        return np.array([ranked[index % len(ranked)].x for index in range(WALKERS)])

    def ranked(self) -> list[Point]:
        """From the highest down, without the fit: on a bound, it is at infinity in a frame."""
        return sorted(self.points[1:] or self.points, key=lambda point: -point.value)

    def surrogate(self, frame: Frame) -> Surrogate:
        own = self.posterior.coordinates.cosmological
        x = np.array([point.x[own] for point in self.points])
        weights = weights_of(np.array([point.value for point in self.points]), len(frame.centre))
        covariance = frame.root[own] @ frame.root[own].T
        expansion = interpolate(x, np.array(self.rows), weights, covariance)
        return Surrogate(self.posterior, self.template, self.used, expansion)


def _test(
    calls: _Calls,
    surrogate: Surrogate,
    inner: Inner,
    tuning: Tuning,
    samples: np.ndarray,
    count: int,
    power: float,
    random: np.random.Generator,
) -> tuple[list[Point], float]:
    """Exact calls at draws from a power of `inner`, and the surrogate's mean error there."""
    frame, points, claims = tuning.frame, [], []
    for x in random.choice(samples.reshape(-1, samples.shape[-1]), count, replace=True):
        moved = stretch(inner, frame, frame.z_of(x), tuning.step, 3, random, power)
        points.append(calls.make(frame.x_of(moved.z[-1])))
        claims.append(moved.last / power - frame.log_volume(moved.z[-1]))
    if inner is not surrogate:
        claims = list(Survey.of(surrogate, np.array([point.x for point in points])).values)
    errors = [point.value - claim for point, claim in zip(points, claims) if point.value > -np.inf]
    return points, float(np.mean(np.abs(errors))) if errors else np.inf
