"""The noise of an experiment's channels: from beams, depths and knees, or from files of N_l."""

import re
import warnings
from collections.abc import Callable, Iterable
from types import ModuleType

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ...constants import ARCMINUTE
from ...errors import check_names, is_traced
from ...fields import Real
from ...reading.limits import CHANNELS
from ...reading.tables import TextTable

Curves = Array | np.ndarray  # with l along the first axis
LARGEST_NOISE = 1e60  # muK^2. Far beyond the beam, N_l would overflow.
# For each name of a column: its field, and what takes it to N_l.
COLUMNS: dict[str, tuple[str, Callable]] = {
    **{f + f: (f, lambda l: 1.0) for f in "tebp"},
    **{f"dl_{f}{f}": (f, lambda l: 2 * np.pi / (l * (l + 1))) for f in "teb"},
    "kk": ("p", lambda l: 4 / (l * (l + 1)) ** 2),
}
MULTIPOLE, SKIPPED = ("l", "ell"), "-"


def numbers(*trees: PyTree) -> ModuleType:
    """NumPy, which compiles nothing, unless something is traced."""
    return jnp if is_traced(trees) else np


def instrument_noise(l_max: int, beam: Real, depth: Real, knee: Real, slope: Real) -> Curves:
    """N_l [l, channel] = depth^2 (1 + (l / knee)^slope), over the beam squared."""
    xp = numbers(beam, depth, knee, slope)
    beam, depth, knee, slope = (xp.asarray(x, float) for x in (beam, depth, knee, slope))
    l = np.arange(l_max + 1.0)[:, None]
    exponent = l * (l + 1) * (beam * ARCMINUTE) ** 2 / (8 * np.log(2))
    red = (knee > 0) * (np.maximum(l, 1) / xp.where(knee > 0, knee, 1)) ** slope
    return (depth * ARCMINUTE) ** 2 * (1 + red) * xp.exp(exponent.clip(max=np.log(LARGEST_NOISE)))


def combined(channels: Curves) -> Curves:
    """Their mean, weighted by inverse variance."""
    if channels.shape[1] == 1:
        return channels[:, 0]
    with np.errstate(divide="ignore"):
        return 1 / (1 / channels).sum(axis=1)


def split_columns(word: str) -> tuple[str, str]:
    """The path and the column names of "PATH:l,tt,ee", or of "PATH" alone."""
    found = re.fullmatch(r"(.+):([\w, -]*)", word)
    return (found[1], found[2]) if found else (word, "")


def read_noise(words: Iterable[str], ranges: dict[str, tuple[int, int]]) -> dict[str, np.ndarray]:
    """N_l [l, channel] of each field of `ranges` that the files have, from 0 to its range's end.

    Between rows it is interpolated as a power law. Below a file's first row, nothing is seen.
    """
    curves: dict[str, list[np.ndarray]] = {}
    for word in words:
        table, l, columns = _columns(word)
        for place, name in columns.items():
            field, to_cl = COLUMNS[name]
            if field not in ranges:
                continue
            values, (first, last) = table.numbers(place, finite=False), ranges[field]
            CHANNELS.check(len(curves.get(field, ())) + 1, table.path)
            if l[0] > first or l[-1] < last:
                raise ValueError(
                    f"{table.path} has {name} from l = {l[0]:g} to {l[-1]:g}, but the experiment "
                    f"uses it from {first} to {last}. Narrow the experiment's range of l."
                )
            rows = np.arange(np.searchsorted(l, first, "right") - 1, np.searchsorted(l, last) + 1)
            for row in rows[~(values[rows] > 0)]:
                where = table.where(row)
                raise ValueError(f"{where} has no positive noise in {name} at l = {l[row]:g}.")
            known = (values > 0) & (l > 0)
            noise = np.minimum(values[known] * to_cl(l[known]), LARGEST_NOISE)
            curves.setdefault(field, []).append(_to_every_l(l[known], noise, last))
    return {field: np.transpose(each) for field, each in curves.items()}


def _to_every_l(l: np.ndarray, noise: np.ndarray, last: int) -> np.ndarray:
    every_l = np.log(np.maximum(np.arange(last + 1), 1))
    return np.exp(np.interp(every_l, np.log(l), np.log(noise), left=np.log(LARGEST_NOISE)))


def _columns(word: str) -> tuple[TextTable, np.ndarray, dict[int, str]]:
    """The table, its multipoles, and by its place the name of each column of noise."""
    path, given = split_columns(word)
    table = TextTable(path, known=(*MULTIPOLE, *COLUMNS))
    names = given.replace(",", " ").lower().split()
    if not given:
        names = [
            name if name in COLUMNS or table.has_numbers(place) else SKIPPED
            for place, name in enumerate(table.names[: table.width])
        ]
        if len(table.names) != table.width or not set(names) <= {*MULTIPOLE, *COLUMNS, SKIPPED}:
            raise ValueError(
                f"Name the {table.width} columns of {path}, as in {path}:l,tt,{SKIPPED},ee, where "
                f"{SKIPPED} skips one. They can be {', '.join(COLUMNS)}."
            )
    columns = {i: name for i, name in enumerate(names) if name not in (*MULTIPOLE, SKIPPED)}
    multipoles = [i for i, name in enumerate(names) if name in MULTIPOLE]
    if len(multipoles) != 1 or not columns:
        raise ValueError(f"The columns of {path} must be l and the noise, not {','.join(names)}.")
    if len(names) > table.width:
        raise ValueError(f"{path} has {table.width} columns, but {len(names)} are named.")
    check_names(f"column of {path},", columns.values(), COLUMNS)
    for name, title in zip(names, table.names if len(table.names) == table.width else ()):
        if name != title and {name, title} <= COLUMNS.keys():
            warnings.warn(f"{path}: the column {title} is read as {name}.", stacklevel=2)
    l = table.numbers(multipoles[0])
    table.require(np.diff(l, prepend=-np.inf) > 0, "l must increase from row to row")
    return table, l, columns
