"""The data of a forecast: their options, and the experiments and surveys that they describe."""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..inference import Experiment
from ..inference.forecasts.bao_survey import SURVEYS, BAOSurvey
from ..inference.forecasts.files import changes_from, is_file
from ..inference.forecasts.noise import split_columns
from ..inference.forecasts.presets import PRESETS
from ..inference.forecasts.vetting import PER_CHANNEL
from ..likelihoods import load
from ..parameters.setting import as_settings
from .data_options import add_folder_option, names_in
from .options import add_words, assignments

SETTINGS = {
    "frequency": "of each channel, in GHz",
    "beam": "full width at half maximum in arcminutes",
    "noise": "temperature noise in muK arcmin",
    "polarization_noise": "in muK arcmin (default: sqrt(2) times --noise)",
    "knee": "the noise is multiplied by 1 + (l / knee)^slope",
    "slope": "negative",
    "noise_file": "tables of N_l, each with its columns named, as in: noise.txt:l,tt,ee",
    "f_sky": "the observed fraction of the sky",
    "l_min": "the lowest multipole",
    "fields": "any of the letters t, e and b; with b, r varies too by default",
    "foregrounds": "yes or no: polarized dust and synchrotron, marginalized",
    "reconstruction": "quadratic, iterative or none: the lensing potential joins the data",
    "delensing": "the fraction of the lensing B-mode power that is removed; or self, or the "
    "experiment whose reconstruction removes it",
}


def add_experiment_options(parser: argparse.ArgumentParser) -> None:
    """Adds the options that name a forecast's experiments, surveys and real data."""
    group = parser.add_argument_group(
        "experiment", "The settings, and --l-max, apply to every experiment."
    )
    about = (
        f"YAML or TOML files, or any of {', '.join(PRESETS)}, added as independent data, as "
        "in: litebird planck:l_min=201 (default: planck, or with --noise one of your own)"
    )
    add_words(group, "--experiment", "NAME[:SETTING=VALUE,...]", about)
    for name, about in SETTINGS.items():
        count = "+" if name in (*PER_CHANNEL, "noise_file") else None
        group.add_argument("--" + name.replace("_", "-"), nargs=count, help=about)
    group = parser.add_argument_group("further data")
    for flag, about in (
        ("--bao", f"planned surveys: {', '.join(SURVEYS)}, or YAML or TOML files of their errors"),
        ("--likelihood", "real data, as `jaxcmb data` lists them, such as desi_dr2_bao"),
    ):
        add_words(group, flag, "NAME", about)
    add_folder_option(group)


def data_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The experiments, surveys and likelihoods, by their labels."""
    given = {
        name: x for name in (*SETTINGS, "l_max") if (x := getattr(arguments, name)) is not None
    }
    shared = changes_from(Experiment, as_settings(given))
    words, data = arguments.experiment, dict[str, Any]()
    if not words and shared.keys() & {"noise", "noise_file"}:
        data["your experiment"] = _changed(Experiment(), shared, arguments.l_max)
    elif not words and (shared.keys() - {"l_max"} or not arguments.likelihood):
        words = ["planck"]
    for flag, named in (("--experiment", words), ("--bao", arguments.bao)):
        for word in (word for word in named if named.count(word) > 1):
            raise ValueError(f"{flag} names {word} twice, which would count its data twice.")
    for word in words:
        name, changes = _split(word)
        own = changes_from(
            Experiment, as_settings(assignments(changes, "--experiment"), "--experiment")
        )
        base = Experiment.from_file(name) if is_file(name) else Experiment.preset(name)
        data[word] = _changed(base, shared | own, arguments.l_max)
    for word in arguments.bao:
        data[word] = BAOSurvey.from_file(word) if is_file(word) else BAOSurvey.preset(word)
    if names := names_in(arguments.likelihood):
        data[" + ".join(names)] = load(*names, data=arguments.data)
    return data


def files_read(arguments: argparse.Namespace, data: dict[str, Any]) -> Iterator[Path]:
    """The files that the data came from, which no output may overwrite."""
    words = [*arguments.experiment, *arguments.bao, arguments.delensing or ""]
    yield from (Path(name) for word in words if is_file(name := _split(word)[0]))
    for each in data.values():
        yield from (Path(split_columns(word)[0]) for word in getattr(each, "noise_file", ()))


def _split(word: str) -> tuple[str, list[str]]:
    name, *changes = re.split(r":(?![\\/])", word, maxsplit=1)  # not at a Windows drive's colon
    return name, changes[0].split(",") if any(changes) else []


def _changed(experiment: Experiment, changes: dict[str, Any], l_max: int | None) -> Experiment:
    """--l-max is the model's too, so a source of delensing cannot go beyond it."""
    changed = experiment.replace(**changes)
    if isinstance(source := changed.delensing, Experiment) and l_max and source.l_max > l_max:
        return changed.replace(delensing=source.replace(l_max=l_max))
    return changed
