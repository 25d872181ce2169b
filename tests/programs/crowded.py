"""Run by test_calls.py: compiles far more kernels than a pretended limit on mappings allows."""

import mmap

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcmb.programs import mappings, stored


@stored("many kernels")
def many(x, n):
    return [jnp.sin(x[: i + 1] * n) for i in range(40)]


X, held, counts = np.arange(40.0), [], []
many(X, 0)
before = mappings._count()
many(X, -1)
each = mappings._count() - before
mappings._limit = lambda: 2 * (before + 4 * each)
for n in range(1, 17):
    held.append(jax.jit(lambda x, n=n: many(x, n)) if n > 8 else lambda x, n=n: many(x, n))
    assert held[-1](X)[-1][1] == pytest.approx(np.sin(n))
    counts.append(mappings._count())
assert each > 10 and max(counts) < before + 6 * each, (before, each, counts)
assert held[-8](X)[-1][1] == pytest.approx(np.sin(9))

others = [mmap.mmap(-1, 1) for _ in range(before + 4 * each)]
with pytest.raises(RuntimeError, match="max_map_count"):
    many(X, 99)
