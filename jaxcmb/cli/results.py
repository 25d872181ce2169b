"""Where commands send their tables and their plots."""

import argparse
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

import numpy as np

from ..errors import in_any_case
from ..output.atomic import check_writable, is_open_as, replacing, write_text
from ..output.progress import status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "webp")
SHOWN_MULTIPOLES = (2, 10, 30, 80, 220, 500, 1000, 1500, 2000, 3000, 5000)


def add_output_options(
    parser: argparse.ArgumentParser, plot: bool = True
) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("output")
    about = "write the table here, not to standard output"
    group.add_argument("-o", "--output", type=Path, metavar="FILE", help=about)
    parser.set_defaults(plot=None)
    if plot:
        group.add_argument("--plot", type=Path, metavar="FILE", help="draw a .png, .pdf or .svg")
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress or summary")
    return group


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuses, before any computation, what could not be written or would overwrite the input."""
    if str(arguments.output) == "-":
        arguments.output = None
    if arguments.plot:
        in_any_case("picture format", arguments.plot.suffix[1:], PICTURE_FORMATS)
    file = arguments.file
    taken = {file.resolve(): "the parameter file"} if file and file.is_file() else {}
    for flag, path in (("--output", arguments.output), ("--plot", arguments.plot)):
        if path and taken.setdefault(check_writable(path).resolve(), flag) != flag:
            raise ValueError(f"{flag} {path} would overwrite {taken[path.resolve()]}.")
    if arguments.plot and not arguments.output and is_open_as(arguments.plot, 1):
        raise ValueError(f"--plot {arguments.plot} is standard output, where the table goes.")


def summary_stream(*outputs: Path | None) -> TextIO:
    """Standard output, unless a result goes there: a summary would spoil it for its reader."""
    return sys.stderr if any(path and is_open_as(path, 1) for path in outputs) else sys.stdout


def deliver(
    arguments: argparse.Namespace,
    text: str,
    summary: str,
    draw: Callable[[], "Figure"] | None = None,
) -> None:
    """The whole table goes to --output, with `summary` on the terminal, or else to the terminal."""
    if arguments.output:
        with suppress(BrokenPipeError):
            write_text(arguments.output, text)
    if draw and arguments.plot:
        with status("Drawing", not arguments.quiet):
            save_figure(draw(), arguments.plot, dpi=130)
    if not arguments.output:
        _print(text, sys.stdout)
    elif not arguments.quiet:
        written = " and ".join(str(path) for path in (arguments.output, arguments.plot) if path)
        _print(f"\n{summary}\nWrote {written}.\n", summary_stream(arguments.output, arguments.plot))


def save_figure(figure: "Figure", path: Path, dpi: int = 150) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=dpi, bbox_inches="tight")


def short_table(caption: str, columns: Mapping[str, np.ndarray]) -> str:
    """A few multipoles of columns that are indexed by l."""
    l_max = len(next(iter(columns.values()))) - 1
    ells = [l for l in SHOWN_MULTIPOLES if l < l_max] + [l_max]
    widths = [max(len(title), 11) + 1 for title in columns]
    lines = [caption, "    l" + "".join(f"{title:>{n}}" for title, n in zip(columns, widths))]
    for l in ells:
        lines.append(f"{l:5}" + "".join(f"{x[l]:{n}.5g}" for x, n in zip(columns.values(), widths)))
    return "\n".join((*lines, ""))


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, end="", file=stream, flush=True)
    except BrokenPipeError:  # `head` has seen enough; Python would flush again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
