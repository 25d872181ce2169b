"""Digests of Python objects that are the same in every process.

Pickle writes data by value, and a function is taken with its defaults and its closure. What code
reads beyond those is known only for this package and its libraries, whose source and versions are
in every key. So an object that holds any other code has no digest.
"""

import functools
import gc
import hashlib
import io
import marshal
import pickle
import threading
import types
from collections.abc import Container
from contextvars import ContextVar
from types import BuiltinFunctionType, CodeType, FunctionType, MappingProxyType, ModuleType

import jax
import numpy as np
from jax.extend.core import Primitive

PACKAGE = __name__.partition(".")[0]
_SOLVERS = "diffrax", "optimistix", "lineax", "llvmlite"
LIBRARIES = ("jax", "jaxlib", "equinox", "numpy", "scipy", "blackjax", *_SOLVERS)
_VERSIONED = {PACKAGE, *LIBRARIES, "builtins", "collections", "copyreg", "functools"}
_PLAIN = {type(None), bool, int, float, str, bytes, tuple, list, dict}
_UNIMPORTABLE = {jax.Array, *(x for x in vars(types).values() if isinstance(x, type))}
_LOCKS = type(threading.Lock()), type(threading.RLock())
_WRAPPERS = type(functools.cache(abs)), type(jax.jit(abs))


def digest(*parts: object, trusted: Container[str] = _VERSIONED) -> str | None:
    """32 hexadecimal digits, or None if `parts` hold code from outside the `trusted` packages."""
    buffer = io.BytesIO()
    try:
        _Pickler(buffer, trusted).dump(parts)
    except Exception:  # an object may refuse in any way
        return None
    return hashlib.sha256(buffer.getbuffer()).hexdigest()[:32]


class _Pickler(pickle.Pickler):
    def __init__(self, buffer: io.BytesIO, trusted: Container[str]) -> None:
        super().__init__(buffer, protocol=5)
        self.fast = True  # or equal things would differ by which of them are the same object
        self.trusted = trusted
        self.seen: dict[object, int] = {}  # the functions and classes, by their order

    def persistent_id(self, thing: object) -> object:
        """Pickle asks this of each object, and writes any answer but None in its place."""
        if (kind := type(thing)) in _PLAIN:
            return None
        if kind is FunctionType or isinstance(thing, type):
            if thing in self.seen:  # tables repeat them, and a closure can lead back to its own
                return self.seen[thing]
            self.seen[thing] = len(self.seen)
        if _origin(thing).partition(".")[0] not in self.trusted:
            raise pickle.PicklingError
        return _stand_in(thing)


def _origin(thing: object) -> str:
    """The module whose code it is."""
    if isinstance(thing, FunctionType):  # `functools.wraps` copies `__module__`, but not this
        home = thing.__globals__["__name__"]
        return "collections" if home.startswith("namedtuple_") else home
    if isinstance(thing, ModuleType):
        return thing.__name__
    is_named = isinstance(thing, (type, BuiltinFunctionType))
    return (thing if is_named else type(thing)).__module__ or "builtins"


def _stand_in(thing: object) -> object:
    """For what pickle refuses, or would write by name alone or differently in each process."""
    match thing:  # the commonest first
        case FunctionType():
            if not (thing.__closure__ or thing.__defaults__ or thing.__kwdefaults__):
                return _bytecode(thing.__code__)
            closure = [cell.cell_contents for cell in thing.__closure__ or ()]
            return _bytecode(thing.__code__), thing.__defaults__, thing.__kwdefaults__, *closure
        case type():
            return [thing.__name__] if thing in _UNIMPORTABLE else None
        case property():
            return [thing.fget]
        case functools.cached_property():
            return [thing.func]
        case classmethod() | staticmethod():
            return [thing.__func__]
        case ModuleType():
            return [thing.__name__]
        case ContextVar() | Primitive():
            return [thing.name]
        case MappingProxyType():
            return dict(thing)
        case set() | frozenset():
            return sorted(thing, key=repr)
        case np.ndarray() if not thing.dtype.hasobject:
            return thing.dtype.str, thing.shape, thing.tobytes()
    if type(thing) in _LOCKS:
        return "a lock"
    if type(thing) in _WRAPPERS:  # their `__wrapped__` need not be what they call
        return [x for x in gc.get_referents(thing) if callable(x) and not isinstance(x, type)][-1:]
    return None


@functools.cache
def _bytecode(code: CodeType) -> bytes:
    """Without the path of its file. Version 2 of the format does not depend on what is shared."""
    written = marshal.dumps(code, 2).replace(marshal.dumps(code.co_filename, 2), b"")
    return hashlib.sha256(written).digest()
