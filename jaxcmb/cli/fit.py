"""`jaxcmb fit`: the best fit to some data. The exit status is 1 if it did not converge."""

import argparse
from pathlib import Path

import numpy as np

from ..inference import Planck, fit
from ..programs import stored
from .data_options import add_data_options, problem_from
from .inference_options import DATA_OPTIONS, add_space_options, check_files
from .results import save_figure, summary_stream

_plik_lite_chi2 = stored("the chi2 of plik-lite")(Planck.chi2)


def configure(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_space_options(parser)
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.01,
        help="stop this many sigma from the peak (default: %(default)s)",
    )
    parser.add_argument(
        "--max-steps",
        dest="fit_steps",
        metavar="MAX_STEPS",
        type=int,
        default=30,
        help="(default: %(default)s)",
    )
    parser.add_argument("--output", "-o", type=Path, help="write the fit as JSON")
    parser.add_argument("--plot", type=Path, metavar="IMAGE", help="draw the data and the best fit")


def run(arguments: argparse.Namespace) -> int:
    check_files(arguments, arguments.output, arguments.plot)
    model, likelihood, space = problem_from(arguments)
    if arguments.plot and getattr(likelihood, "high_l", None) == {}:
        raise ValueError("--plot draws the band powers above l = 30, but --high-l is none.")
    limits = dict(tolerance=arguments.tolerance, max_steps=arguments.fit_steps)
    found = fit(model, likelihood, space, **limits, progress=True)
    found.settings["options"] = {name: getattr(arguments, name) for name in DATA_OPTIONS}
    if arguments.output:
        found.save(arguments.output)
    found.covariance  # noqa: B018  names a degenerate direction, now that the fit is saved
    print(found, file=(summary := summary_stream(arguments.output)))
    values = {**space.fixed, **found.best}
    nuisance = {name: np.float64(values[name]) for name in likelihood.nuisance}
    if isinstance(likelihood, Planck) and likelihood.high_l and found.spectra:
        chi2 = _plik_lite_chi2(likelihood, found.spectra, **nuisance)
        size = sum(len(bands.ell) for bands in likelihood.high_l.values())
        print(f"plik-lite chi2 = {chi2:.2f} for {size} bins.", file=summary)
    if arguments.plot and found.predictions is not None:
        save_figure(likelihood.plot_fit(found.predictions, nuisance), arguments.plot)
    return 0 if found.converged else 1
