"""`jaxcmb transfer`: transfer functions at one redshift, in the layout of CAMB or of CLASS."""

import argparse

from ..matter.free_streaming import MANY_MOMENTA
from ..model import Z_RANGE, Model
from ..model.arguments import within
from ..model.matter import refuse_isocurvature
from ..output.progress import status
from ..output.transfer import transfer_text
from . import options, results


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_cosmology_options(parser)
    options.add_precision_option(parser)
    parser.add_argument("--z", type=float, default=0.0, help="the redshift (default: 0)")
    results.add_output_options(parser, plot=False).add_argument(
        "--layout",
        choices=("camb", "class"),
        default="camb",
        help="CAMB's transfer_out.dat (the default), or CLASS's tk.dat with its velocities",
    )


def run(arguments: argparse.Namespace) -> None:
    within("--z", arguments.z, *Z_RANGE)
    results.check_outputs(arguments)
    refuse_isocurvature(cosmo := options.cosmology_from(arguments))
    precision = options.precision_from(arguments)
    momenta = max(precision.neutrino_momenta, MANY_MOMENTA)  # which the neutrinos' columns need
    model = Model(
        precision=precision.replace(neutrino_momenta=momenta), **options.solver_from(arguments)
    )
    with status("Computing the transfer functions", not arguments.quiet):
        text = transfer_text(model.solve(cosmo).matter, arguments.z, arguments.layout)
    results.deliver(arguments, text, f"Transfer functions at z = {arguments.z:g}")
