"""`jaxcmb sample`: a posterior, as GetDist chains. Run it again to resume."""

import argparse
import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import held_warnings, optional_import
from ..inference import Chains, Fit, Posterior, sample
from ..inference.sampling.starting import METHODS
from .data_options import add_data_options, problem_from
from .inference_options import add_space_options, check_files, take_over
from .options import add_words, listed
from .processes import add_process_options, rank_from
from .results import save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NUMBERS = {
    "ess": (float, "the effective sample size at which to stop; raise it to extend a run"),
    "samples": (int, "a length for each chain, in place of --ess"),
    "seconds": (float, "stop early, once the sampling has taken this long"),
    "chains": (int, "the number of chains"),
    "warmup": (int, "exact calls in a round of warm-up, for each cosmological parameter"),
    "seed": (int, "of the random numbers"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_space_options(parser)
    add = (group := parser.add_argument_group("sampler")).add_argument
    for name, (kind, about) in NUMBERS.items():
        default = inspect.signature(sample).parameters[name].default
        about += "" if default is None else f" (default: {default})"
        add(f"--{name}", type=kind, default=default, metavar="N", help=about)
    about = "hmc takes the exact gradient, and serves many parameters (default: %(default)s)"
    add("--method", choices=METHODS, default=METHODS[0], help=about)
    about = "further quantities to record, such as H0, sigma8 or Omega_m"
    add_words(group, "--derived", "NAME", about)
    about = "start from this `jaxcmb fit`, and take over the settings that are not given here"
    add("--fit", type=Path, metavar="JSON", help=about)
    parser.add_argument(
        "--output",
        "-o",
        default="chains/planck",
        metavar="ROOT",
        help="write ROOT_1.txt and so on, or resume them (default: %(default)s)",
    )
    parser.add_argument("--plot", type=Path, metavar="IMAGE", help="(default: ROOT.png)")
    add_process_options(parser)


def run(arguments: argparse.Namespace) -> None:
    optional_import("getdist", "sample")
    if arguments.plot and arguments.plot.parent == Path(arguments.output).parent:
        arguments.plot.parent.mkdir(parents=True, exist_ok=True)
    check_files(arguments, None, arguments.plot)
    process = rank_from(arguments)
    if fit := arguments.fit and Fit.load(arguments.fit):
        take_over(arguments, fit)
    model, likelihood, space = problem_from(arguments)
    chains = sample(
        model,
        likelihood,
        space,
        fit=fit,
        method=arguments.method,
        derived=listed(arguments.derived),
        output=arguments.output,
        process=process,
        progress=True,
        **{name: getattr(arguments, name) for name in NUMBERS},
    )
    print(chains)
    if len(chains.samples) < arguments.chains:
        print("These are the chains of this process alone: the others are not as far yet.")
        return
    _draw("corner plot", chains.plot, arguments.plot or Path(f"{arguments.output}.png"))
    if arguments.likelihood:
        with held_warnings():  # `sample` has given them
            posterior = Posterior(model, likelihood, space)
        path = Path(f"{arguments.output}.data.png")
        _draw("plot of the data", lambda: _best_sample(posterior, chains), path)


def _draw(what: str, figure: Callable[[], "Figure"], path: Path) -> None:
    try:
        drawn = figure()
    except ValueError as error:
        warnings.warn(f"No {what} was drawn. {error}", stacklevel=1)
    else:
        save_figure(drawn, path)


def _best_sample(posterior: Posterior, chains: Chains) -> "Figure":
    """The data beside the model of the most probable sample."""
    x = np.concatenate(chains.samples)[chains.log_posterior.argmax()]
    results = posterior.model.solve(posterior.cosmology(x))
    return posterior.likelihood.plot_fit(results, posterior.coordinates.nuisance(x))
