"""Our text table: a header with the format, units and parameters, then one line a multipole."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..cosmology import Cosmology
from ..model import Model
from ..reading.documents import parse_json
from ..reading.tables import TextTable
from ..reading.text import read_text
from ..spectra import COLUMNS, Spectra
from .atomic import write_text
from .layouts import foreign_text
from .records import (
    COLUMN_UNITS,
    check_version,
    columns_of,
    options_of,
    parameters_of,
    spectra_from,
)

FORMAT_VERSION = 2
UNITS = f"D_l = l (l + 1) C_l / 2 pi, {COLUMN_UNITS}"
PARTS = "the totals, then their parts: unlensed scalars, lensed scalars and tensors"
DERIVATIVES = "dxx/dp is the derivative of the total D_l in the parameter p, the others held fixed"
_TITLE = re.compile(r"l|(\w+_)?[tebp]{2}|d\w+/d[\w.]+")


class Table(NamedTuple):
    """What a file holds.

    Attributes:
        spectra: C_l in muK^2 from l = 0, as the model returned them.
        derivatives: Those of the total spectra, by parameter.
        parameters: The arguments of the `Cosmology`.
        model: Those of the `Model`.
    """

    spectra: Spectra
    derivatives: dict[str, Spectra]
    parameters: dict[str, Any]
    model: dict[str, Any]


def write_table(
    path: str | os.PathLike[str],
    spectra: Spectra,
    cosmo: Cosmology,
    model: Model,
    *,
    derivatives: Mapping[str, Spectra] | None = None,
    layout: str = "jaxcmb",
) -> None:
    """Writes the `spectra` that `model` gave for `cosmo` as D_l, whole or not at all.

    `derivatives` are those of `model.jacobian`. `layout` may name one of CAMB's or CLASS's.
    """
    write_text(path, table_text(spectra, cosmo, model, derivatives, layout))


def table_text(
    spectra: Spectra,
    cosmo: Cosmology,
    model: Model,
    derivatives: Mapping[str, Spectra] | None = None,
    layout: str = "jaxcmb",
) -> str:
    """The text that `write_table` writes."""
    columns = columns_of(spectra, derivatives)
    if columns["tt"].ndim != 1:
        raise ValueError("A table holds one cosmology's spectra, and these are a batch.")
    if layout != "jaxcmb":
        if derivatives:
            raise ValueError(f"The layout {layout} has no place for derivatives.")
        return foreign_text(layout, columns, float(cosmo.T_cmb))
    # Scripts read columns by their place, so those that version 1 did not have come last.
    is_later = {path: path.rpartition("/")[2] not in (*COLUMNS, "pp") for path in columns}
    columns = {path: columns[path] for path in sorted(columns, key=is_later.__getitem__)}
    ell = np.arange(2, len(columns["tt"]))
    titles = [_title(path) for path in columns]
    widths = [max(len(title), 17) for title in titles]
    header = [
        f"jaxcmb table, format {FORMAT_VERSION}, written by jaxcmb {__version__}",
        f"units: {UNITS}",
        f"columns: {PARTS}" + (f"; {DERIVATIVES}" if derivatives else ""),
        f"parameters: {json.dumps(parameters_of(cosmo))}",
        f"model: {json.dumps(options_of(model))}",
        "   l" + "".join(f" {title:>{width}}" for title, width in zip(titles, widths)),
    ]
    row = "%6d" + "".join(f" %{width}.10e" for width in widths)
    values = np.column_stack([ell, *(x[2:] * _dl_factor(ell) for x in columns.values())])
    lines = [f"# {line}" for line in header] + [row % tuple(line) for line in values.tolist()]
    return "\n".join((*lines, ""))


def read_table(path: str | os.PathLike[str]) -> Table:
    """Returns what `write_table`, `jaxcmb spectra` or `jaxcmb derivatives` wrote in our layout."""
    text = read_text(path)
    if not (version := re.search(r"(?m)^# jaxcmb table, format (\d+)", text)):
        raise ValueError(f"{path} is not a table in jaxcmb's own layout.")
    check_version(path, int(version[1]), FORMAT_VERSION)
    notes = dict(re.findall(r"(?m)^# (parameters|model): (.*)", text))
    try:
        parameters, model = (parse_json(path, notes[name]) for name in ("parameters", "model"))
        table = TextTable(path, known=_TITLE.fullmatch)
        ell, *values = (table.numbers(place, finite=False) for place in range(table.width))
        is_whole = text[-1].isspace() or re.search(r"[eE][+-]\d\d", text[-4:])
        if not is_whole or not np.array_equal(ell, range(2, min(model["l_max"], len(ell) + 2) + 1)):
            raise ValueError(f"it should have whole lines from l = 2 to {model['l_max']}")
        spectra, derivatives = spectra_from(
            {
                _path(title): np.pad(dl / _dl_factor(ell), (2, 0))
                for title, dl in zip(table.titles[1:], values, strict=True)
            }
        )
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged or cut short: {str(error).rstrip('.')}.") from None
    return Table(spectra, derivatives, parameters, model)


def _dl_factor(ell: np.ndarray) -> np.ndarray:
    return ell * (ell + 1) / (2 * np.pi)


def _title(path: str) -> str:
    if derivative := re.fullmatch(r"derivatives/([\w.]+)/(\w+)", path):
        return f"d{derivative[2]}/d{derivative[1]}"
    return path.replace("/", "_")


def _path(title: str) -> str:
    if derivative := re.fullmatch(r"d(\w+)/d([\w.]+)", title):
        return f"derivatives/{derivative[2]}/{derivative[1]}"
    return title.replace("_", "/")
