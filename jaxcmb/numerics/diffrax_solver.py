"""The step of `stepping` as a diffrax solver.

It has a file to itself since importing diffrax would take a sixth of a short script's time.
"""

from typing import ClassVar, cast

import diffrax
import equinox.internal as eqxi
import jax
import jax.numpy as jnp
import numpy as np
import optimistix as optx
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Float, PyTree

from .newton_stages import MOST_STEPS, TOLERANCE, NewtonStages
from .stepping import TABLEAU, AbstractStiffEquations, Slope, first_slope, solve_stages, stage_times

Time = float | Array | np.ndarray


def _dense_weights() -> Float[np.ndarray, "stage power"]:
    """The polynomials w(x) for which w @ stages is the solution at the share x of a step.

    Six conditions give the fourth order, since the stages have the second. A very stiff variable
    is exact at the stages, and the seventh condition, on c^3, interpolates it as a cubic would.
    """
    A, c = TABLEAU, TABLEAU.sum(axis=1)
    conditions = [c**0, c, c**2, c**3, 3 * A @ c**2, 4 * A @ c**3, 12 * A @ A @ c**2]
    return np.linalg.solve(conditions, np.eye(5)[[0, 1, 2, 3, 3, 4, 4]])


_DENSE = _dense_weights()[1:, 1:]  # on each stage less y0, and without the constant


class _DenseOutput(diffrax.AbstractLocalInterpolation):
    """The solution within a step. It reads no slope, so stiff equations magnify nothing."""

    t0: Array  # type: ignore[misc]
    t1: Array  # type: ignore[misc]
    stages: PyTree  # y0 and the stages, on a leading axis

    def evaluate(self, t0: Time, t1: Time | None = None, left: bool = True) -> PyTree:
        """Returns y at `t0`, or its change from there to `t1`."""
        if t1 is not None:
            return jax.tree.map(jnp.subtract, self.evaluate(t1), self.evaluate(t0))
        x = (t0 - self.t0) / jnp.where(self.t1 == self.t0, 1, self.t1 - self.t0)
        weights = x * jnp.polyval(_DENSE.T[::-1], x)
        return jax.tree.map(lambda y: y[0] + jnp.tensordot(weights, y[1:] - y[0], 1), self.stages)


class ExactStages(diffrax.AbstractImplicitSolver, diffrax.AbstractAdaptiveSolver):
    """The model's implicit step, as a diffrax solver of an `ODETerm`.

    It is ESDIRK5(4)7L[2]SA2 of Kennedy & Carpenter (2019): L-stable and of fifth order, with an
    error estimate and a dense output of the fourth. The estimate is not damped for stiff
    variables, so that it holds between the steps too.

    The Boltzmann equations solve their own stages, with no iteration. Those of any other vector
    field are solved to rounding by Newton's method, with a dense Jacobian. If that fails, an
    adaptive controller tries a shorter step, and any other ends with `nonlinear_divergence`.

    Its `solver_state` is the `Slope` of the flattened y, or of y itself in the Boltzmann equations.

    Example:
        >>> import diffrax, jax.numpy as jnp, jaxcmb
        >>> term = diffrax.ODETerm(lambda t, y, rate: rate * (jnp.cos(t) - y))
        >>> pid = diffrax.PIDController(rtol=1e-6, atol=1e-9)
        >>> solution = diffrax.diffeqsolve(
        ...     term, jaxcmb.ExactStages(), 0, 1, None, 1.0, args=1e9, stepsize_controller=pid
        ... )
        >>> round(float(solution.ys[0]), 6)
        0.540302
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = _DenseOutput
    root_find_max_steps: ClassVar[int] = MOST_STEPS

    @property
    def root_finder(self) -> optx.Newton:  # type: ignore[override]
        """Describes the iteration to diffrax, which asks every implicit solver for one."""
        return optx.Newton(rtol=TOLERANCE, atol=0.0)

    def order(self, terms: diffrax.AbstractTerm) -> int:
        """Returns 5, the order of a step."""
        return 5

    def error_order(self, terms: diffrax.AbstractTerm) -> int:
        """Returns 5, the power of the step's length in its error estimate."""
        return 5

    def func(self, terms: diffrax.AbstractTerm, t0: Time, y0: PyTree, args: PyTree) -> PyTree:
        """Returns the vector field."""
        return terms.vf(t0, y0, args)

    def init(
        self, terms: diffrax.AbstractTerm, t0: Time, t1: Time, y0: PyTree, args: PyTree
    ) -> Slope:
        """Returns the slope for a first step from `t0` to `t1`."""
        equations, t0, t1, y = _problem(terms, t0, t1, y0, args)
        return first_slope(equations, t0, t1 - t0, y)

    def step(
        self,
        terms: diffrax.AbstractTerm,
        t0: Time,
        t1: Time,
        y0: PyTree,
        args: PyTree,
        solver_state: Slope,
        made_jump: ArrayLike,
    ) -> tuple[PyTree, PyTree, dict[str, PyTree], Slope, diffrax.RESULTS]:
        """Returns y at `t1`, its error, the dense output's data, its slope, and the outcome."""
        equations, t0, t1, y = _problem(terms, t0, t1, y0, args)

        def after_a_jump() -> Slope:
            fresh = first_slope(equations, t0, t1 - t0, y)
            return jax.tree.map(lambda *both: jnp.where(made_jump, *both), fresh, solver_state)

        slope = solver_state
        if made_jump is not False:
            slope = jax.lax.cond(eqxi.unvmap_any(made_jump), after_a_jump, lambda: solver_state)
        times = stage_times(t0, t1)
        stages = solve_stages(equations, t1 - t0, y, slope, equations.coefficients(times))
        (y1, slope), error = stages.end(y.shape), stages.error()
        result = cast(diffrax.RESULTS, diffrax.RESULTS.successful)
        if isinstance(equations, NewtonStages):
            converged = NewtonStages.converged(*jax.lax.stop_gradient((equations, times, stages)))
            error = jnp.where(converged, error, jnp.inf)
            result = diffrax.RESULTS.where(converged, result, diffrax.RESULTS.nonlinear_divergence)
        _, unravel = ravel_pytree(y0)
        dense = dict(stages=jax.vmap(unravel)(stages.values))
        return unravel(y1.ravel()), unravel(error), dense, slope, result


def _problem(
    term: diffrax.AbstractTerm, t0: Time, t1: Time, y0: PyTree, args: PyTree
) -> tuple[AbstractStiffEquations, Array, Array, Array]:
    """The equations, their own times, and their state as one array."""
    t0, t1 = jnp.asarray(t0, float), jnp.asarray(t1, float)
    while not isinstance(term, diffrax.ODETerm):  # diffeqsolve wraps it, so that time increases
        term, t0, t1 = term.term, term.direction * t0, term.direction * t1  # type: ignore[attr-defined]
    if isinstance(term.vector_field, AbstractStiffEquations):
        return term.vector_field, t0, t1, y0
    y, unravel = ravel_pytree(y0)

    def field(t: Array, y: Array) -> Array:
        return ravel_pytree(term.vf(t, unravel(y), args))[0].astype(y.dtype)

    traced = jax.make_jaxpr(field)(t0, y)  # which turns all that it closes over into leaves

    def closed(leaves: list[Array], t: Array, y: Array) -> Array:
        return jax.core.eval_jaxpr(traced.jaxpr, leaves, t, y)[0]

    return NewtonStages(jax.tree_util.Partial(closed, traced.consts)), t0, t1, y
