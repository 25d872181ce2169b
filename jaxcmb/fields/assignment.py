"""Sets values by their dotted paths, and lists a module's values in the same form."""

import importlib
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from ..errors import unknown_name
from .declaration import own_fields, with_fields
from .paths import children_of, joined, unknown_path


class Fallback(NamedTuple):
    """A module that `assign` puts in only where there is none yet."""

    module: eqx.Module


def assign(node: PyTree, changes: Mapping[str, object], path: str = "") -> PyTree:
    """Returns a copy with new values at some paths. No range is checked.

    Where a module belongs, the name of its class makes one from the values under that path.
    """
    children = children_of(node) or {}
    nested: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        name, _, rest = key.partition(".")
        nested.setdefault(name, {})[rest] = value
    for name, below in nested.items():
        is_new = isinstance(node, Mapping) and "" in below
        if name not in children and not is_new:
            raise unknown_path(path, name, children)
        child, here = below.pop("", children.get(name)), joined(path, name)
        if isinstance(child, Fallback):
            child = children.get(name) or child.module
        elif isinstance(child, str) and _holds_modules(node, name):
            if type(children.get(name)).__name__ == child:
                child = children[name]
            else:
                child, below = _build(child, below, here), {}
        children[name] = assign(child, below, here) if below else child
    if isinstance(node, eqx.Module):
        return with_fields(node, **children)
    if isinstance(node, Mapping):
        return {name: child for name, child in children.items() if child is not None}
    return type(node)(children.values())


class UnknownClass(ValueError):
    """A record names a class that this process has not defined, or has defined in two files."""


def class_named(name: str, path: str) -> type[eqx.Module]:
    """A model that jaxcmb ships, or else the newest module of that name that the user defined.

    Nothing is imported on a file's word, so opening a file runs no code.
    """
    shipped = importlib.import_module("jaxcmb.models")
    if name in shipped.__all__:
        return getattr(shipped, name)
    kinds = [eqx.Module]
    for kind in kinds:
        kinds += kind.__subclasses__()
    libraries = ("equinox", "diffrax", "optimistix", "lineax", "jaxcmb")
    own = [k for k in kinds if k.__name__ == name and k.__module__.split(".")[0] not in libraries]
    if not own:
        error = unknown_name(f"model for {path}:", name, shipped.__all__)
        raise UnknownClass(f"{error} A class of your own must be defined or imported first.")
    # A class that its file defines again is meant anew, but one from another file may be any other.
    homes = {getattr(sys.modules.get(k.__module__), "__file__", None): k.__module__ for k in own}
    if len(homes) > 1:
        raise UnknownClass(
            f"{path} = {name} is ambiguous: {' and '.join(sorted(homes.values()))} each define a "
            "class of that name. Rename one."
        )
    return own[-1]


def _holds_modules(node: object, name: str) -> bool:
    if not isinstance(node, eqx.Module):
        return isinstance(node, Mapping)
    is_module = isinstance(getattr(node, name), eqx.Module)
    return is_module or "component" in own_fields(type(node))[name].metadata


def _build(name: str, values: Mapping[str, Any], path: str) -> eqx.Module:
    kind, given = class_named(name, path), {}
    fields = own_fields(kind)
    for key in dict.fromkeys(key.partition(".")[0] for key in values):
        if key not in fields:
            raise unknown_path(path, key, fields)
        below = {k.partition(".")[2]: x for k, x in values.items() if k.startswith(f"{key}.")}
        value = values.get(key)
        if below and isinstance(value, str):
            value = _build(value, below, joined(path, key))
        elif below and key in values:
            value = assign(value, below, joined(path, key))
        elif below and set(below) == set(map(str, range(len(below)))):
            value = tuple(below[str(index)] for index in range(len(below)))
        elif below:
            raise ValueError(f"{joined(path, key)} needs all its entries, numbered from 0.")
        given[key] = value
    try:
        return kind(**given)
    except TypeError as error:
        raise ValueError(f"{path} = {name} cannot be made: {error}.") from None


def as_record(node: object, path: str = "") -> dict[str, Any]:
    """Returns every value under `node` by its path, as JSON can hold it. `assign` reads it back.

    A module goes by the name of its class, and an array is a list.
    """
    record: dict[str, Any] = {}
    for name, child in (children_of(node) or {}).items():
        here = joined(path, name)
        if isinstance(child, eqx.Module):
            record[here] = type(child).__name__
        if children_of(child) is not None:
            record |= as_record(child, here)
        elif isinstance(child, np.ndarray | np.generic | jax.Array):
            record[here] = np.asarray(child).tolist()
        elif child is not None:
            is_plain = isinstance(child, int | float | str)
            record[here] = child if is_plain else getattr(child, "__name__", type(child).__name__)
        elif not _holds_modules(node, name):
            record[here] = None
    return record
