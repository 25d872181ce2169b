"""Refuses the settings of an experiment that make no sense."""

import numbers
import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ...errors import Requirement, is_traced, unknown_name
from ...reading.limits import CHANNELS, MULTIPOLES
from . import noise, sky
from .setups import Setup, channel_noise, count, ends_of, file_noise, galaxy_of

NOT_NEGATIVE = (lambda x: x >= 0, "must be finite and 0 or more")
NEGATIVE = (lambda x: x < 0, "must be finite and negative: the noise has 1 + (l / knee)^slope")
PER_CHANNEL = {
    "frequency": (lambda x: (x >= 1) & (x <= 3000), "must be in GHz, from 1 to 3000"),
    **dict.fromkeys(("beam", "noise", "polarization_noise"), NOT_NEGATIVE),
    **dict.fromkeys(("knee", "polarization_knee"), NOT_NEGATIVE),
    **dict.fromkeys(("slope", "polarization_slope"), NEGATIVE),
}
F_SKY = (lambda x: (x > 0) & (x <= 1), "must be above 0 and at most 1")
DELENSING = (lambda x: (x >= 0) & (x <= 1), "is outside its range, 0 to 1")
RECONSTRUCTIONS = ("quadratic", "iterative")


def requirements(experiment: Setup) -> Iterator[Requirement]:
    """Raises for a fault of form, and yields the conditions on numbers, which may be traced."""
    yield from _channels(experiment)
    yield _obeys("f_sky", experiment.f_sky, F_SKY)
    _check_ranges(experiment)
    fields = str(experiment.fields).lower()
    if not fields or sorted(fields) != sorted(set(fields) & set("teb")):
        raise ValueError(
            f"fields = {experiment.fields!r} must be some of 'teb', each at most once."
        )
    if not re.fullmatch(r"[\w+-]*", experiment.name):
        raise ValueError(f"name = {experiment.name!r} must be letters, digits, _, + and -.")
    for field in sorted(fields):
        check_files_have(experiment, field)
    yield from _foregrounds(experiment)
    yield from _lensing(experiment)


def _obeys(
    name: str, value: object, rule: tuple[Callable, str], dimensions: int = 0
) -> Requirement:
    """That a setting is finite, and passes the test of a `rule`, which also has the advice."""
    try:
        x = noise.numbers(value).asarray(value, float)
    except (TypeError, ValueError):
        x = None
    if x is None or x.ndim > dimensions or not x.size:
        raise ValueError(f"{name} = {value!r} must be a number{', or one a channel' * dimensions}.")
    holds, advice = rule
    return Requirement(holds(x) & (abs(x) < np.inf), f"{name} = {{}} {advice}.", (x,))


def _channels(experiment: Setup) -> Iterator[Requirement]:
    given = {name: x for name in PER_CHANNEL if (x := getattr(experiment, name)) is not None}
    for name, value in given.items():
        CHANNELS.check(count(value), name)
        yield _obeys(name, value, PER_CHANNEL[name], dimensions=1)
    counts = {name: count(value) for name, value in given.items() if count(value) > 1}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {size}" for name, size in counts.items())
        raise ValueError(f"The settings differ in their number of channels: {listed}.")
    slopes = dict(knee={"slope"}, polarization_knee={"slope", "polarization_slope"})
    for name in slopes.keys() & given.keys():
        if not slopes[name] & given.keys() and (is_traced(given[name]) or np.any(given[name])):
            raise ValueError(f"{name} needs a slope: the noise has 1 + (l / knee)^slope.")


def _check_ranges(experiment: Setup) -> None:
    l_min = experiment.l_min
    for name in ("l_max", "l_max_t", "l_max_phi"):
        if (end := getattr(experiment, name)) is None and name != "l_max":
            continue
        if not (all(isinstance(l, numbers.Integral) for l in (l_min, end)) and 2 <= l_min <= end):
            raise ValueError(
                f"l_min = {l_min} and {name} = {end} must be whole numbers "
                f"with 2 <= l_min <= {name}."
            )
        MULTIPOLES.check(end, f"{name} = {end}")


def check_files_have(experiment: Setup, field: str) -> None:
    """A field that the files forget must not pass for one without noise."""
    if not experiment.noise_file or field in file_noise(experiment):
        return
    if not is_traced(white := channel_noise(experiment, field)) and not white.any():
        raise ValueError(
            f"No column {field}{field} is read from noise_file. Name one, give a `noise` for "
            "that field, or change `fields`."
        )


def _foregrounds(experiment: Setup) -> Iterator[Requirement]:
    given = experiment.foregrounds
    if not isinstance(given, bool | Mapping):
        raise ValueError(f"foregrounds = {given!r} must be True, False, or their parameters.")
    yield from sky.requirements(given if isinstance(given, Mapping) else {})
    if not galaxy_of(experiment):
        return
    if experiment.frequency is None:
        raise ValueError("Foregrounds need the frequency of each channel.")
    for field in sorted(ends_of(experiment).keys() & {"e", "b"}):
        channels, bands = channel_noise(experiment, field), count(experiment.frequency)
        if channels.shape[1] != bands:
            raise ValueError(
                f"Foregrounds need the noise of each frequency, but there are {bands} of these "
                f"and {channels.shape[1]} channel(s) of {field}{field} noise. For noise after "
                "component separation, set foregrounds to False."
            )
        if bands > 1:
            yield Requirement(channels[0] > 0, "With foregrounds, every channel needs some noise.")


def _lensing(experiment: Setup) -> Iterator[Requirement]:
    kind, source = experiment.reconstruction, experiment.delensing
    if kind not in (None, *RECONSTRUCTIONS):
        raise unknown_name("reconstruction", kind, RECONSTRUCTIONS)
    if not isinstance(source, str | Setup):
        yield _obeys("delensing", source, DELENSING)
    elif "b" in ends_of(experiment):
        source = experiment if isinstance(source, str) else source
        if "e" not in ends_of(source):
            raise ValueError(
                f"Delensing needs E modes, but {source.name or 'its source'} has fields = "
                f"{source.fields!r}. Add e to them, or delens with another experiment."
            )
        if not isinstance(experiment.delensing, str):
            yield from requirements(source)
