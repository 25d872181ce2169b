"""Wigner's small d functions, by their three-term recursion in l."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, ArrayLike, Float
from numpy.typing import ArrayLike as StaticArray

# At large m the first value underflows, although later ones are of order 1. So a value is carried
# as mantissa * TINY**level, and reads as zero until the recursion has lifted it to level 0.
TINY = 1e-200


def wigner_d(
    l_max: int, m: StaticArray, n: StaticArray, theta: ArrayLike
) -> Float[Array, "ell ..."]:
    """d^l_{mn}(theta) for l = 0..l_max on a new leading axis; zero below l = max(|m|, |n|).

    The sign is that of d^1_{10} = -sin(theta) / sqrt(2). `m` and `n` are static integers, or
    arrays of them, that broadcast with `theta`. Derivatives in `theta` hold at the poles too.
    """
    return _prepare(l_max, None, m, n, theta)


def wigner_d_at(l: StaticArray, m: StaticArray, n: StaticArray, theta: ArrayLike) -> Array:
    """d^l_{mn}(theta) at an `l` that broadcasts with the rest, without storing the lower ones."""
    # Rounded up, so that neighbouring multipoles share a compilation.
    wanted = np.asarray(l)
    return _prepare(int(wanted.max(initial=0)) | 15, wanted, m, n, theta)


def _prepare(
    l_max: int, wanted: np.ndarray | None, m: StaticArray, n: StaticArray, theta: ArrayLike
) -> Array:
    m, n = np.broadcast_arrays(m, n)
    if m.dtype.kind not in "iu" or n.dtype.kind not in "iu":
        raise ValueError(f"m and n must be integers, not {m.dtype} and {n.dtype}.")
    if l_max < 0:
        raise ValueError(f"l_max = {l_max} is negative.")
    m, n = m.astype(int), n.astype(int)
    a, b = abs(m - n), abs(m + n)
    log_norm = (
        scipy.special.gammaln(a + b + 1)
        - scipy.special.gammaln(a + 1)
        - scipy.special.gammaln(b + 1)
    ) / 2
    bits = int(np.max(a + b, initial=15)).bit_length()
    return _recursion(int(l_max), bits, wanted, m, n, log_norm, jnp.asarray(theta, float))


@partial(jax.jit, static_argnums=(0, 1))
def _recursion(
    l_max: int, bits: int, wanted: Array | None, m: Array, n: Array, log_norm: Array, theta: Array
) -> Array:
    sin, cos = jnp.sin(theta / 2), jnp.cos(theta / 2)
    first, level = _first_value(bits, m, n, log_norm, sin, cos)
    l_first = jnp.maximum(abs(m), abs(n))
    m, n = m.astype(float), n.astype(float)
    # cos(theta) = pole + offset. Rounding their sum once for all l would cost l^2 ulp at a pole.
    north = abs(sin) < abs(cos)
    pole, offset = jnp.where(north, 1.0, -1.0), jnp.where(north, -2 * sin**2, 2 * cos**2)

    def coupling(l: Array) -> Array:
        """The matrix element of cos(theta) between l - 1 and l, times sqrt(4 l^2 - 1)."""
        return jnp.sqrt(jnp.maximum((l**2 - m**2) * (l**2 - n**2), 0)) / jnp.maximum(l, 1)

    def step(carry: Any, l: Array) -> tuple[Any, Array]:
        below, here, level = carry
        here = jnp.where(l == l_first, first, here)
        divisor = jnp.where(l >= l_first, coupling(l + 1), 1.0)
        gain, diagonal = (2 * l + 1) / divisor, m * n / jnp.maximum(l * (l + 1), 1)
        above = (gain * (pole - diagonal) + gain * offset) * here - coupling(l) / divisor * below
        lifted = (level > 0) & (abs(above) > 1)
        scale = jnp.where(lifted, TINY, 1.0)
        return (here * scale, above * scale, level - lifted), jnp.where(level > 0, 0.0, here)

    zero = jnp.zeros_like(first)
    start, ell = (zero, zero, level), jnp.arange(l_max + 1.0)
    if wanted is None:
        return jax.lax.scan(step, start, ell)[1]

    def keep_wanted(carry: tuple[Any, Array], l: Array) -> tuple[tuple[Any, Array], None]:
        state, value = step(carry[0], l)
        return (state, jnp.where(l == wanted, value, carry[1])), None

    return jax.lax.scan(keep_wanted, (start, zero * wanted), ell)[0][1]


def _first_value(
    bits: int, m: Array, n: Array, log_norm: Array, sin: Array, cos: Array
) -> tuple[Array, Array]:
    """Mantissa and level of +-sqrt((a + b)! / a! b!) sin^a cos^b, the value at the lowest l."""
    mantissa, log_size = jnp.where((m > n) & ((m - n) % 2 == 1), -1.0, 1.0), log_norm
    for base, power in ((sin, abs(m - n)), (cos, abs(m + n))):
        # The size is taken out as a constant, which leaves a polynomial to differentiate.
        size = jax.lax.stop_gradient(jnp.where(abs(base) < 1e-50, 1.0, abs(base)))
        log_size = log_size + power * jnp.log(size)
        square = base / size
        for bit in range(bits):
            mantissa = mantissa * jnp.where((power >> bit) & 1, square, 1.0)
            square = square * square
    level = jnp.maximum(jnp.floor(log_size / np.log(TINY)), 0)
    # Only at a pole, where the mantissa is zero, can the size be large enough to overflow.
    return mantissa * jnp.exp(jnp.minimum(log_size - level * np.log(TINY), 300)), level
