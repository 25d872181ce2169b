"""The columns and units of the files that CAMB and CLASS write, so that their scripts read ours."""

from typing import NamedTuple

import numpy as np

from ..errors import check_names
from .records import Columns


class Layout(NamedTuple):
    """`parts` are added up, where they were computed; the first of them must have been."""

    parts: tuple[str, ...]
    titles: str


_UNLENSED = ("scalar/", "tensor/")
LAYOUTS = {
    "camb": Layout(("",), "TT EE BB TE"),  # lensedtotCls.dat, or totCls.dat without lensing
    "camb-lensed": Layout(("lensed/",), "TT EE BB TE"),  # lensedCls.dat
    "camb-scalar": Layout(("scalar/",), "TT EE TE PP TP"),  # scalCls.dat
    "camb-tensor": Layout(("tensor/",), "TT EE BB TE"),  # tensCls.dat
    "camb-potential": Layout(_UNLENSED, "TT EE BB TE PP TP EP"),  # lenspotentialCls.dat
    "class": Layout(("",), "TT EE TE BB phiphi TPhi Ephi"),  # cl_lensed.dat
    "class-unlensed": Layout(_UNLENSED, "TT EE TE BB phiphi TPhi Ephi"),  # cl.dat
}


def check_layout(layout: str, has_lensing: bool, has_tensors: bool) -> None:
    check_names("layout", [layout], ("jaxcmb", *LAYOUTS))
    if layout == "camb-tensor" and not has_tensors:
        raise ValueError("The layout camb-tensor needs tensors: set r.")
    if layout in ("camb-lensed", "camb-potential") and not has_lensing:
        raise ValueError(f"The layout {layout} needs lensing, which is turned off.")


def foreign_text(layout: str, columns: Columns, T_cmb: float) -> str:
    """From l = 2. The potential's correlations are NaN for spectra that were stored without."""
    check_layout(layout, "lensed/tt" in columns, "tensor/tt" in columns)
    parts, titles = LAYOUTS[layout]
    ell = np.arange(2, len(columns["tt"]))
    to_dl, micro_kelvin = ell * (ell + 1) / (2 * np.pi), 1e6 * T_cmb
    is_class = layout.startswith("class")
    root = np.sqrt(ell * (ell + 1))
    cmb_factor, pp_factor, cross_factor = to_dl, to_dl * root**2, to_dl * root
    if is_class:
        cmb_factor, pp_factor, cross_factor = to_dl / micro_kelvin**2, to_dl, to_dl / micro_kelvin
    elif layout == "camb-scalar":
        pp_factor, cross_factor = (ell**2 * micro_kelvin) ** 2, ell**3 * micro_kelvin

    table = {}
    for title in titles.split():
        if title in ("TT", "EE", "BB", "TE"):
            paths = [part + title.lower() for part in parts]
            table[title] = cmb_factor * sum(columns[path][2:] for path in paths if path in columns)
        elif "pp" in columns:
            name = title[0].lower() + "p"
            factor = pp_factor if name == "pp" else cross_factor
            table[title] = factor * columns.get(name, np.nan * columns["pp"])[2:]

    if is_class:
        header = (
            "# dimensionless total [l(l+1)/2pi] C_l's, from jaxcmb\n"
            f"# for l=2 to {ell[-1]}, i.e. number of multipoles equal to {len(ell)}\n#\n# 1:l "
        ) + "".join(f"   {f'{n}:{title}':<17}" for n, title in enumerate(table, start=2))
    else:  # one line, since scripts skip exactly that
        header = "#    L " + "".join(f"   {title:<12}" for title in table)
    row = "%6d" + (" %19.10e" if is_class else " %14.6E") * len(table)
    rows = (row % tuple(values) for values in np.column_stack([ell, *table.values()]).tolist())
    return "\n".join((header.rstrip(), *rows, ""))
