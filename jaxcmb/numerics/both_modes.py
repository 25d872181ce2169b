"""Forward and reverse derivatives of a loop that JAX can differentiate in only one way at a time.

A `while_loop` has no reverse mode, and a checkpointed loop has no forward mode. Here the tangent of
a call is a primitive. It runs the first kind of loop, unless it is transposed into the second.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from itertools import compress
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.core import ShapedArray
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, PyTree

from .assertions import errors_as_nan
from .masks import merged

T = TypeVar("T")
Flat = Callable[..., list[Array]]


def in_both_modes(
    forward: Callable[..., T], reverse: Callable[..., T], general: Callable[..., T], *args: PyTree
) -> T:
    """`forward(*args)`, given three forms of one function that returns only arrays.

    Gradients go through `reverse`, and derivatives of higher order through `general`. Each is
    traced only if it is needed, so none may close over a traced value.

    A gradient keeps nothing but `args`, and `vmap` loops over them, so the memory stays that of one
    call. In a compiled program, a run-time error of Equinox within the function gives NaN.
    """
    arrays, rest = eqx.partition(args, eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)

    def of_leaves(function: Callable[..., T]) -> Callable[..., T]:
        return jax.jit(lambda *x: function(*eqx.combine(jax.tree.unflatten(structure, x), rest)))

    def flat(function: Callable[..., T]) -> Flat:
        return lambda *x: jax.tree.leaves(function(*x))

    forms = [of_leaves(function) for function in (forward, reverse, general, general)]
    with _without_mesh():
        results, layout = jax.tree.flatten(jax.eval_shape(forms[0], *_shapes(leaves)))
    call = _Call(*map(flat, forms), fixed=len(leaves), results=_shapes(results))
    return jax.tree.unflatten(layout, _call_p.bind(*leaves, call=call))


@dataclasses.dataclass(frozen=True)
class _Call:
    """A function that is linear in any arguments after the first `fixed`.

    If it has such arguments, `partner` is its transpose. If not, that is its reverse form.
    """

    function: Flat
    partner: Flat
    general: Flat  # the same two, in the form that can be differentiated again
    general_partner: Flat
    _: dataclasses.KW_ONLY
    fixed: int
    results: tuple[ShapedArray, ...]


def _shapes(arrays: Iterable[Any]) -> tuple[ShapedArray, ...]:
    return tuple(ShapedArray(x.shape, x.dtype) for x in arrays)


def _without_mesh() -> AbstractContextManager[object]:
    """A call works on one device's arrays. Within `shard_map`, lineax would refuse their types."""
    return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ()))


def _differentiate(arrays: Sequence[Array], tangents: Sequence[Any], *, call: _Call) -> Any:
    moving, n = [type(x) is not ad.Zero for x in tangents], len(arrays)
    follows = [jnp.issubdtype(x.dtype, jnp.inexact) for x in call.results]

    def varied(function: Flat, at: Sequence[Array]) -> Flat:
        return lambda *x: list(compress(function(*merged(moving, x, at)), follows))

    def push(f: Flat) -> Flat:
        return lambda *x: jax.jvp(varied(f, x[:n]), tuple(compress(x, moving)), x[n:])[1]

    def pull(f: Flat) -> Flat:
        return lambda *x: list(jax.vjp(varied(f, x[:n]), *compress(x, moving))[1](list(x[n:])))

    general = push(call.general), pull(call.general)
    first = (push(call.function), pull(call.partner)) if n == call.fixed else general
    linear = _Call(*first, *general, fixed=n, results=tuple(compress(call.results, follows)))
    slopes = _call_p.bind(*arrays, *compress(tangents, moving), call=linear)
    zeros = (ad.Zero(x.to_tangent_aval()) for x in _shapes(call.results))
    return _call_p.bind(*arrays, call=call), merged(follows, slopes, zeros)


def _transpose(cotangents: Sequence[Any], *arrays: Any, call: _Call) -> list[Any]:
    at, linear = arrays[: call.fixed], arrays[call.fixed :]
    shapes = _shapes(x.aval if ad.is_undefined_primal(x) else x for x in linear)
    forms = call.partner, call.function, call.general_partner, call.general
    transposed = _Call(*forms, fixed=call.fixed, results=shapes)
    found = _call_p.bind(*at, *map(ad.instantiate_zeros, cotangents), call=transposed)
    wanted = (y if ad.is_undefined_primal(x) else None for x, y in zip(linear, found))
    return [*[None] * call.fixed, *wanted]


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], *, call: _Call) -> Any:
    """Tangents at one point share its loop. Several points take turns."""
    size = next(x.shape[axis] for x, axis in zip(arrays, axes) if axis is not None)
    varies = [axis is not None for axis in axes[: call.fixed]]

    def mask(arrays: Sequence[Array]) -> list[bool]:
        return varies + [True] * (len(arrays) - call.fixed)

    def mapped(function: Flat, *arrays: Array) -> list[Array]:
        def one(rows: list[Array]) -> list[Array]:
            return function(*merged(mask(arrays), rows, arrays))

        rows = list(compress(arrays, mask(arrays)))
        return jax.lax.map(one, rows) if any(varies) else jax.vmap(one)(rows)

    pairs = compress(zip(arrays, axes), mask(arrays))
    arrays = merged(mask(arrays), (batching.bdim_at_front(*x, size) for x in pairs), arrays)
    results = tuple(ShapedArray((size, *x.shape), x.dtype) for x in call.results)
    forms = call.function, call.partner, call.general, call.general_partner
    batched = _Call(
        *(functools.partial(mapped, f) for f in forms), fixed=call.fixed, results=results
    )
    return _call_p.bind(*arrays, call=batched), [0] * len(results)


def _lower(context: mlir.LoweringRuleContext, *operands: Any, call: _Call) -> Any:
    with _without_mesh():
        context = context.replace(avals_in=_shapes(context.avals_in))
        return mlir.lower_fun(call.function)(errors_as_nan(context), *operands)


_call_p = Primitive("in_both_modes")
_call_p.multiple_results = True
_call_p.def_impl(lambda *arrays, call: call.function(*arrays))
_call_p.def_abstract_eval(lambda *_, call: _shapes(call.results))
mlir.register_lowering(_call_p, _lower)
ad.primitive_jvps[_call_p] = _differentiate
ad.primitive_transposes[_call_p] = _transpose
batching.primitive_batchers[_call_p] = _batch
