"""Turns the run-time errors of Equinox, and so of diffrax, into NaN.

Each is a call back to Python. A program that holds one cannot be stored, exported, or lowered for
a device that is absent. Equinox's own switch would act on the user's code too.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax.interpreters import mlir


def errors_as_nan(context: mlir.LoweringRuleContext) -> mlir.LoweringRuleContext:
    """For a lowering rule, and all that it lowers in turn. Any other callback stays as it is."""
    module, usual = context.module_context, context.module_context.lowering_parameters
    traced = jax.make_jaxpr(lambda: jax.pure_callback(float, jax.ShapeDtypeStruct((), float)))
    primitive = traced().eqns[0].primitive

    def lower(inner: mlir.LoweringRuleContext, *operands: Any, **params: Any) -> Any:
        function = getattr(params["callback"], "callback_func", None)
        if getattr(function, "__module__", None) == "equinox._errors":
            return mlir.lower_fun(lambda *_: list(map(_nan, inner.avals_out)))(inner, *operands)
        inner = inner.replace(
            module_context=inner.module_context.replace(lowering_parameters=usual)
        )
        return mlir.lower_fun(primitive.bind)(inner, *operands, **params)

    rules: Any = (*(usual.override_lowering_rules or ()), (primitive, lower))
    changed = dataclasses.replace(usual, override_lowering_rules=rules)
    return context.replace(module_context=module.replace(lowering_parameters=changed))


def _nan(kind: Any) -> jax.Array:
    is_inexact = jnp.issubdtype(kind.dtype, jnp.inexact)
    return jnp.full(kind.shape, jnp.nan if is_inexact else 0, kind.dtype)
