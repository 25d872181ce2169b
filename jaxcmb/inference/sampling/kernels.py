"""Two transitions that leave the exact posterior unchanged, however poor their tuning."""

from typing import NamedTuple

import numpy as np

from ..posterior import Posterior
from .compiled import Compiled
from .nuts import JITTER, Inner, kick_turn_kick, stretch
from .target import Point, exact
from .tuning import LARGEST_STEP, Tuning

FLATTENING = 0.5  # the power of the surrogate in the moves that look for its missing tails
WALKS = 0.25  # the share of the distrustful moves that do without the surrogate
DIVERGENCE = 1000.0  # an error in the energy, as in BlackJAX
MOST_STEPS = 512


class Outcome(NamedTuple):
    """How a transition went, and how many calls of the exact model it took."""

    acceptance: float
    divergent: bool
    calls: int


class DelayedAcceptance(NamedTuple):
    """A stretch of NUTS on the surrogate, accepted or rejected by one exact call.

    The stretch is reversible for the surrogate, so the test needs only the ratio of the exact
    density to the surrogate's, at both ends (Christen & Fox 2005).
    """

    posterior: Posterior
    tuning: Tuning
    surrogate: Inner
    compiled: Compiled | None = None

    def point_at(self, x: np.ndarray) -> Point:
        """Returns the exact posterior at `x`."""
        return self.compiled(x) if self.compiled else exact(self.posterior, x)

    def advance(self, here: Point, random: np.random.Generator) -> tuple[Point, Outcome]:
        frame, step, transitions, _, distrust = self.tuning
        z, kind = frame.z_of(here.x), random.uniform()
        if kind < WALKS * distrust:  # it reaches even where the surrogate is zero
            reach = np.exp(random.uniform(-1, 1.5)) / np.sqrt(len(z))
            aim, inner, divergent = z + reach * random.normal(size=len(z)), 0.0, False
        else:
            power = FLATTENING if kind < distrust else 1.0
            moved = stretch(self.surrogate, frame, z, step, transitions, random, power)
            aim, inner = moved.z[-1], moved.last - moved.first
            divergent = power == 1 and bool(moved.divergent[-1])
        there = self.point_at(frame.x_of(aim))
        gain = there.value - here.value + frame.log_volume(aim) - frame.log_volume(z)
        chance = _chance(gain - inner)
        outcome = Outcome(chance, divergent or there.failed, 1)
        return there if random.uniform() < chance else here, outcome


class ExactHMC(NamedTuple):
    """HMC on the exact gradient, over lengths like those that NUTS chose on the surrogate.

    The loop is Python's: a traced one would compile the solver's gradient again.
    """

    posterior: Posterior
    tuning: Tuning

    def point_at(self, x: np.ndarray) -> Point:
        return exact(self.posterior, x, with_gradient=True)

    def advance(self, here: Point, random: np.random.Generator) -> tuple[Point, Outcome]:
        frame, visited = self.tuning.frame, []

        def in_frame(z: np.ndarray, point: Point) -> tuple[float, np.ndarray]:
            gradient = np.zeros(len(z)) if point.gradient is None else point.gradient
            return point.value + frame.log_volume(z), frame.pull_back(z, gradient)

        def evaluate(z: np.ndarray) -> tuple[float, np.ndarray]:
            visited.append(self.point_at(frame.x_of(z)))
            return in_frame(z, visited[-1])

        z, p = frame.z_of(here.x), random.normal(size=len(here.x))
        value, gradient = in_frame(z, here)
        energy, (angle, steps) = p @ p / 2 - value, self._trajectory(random)
        for _ in range(steps):
            z, p, value, gradient = kick_turn_kick(evaluate, z, p, gradient, angle)
            if not (error := p @ p / 2 - value - energy) < DIVERGENCE:
                is_prior_edge = visited[-1].value == -np.inf and not visited[-1].failed
                return here, Outcome(0.0, not is_prior_edge, len(visited))
        chance = _chance(-error)
        return visited[-1] if random.uniform() < chance else here, Outcome(chance, False, steps)

    def _trajectory(self, random: np.random.Generator) -> tuple[float, int]:
        """The angle of a step, and the number of steps."""
        step = self.tuning.step
        # Long steps mean a nearly Gaussian posterior, where a quarter turn forgets its start.
        if random.uniform() < 0.75 * step / LARGEST_STEP:
            time = np.pi / 2 * random.uniform(0.85, 1.0)
        else:
            time = random.choice(self.tuning.times) * random.uniform(0.2, 0.7)
            step *= JITTER ** -random.uniform()
        steps = min(int(np.ceil(time / step)), MOST_STEPS)
        return min(time / steps, step), steps


def _chance(log_ratio: float) -> float:
    return 0.0 if np.isnan(log_ratio) else float(np.exp(min(log_ratio, 0)))
