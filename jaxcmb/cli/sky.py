"""`jaxcmb sky`: a Gaussian T, Q, U map of one cosmology, and a picture of it."""

import argparse
import json
import math
from collections import Counter
from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.backend_bases import FigureCanvasBase

from .. import __version__, sky
from ..cosmology import Cosmology, has_tensors
from ..errors import in_any_case, optional_import
from ..model import Model
from ..model.solvers import solver_record
from ..output.atomic import check_writable, is_stream
from ..output.progress import status
from ..output.records import parameters_of
from . import options
from .results import save_figure

HIGHEST_NSIDE = 4096  # its pixels resolve every multipole that a model gives
HIGHEST_DEFAULT_L_MAX = 5000
LONGEST_CARD_NAME = 44  # what a card's 80 characters leave beside HIERARCH and a number


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_cosmology_options(parser)
    options.add_model_options(parser)
    add = parser.add_argument_group("map").add_argument
    add("--nside", type=int, default=256, help="the HEALPix resolution (default: 256)")
    add("--seed", type=int, default=0, help="the same seed gives the same sky (default: 0)")
    add("--fwhm", type=float, default=0.0, metavar="ARCMIN", help="smooth with a Gaussian beam")
    add("--rotation", type=float, default=0.0, metavar="DEG", help="turn the polarization")
    add(
        "--part",
        choices=("total", "scalar", "lensed", "tensor"),
        default="total",
        help="the spectra to draw from (default: total)",
    )
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, default=Path("sky.fits"), help="the map (default: sky.fits)")
    add("--plot", type=Path, metavar="FILE", help="the picture (default: the map's name, .png)")
    add("--no-plot", action="store_true", help="write the map alone")
    add("-q", "--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> None:
    _check_numbers(arguments)
    picture = _check_outputs(arguments)
    for module in ("ducc0", "jaxbind", "astropy.io.fits"):
        optional_import(module, "sky")
    nside, part, show = arguments.nside, arguments.part, not arguments.quiet
    cosmo = options.cosmology_from(arguments)
    needed = min(3 * nside - 1, HIGHEST_DEFAULT_L_MAX)
    model = options.model_from(arguments, l_max=options.l_max_for(needed))
    if part == "tensor" and not has_tensors(cosmo):
        raise ValueError("--part tensor needs tensors: add, for example, --set r=0.01.")
    if part == "lensed" and not model.lensing:
        raise ValueError("--part lensed needs lensing, which is turned off.")

    with status("Computing the spectra", show):
        spectra = jax.device_get(model.solve(cosmo).spectra)
    l_max = min(model.l_max, 3 * nside - 1)
    with status(f"Drawing a sky at nside {nside}, to l = {l_max}", show):
        key = jax.random.key(arguments.seed)
        alm = sky.draw_alm(key, spectra if part == "total" else getattr(spectra, part), l_max)
        alm = sky.rotate_eb(sky.smooth(alm, arguments.fwhm), math.radians(arguments.rotation))
        maps = np.asarray(sky.synthesize(alm, nside))
    with status(f"Writing {arguments.output}", show):
        sky.write_map(arguments.output, maps, _header(arguments, cosmo, model, l_max))
    if picture:
        with status(f"Writing {picture}", show):
            save_figure(sky.plot_sky(alm, nside), picture, dpi=110)


def _check_numbers(arguments: argparse.Namespace) -> None:
    nside = arguments.nside
    if not 1 <= nside <= HIGHEST_NSIDE or nside & (nside - 1):
        raise ValueError(f"--nside must be a power of 2 from 1 to {HIGHEST_NSIDE}, not {nside}.")
    if not 0 <= arguments.seed < 2**63:
        raise ValueError(f"--seed must be from 0 to 2^63 - 1, not {arguments.seed}.")
    if not 0 <= arguments.fwhm < math.inf:
        raise ValueError(f"--fwhm must be finite and not negative, not {arguments.fwhm:g}.")
    if not math.isfinite(arguments.rotation):
        raise ValueError(f"--rotation must be finite, not {arguments.rotation:g}.")


def _check_outputs(arguments: argparse.Namespace) -> Path | None:
    """Refuses what could not be written, before any computation. Returns the picture's path."""
    output = check_writable(arguments.output)
    name = Path(output.name.removesuffix(".gz"))
    if name.suffix.lower() not in (".fits", ".fit") and not is_stream(output):
        raise ValueError(
            f"The map is a FITS file: --output must end in .fits or .fits.gz: {output}"
        )
    if arguments.no_plot and arguments.plot:
        raise ValueError("--plot and --no-plot contradict each other.")
    if arguments.no_plot or (is_stream(output) and not name.suffix and not arguments.plot):
        return None
    picture = check_writable(arguments.plot or output.with_name(f"{name.stem}.png"))
    in_any_case("picture format", picture.suffix[1:], FigureCanvasBase.get_supported_filetypes())
    return picture


def _header(
    arguments: argparse.Namespace, cosmo: Cosmology, model: Model, l_max: int
) -> dict[str, Any]:
    """All that it takes to draw the same sky again."""
    return {
        "CREATOR": f"jaxcmb {__version__}",
        "SEED": arguments.seed,
        "LMAX": l_max,
        "FWHM": (arguments.fwhm, "[arcmin] Gaussian beam"),
        "ROTATION": (arguments.rotation, "[deg] of the polarization"),
        "PART": arguments.part,
        "model_l_max": model.l_max,
        "lensing": model.lensing,
        "nonlinear": model.nonlinear or "none",
        "precision": model.precision,
        **{name: x or "none" for name, x in solver_record(model).items()},
        **_cards(parameters_of(cosmo)),
    }


def _cards(record: dict[str, Any]) -> dict[str, Any]:
    """The whole record as JSON, and a card of its own for each entry that FITS has room for.

    FITS knows only ASCII, has no lists, and does not tell names apart by their case.
    """
    spellings = Counter(name.upper() for name in record)
    own = {
        name: value
        for name, value in record.items()
        if isinstance(value, int | float | str)
        and f"{name}{value}".isascii()
        and len(name + value if isinstance(value, str) else name) <= LONGEST_CARD_NAME
        and spellings[name.upper()] == 1
    }
    return own | {"PARAMS": json.dumps(record, separators=(",", ":"))}
