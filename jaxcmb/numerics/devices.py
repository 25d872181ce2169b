"""Spreads independent work, such as Fourier modes, over the devices of this process."""

import functools
import operator
import os
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import PyTree

T = TypeVar("T")
MOST_CORES = 8  # by default

_OPTIONS = (
    # Compilation is thousands of small kernels. Their loops gain nothing from being written out
    # several times, and compile a quarter faster without.
    "xla_cpu_disable_loop_unrolling=1",
    "-force-vector-interleave=1",
    "-enable-epilogue-vectorization=false",
    # With interleaved accesses, LLVM vectorizes some of the older generator's kernels wrongly.
    "-enable-interleaved-mem-accesses=false",
)
# That generator takes half the time and memory. It turns a scatter into a loop, which is fast only
# if compiled as one kernel.
_OLDER_GENERATOR = "--xla_cpu_use_fusion_emitters=false"
_WHOLE_LOOPS = "xla_cpu_small_while_loop_byte_threshold=65536"
# Or XLA ends the process once a device has waited a minute for another, as in an adaptive solve.
_PATIENCE = "--xla_cpu_collective_call_terminate_timeout_seconds=86400"
_EXTRA = "--xla_backend_extra_options="
# By JAX's version, and only where they are known to exist: an unknown flag ends the process.
_COMPILER_FLAGS: dict[tuple[int, ...], tuple[str, ...]] = {
    (0, 10): (_OLDER_GENERATOR, _PATIENCE, _EXTRA + ",".join((_WHOLE_LOOPS, *_OPTIONS))),
    (0, 12): (_EXTRA + ",".join(_OPTIONS),),
}


def use_cpu_cores(n: int | None = None) -> None:
    """Gives JAX one CPU device a core, so that modes are solved side by side.

    Call it before any JAX computation. By default it takes the cores that this process may
    use, up to 8: beyond that a core's share of the modes is too small to pay for itself.
    With JAX 0.10 and 0.12 it also adds settings to XLA_FLAGS that shorten compilation, unless
    they are given there already.
    """
    n = min(usable_cores(), MOST_CORES) if n is None else n
    if operator.index(n) < 1:
        raise ValueError(f"use_cpu_cores needs at least 1 core, not {n}.")
    try:
        jax.config.update("jax_num_cpu_devices", n)
    except RuntimeError as error:
        if (running := len(jax.local_devices(backend="cpu"))) != n:
            raise RuntimeError(
                f"JAX has already started with {running} CPU device(s). "
                "Call jaxcmb.use_cpu_cores() right after importing jaxcmb."
            ) from error
    else:
        _set_compiler_flags()


def usable_cores() -> int:
    """The number of CPU cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_per_device() -> int:
    """How many cores a kernel may take. After `use_cpu_cores`, each device has one."""
    is_given = jax.config.values["jax_num_cpu_devices"] > 0
    return 1 if is_given else max(1, usable_cores() // len(jax.local_devices(backend="cpu")))


def _set_compiler_flags() -> None:
    given, flags = os.environ.get("XLA_FLAGS", ""), _COMPILER_FLAGS.get(jax.__version_info__[:2])
    # XLA takes a value that does not start with a dash for the name of a file of flags.
    if not flags or not f"{given}-".lstrip().startswith("-"):
        return
    # The older generator is safe only with our options, also where the user has chosen it.
    if not any(flag.partition("=")[0] in given.replace(_OLDER_GENERATOR, "") for flag in flags):
        missing = [flag for flag in flags if flag not in given]
        os.environ["XLA_FLAGS"] = " ".join([given, *missing]).strip()


_first_process = functools.cache(os.getpid)


def _devices() -> list[Any]:
    """Under the caller's own mesh, as in `jax.pmap`, the devices have their work already."""
    if _first_process() != os.getpid():
        raise RuntimeError(
            "This process was forked after a model had run, so JAX would wait forever for threads "
            'that a fork does not copy. Use multiprocessing.get_context("spawn").'
        )
    devices = jax.local_devices()
    return devices if jax.sharding.get_abstract_mesh().empty else devices[:1]


def device_count() -> int:
    """How many devices `across_devices` uses."""
    return len(_devices())


def across_devices(
    function: Callable[[PyTree], PyTree], rows: PyTree, axis: int, multiple: int = 1
) -> PyTree:
    """`function(rows)`, with each device taking a share of the rows.

    The rows lie along the first axis of every array in `rows`, and along `axis` in the results.
    Copies of the last one fill each share up to a `multiple`.
    """
    devices, count = _devices(), len(jax.tree.leaves(rows)[0])
    spare = -count % (multiple * len(devices))
    rows = jax.tree.map(lambda x: jnp.concatenate([x, *[x[-1:]] * spare]), rows)
    size = (count + spare) // len(devices)

    # Every device holds all rows before and after. Were the arrays themselves split, the compiler
    # would split their neighbours too, and turn each slice of those into a transfer.
    def on_one(rows: PyTree) -> PyTree:
        first = size * jax.lax.axis_index("device")
        share = jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, first, size), rows)
        return jax.tree.map(
            lambda x: jax.lax.all_gather(x, "device", axis=axis % x.ndim, tiled=True),
            function(share),
        )

    mesh, whole = Mesh(np.array(devices), "device"), PartitionSpec()
    on_all = jax.shard_map(on_one, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)
    results = ordinary(on_all(rows)) if len(devices) > 1 else function(rows)
    return jax.tree.map(lambda x: jax.lax.slice_in_dim(x, 0, count, axis=axis % x.ndim), results)


def ordinary(tree: T) -> T:
    """The same arrays, and the same derivatives, tied to no device and to no mesh.

    JAX ties every result of a program that used several devices to all of them. Such an array
    compiles each function anew, cannot meet one from another device, and has a type that
    `across_devices` refuses. So a model applies this to the parameters that it takes and to the
    results that it gives. Within a compiled program it is no operation at all.
    """
    if len(_devices()) == 1:
        return tree
    return jax.tree.map(
        lambda x: _ordinary_p.bind(x) if isinstance(x, jax.core.Tracer) else _untied(x), tree
    )


def _untied(x: object) -> object:
    if not (isinstance(x, jax.Array) and x.committed and x.is_fully_addressable):
        return x
    with jax.ensure_compile_time_eval():
        return jax.device_put(np.asarray(x))  # only an array from the host is left free


# JAX has no identity that acts on concrete arrays under every transformation, so this is one.
_ordinary_p = Primitive("ordinary")
_ordinary_p.def_impl(_untied)
_ordinary_p.def_abstract_eval(lambda x: jax.core.ShapedArray(x.shape, x.dtype, x.weak_type))
mlir.register_lowering(_ordinary_p, lambda _, x: [x])
ad.deflinear2(_ordinary_p, lambda cotangent, _: [_ordinary_p.bind(cotangent)])
batching.defvectorized(_ordinary_p)
