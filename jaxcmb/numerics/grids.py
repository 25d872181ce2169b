"""Grids whose nodes are equal steps in the integral of a smooth density.

On such a grid a plain weighted sum is an accurate quadrature, and a function that the density
resolves is smooth in the node index, so it can be interpolated there.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jax.scipy.special import erf
from jaxtyping import Array, Float

from .interpolation import Hermite, running_integral

Nodes = Array | np.ndarray  # a fixed grid stays in NumPy, so that its tables are constants

# Gregory's correction to the trapezoid rule at an end where the integrand does not vanish.
_END_WEIGHTS = np.array([23 / 24, 7 / 6, 3 / 8])
# Of `band_limited`: samples in a step, and its kernel's width and reach, in steps.
_SAMPLES, _WIDTH, _REACH = 16, 0.8, 6


def bump(x: Nodes | float, centre: Nodes | float, width: Nodes | float) -> Array:
    """A Gaussian of height 1."""
    return jnp.exp(-0.5 * ((x - centre) / width) ** 2)


def fall(x: Nodes | float, centre: Nodes | float, width: Nodes | float) -> Any:
    """A smooth step from 1 down to 0. NumPy input gives NumPy output."""
    t = (x - centre) / width
    # XLA makes one call of erf, but 130 operations of erfc, and repeats them wherever it is used.
    return (1 - (scipy.special.erf if isinstance(t, np.ndarray | float) else erf)(t)) / 2


def soft_max(x: Array | float, y: Array | float, width: float) -> Array:
    """The larger, with its corner rounded over `width` in a way that leaves integrals alone."""
    t = (x - y) / width
    return y + width * (t * fall(-t, 0, np.sqrt(2)) + bump(t, 0, 1) / np.sqrt(8 * np.pi))


def soft_min(x: Array | float, y: Array | float, width: float) -> Array:
    """The smaller, rounded as in `soft_max`."""
    return -soft_max(-x, -y, width)


def crowded_at_zero(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights from 0 to 1: Gauss-Legendre in the square root."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    root = (nodes + 1) / 2
    return root**2, root * weights


class MovingGrid(eqx.Module):
    """A fixed number of nodes whose positions may be traced."""

    nodes: Float[Array, " n"]
    spacing: Float[Array, " n"]
    _index: Hermite

    def __init__(
        self, start: Array, stop: Array, steps: int, density: Callable[[Array], Array], samples: int
    ) -> None:
        """`density` is the relative number of nodes per e-fold, resolved by `samples` points."""
        log_x = jnp.linspace(jnp.log(start), jnp.log(stop), samples)
        count = running_integral(lambda log_x: density(jnp.exp(log_x)), log_x)
        scale = steps / count.y[-1]
        self._index = Hermite(log_x, scale * count.y, scale * count.slope, even=True)
        inner = jnp.exp(self._index.inverse()(jnp.arange(1.0, steps)))
        self.nodes = jnp.hstack([start, inner, stop])
        self.spacing = self.nodes / (scale * density(self.nodes))

    def index(self, x: Nodes) -> Array:
        """The fractional node at `x`."""
        return self._index(jnp.log(x))

    def halved(self) -> "MovingGrid":
        """The grid with a further node in the middle of each step."""
        index = Hermite(self._index.x, 2 * self._index.y, 2 * self._index.slope, even=True)
        middles = jnp.exp(index.inverse()(jnp.arange(1.0, 2 * len(self.nodes) - 1, 2)))
        nodes = jnp.append(jnp.stack([self.nodes[:-1], middles], axis=1), self.nodes[-1])
        spacing = nodes / index.rough_slope(jnp.log(nodes))
        return eqx.tree_at(lambda x: (x.nodes, x.spacing, x._index), self, (nodes, spacing, index))

    def band_limited(self, f: Callable[[Array], Array]) -> Hermite:
        """A continuous `f`, without the frequencies that these nodes would alias.

        The kernel is a Gaussian times the polynomial that cancels its moments up to the seventh.
        It keeps 99.8% of a wave of 1.25 radians a step, and 0.2% of one of 2 pi.
        """
        margin = _REACH * _SAMPLES
        t = np.arange(-margin, margin + 1) / (_SAMPLES * _WIDTH)
        kernel = np.exp(-(t**2) / 2) * (105 - 105 * t**2 + 21 * t**4 - t**6)
        x = jnp.exp(self._index.inverse()(np.arange(0, len(self.nodes) - 0.99, 1 / _SAMPLES)))
        padded = jnp.pad(f(x), margin, mode="reflect", reflect_type="odd")
        y = jnp.convolve(padded, kernel / kernel.sum(), mode="valid")
        return Hermite(x, y, jnp.asarray(jnp.gradient(y)) / jnp.asarray(jnp.gradient(x)))

    @property
    def weights(self) -> Float[Array, " n"]:
        """For integrands that vanish at the start."""
        return self.spacing * np.append(np.ones(self.nodes.shape[-1] - 3), _END_WEIGHTS)


class FixedGrid:
    """A NumPy grid, with as many nodes as `density`, the number per e-fold, asks for."""

    def __init__(
        self, start: float, stop: float, density: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        log_x = np.linspace(np.log(start), np.log(stop), 2001)
        count = scipy.integrate.cumulative_simpson(density(np.exp(log_x)), x=log_x, initial=0)
        steps = int(np.ceil(count[-1]))
        self._index = scipy.interpolate.CubicSpline(log_x, count * steps / count[-1])
        self.nodes = np.exp(
            scipy.interpolate.CubicSpline(self._index(log_x), log_x)(np.arange(steps + 1))
        )
        self.weights = self.nodes / self._index(np.log(self.nodes), 1)

    def __len__(self) -> int:
        return len(self.nodes)

    def index(self, x: Nodes) -> Nodes:
        """The fractional node at `x`, which may be traced."""
        if isinstance(x, np.ndarray):
            return self._index(np.log(x))
        log_x = self._index.x
        return Hermite(log_x, self._index(log_x), self._index(log_x, 1), even=True)(jnp.log(x))
