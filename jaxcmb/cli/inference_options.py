"""The options that forecast, fit and sample share."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..inference import LCDM, Fit, ParameterSpace
from ..inference.settings import space_of
from ..interop import value_of
from ..interop.stand_ins import resolve
from ..interop.translation import model_options, translate
from ..parameters.names import MEANINGS
from ..parameters.space import left_free
from .options import (
    add_cosmology_options,
    add_model_options,
    add_words,
    assignments,
    cosmology_from,
    layers_from,
    listed,
    precision_from,
)
from .results import check_outputs

DATA_OPTIONS = ("likelihood", "high_l", "low_l")  # those that a fit hands on to a chain


def add_space_options(parser: argparse.ArgumentParser) -> None:
    """Adds the cosmology's options, the model's, and those of the parameter space."""
    add_cosmology_options(parser)
    add_model_options(parser)
    group = parser.add_argument_group(
        "parameters", "The cosmology gives the starting values, and those that do not vary."
    )
    for flag, metavar, about in (
        ("--vary", "NAME", f"the parameters that vary, in place of {' '.join(LCDM)}"),
        ("--also", "NAME", "more parameters that vary"),
        ("--start", "NAME=VALUE", "start a parameter here"),
        ("--fix", "NAME=VALUE", "hold a parameter, such as A_planck=1"),
        ("--prior", "NAME=MEAN,SIGMA", "a Gaussian prior; NAME=SIGMA centres it on the start"),
        ("--bounds", "NAME=LOW,HIGH", "leave a side empty to keep it open"),
    ):
        add_words(group, flag, metavar, about)


def space_from(arguments: argparse.Namespace, default: Sequence[str] = LCDM) -> ParameterSpace:
    """What the options leave unsaid comes from the fit of `take_over`, if there is one."""
    fixed = _numbers(arguments.fix, "--fix", "a number", 1)
    start = _numbers(arguments.start, "--start", "a number", 1)
    priors = _numbers(arguments.prior, "--prior", "MEAN,SIGMA or SIGMA", 1, 2)
    bounds = _numbers(arguments.bounds, "--bounds", "LOW,HIGH", 2)
    also, fit = listed(arguments.also), vars(arguments).get("fitted")
    default = default if fit is None else fit.names
    vary = [*listed(arguments.vary)] or left_free(default, [*fixed, *set(also) - set(default)])
    vary += [name for name in also if name not in vary]
    given: dict[str, Any] = dict(start=start, fixed=fixed, priors=priors, bounds=bounds)
    if fit is None:
        return ParameterSpace(vary, cosmology_from(arguments), **given)
    return _over_fit(arguments, space_of(fit), ParameterSpace(vary, **given))


def _over_fit(
    arguments: argparse.Namespace, theirs: ParameterSpace, own: ParameterSpace
) -> ParameterSpace:
    vary, setup = own.vary or (), translate(*layers_from(arguments))
    kept = left_free(theirs.fixed, [*vary, *own.fixed, *setup.parameters])
    start = {name: x for name, x in theirs.start.items() if name in vary} | dict(own.start)
    priors = {**theirs.priors, **own.priors}
    for name, sigma in own.priors.items():
        if np.ndim(sigma) or name in own.start:
            continue
        # A sigma alone keeps the centre that it had. On the best fit it would count the data twice.
        if name in theirs.priors:
            priors[name] = theirs.priors[name][0], sigma
        elif name in MEANINGS:
            priors[name] = value_of(name, cosmology_from(arguments)) or 0.0, sigma
        else:
            start.pop(name, None)
    return ParameterSpace(
        vary,
        resolve(setup, theirs.cosmo, precision_from(arguments)),
        start=start,
        fixed={name: theirs.fixed[name] for name in kept} | dict(own.fixed),
        priors=priors,
        bounds={**theirs.bounds, **own.bounds},
    )


def take_over(arguments: argparse.Namespace, fit: Fit) -> None:
    """Gives the options of the data, the model and the space the fit's values, unless given."""
    arguments.fitted = fit
    options = fit.settings.get("options", {})
    if not arguments.likelihood and not (arguments.high_l or arguments.low_l):
        arguments.likelihood = options.get("likelihood")
    for name in () if arguments.likelihood else ("high_l", "low_l"):
        setattr(arguments, name, getattr(arguments, name) or options.get(name))
    given = model_options(*layers_from(arguments))
    if arguments.likelihood == options.get("likelihood"):  # other data choose their own model
        for name, value in fit.settings.get("model", {}).items():
            if name not in given:
                setattr(arguments, name, "none" if value is None else value)


def check_files(arguments: argparse.Namespace, output: Path | None, plot: Path | None) -> None:
    """Refuses now what could not, or must not, be written after the long computation."""
    layers_from(arguments)  # finds a FILE that came after --set
    check_outputs(argparse.Namespace(file=arguments.file, output=output, plot=plot))
    if str(output) == "-":
        raise ValueError("--output takes a file. For standard output, give /dev/stdout.")


def _numbers(words: list[str], flag: str, form: str, *counts: int) -> dict[str, Any]:
    """For each name, one number, or a tuple with None for an empty place."""
    found: dict[str, Any] = {}
    for name, text in assignments(words, flag).items():
        try:
            values = tuple(float(part) if part.strip() else None for part in text.split(","))
        except ValueError:
            values = ()
        if len(values) not in counts:
            raise ValueError(f"{flag} takes {form} for {name}, not {text!r}.")
        found[name] = values[0] if len(values) == 1 else values
    return found
