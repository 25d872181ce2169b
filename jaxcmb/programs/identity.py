"""Digests of all that a compiled program depends on."""

import functools
import hashlib
import importlib.metadata
import io
import os
import pickle
import platform
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import jax
import jax.extend.backend
import numpy as np

_PACKAGE = __name__.partition(".")[0]
# Those whose versions are in every key, and whose classes therefore need no closer look.
_LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "scipy", "blackjax")
_KNOWN = {_PACKAGE, *_LIBRARIES, "builtins", "collections", "copyreg", "functools"}
# JAX's settings, less those that say only what is logged, and where JAX's own cache is.
_SETTINGS = sorted(
    name for name in jax.config.values if not re.search("cache|_log|traceback|dump_ir", name)
)


def digest(*parts: Any) -> str | None:
    """The same in every process. None if they hold code that is not ours, as a user's module."""
    pickler = _KnownOnly(buffer := io.BytesIO(), protocol=5)
    pickler.fast = True  # or equal things would differ by which of them are the same object
    try:
        pickler.dump(parts)
    except Exception:  # an object may refuse in any way
        return None
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]


def name_of(function: Any) -> str | None:
    """None unless it is ours, and its name alone says what it does."""
    name = f"{function.__module__}.{function.__qualname__}"
    return name if name.partition(".")[0] == _PACKAGE and "<" not in name else None


class _KnownOnly(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        is_code = isinstance(thing, type | FunctionType | BuiltinFunctionType)
        if (thing if is_code else type(thing)).__module__.partition(".")[0] not in _KNOWN:
            raise pickle.PicklingError
        return NotImplemented


def settings() -> str:
    """Of JAX, as they are now in this thread."""
    values = jax.config.values
    return repr([values[name] for name in _SETTINGS])


@functools.cache
def machine() -> tuple[Any, ...]:
    """The versions, the processor, the devices and the compiler's flags."""
    versions = [sys.version]
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{name} {importlib.metadata.version(name)}")
    devices = [(x.id, x.device_kind, x.client.platform_version) for x in jax.local_devices()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # XLA reads its flags once, so those in force may no longer be those of the environment.
    in_force = jax.extend.backend.get_compile_options(1, 1).SerializeAsString()
    flags = os.environ.get("XLA_FLAGS"), in_force
    return versions, jax.__version__, _processor(), devices, cores, flags


jax.extend.backend.register_backend_cache(machine, "the devices of jaxcmb")


def _processor() -> Any:
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first = ""
    features = re.findall(r"(?m)^(?:model|cpu family|flags|Features|CPU part|isa)\b.*", first)
    return platform.machine(), features or platform.node()


def _stamps() -> list[Any]:
    with suppress(OSError):
        return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, _FILES)]
    return []


_ROOT = Path(__file__).parents[1]
_FILES = sorted(_ROOT.rglob("*.py"))
_STAMPS = _stamps()
_SOURCE = digest([(path.relative_to(_ROOT).parts, path.read_bytes()) for path in _FILES])
_first_seen: dict[str, Any] = {}


@functools.cache
def package() -> dict[str, Any] | None:
    """Its source, and the numbers and functions that each imported module holds.

    Its cache is to be cleared whenever a user's code may have run.
    None from the moment that either is seen to change, as by an editor or a patch: nothing says
    then what the tables and traces of this process were made from.
    """
    modules = [x for x in list(sys.modules.items()) if x[0].partition(".")[0] == _PACKAGE]
    state = {
        name: hashlib.sha256(repr(list(_patchable(module, name))).encode()).digest()
        for name, module in modules
        if name != __name__ and not getattr(module.__spec__, "_initializing", False)
    }
    state["source"] = _SOURCE if _FILES and _stamps() == _STAMPS else None  # type: ignore[assignment]
    for name, now in state.items():
        if now is None or _first_seen.setdefault(name, now) != now:
            _first_seen["source"] = None
    return state if _first_seen["source"] else None


def _patchable(owner: ModuleType | type, module: str) -> Iterator[Any]:
    for name, value in list(vars(owner).items()):
        if isinstance(value, type) and value.__module__ == module and value.__name__ == name:
            yield from _patchable(value, module)
        elif callable(value) or not (name.startswith("__") or isinstance(value, ModuleType | str)):
            yield name, _outline(value)


def _outline(value: Any) -> Any:
    if isinstance(value, int | float | np.number):
        return value
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, FunctionType):
        return value.__module__, value.__code__.co_firstlineno, value.__code__.co_name
    if isinstance(value, property):
        return _outline(value.fget)
    if isinstance(value, tuple | list):
        return [_outline(item) for item in value]
    if isinstance(value, dict):
        return [_outline(item) for item in value.values()]
    return (value if isinstance(value, type) else type(value)).__module__
