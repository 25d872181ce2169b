"""Messages for bad input, and the rule that a concrete fault raises and a traced one gives NaN."""

import difflib
import importlib
import itertools
import re
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

Truth = bool | np.bool_ | np.ndarray | Array  # one or several, traced or not
_LISTED = 16  # the most choices that an error lists


class Requirement(NamedTuple):
    """A condition, and the message for when it fails, with a `{}` for each of `values`."""

    holds: Truth
    message: str
    values: tuple[object, ...] = ()


def is_traced(tree: PyTree) -> bool:
    """Whether any leaf is a tracer, so that its value is not known."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_finite(tree: PyTree) -> bool:
    """As far as is known: what is traced passes."""
    return all(is_traced(x) or np.isfinite(np.asarray(x)).all() for x in jax.tree.leaves(tree))


def enforce(requirements: Iterable[Requirement]) -> bool | Array:
    """Raises `ValueError` for the first concrete failure. Returns whether the traced ones hold."""
    valid: bool | Array = True
    for holds, message, values in requirements:
        if holds is np.True_:  # the usual case, and this runs for every new cosmology
            continue
        if is_traced((holds, values)):
            valid = valid & jnp.all(holds)
        elif not np.all(np.asarray(holds)):
            raise ValueError(message.format(*map(np.asarray, values)))
    return valid


def require(holds: Truth, message: str, *values: object) -> bool | Array:
    """`enforce` for one condition and a plain message. It does not raise for traced `values`."""
    return enforce([Requirement(holds, message.replace("{", "{{").replace("}", "}}"), values)])


def raise_if_concrete(requirements: Iterable[Requirement]) -> None:
    """For requirements whose traced failures a compiled stage turns into NaN."""
    enforce(requirement for requirement in requirements if not is_traced(requirement))


def nan_unless(valid: Truth, tree: PyTree) -> PyTree:
    """Turns the real arrays of `tree`, and their derivatives, into NaN unless `valid`."""
    if valid is True:
        return tree
    # As a quotient it is computed once: XLA would repeat all of `valid` in each kernel after it.
    flag = jnp.asarray(valid, float)
    factor: Array = flag / flag
    return jax.tree.map(lambda x: x * factor if eqx.is_inexact_array(x) else x, tree)


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> ValueError:
    """The error for a name that is not among `choices`: with all of a few, or the closest."""
    spellings: dict[str, list[str]] = {}
    for choice in dict.fromkeys(choices):
        spellings.setdefault(choice.lower(), []).append(choice)
    are_few = len(spellings) <= _LISTED
    close = difflib.get_close_matches(str(name).lower(), spellings, 3, 0.5 if are_few else 0.4)
    near = [choice for lowered in close for choice in spellings[lowered]]
    hint = f" Did you mean {near[0]!r}?" if near else ""
    if are_few:
        hint += f" Choose from: {', '.join(itertools.chain(*spellings.values()))}."
    elif near[1:]:
        hint += f" Also close: {', '.join(near[1:])}."
    return ValueError(f"Unknown {kind} {name!r}.{hint}")


def check_names(kind: str, names: Iterable[object], choices: Collection[str]) -> None:
    """Raises `unknown_name` for the first of `names` that is not among `choices`."""
    for name in names:
        if name not in choices:
            raise unknown_name(kind, name, choices)


def in_any_case(kind: str, name: str, choices: Collection[str]) -> str:
    """The first of `choices` that is `name` but for the case of its letters."""
    for choice in choices:
        if choice.lower() == str(name).lower():
            return choice
    raise unknown_name(kind, name, choices)


def optional_import(module: str, extra: str) -> ModuleType:
    """Imports a package that only the extra `extra` installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, from jaxcmb's {extra!r} extra. "
            f'Install it from a checkout with: pip install ".[{extra}]"'
        ) from error


class _ThreadPattern(threading.local):
    """Stands for the pattern in a warnings filter. It matches in a thread that sets `match`."""

    match: Callable[[str], object] = re.compile("(?!)").match


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Keeps back the warnings of this thread, and yields a list that gathers their texts.

    It takes the place of `warnings.catch_warnings`, which acts on all threads, and can leave its
    filters in force for good when two of them overlap. What Python hides by default is left out.
    """
    texts: list[str] = []

    def record(text: str) -> bool:
        texts.append(text)
        return True

    dropped, recorded = _ThreadPattern(), _ThreadPattern()
    dropped.match, recorded.match = re.compile("").match, record
    hidden = DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning
    own: list[object] = [("ignore", dropped, category, None, 0) for category in hidden]
    own.append(("ignore", recorded, Warning, None, 0))
    filters = cast(list[object], warnings.filters)
    filters[:0] = own
    repeat_warnings()
    try:
        yield texts
    finally:
        del dropped.match, recorded.match  # another thread may have copied the filters
        for entry in own:
            with suppress(ValueError):
                filters.remove(entry)


def repeat_warnings() -> None:
    """Has Python forget which warnings it has given, since it gives each only once."""
    warnings._filters_mutated()  # type: ignore[attr-defined]
