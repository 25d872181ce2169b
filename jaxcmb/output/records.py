"""Spectra, cosmologies and models as plain arrays and values, for every file format of ours."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ..cosmology import Cosmology
from ..fields import as_record
from ..model import Model
from ..model.solvers import solver_record
from ..spectra import COLUMNS, OPTIONAL_COLUMNS, Spectra

PARTS = ("scalar", "lensed", "tensor")
COLUMN_UNITS = "in muK^2; pp, of the lensing potential, is dimensionless, and tp and ep are in muK"
Columns = dict[str, np.ndarray]


def columns_of(spectra: Spectra, derivatives: Mapping[str, Spectra] | None = None) -> Columns:
    """What was computed, under paths such as `tt`, `tensor/bb` and `derivatives/h/tt`."""

    def totals(prefix: str, spectra: Spectra) -> Columns:
        if spectra.is_dl:
            raise ValueError("Give C_l, as the model returns them, not the result of dl().")
        found = {name: getattr(spectra, name) for name in (*COLUMNS, *OPTIONAL_COLUMNS)}
        return {prefix + name: np.asarray(x) for name, x in found.items() if x is not None}

    columns = totals("", spectra)
    for name in PARTS:
        if (part := getattr(spectra, name)) is not None:
            columns |= totals(f"{name}/", part)
    for name, derivative in (derivatives or {}).items():
        columns |= totals(f"derivatives/{name}/", derivative)
    return columns


def spectra_from(columns: Columns) -> tuple[Spectra, dict[str, Spectra]]:
    """The reverse of `columns_of`."""
    groups: dict[str, dict[str, Any]] = {}
    for path, values in columns.items():
        group, _, name = path.rpartition("/")
        groups.setdefault(group, {})[name] = values
    parts: dict[str, Any] = {name: Spectra(**groups.pop(name)) for name in PARTS if name in groups}
    total = Spectra(**groups.pop(""), **parts)
    return total, {group.partition("/")[2]: Spectra(**found) for group, found in groups.items()}


def parameters_of(cosmo: Cosmology) -> dict[str, Any]:
    """As JSON can hold them, and as `Cosmology(**...)` takes them back.

    A module goes by the name of its class, and its fields by their dotted paths.
    """
    return as_record(cosmo)


def options_of(model: Model) -> dict[str, Any]:
    """As JSON can hold them. A model on the fixed grid has no entries for its solver."""
    options = {name: getattr(model, name) for name in ("l_max", "lensing", "nonlinear")}
    precision = model.precision
    options["precision"] = precision if isinstance(precision, str) else repr(precision)
    return options | solver_record(model)


def check_version(path: object, found: object, newest: int) -> None:
    """Refuses a file unless its format version is a whole number from 1 to `newest`."""
    if found not in range(1, newest + 1):
        advice = " Upgrade jaxcmb." if isinstance(found, Integral) and int(found) > newest else ""
        raise ValueError(
            f"{path} has format version {found}, and this jaxcmb reads up to version {newest}."
            + advice
        )
