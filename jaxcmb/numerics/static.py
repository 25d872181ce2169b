"""Tables that no cosmology changes."""

import functools
import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
import threadpoolctl

P = ParamSpec("P")
T = TypeVar("T")


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS's threads spin while they wait, on the cores that XLA is compiling or running on."""
    return _thread_pools().limit(limits=1, user_api="blas")


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    importlib.import_module("scipy.linalg")  # which has a BLAS of its own
    return threadpoolctl.ThreadpoolController()


def static_table(build: Callable[P, T]) -> Callable[P, T]:
    """Builds a table on first use and keeps it as NumPy arrays, even if that is under a trace."""

    @functools.lru_cache(maxsize=32)
    @functools.wraps(build)
    def cached(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.core.eval_context(), one_blas_thread():
            table = build(*args, **kwargs)
            return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, table)

    return cached  # type: ignore[return-value]
