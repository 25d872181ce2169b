"""`jaxcmb forecast`: Fisher errors for an experiment. It needs no data."""

import argparse
from pathlib import Path

from ..errors import optional_import
from ..inference import LCDM, Experiment, Fisher, Forecast, ParameterSpace, sample
from ..inference.forecasts.mock import PARAMETERS
from ..inference.forecasts.setups import highest_l
from ..inference.forecasts.sky import SKY
from ..inference.tables import estimates
from ..interop import cosmology_from_dict
from ..parameters.setting import as_settings
from .experiment_options import add_experiment_options, data_from, files_read
from .inference_options import add_space_options, check_files, space_from
from .options import add_words, assignments, l_max_for, model_from
from .results import save_figure, summary_stream


def configure(parser: argparse.ArgumentParser) -> None:
    add_experiment_options(parser)
    add_space_options(parser)
    about = (
        "print the bias if the sky has these parameters, of the cosmology or of the "
        "foregrounds, as in: delta_dust=0.99"
    )
    add_words(parser, "--truth", "NAME=VALUE", about)
    parser.add_argument(
        "--sample", metavar="ROOT", help="check the errors with chains of the mock data, kept here"
    )
    parser.add_argument("--output", "-o", type=Path, help="write the Fisher matrix as JSON")
    parser.add_argument("--plot", type=Path, metavar="IMAGE", help="draw the error ellipses")


def run(arguments: argparse.Namespace) -> None:
    check_files(arguments, arguments.output, arguments.plot)
    if arguments.sample:
        optional_import("getdist", "sample")
    data = data_from(arguments)
    for path in files_read(arguments, data):
        if arguments.output and arguments.output.resolve() == path.resolve():
            raise ValueError(f"--output {path} would overwrite a file that the forecast reads.")
    experiments = [each for each in data.values() if isinstance(each, Experiment)]
    sees_b = any("b" in experiment.fields.lower() for experiment in experiments)
    space = space_from(arguments, (*LCDM, "r") if sees_b else LCDM)
    needed = [*map(highest_l, experiments), *(getattr(each, "l_max", 0) for each in data.values())]
    model = model_from(arguments, l_max=l_max_for(*needed))
    changes, galaxy = _truth(arguments, experiments)
    # It refuses a slip before the long computation.
    cosmology_from_dict(changes, space.cosmo, precision=model.precision)

    forecast = Forecast(model, data.values(), space, progress=True)
    total, label = forecast.fisher(), " + ".join(data)
    if arguments.output:
        total.save(arguments.output)
    sigma = total.sigma  # names a degenerate direction, now that the matrix is saved
    columns: dict[str, dict[str, str]] = {}
    if arguments.truth:
        truth = cosmology_from_dict(changes, forecast.cosmo, precision=model.precision)
        bias = forecast.bias(truth if changes else None, **galaxy)
        columns["bias"] = {name: f"{bias[name]:+.3g}" for name in sigma}
        columns["bias/sigma"] = {name: f"{bias[name] / sigma[name]:+.2f}" for name in sigma}
    if arguments.sample:
        chains = sample(model, forecast.likelihood, space, output=arguments.sample, progress=True)
        columns["sampled sigma"] = {name: f"{chains.sigma[name]:#.3g}" for name in sigma}
    table = estimates(total.fiducial, sigma, **columns)
    print(f"Forecast for {label}\n{table}", file=summary_stream(arguments.output, arguments.plot))
    if arguments.plot:
        save_figure(total.plot(_drawn(total, space), label), arguments.plot)


def _truth(
    arguments: argparse.Namespace, experiments: list[Experiment]
) -> tuple[dict[str, str], dict[str, float]]:
    """How the true cosmology differs, and the true foregrounds."""
    words = assignments(arguments.truth, "--truth")
    settings = as_settings({name: words.pop(name) for name in SKY if name in words}, "--truth")
    galaxy = {name: float(setting.number()) for name, setting in settings.items()}
    with_sky = [each.replace(**galaxy) for each in experiments if each.foregrounds is not False]
    if galaxy and not with_sky:
        raise ValueError(f"--truth sets {', '.join(galaxy)}, but no experiment has foregrounds.")
    return words, galaxy


def _drawn(total: Fisher, space: ParameterSpace) -> list[str]:
    """The foregrounds would crowd out the rest, so they are drawn only if --vary names them."""
    return [
        n for n in total.names if n in (space.vary or ()) or n.rpartition(".")[2] not in PARAMETERS
    ]
