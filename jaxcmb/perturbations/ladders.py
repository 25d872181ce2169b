"""A ladder of Legendre moments: its rates, and its part of an implicit stage."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..numerics.fusion import once
from ..numerics.streaming import streaming_tail
from ..species.base import Ladder, with_forcing
from .geometry import RealTail, Streaming


class Moments(eqx.Module):
    """The lowest moments, which `moments[l]` gives, and oscillators that stand for all the rest."""

    low: tuple[Any, ...]
    real: Float[Array, "oscillator *rows k"]
    imaginary: Float[Array, "oscillator *rows k"]

    def __getitem__(self, l: int) -> Any:
        return self.low[l]

    @classmethod
    def start(cls, lowest: Sequence[Array], last: int, oscillators: int) -> "Moments":
        zero = jnp.zeros_like(lowest[0])
        tail = jnp.zeros((oscillators, *zero.shape))
        return cls((*lowest, *[zero] * (last + 1 - len(lowest))), tail, tail)

    def streaming(self, curved: Streaming | None) -> Streaming:
        """With a tail that broadcasts against the oscillators. None stands for flat space."""
        if curved is None:
            tail = (x[:, None] for x in streaming_tail(len(self.low) - 1, len(self.real)))
            curved = Streaming((1,) * len(self.low), RealTail.of(*tail))
        rows = (1,) * (self.real.ndim - 2)
        return curved._replace(
            tail=jax.tree.map(lambda x: x.reshape(len(x), *rows, -1), curved.tail)
        )


def _next_moment(tail: RealTail, real: Array, imaginary: Array) -> Any:
    """The moment above the last, for this state of the oscillators."""
    return sum(tail.weights.real * real - tail.weights.imag * imaginary)


def _damping(ladder: Ladder, l: int) -> Any:
    own = ladder.damping if l >= ladder.damped_from else 0.0
    return sum((_damping(other, l) for other in ladder.added), own)


def with_collisions(ladder: Ladder, other: Ladder) -> Ladder:
    """`ladder`, with the forcing and the damping of `other` too."""
    return with_forcing(ladder, other.forcing)._replace(added=(*ladder.added, other))


def ladder_rates(ladder: Ladder, k: Array, F: Moments, curved: Streaming | None) -> Moments:
    weights, tail = F.streaming(curved)
    rate, poles = k * ladder.speed, tail.poles
    padded = (0, *F.low, _next_moment(tail, F.real, F.imaginary))
    low = tuple(
        rate * (l * padded[l] - (l + 1) * weights[l] * padded[l + 2]) / (2 * l + 1)
        - _damping(ladder, l) * F[l]
        + ladder.forcing.get(l, 0)
        for l in range(len(F.low))
    )
    decay, turn = rate * poles.real - _damping(ladder, len(F.low)), rate * poles.imag
    real = decay * F.real - turn * F.imaginary + rate * F[-1]
    return Moments(low, real, decay * F.imaginary + turn * F.real)


def solve_ladder(
    ladder: Ladder, k: Array, g: Array, z: Moments, curved: Streaming | None
) -> Moments:
    """The F for which F - g ladder_rates(F) = z. The forcing may hold `LinearForm` unknowns."""
    weights, tail = z.streaming(curved)
    phase, poles = g * k * ladder.speed, tail.poles

    # Each oscillator is (its z + phase F_last) / (1 - g its rate), in real arithmetic.
    along, across = 1 + g * _damping(ladder, len(z.low)) - phase * poles.real, phase * poles.imag
    norm = 1 / (along**2 + across**2)
    real, imaginary = along * norm, across * norm
    free_real = real * z.real - imaginary * z.imaginary
    free_imaginary = real * z.imaginary + imaginary * z.real

    # Thomas's algorithm. Going down, F_l = offset + ratio F_{l-1}.
    offset = _next_moment(tail, free_real, free_imaginary)
    ratio = phase * _next_moment(tail, real, imaginary)
    sweep = []
    for l in reversed(range(len(z.low))):
        below, above = phase * (l / (2 * l + 1)), phase * ((l + 1) / (2 * l + 1) * weights[l])
        pivot = 1 + g * _damping(ladder, l) + above * ratio
        forced = z[l] + g * ladder.forcing[l] if l in ladder.forcing else z[l]
        offset, ratio = once((forced - above * offset) / pivot), below / pivot
        sweep.append((offset, ratio))
    low = [sweep.pop()[0]]
    for offset, ratio in reversed(sweep):
        low.append(offset + ratio * low[-1])
    drive = once(phase * low[-1])
    return Moments(tuple(low), free_real + real * drive, free_imaginary + imaginary * drive)
