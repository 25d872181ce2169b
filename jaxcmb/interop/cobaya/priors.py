"""Where a run's prior reaches past what jaxcmb computes, and how many points that has cost."""

import collections
import re
from collections.abc import Iterator, Mapping

import numpy as np
from cobaya.model import Model as CobayaModel

from ...cosmology import Cosmology
from ...errors import held_warnings
from ...parameters.names import range_of
from ...parameters.setting import NUMBER, Setup
from ..models import PARAMETERS
from ..stand_ins import H_MAX, SOLVED, resolve
from .run import Run

_DRAWS = 200


class Losses:
    """Counts rejected points by their cause: the message, but for its numbers."""

    def __init__(self) -> None:
        self.points = 0
        self.counts: collections.Counter[str] = collections.Counter()  # by the first such message
        self._examples: dict[str, str] = {}

    def add(self, error: ValueError) -> bool:
        """Returns whether it is the first with its cause."""
        cause = re.sub(rf"{NUMBER.pattern}|nan|inf", "", str(error))
        self.counts[example := self._examples.setdefault(cause, str(error))] += 1
        return self.counts[example] == 1


def prior_cuts(model: CobayaModel, run: Run, names: Mapping[str, str]) -> Iterator[str]:
    """Messages, from the ends of each sampled parameter's prior and from draws between them."""
    points = [
        {own: point[name] for name, own in names.items() if own in run.varying and name in point}
        for point in _points(model)
    ]
    points = [point for point in points if point.keys() == run.varying]
    inside = list(points)
    for name in sorted(run.varying) if points else ():
        if limits := PARAMETERS[name].declaration[:2] if name in PARAMETERS else range_of(name):
            low, high = limits
            reached = [point[name] for point in points]
            inside = [point for point in inside if low <= point[name] <= high]
            if min(reached) < low or max(reached) > high:
                yield (
                    f"The prior takes {name} from {min(reached):g} to {max(reached):g}, and is cut "
                    f"to jaxcmb's range, {low:g} to {high:g}."
                )
    for example, count in _other_cuts(run, inside).counts.most_common():
        yield f"About {count / len(points):.0%} of the priors' box is cut, as here: {example}"


def _points(model: CobayaModel) -> Iterator[Mapping[str, float]]:
    sampled = list(model.parameterization.sampled_params())
    if not sampled:
        return
    low, high = model.prior.bounds(confidence_for_unbounded=0.9999).T
    ends = [(1 + side * np.eye(len(sampled))) / 2 for side in (-1, 1)]
    for share in np.vstack([*ends, np.random.default_rng(0).random((_DRAWS, len(sampled)))]):
        values = dict(zip(sampled, (1 - share) * low + share * high))
        try:
            with np.errstate(all="ignore"):
                yield dict(model.parameterization.to_input(values))
        except (ArithmeticError, ValueError):  # the input's own functions end here
            continue


def _other_cuts(run: Run, points: list[dict[str, float]]) -> Losses:
    """Those that need no solve. An unknown h is taken to leave room for the densities."""
    losses, base = Losses(), Cosmology(h=H_MAX)
    for point in points:
        try:
            claims = run.setup(point).parameters
            plain = {f: x for f, x in claims.items() if x.quantity not in (*SOLVED, "z_reio")}
            if "h" in claims.keys() - plain.keys():
                plain = {f: x for f, x in plain.items() if not x.quantity.startswith("Omega_")}
            with held_warnings():
                resolve(Setup(plain), base)
        except ValueError as error:
            losses.add(error)
    return losses
