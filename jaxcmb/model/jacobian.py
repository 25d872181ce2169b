"""Forward derivatives by name. One program serves every list of parameters."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import jax
import numpy as np

from ..cosmology import Cosmology, is_primordial
from ..errors import is_finite, is_traced, unknown_name
from ..fields import declarations, value_at
from ..programs import runs_at_once
from ..spectra import Spectra
from .stages import Transfers

# How many parameters share one solve: as many as LCDM sends through it. None makes it all of them,
# with a program for each length of list, which pays in a long run.
abreast: ContextVar[int | None] = ContextVar("abreast", default=4)
Slopes = dict[str, Any]


def checked_names(cosmo: Cosmology, names: Sequence[str]) -> tuple[str, ...]:
    """Refuses a name in which there is no derivative."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in declarations(cosmo):
            raise unknown_name("real parameter", name, declarations(cosmo))
        if value_at(cosmo, name) is None:
            raise ValueError(f"{name} is None: give it a value to differentiate in it.")
    return tuple(dict.fromkeys(names))


def split_jacobian(
    solve: Callable[[Cosmology], Transfers],
    finish: Callable[..., Spectra],
    cosmo: Cosmology,
    names: Sequence[str],
) -> tuple[Spectra, Slopes]:
    """Of `finish(solve(cosmo))`, with no primordial parameter carried through the solver.

    `finish` takes those as keywords.
    """
    fast = [name for name in names if is_primordial(cosmo, name)]

    def solved(changes: dict[str, Any]) -> tuple[Spectra, tuple[Spectra, Transfers]]:
        spectra = finish(transfers := solve(cosmo.replace(**changes)))
        return spectra, (spectra, transfers)

    def finished(changes: dict[str, Any]) -> tuple[Spectra, Spectra]:
        return 2 * (finish(transfers, **changes),)

    slopes, (spectra, transfers) = _slopes(solved, cosmo, [x for x in names if x not in fast])
    slopes |= _slopes(finished, cosmo, fast)[0] if fast else {}
    return spectra, {name: slopes[name] for name in names}


def slopes_of(
    function: Callable[[Cosmology], Any], cosmo: Cosmology, names: Sequence[str]
) -> tuple[Any, Slopes]:
    """`function(cosmo)`, and its derivatives by name, from the programs of `Model.jacobian`."""
    slopes, value = _slopes(lambda changes: 2 * (function(cosmo.replace(**changes)),), cosmo, names)
    return value, slopes


def _slopes(
    function: Callable[..., Any], cosmo: Cosmology, names: Sequence[str]
) -> tuple[Slopes, Any]:
    """The derivatives of the first result of `function`, by name, and its second result."""
    if not names:
        return {}, function({})[1]
    if not runs_at_once(cosmo):  # the caller's own program is compiled for this list anyway
        return _in_turns(function, cosmo, names, names, len(names))
    width = abreast.get() or len(names)
    stages = {is_primordial(cosmo, name) for name in names}
    alike = [
        name
        for name in declarations(cosmo)
        if is_primordial(cosmo, name) in stages and value_at(cosmo, name) is not None
    ]
    # A module may have no derivative in a parameter that was not asked for, or an infinite one.
    with suppress(TypeError, ValueError, NotImplementedError):
        slopes, second = _in_turns(function, cosmo, names, alike, width)
        if is_finite(slopes) or not is_finite(second):
            return slopes, second
    return _in_turns(function, cosmo, names, names, width)


def _in_turns(
    function: Callable[..., Any],
    cosmo: Cosmology,
    names: Sequence[str],
    moving: Sequence[str],
    width: int,
) -> tuple[Slopes, Any]:
    """All that is `moving` has a tangent, which is 0 but for `width` of the `names` at a time."""
    at, slopes = {name: value_at(cosmo, name) for name in moving}, Slopes()

    def along(direction: dict[str, Any]) -> tuple[Any, Any]:
        return jax.jvp(function, (at,), (direction,), has_aux=True)[1:]

    for first in range(0, len(names), width):
        turn = names[first : first + width]
        lanes = np.array([*turn, *[""] * (width - len(turn))])
        directions = {name: (lanes == name).astype(float) for name in moving}
        stacked, second = jax.vmap(along, out_axes=(0, None))(directions)
        slopes.update(zip(turn, _rows(stacked, len(turn))))
    return slopes, second


def _rows(stacked: Any, count: int) -> list[Any]:
    """Concrete ones are taken by NumPy, which compiles nothing."""
    if is_traced(stacked):
        return [jax.tree.map(operator.itemgetter(i), stacked) for i in range(count)]
    stacked = jax.device_get(stacked)
    return jax.device_put([jax.tree.map(operator.itemgetter(i), stacked) for i in range(count)])
