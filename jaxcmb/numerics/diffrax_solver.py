"""The step of `stepping` as a diffrax solver, which sets it beside diffrax's own on one problem.

It has a file to itself since importing diffrax would take a sixth of a short script's time.
"""

from typing import Any, ClassVar

import diffrax
import jax.numpy as jnp
from jaxtyping import Array

from .stepping import Slope, stage_times, step


class ExactStages(diffrax.AbstractSolver):
    """Steps `diffrax.ODETerm(equations)`, leaving each stage to `equations.solve_stage`."""

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

    def order(self, terms: Any) -> int:
        return 5

    def func(self, terms: Any, t0: Any, y0: Array, args: Any) -> Array:
        return terms.vf(t0, y0, args)

    def init(self, terms: Any, t0: Any, t1: Any, y0: Array, args: Any) -> Slope:
        return Slope(self.func(terms, t0, y0, args), jnp.ones_like(t1 - t0))

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Array, args: Any, solver_state: Any, made_jump: Any
    ) -> tuple[Array, None, dict[str, Array], Slope, Any]:
        equations = getattr(terms, "term", terms).vector_field  # diffeqsolve wraps its term
        stages = equations.coefficients(stage_times(t0, t1))
        y1, slope = step(equations, t1 - t0, y0, solver_state, stages)
        return y1, None, dict(y0=y0, y1=y1), slope, diffrax.RESULTS.successful
