"""Applies a function of one mode to many, in tiles of modes that share a vector."""

from collections.abc import Callable
from itertools import compress
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PyTree

from ..devices import across_devices
from ..masks import merged
from .primitive import Kind, Lane, on_lanes
from .translation import ROUTINE

F = TypeVar("F", bound=Callable)
LANES = 8  # one vector of AVX-512. LLVM splits it for narrower ones


def routine(function: F) -> F:
    """Marks a long part of a function, which its kernel then holds once and calls many times."""

    def marked(*arguments: PyTree) -> PyTree:
        return function(*arguments)

    marked.__name__ = ROUTINE
    return jax.jit(marked)  # type: ignore[return-value]


def elementwise(
    function: Callable[[PyTree, PyTree], PyTree],
    own: PyTree,
    shared: PyTree,
    group_of: Int[np.ndarray, " element"],
) -> PyTree:
    """Returns `function(own, shared)` of each element, computed by a kernel.

    Args:
        function: It gets and gives arrays whose last axis, that of the elements, has length 1.
            It may close over anything, which is then the same for all of them.
        own: Arrays whose last axis runs over the elements.
        shared: Arrays whose first axis runs over groups of elements. `function` gets one row.
        group_of: The group of each element.

    Raises:
        Unsupported: If `function` holds what a kernel cannot do.
    """
    lanes = LANES if len(group_of) > 1 else 1
    members = [np.flatnonzero(group_of == group) for group in np.unique(group_of)]
    tiles = np.concatenate([np.pad(x, (0, -len(x) % lanes), "edge") for x in members])
    place, tiles = np.unique(tiles, return_index=True)[1], tiles.reshape(-1, lanes)

    one = jax.tree.map(lambda x: x[..., :1], own), jax.tree.map(lambda x: x[0], shared)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*one)
    is_argument = [isinstance(x, jax.core.Tracer) for x in traced.consts]
    closed_over = list(compress(traced.consts, is_argument))
    tables = merged(is_argument, [None] * len(closed_over), traced.consts)
    jaxpr, count = traced.jaxpr, len(closed_over)

    def of_one(*arrays: Array) -> list[Array]:
        constants = merged(is_argument, arrays[:count], tables)
        return jax.core.eval_jaxpr(jaxpr, constants, *arrays[count:])

    def kinds(tree: PyTree, varies: bool) -> list[Kind]:
        return [Kind(x.shape, x.dtype, varies) for x in jax.tree.leaves(tree)]

    arguments = kinds(closed_over, False) + kinds(one[0], True) + kinds(one[1], False)
    lane = Lane(of_one, arguments, kinds(shapes, True), lanes)
    reads = lane.code.reads
    lane = lane.reading(reads)

    def on_share(tiles: Array | np.ndarray) -> list[Array]:
        groups = jnp.asarray(group_of)[tiles[:, 0]]
        arrays = [
            *(jnp.broadcast_to(x, (len(tiles), *x.shape)) for x in closed_over),
            *(jnp.moveaxis(x[..., tiles[:, None]], -3, 0) for x in _arrays(own)),
            *(x[groups] for x in _arrays(shared)),
        ]
        return on_lanes(lane, *compress(arrays, reads))

    def untiled(x: Array) -> Array:
        return jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-2], -1)[..., place]

    results = across_devices(on_share, tiles, axis=0) if len(tiles) > 1 else on_share(tiles)
    return jax.tree.unflatten(jax.tree.structure(shapes), map(untiled, results))


def _arrays(tree: PyTree) -> list[Array]:
    return [jnp.asarray(x) for x in jax.tree.leaves(tree)]
