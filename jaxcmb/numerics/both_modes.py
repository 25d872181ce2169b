"""Forward and reverse derivatives of a loop that JAX can differentiate in only one way at a time.

A `while_loop` has no reverse mode, and a checkpointed loop has no forward mode. Here the tangent of
a call is a primitive. It runs the first kind of loop, unless it is transposed into the second.
"""

import functools
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from itertools import compress
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, PyTree

from .assertions import errors_as_nan

T = TypeVar("T")
Flat = Callable[..., list[Array]]


def in_both_modes(forward: Callable[..., T], reverse: Callable[..., T], *args: PyTree) -> T:
    """`forward(*args)`, whose gradients are those of `reverse`, the same function in another form.

    Neither may close over a traced value, and they return only arrays. A gradient keeps nothing
    but `args`, and starts again from them. `vmap` loops over `args`, so it takes no more memory.
    In a compiled program, a run-time error of Equinox inside them gives NaN.
    """
    arrays, rest = eqx.partition(args, eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)

    def of_leaves(function: Callable[..., T]) -> Callable[..., T]:
        return jax.jit(lambda *x: function(*eqx.combine(jax.tree.unflatten(structure, x), rest)))

    forward, reverse = of_leaves(forward), of_leaves(reverse)
    with _without_mesh():
        shapes, layout = jax.tree.flatten(jax.eval_shape(forward, *_shapes(leaves)))
    call = _Call(
        lambda *leaves: jax.tree.leaves(forward(*leaves)),
        lambda *leaves: jax.tree.leaves(reverse(*leaves)),
        len(leaves),
        _shapes(shapes),
    )
    return jax.tree.unflatten(layout, _call_p.bind(*leaves, call=call))


class _Call(NamedTuple):
    """A function that is linear in any arguments after the first `count`.

    If it has such arguments, `partner` is its transpose. If not, that is its reverse form.
    """

    function: Flat
    partner: Flat
    count: int  # type: ignore[assignment]
    results: tuple[jax.core.ShapedArray, ...]


def _shapes(arrays: Any) -> tuple[jax.core.ShapedArray, ...]:
    return tuple(jax.core.ShapedArray(x.shape, x.dtype) for x in arrays)


def _without_mesh() -> AbstractContextManager[object]:
    """A call works on one device's arrays. Within `shard_map`, lineax would refuse their types."""
    return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ()))


def _placed(mask: Sequence[bool], chosen: Any, others: Any) -> list[Any]:
    chosen = iter(chosen)
    return [next(chosen) if is_chosen else other for is_chosen, other in zip(mask, others)]


def _differentiate(arrays: Sequence[Array], tangents: Sequence[Any], *, call: _Call) -> Any:
    moving = [type(x) is not ad.Zero for x in tangents]
    follows = [jnp.issubdtype(x.dtype, jnp.inexact) for x in call.results]
    tangents, count = list(compress(tangents, moving)), len(arrays)

    reverse = call.partner if count == call.count else call.function  # in a second derivative

    def varied(function: Flat, at: Sequence[Array]) -> Flat:
        return lambda *x: list(compress(function(*_placed(moving, x, at)), follows))

    def push(*x: Array) -> list[Array]:
        at = x[:count]
        return jax.jvp(varied(call.function, at), tuple(compress(at, moving)), x[count:])[1]

    def pull(*x: Array) -> list[Array]:
        at = x[:count]
        return list(jax.vjp(varied(reverse, at), *compress(at, moving))[1](list(x[count:])))

    linear = _Call(push, pull, count, tuple(compress(call.results, follows)))
    zeros = (ad.Zero(x.to_tangent_aval()) for x in _shapes(call.results))
    slopes = _call_p.bind(*arrays, *tangents, call=linear)
    return _call_p.bind(*arrays, call=call), _placed(follows, slopes, zeros)


def _transpose(cotangents: Sequence[Any], *arrays: Any, call: _Call) -> list[Any]:
    at, linear = arrays[: call.count], arrays[call.count :]
    shapes = _shapes(x.aval if ad.is_undefined_primal(x) else x for x in linear)
    transposed = _Call(call.partner, call.function, call.count, shapes)
    found = _call_p.bind(*at, *map(ad.instantiate_zeros, cotangents), call=transposed)
    return [None] * call.count + _placed(
        list(map(ad.is_undefined_primal, linear)), found, [None] * len(linear)
    )


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, call: _Call) -> Any:
    """Tangents at one point share its loop. Several points take turns."""
    size = next(x.shape[axis] for x, axis in zip(arrays, axes) if axis is not None)
    varies = [axis is not None for axis in axes[: call.count]]

    def mask(arrays: Sequence[Array]) -> list[bool]:
        return varies + [True] * (len(arrays) - call.count)

    def mapped(function: Flat, *arrays: Array) -> list[Array]:
        def one(rows: list[Array]) -> list[Array]:
            return function(*_placed(mask(arrays), rows, arrays))

        rows = list(compress(arrays, mask(arrays)))
        return jax.lax.map(one, rows) if any(varies) else jax.vmap(one)(rows)

    pairs = compress(zip(arrays, axes), mask(arrays))
    arrays = _placed(mask(arrays), (batching.bdim_at_front(*x, size) for x in pairs), arrays)
    results = tuple(x.update(shape=(size, *x.shape)) for x in call.results)
    function, partner = (functools.partial(mapped, f) for f in (call.function, call.partner))
    batched = _Call(function, partner, call.count, results)
    return _call_p.bind(*arrays, call=batched), [0] * len(results)


def _run(*arrays: Array, call: _Call) -> list[Array]:
    return call.function(*arrays)


def _lower(context: mlir.LoweringRuleContext, *operands: Any, call: _Call) -> Any:
    with _without_mesh():
        context = context.replace(avals_in=_shapes(context.avals_in))
        return mlir.lower_fun(call.function)(errors_as_nan(context), *operands)


_call_p = Primitive("in_both_modes")
_call_p.multiple_results = True
_call_p.def_impl(_run)
_call_p.def_abstract_eval(lambda *_, call: _shapes(call.results))
mlir.register_lowering(_call_p, _lower)
ad.primitive_jvps[_call_p] = _differentiate
ad.primitive_transposes[_call_p] = _transpose
batching.primitive_batchers[_call_p] = _batch
