"""`jaxcmb derivatives`: the spectra's derivatives in the parameters, as a table and a plot."""

import argparse

import jax

from ..cosmology import DECLARED
from ..output import plot_derivatives
from ..output.plots import STANDARD
from ..output.progress import status
from ..output.tables import table_text
from ..spectra import Spectra
from . import options, results


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_cosmology_options(parser)
    options.add_model_options(parser)
    parser.add_argument(
        "--parameters",
        nargs="+",
        metavar="NAME",
        help=f"from {', '.join(DECLARED)}, or a dotted path into a module, such as "
        "species.ede.f_ede (default: the first six, and r if it is set)",
    )
    results.add_output_options(parser)


def run(arguments: argparse.Namespace) -> None:
    model = options.model_from(arguments)
    results.check_outputs(arguments)
    names = options.real_parameters(arguments.parameters or ())
    cosmo = options.cosmology_from(arguments)
    names = names or (*STANDARD, *(() if cosmo.r is None else ("r",)))
    message = f"Differentiating in {', '.join(names)}"
    with status(message, not arguments.quiet):
        spectra, derivatives = jax.device_get(model.jacobian(cosmo, names))
    derivatives = {name: derivatives[name] for name in names}  # JAX sorts a dictionary's keys
    results.deliver(
        arguments,
        table_text(spectra, cosmo, model, derivatives),
        _summary(spectra, derivatives),
        lambda: plot_derivatives(spectra, derivatives, cosmo),
    )


def _summary(spectra: Spectra, derivatives: dict[str, Spectra]) -> str:
    tables = []
    for column in ("tt", "bb") if spectra.bb.any() else ("tt",):
        slopes = {name: getattr(slope.dl(), column) for name, slope in derivatives.items()}
        caption = f"Derivatives of D_l^{column.upper()}, in muK^2 for a unit of each parameter"
        tables.append(results.short_table(caption, slopes))
    return "\n".join(tables)
