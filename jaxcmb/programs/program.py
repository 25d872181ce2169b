"""One function of arrays, for one set of shapes, which is traced and compiled only if it must be.

The store holds an executable under the digest of its lowered text, so it cannot be stale. Notes
lead there without a trace, from a name: a digest of the function and of its static arguments. A
program with a user's code in it has no name, and is traced in each process.
"""

import abc
import functools
import gc
import hashlib
import os
import pickle
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, Self

import jax
import jax.extend.backend
import numpy as np
from jax.experimental import serialize_executable

from . import identity, mappings, notices, store

_WORKERS = ThreadPoolExecutor(min(4, os.cpu_count() or 1), notices.WORKER)
_TRACING = threading.RLock()
# Any other call out of a program may hold an address in this process, as a callback does.
_PORTABLE_CALL = re.compile(r"Sharding|SPMD\w+|xla\.sdy\.\w+|lapack_\w+|mhlo\.\w+")


class Shape(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, x: Any) -> "Shape":
        return cls(tuple(x.shape), x.dtype)

    def zeros(self) -> np.ndarray:
        return np.zeros(*self)


class Signature(NamedTuple):
    """What a trace tells: the results' shapes, and how to make sense of them."""

    results: tuple[Shape, ...]
    layout: Any


class Content(NamedTuple):
    """The name of the executable in the store, if it may be there."""

    entry: str
    portable: bool
    calls_lapack: bool


class Program(abc.ABC):
    def __init__(self, label: str, arguments: Sequence[Shape], *recipe: Any) -> None:
        """`recipe` is all else that its trace depends on. It holds None for an unnamed parent."""
        self.label, self.arguments = label, tuple(arguments)
        self._setting = identity.machine(), identity.settings()
        parts = type(self), self.arguments, recipe, self._setting
        self.name = None if recipe[0] is None else identity.digest(*parts)
        self._executable: Future[Any] | None = None
        self._layout: Any = None

        def program(*arrays: Any) -> list[Any]:
            results, self._layout = self.compute(*arrays)
            return [x.astype(x.dtype) if getattr(x, "weak_type", False) else x for x in results]

        program.__name__ = program.__qualname__ = re.sub(r"\W+", "_", label)
        self.function = jax.jit(program)

    @classmethod
    def of(cls, *recipe: Any) -> Self:
        """The one instance for these arguments of `__init__`."""
        return _instance(cls, identity.settings(), *recipe)

    @abc.abstractmethod
    def compute(self, *arrays: Any) -> tuple[Sequence[Any], Any]:
        """The results, and the `layout` of the signature."""

    def __repr__(self) -> str:
        return self.label

    @functools.cached_property
    def traced(self) -> Any:
        with _TRACING, notices.compiling(self.label), uncollected(), jax.core.eval_context():
            return self.function.trace(*(jax.ShapeDtypeStruct(*x) for x in self.arguments))

    @functools.cached_property
    def signature(self) -> Signature:
        def trace() -> Signature:
            return Signature(tuple(map(Shape.of, self.traced.out_info)), self._layout)

        return self._noted("signature", trace)

    @functools.cached_property
    def content(self) -> Content:
        return self._noted("content", lambda: self._lowered[1])

    @functools.cached_property
    def _lowered(self) -> tuple[Any, Content]:
        with _TRACING, notices.compiling(self.label), uncollected():
            lowered = self.traced.lower()
        text = lowered.as_text()
        calls = set(re.findall(r'custom_call @"?([\w.]+)', text))
        key = identity.digest(hashlib.sha256(text.encode()).digest(), self._setting)
        entry = f"{self.function.__name__[-150:]}-{key}.program"
        portable = all(map(_PORTABLE_CALL.fullmatch, calls))
        return lowered, Content(entry, portable, any("lapack" in call for call in calls))

    def check_trace(self) -> None:
        """Traces it, and refuses to go on if that gives another program than a note promised."""
        promised, found = self.content, self._lowered[1]
        if found != promised:
            raise RuntimeError(
                f"The stored program for {self.label} is not what this process would compile. "
                "Run `jaxcmb cache --clear`, and start again."
            )

    def _noted(self, topic: str, find: Callable[[], Any]) -> Any:
        if not (self.name and store.folder() and (package := identity.package())):
            return find()
        note = f"{identity.digest(self.name, topic, package['source'])}.note"
        if kept := store.read(note):
            then, value = pickle.loads(kept)
            if all(package.get(module, state) == state for module, state in then.items()):
                return pickle.loads(value)
        value = find()
        identity.package.cache_clear()
        if (package := identity.package()) and identity.digest(value):
            store.write(note, pickle.dumps((package, pickle.dumps(value))))
        return value

    @property
    def is_started(self) -> bool:
        return self._executable is not None

    def start(self) -> None:
        """Has another thread load it, or else compile it."""
        with _TRACING:
            if self._executable is not None:
                return
            mappings.make_room()
            if self.content.portable and (kept := store.read(self.content.entry)):
                if self.content.calls_lapack:
                    _link_lapack()
                self._executable = _WORKERS.submit(self._load, kept)
            else:
                self._executable = _WORKERS.submit(_compile, *self._lowered)

    def _load(self, kept: bytes) -> Any:
        with suppress(Exception):  # XLA refuses it
            payload, ids, count = pickle.loads(kept)
            trees = jax.tree.structure(((0,) * len(self.arguments), {})), _list_of(count)
            devices = [device for device in jax.local_devices() if device.id in ids]
            return _Executable(
                serialize_executable.deserialize_and_load(
                    payload, *trees, execution_devices=devices
                )
            )
        return None

    def run(self, *arrays: Any) -> list[Any]:
        if self._executable is None or not self._executable.done():
            self.start()
        assert self._executable is not None
        try:
            with notices.compiling(self.label, unless=self._executable.done()):
                executable = self._executable.result()
        except Exception:
            self._executable = None
            raise
        if executable is None:
            self._executable = _WORKERS.submit(_compile, *self._lowered)
            return self.run(*arrays)
        return executable(*arrays)


@contextmanager
def uncollected() -> Iterator[None]:
    """A trace makes many objects and little garbage: looking for it takes a quarter of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@functools.cache
def _instance(kind: type, _settings: str, *recipe: Any) -> Any:
    return kind(*recipe)


jax.extend.backend.register_backend_cache(_instance, "jaxcmb's programs")  # for jax.clear_caches


class _Executable:
    """Takes arrays from any device. So one program serves, wherever its arguments were made."""

    def __init__(self, compiled: Any) -> None:
        self.compiled, self.places = compiled, compiled.input_shardings[0]

    def __call__(self, *arrays: Any) -> list[Any]:
        return self.compiled(*map(_moved, arrays, self.places))


def _moved(x: Any, place: Any) -> Any:
    if place is None or not getattr(x, "committed", False):
        return x
    if x.sharding == place or x.sharding.is_equivalent_to(place, x.ndim):
        return x
    if x.is_fully_replicated and (copy := x.addressable_data(0)).sharding == place:
        return copy
    return jax.device_put(x, place)


def _compile(lowered: Any, content: Content) -> _Executable:
    compiled = lowered.compile()
    if content.portable and store.folder():
        with suppress(Exception):  # not every backend can give its executables
            payload, _, results = serialize_executable.serialize(compiled)
            ids = [device.id for device in compiled.runtime_executable().local_devices()]
            store.write(content.entry, pickle.dumps((payload, ids, results.num_leaves)))
    return _Executable(compiled)


def _list_of(count: int) -> Any:
    return jax.tree.structure([0] * count)


@functools.cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers one. A call before that would crash."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2))
