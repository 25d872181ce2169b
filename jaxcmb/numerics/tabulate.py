"""Tables of the solution of a few equations, by a diffrax solver on a fixed grid.

A scan takes the steps, because unlike `diffeqsolve` it serves both modes of differentiation and
adds no host callback. Import this file only to use it, since it imports diffrax.
"""

from collections.abc import Callable
from typing import NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from .diffrax_solver import ExactStages
from .grids import Nodes
from .interpolation import cubic

# An implicit solver's first steps grow by this ratio, from less than any relaxation takes.
_GROWTH, _FIRST_STEP = 1.6, 1e-40
_FIRST_NODE = 1e-9  # before which rounding would spoil the slopes


class Table(NamedTuple):
    """The nodes of a piecewise cubic, two a step, and its error midway between them."""

    t: Float[Array, " node"]
    y: Float[Array, "node n"]
    slope: Float[Array, "node n"]
    t_checked: Float[Array, " check"]
    y_checked: Float[Array, "check n"]
    error: Float[Array, "check n"]  # infinite where a step has failed


def solver_named(name: str, reverse: bool) -> diffrax.AbstractSolver:
    """`ExactStages`, or one of diffrax's explicit Runge-Kutta solvers.

    Those are quicker if they need not allow `reverse` mode.
    """
    if name == "ExactStages":
        return ExactStages()
    kind = getattr(diffrax, name, None) if isinstance(name, str) else None
    if not (isinstance(kind, type) and issubclass(kind, diffrax.AbstractERK)):
        raise ValueError(
            'background_solver must be "ExactStages", or the name of an explicit Runge-Kutta '
            f'solver of diffrax, such as "Tsit5". It is {name!r}.'
        )
    return kind(scan_kind="bounded" if reverse else "lax")


def tabulate(
    solver: diffrax.AbstractSolver,
    field: Callable[[Array, Array], Array],
    t: Float[np.ndarray, " time"],
    start: Float[Array, " n"],
) -> Table:
    """Solves dy/dt = field(t, y) in steps between the increasing `t`.

    An implicit solver begins with steps that grow from almost nothing, and so follows a stiff
    variable that starts out of equilibrium. The slopes are those of the dense output, since stiff
    rates would magnify the error of y. The error is the table's distance from shorter steps.
    """
    origin, t = t[0], t - t[0]
    if isinstance(solver, diffrax.AbstractImplicitSolver):
        count = int(np.log(t[2] / _FIRST_STEP) / np.log(_GROWTH))
        t = np.r_[0, t[2] * _GROWTH ** np.arange(-count, 0), t[2:]]
    field = jax.jit(field)  # to trace it once
    term = diffrax.ODETerm(lambda t, y, _: field(origin + t, y))

    def step(before: PyTree, ends: Array) -> tuple[PyTree, PyTree]:
        (y, state), (t0, t1) = before, ends
        y, _, dense, state, result = solver.step(term, t0, t1, y, None, state, False)
        return (y, state), (before, y, dense, result == diffrax.RESULTS.successful)

    def steps(before: PyTree, t: Nodes) -> PyTree:
        return jax.lax.scan(step, before, jnp.stack([t[:-1], t[1:]], axis=1))[1]

    def at_nodes(dense: PyTree, t: Nodes) -> tuple[Array, Array]:
        evaluate = solver.interpolation_cls(t0=t[0], t1=t[-1], **dense).evaluate
        return jax.vmap(lambda t: jax.jvp(evaluate, (t,), (jnp.ones(()),)))(t)

    quarters = np.linspace(t[:-1], t[1:], 5, axis=1)
    before, _, dense, succeeded = steps((start, solver.init(term, t[0], t[1], start, None)), t)
    y, slope = jax.vmap(at_nodes)(dense, nodes := quarters[:, ::2])

    lengths = np.diff(nodes)[..., None]
    midway = cubic(jnp.array(0.5), lengths, y[:, :2], y[:, 1:], slope[:, :2], slope[:, 1:])
    better = jax.vmap(steps)(before, quarters[:, [0, 1, 3]])[1]
    error = jnp.where(succeeded[:, None, None], midway - better, jnp.inf)

    first = 0 if t[1] > _FIRST_NODE else np.searchsorted(t, _FIRST_NODE)
    table = (jnp.append(x[first, :1], _rows(x[first:, 1:]), 0) for x in (origin + nodes, y, slope))
    return Table(*table, *map(_rows, (origin + quarters[:, 1::2], midway, error)))


def _rows(x: Array | np.ndarray) -> Array:
    """Joins the first two axes."""
    return jnp.reshape(x, (-1, *x.shape[2:]))
