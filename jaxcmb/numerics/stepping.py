"""A stiff solver for equations that can solve their own implicit stages."""

import abc
import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float, PyTree

from .fusion import weighted_rows
from .grids import Nodes
from .kernel.tiles import routine
from .named import Columns

_KEEP_STAGES = jax.checkpoint_policies.save_only_these_names("stage")

# ESDIRK5(4)7L[2]SA2 of Kennedy & Carpenter (2019): fifth order, L-stable, stiffly accurate, and
# all its stages lie inside the step. Each row starts at the second column, which equals the first.
_DIAGONAL = 23 / 125
_ROWS = (
    (),
    (791020047304 / 3561426431547,),
    (-158159076358 / 11257294102345, -85517644447 / 5003708988389),
    (
        -1653327111580 / 4048416487981,
        1514767744496 / 9099671765375,
        14283835447591 / 12247432691556,
    ),
    (
        -4540011970825 / 8418487046959,
        -1790937573418 / 7393406387169,
        10819093665085 / 7266595846747,
        4109463131231 / 7386972500302,
    ),
    (
        -188593204321 / 4778616380481,
        2809310203510 / 10304234040467,
        1021729336898 / 2364210264653,
        870612361811 / 2470410392208,
        -1307970675534 / 8059683598661,
    ),
)
_EMBEDDED = (  # the last row's rival, of fourth order
    -582099335757 / 7214068459310,
    615023338567 / 3362626566945,
    3192122436311 / 6174152374399,
    6156034052041 / 14430468657929,
    -1011318518279 / 9693750372484,
    1914490192573 / 13754262428401,
)
_STAGES = len(_ROWS)
_IMPLICIT = np.array([[*row, _DIAGONAL, *[0] * (_STAGES - 1 - len(row))] for row in _ROWS])
TABLEAU = np.pad(np.c_[_IMPLICIT[:, 0], _IMPLICIT], ((1, 0), (0, 0)))  # Butcher's A
_FRACTIONS = _IMPLICIT[:, 0] + _IMPLICIT.sum(axis=1)
# Stage i solves y - g f(y) = z, with g = diagonal * dt. Row i holds the weights in z of what is
# known by then: g f(y0), y0, and the stages before it.
_EARLIER = np.eye(_STAGES) - _DIAGONAL * np.linalg.inv(_IMPLICIT)
_WEIGHTS = np.c_[
    np.linalg.solve(_IMPLICIT, _IMPLICIT[:, 0]), 1 - _EARLIER.sum(axis=1), np.tril(_EARLIER, -1)
]
_LAST_RISE = np.eye(2 + _STAGES)[-1] - _WEIGHTS[-1]  # g f(y1) = y1 - z
_ERROR = np.linalg.solve(_IMPLICIT.T, _IMPLICIT[-1] - _EMBEDDED)  # on each stage less y0


class AbstractStiffEquations(eqx.Module):
    """dy/dt = rates(now, y) for one array y, where `now` is the unpacked `coefficients(t)`."""

    @abc.abstractmethod
    def coefficients(self, t: Array) -> Columns:
        """All that depends on time but not on the state."""

    @abc.abstractmethod
    def rates(self, now: PyTree, y: Array) -> Array:
        """dy/dt, in the shape of y."""

    @abc.abstractmethod
    def solve_stage(self, now: PyTree, g: Array, z: Array) -> Array:
        """The y for which y - g rates(now, y) = z. It is never differentiated."""

    @abc.abstractmethod
    def solve_tangent(self, now: PyTree, g: Array, y: Array, dz: Array) -> Array:
        """The dy for which dy - g J dy = dz, with J the Jacobian of the rates at y."""

    def observe(self, now: PyTree, y: Array) -> PyTree:
        """What `marching.solve_on_grid` records after each step."""
        return y

    def per_system(self) -> PyTree:
        """A filter for its arrays whose last axis, like the state's, runs over the systems."""
        return False

    def __call__(self, t: Array, y: Array, args: PyTree = None) -> Array:
        """The plain vector field, for `diffrax.ODETerm`."""
        return self.rates(self.coefficients(t).unpack(), y)


@eqx.filter_custom_jvp
def _stage(setting: tuple[AbstractStiffEquations, Columns, Array], z: Array) -> Array:
    equations, now, g = setting
    return equations.solve_stage(now.unpack(0), g, z)


@_stage.def_jvp
def _implicit_derivative(primals: PyTree, tangents: PyTree) -> tuple[Array, Array]:
    """Differentiates the stage's equation. Reverse mode then needs to keep its solution alone."""
    (setting, z), (d_setting, dz) = primals, tangents
    y = checkpoint_name(_stage(setting, z), "stage")

    def increment(setting: PyTree) -> Array:
        equations, now, g = setting
        return g * equations.rates(now.unpack(0), y)

    forcing = jnp.zeros_like(z) if dz is None else dz
    if jax.tree.leaves(d_setting):
        _, d_increment = eqx.filter_jvp(increment, (setting,), (d_setting,))
        if d_increment is not None:  # the rates may read none of the parameters that vary
            forcing += d_increment
    equations, now, g = setting
    return y, equations.solve_tangent(now.unpack(0), g, y, forcing)


def stage_times(t0: Nodes, t1: Nodes) -> Array:
    """The times of a step's stages, on a new leading axis."""
    return jnp.add(t0, jnp.tensordot(_FRACTIONS, t1 - t0, axes=0))


class Slope(NamedTuple):
    """dy/dt at the start of a step, left undivided so that reverse mode stores one array less."""

    rise: Array
    run: Array


class Stages(NamedTuple):
    """What one step has found, with the state flattened."""

    known: Float[Array, "8 n"]  # g f(y0), y0, and the stages
    g: Array

    @property
    def values(self) -> Float[Array, "7 n"]:
        """y0 and the stages, one for each row of the `TABLEAU`. The last is y1."""
        return self.known[1:]

    @property
    def right_sides(self) -> Float[Array, "6 n"]:
        """The z that each stage was solved for."""
        return _WEIGHTS @ self.known

    def end(self, shape: tuple[int, ...]) -> tuple[Array, Slope]:
        """Returns y1 and its slope, in that shape."""
        y1, last_rise = self.known[-1], weighted_rows(_LAST_RISE, self.known)
        return y1.reshape(shape), Slope(last_rise.reshape(shape), self.g)

    def error(self) -> Float[Array, " n"]:
        """Returns y1 less the embedded solution of fourth order.

        It sums values and not slopes, so it stays bounded however stiff the equations are.
        """
        return weighted_rows(_ERROR, self.known[2:] - self.known[1])


def solve_stages(
    equations: AbstractStiffEquations, length: Array, y0: Array, slope: Slope, stages: Columns
) -> Stages:
    """The stages of one step. `stages` holds the coefficients at its `stage_times`."""
    g = _DIAGONAL * length

    @routine
    @functools.partial(jax.checkpoint, prevent_cse=False, policy=_KEEP_STAGES)
    def solved(now: Columns, z: Array) -> Array:
        return _stage((equations, now, g), z)

    def stage(known: Array, row: PyTree) -> tuple[Array, None]:
        i, weights, now = row
        y = solved(now, weighted_rows(weights, known).reshape(y0.shape))
        return jax.lax.dynamic_update_index_in_dim(known, y.ravel(), i, 0), None

    rise = g / slope.run * slope.rise
    known = jnp.vstack([rise.ravel(), y0.ravel(), jnp.zeros((_STAGES, y0.size))])
    rows = np.arange(2, 2 + _STAGES, dtype=np.uint32), _WEIGHTS, stages
    return Stages(jax.lax.scan(stage, known, rows)[0], g)


def step(
    equations: AbstractStiffEquations, length: Array, y0: Array, slope: Slope, stages: Columns
) -> tuple[Array, Slope]:
    """Returns y and its slope after one step, for the arguments of `solve_stages`."""
    return solve_stages(equations, length, y0, slope, stages).end(y0.shape)


def first_slope(equations: AbstractStiffEquations, t: Array, length: Array, y: Array) -> Slope:
    """The slope at a start of which only y is known, for a step of about that `length`.

    In stiff equations the rates magnify the error of y. So the slope is that of a short implicit
    Euler step, and four corrections bring all but its stiff part to the rates, each by one order.
    """
    g = jax.lax.stop_gradient(_DIAGONAL * length)

    def correct(slope: Array, t: Array) -> tuple[Array, Array]:
        now = equations.coefficients(t).unpack()
        rates = equations.rates(now, y)
        return slope + equations.solve_tangent(now, g, y, rates - slope), rates

    slope, rates = jax.lax.scan(correct, jnp.zeros_like(y), t + g * np.eye(5)[0])
    return Slope(jnp.where(jnp.isfinite(slope), slope, rates[-1]), jnp.ones_like(g))
