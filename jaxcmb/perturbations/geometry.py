"""How the curvature of space changes a ladder's streaming.

The moments l - 1 and l are joined by sqrt(q^2 - K l^2) in place of k, where q is the wavenumber of
the radial functions (Hu, Seljak, White & Zaldarriaga 1998). Each moment is rescaled by the factors
below it. Then only the coupling from above changes, by a factor that is linear in K, and a species'
forcing and stress-energy keep their flat form.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..errors import Requirement
from ..numerics.grids import Nodes
from ..numerics.streaming import coupling, streaming_tail, tail_bending
from ..thermal import History

# sqrt|K| times the radial distance to last scattering, in radians, up to which the method holds.
LARGEST_ANGLES = dict(closed=1.5, open=1.8)


def within_reach(history: History) -> list[Requirement]:
    """Beyond it, rays pass a closed space's equator, or spread too fast in an open one."""
    if (K := history.background.curvature) is None:
        return []
    angle2 = jax.lax.stop_gradient(K * history.radial_star**2)
    closed, open_ = LARGEST_ANGLES.values()
    message = (
        "Omega_k is beyond the reach of the perturbations' method: last scattering lies {:.3g} "
        f"curvature radii away, and the limit is {closed} if space is closed and {open_} if open."
    )
    # The NaN of a history that has failed already is not this fault.
    is_beyond = (angle2 > closed**2) | (angle2 < -(open_**2))
    return [Requirement(~is_beyond, message, (abs(angle2) ** 0.5,))]


class Parts(NamedTuple):
    """A complex array as two real ones, which is all that the solver computes with."""

    real: Nodes
    imag: Nodes


class RealTail(NamedTuple):
    """A `Tail` with the axes (oscillator, k)."""

    poles: Parts
    weights: Parts

    @classmethod
    def of(cls, poles: Nodes, weights: Nodes) -> "RealTail":
        return cls(Parts(poles.real, poles.imag), Parts(weights.real, weights.imag))


class Streaming(NamedTuple):
    """`weights[l]` multiplies the coupling of moment l to the one above it."""

    weights: tuple[Any, ...]
    tail: RealTail  # its poles are in units of k


def intensity(q: Float[Array, " k"], K: Array, order: int, last: int, count: int) -> Streaming:
    """Of a ladder without spin, for scalars (`order` 0) or for tensors (2).

    A tensor ladder's moment n is then the multipole n + 2 of the total angular momentum. The
    Legendre moments that serve in flat space do not close in curved space.
    """
    k2, first = q**2 - K, last + 2 + order
    weights = tuple(
        coupling(n, order) / coupling(n) * (q**2 - K * (n + order) ** 2) / k2
        for n in range(1, last + 2)
    )
    speed2, bend = _above_zero(q**2 - K * first**2, K, 2 * first)
    poles, tail_weights = (
        flat[:, None] + bend * slope[:, None]
        for flat, slope in zip(streaming_tail(last, count, order), tail_bending(last, count, order))
    )
    return Streaming(weights, RealTail.of(poles * jnp.sqrt(speed2 / k2), tail_weights))


def polarization(q: Float[Array, " k"], K: Array, order: int, last: int, count: int) -> Streaming:
    """The flat ladder, at the speed that gives its quadrupole the right response at short times.

    Polarization returns to the sources only by a second scattering, so that is enough. The speed
    follows from the couplings of E_2 to E_3 and to B_2.
    """
    k2, speed2 = q**2 - K, q**2 - K * (9 if order == 0 else 15 / 11)
    poles, weights = (x[:, None] for x in streaming_tail(last, count))
    tail = RealTail.of(poles * jnp.sqrt(_above_zero(speed2, K, 6)[0] / k2), weights)
    return Streaming((speed2 / k2,) * (last + 1), tail)


def _above_zero(square: Array, K: Array, width: float) -> tuple[Array, Array]:
    """`square` and K / `square`, kept smooth where the lowest closed modes end their ladders.

    There the tail is cut off from the moments below, so its speed has no effect.
    """
    size = jnp.hypot(square, width * K)
    return (square + size) / 2, K * square / size**2
