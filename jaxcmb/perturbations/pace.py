"""How many time steps the further species ask for, as read from their own equations.

The equations are evaluated on symbols at every row of the timeline, which gives each of their
coefficients as a function of time. Steps go to where one changes quickly, and to oscillations.
"""

import itertools
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Float, PyTree

from ..numerics.interpolation import Hermite
from ..numerics.named import Named
from ..thermal import History
from .boltzmann import AbstractBoltzmann

_DETAIL = 1e-3  # of a coefficient's size: the least that steps are spent on
_WIDEST = 0.06  # in ln tau today: the longest stride at which detail is looked for
_STEEPEST = 8  # the highest power of tau that a coefficient's size can follow
_SPREAD = 3.5  # strides, over which a feature's steps are spread. Sums need even steps
_BLOCK = 32  # rows that share one size
# The sixth and the fifth. One alone has zeros, and steps would jump as those cross the rows.
_DIFFERENCES = np.array([[1, -6, 15, -20, 15, -6, 1], [-1, 4, -5, 0, 5, -4, 1]]) / 64


def pace(kind: type[AbstractBoltzmann], history: History) -> dict[str, Hermite]:
    """Returns, for each further species by name, its steps per e-fold against ln tau.

    It is empty if no steps have been added for them.
    """
    if history.time_resolution <= 1 or not history.background._added:
        return {}
    (tau, now), timeline = history.timeline.rows(), history.timeline
    # At the horizon's wavenumber, neither gradients nor masses hide the other.
    k = jnp.sqrt(now.hubble**2 + 4 * jnp.abs(history.background.space.K))
    equations = kind(timeline, history.background.species, k, 2)
    now = Named(now, k=k, q=k, curvature=history.background.curvature)
    y, fields, stated = equations.vet(tau, now)
    frequencies = _frequencies(equations.fluid_rates(now, y, fields), now.hubble)
    log_tau = np.log(timeline.shares(len(tau)))

    def of(index: int) -> Hermite:
        one, own = equations.species[index], stated[index]
        terms = _as_rows([one.density(now.a), one.pressure(now.a), own.terms], len(tau))
        found = sum(x for pair, x in frequencies.items() if own.variables.intersection(pair))
        radians = jnp.hypot(found + now.hubble, one.frequency(now.a)) - now.hubble
        steps = _graded(terms, (tau * radians) * np.gradient(log_tau), log_tau)
        steps /= np.gradient(log_tau)
        return Hermite(jnp.log(tau), steps, jnp.gradient(steps) / np.gradient(log_tau))

    return {one.name: of(i) for i, one in enumerate(equations.species) if one._is_added}


def _frequencies(rates: Named, hubble: Array) -> dict[tuple[str, str], Array]:
    """Of each two variables that drive each other, less the Hubble rate. It is 0 if overdamped."""
    matrix = {name: getattr(rate, "terms", {}) for name, rate in rates.items()}
    found = {}
    for u, v in itertools.combinations(matrix, 2):
        if v in matrix[u] and u in matrix[v]:
            damping = matrix[u].get(u, 0) - matrix[v].get(v, 0)
            squared = -matrix[u][v] * matrix[v][u] - damping**2 / 4
            found[u, v] = jnp.sqrt(jnp.maximum(squared, 0) + hubble**2) - hubble
    return found


def _as_rows(terms: PyTree, size: int) -> Float[Array, "term time"]:
    """Those that depend on time."""
    leaves = [x for x in jax.tree.leaves(terms) if eqx.is_array(x) and x.shape[-1:] == (size,)]
    return jnp.concatenate([x.reshape(-1, size) for x in leaves])


def _graded(terms: Float[Array, "term time"], radians: Array, log_tau: np.ndarray) -> Array:
    """Steps per row, for `terms` and for oscillations of so many `radians` a row.

    Detail at a stride of s rows asks for a step every s rows, over a few times that distance.
    The strides double, so steps grow in proportion to their distance from a sharp feature.
    """
    strides = 2 ** np.arange(max(1, int(np.log2(_WIDEST / np.diff(log_tau)[-1])) + 1))
    inverse_square = 1 / _sizes_squared(terms, log_tau)

    def steps_at(stride: int) -> Array:
        inner = len(log_tau) - 6 * stride
        shifted = [terms[:, i * stride :][:, :inner] for i in range(7)]
        even, odd = (sum(w * x for w, x in zip(weights, shifted)) for weights in _DIFFERENCES)
        detail = jnp.sum((even**2 + odd**2) * inverse_square[:, 3 * stride : -3 * stride], axis=0)
        return jnp.pad(detail / (detail + _DETAIL**2) / stride, 3 * stride, mode="edge")

    wanted = [*map(steps_at, strides.tolist()), jnp.minimum(radians, 1)]
    return _blurred(jnp.stack(wanted), _SPREAD * np.append(strides, strides[-1] / 4))


def _sizes_squared(terms: Float[Array, "term time"], log_tau: np.ndarray) -> Array:
    """A mean over nearby times, which stays large for a while after a term has fallen to 0."""
    block = np.arange(len(log_tau)) // _BLOCK
    centres = np.bincount(block, log_tau) / np.bincount(block)
    kernel = 1 / np.cosh(np.minimum(2 * _STEEPEST * np.abs(centres - centres[:, None]), 200))
    squares = jnp.pad(terms**2, ((0, 0), (0, -len(log_tau) % _BLOCK)), mode="edge")
    means = squares.reshape(len(terms), -1, _BLOCK).mean(axis=-1) @ (kernel / kernel.sum(axis=0))
    return jnp.repeat(means + 1e-100, _BLOCK, axis=1)[:, : len(log_tau)]


def _blurred(rows: Float[Array, "row time"], widths: Sequence[float] | np.ndarray) -> Array:
    """The sum of the rows, each convolved with a Gaussian of its own width."""
    size, margin = rows.shape[1], int(5 * max(widths))
    length = scipy.fft.next_fast_len(size + 2 * margin, real=True)
    padded = jnp.pad(rows, ((0, 0), (margin, length - size - margin)), mode="edge")
    gaussians = np.exp(-((2 * np.pi * np.outer(widths, np.fft.rfftfreq(length))) ** 2) / 2)
    blurred = jnp.fft.irfft(jnp.sum(gaussians * jnp.fft.rfft(padded), axis=0), length)
    return blurred[margin : margin + size]
