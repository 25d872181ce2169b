"""Gravitational waves too short to solve for, which still make much of the spectra above l = 1000.

Light that travels with a wave stays in phase with it, so the k integral falls only as a power.
Deep inside the horizon h = A exp(-i k tau) / a, and everything that it drives is that phase times
a slow envelope, which takes the same few steps for any k. In the flat sky, with the cosine mu
between the wave and the light, and the beat q = k (1 - mu) between their phases,

    C_l = pi / 4 int dln q P(k) f(mu)^2 |int dtau S exp(-i q tau) / 2|^2 / (2 x^2),

where x = k chi_star = (l^2 + p^2) / 2p for p = q chi_star. S is the envelope of the source, and f
is 1 - mu^2 for T, -(1 + mu^2) for E and 2 mu for B.
"""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jaxtyping import Array, Complex, Float

from ..numerics.grids import FixedGrid, Nodes, bump, crowded_at_zero, fall
from ..numerics.interpolation import lagrange_weights
from ..numerics.named import Named
from ..numerics.static import static_table
from ..perturbations.evolve import Evolution
from ..perturbations.modes import Modes
from ..precision import Sampling
from ..primordial import Covariance
from ..species import AbstractSpecies
from ..thermal import History

_K_SPAN = 4.8  # in ln k. Beyond it, the envelopes tend to a limit.
_SETTLED = 22.0  # k tau
_LAST_TIME = 10  # of the envelopes, in units of tau_star
_PROBED_X = 800  # a short wave that the steps follow until then


@static_table
def _times(density: float) -> np.ndarray:
    """In units of tau_star, as the beats are."""
    grid = FixedGrid(
        0.6, _LAST_TIME, lambda s: density * (1 + 8 * np.exp(-((np.log(s) / 0.45) ** 2)))
    )
    return grid.nodes


@static_table
def _beats(density: float) -> FixedGrid:
    return FixedGrid(0.02, 400, lambda q: density + 5 * density * q / (q + 12))


def solved_share(x: Nodes, modes: Modes) -> Nodes:
    """The part of the power that the solved modes carry."""
    return fall(x / modes.reach, 0.85, 0.06)


class ShortWaves(eqx.Module):
    """TT, EE, BB and TE are the sums over q of `weights` times the primordial power.

    `departure` says how far each further species is from leaving such waves alone.
    """

    k: Float[Array, "q ell"]
    weights: Float[Array, "4 q ell"]
    departure: dict[str, Array]

    def __init__(self, evolution: Evolution, history: History, ell: tuple[int, ...]) -> None:
        modes, star, chi = evolution.modes, history.tau_star, history.chi_star
        s, lowest = modes.sampling, 0.6 * modes.reach
        now = history.timeline(star * _times(s.envelope_times)[:, None]).unpack()
        beats, step = _beats(s.envelope_beats), _K_SPAN / (s.envelope_modes - 1)
        k = lowest / chi * np.exp(step * np.arange(s.envelope_modes))
        fourier = _fourier_table(s.envelope_times, s.envelope_beats)
        t, p = (fourier.T @ (star * source) / 2 for source in _sources(now, k, star, s))
        table = jnp.stack([(x * y.conj()).real for x, y in ((t, t), (p, p), (t, p))])

        l, beat = np.array(ell) + 0.5, beats.nodes[:, None] * chi / star
        x, mu = (l**2 + beat**2) / (2 * beat), (l**2 - beat**2) / (l**2 + beat**2)
        position = jnp.clip(jnp.log(x / lowest) / step, 0, len(k) - 1)
        near, weights = lagrange_weights(position, len(k), points=4)
        tt, pp, tp = jnp.sum(weights * table[:, np.arange(len(beat))[:, None, None], near], axis=-1)

        limit, slope = _amplitude(evolution, history)
        measure = np.pi / 8 * (beats.weights / beats.nodes)[:, None] / x**2
        measure *= (limit + slope / jnp.maximum(x, lowest)) * (1 - solved_share(x, modes))
        f_t, f_e, f_b = 1 - mu**2, -(1 + mu**2), 2 * mu
        self.k, self.departure = x / chi, jax.lax.stop_gradient(_departure(evolution, history))
        self.weights = measure * jnp.stack([f_t**2 * tt, f_e**2 * pp, f_b**2 * pp, f_t * f_e * tp])

    def spectra(
        self, covariance: Callable[[Array], Covariance], _: object
    ) -> Float[Array, "4 ell"]:
        return jnp.sum(self.weights * covariance(self.k)[0][0], axis=1)


def _amplitude(evolution: Evolution, history: History) -> Float[Array, " 2"]:
    """|k A|^2 = limit + slope / x, fitted to the shortest solved waves.

    It is read once their damping by neutrinos, or by any other species, is over, and before the
    solver's steps grow long enough to damp them further.
    """
    x, k, y = evolution.modes.grid.nodes, evolution.k, evolution.values
    now = history.timeline(evolution.times.nodes).unpack()
    a, hubble = (evolution.for_each_mode(one[:, 1:].T) for one in (now.a, now.hubble))
    energy = a**2 * ((k * y.h) ** 2 + (y.h_dot + hubble * y.h) ** 2)
    weights = bump(jnp.log(k * evolution.tau), np.log(_SETTLED), 0.2)
    used = x > 0.3 * x[-1]
    fit = np.linalg.pinv(np.stack([used, used / x], axis=1))
    return fit @ (jnp.sum(weights * energy, axis=0) / (jnp.sum(weights, axis=0) + ~used))


def _departure(evolution: Evolution, history: History) -> dict[str, Array]:
    """The phase or the damping that each further species gives a short wave in one tau_star.

    It is the largest between the wave's settling and the end of the envelopes.
    """
    added = history.background._added
    if not added:
        return {}
    probe = np.searchsorted(evolution.modes.x, _PROBED_X)
    k, tau = evolution.k[probe], evolution.tau[:, probe]
    now = history.timeline(tau).unpack()
    now = Named(now, k=k + 0 * tau, q=k + 0 * tau, curvature=history.background.curvature)
    y = jax.tree.map(lambda x: jnp.moveaxis(x[..., probe], 0, -1), evolution.values)
    counts = (k * tau > _SETTLED / 2) & (tau < _LAST_TIME * history.tau_star)

    def radians(one: AbstractSpecies) -> Array:
        force = one.tensor_stress(now, y) + one.tensor_exchange(now, y, y).get("h_dot", 0)
        rate = jnp.abs(force) / (2 * jnp.hypot(k * y.h, y.h_dot))
        return jnp.max(jnp.where(counts, rate, 0)) * history.tau_star

    return {one.name: radians(one) for one in added}


def _sources(now: Named, k: Array, tau_star: Array, sampling: Sampling) -> tuple[Array, Array]:
    """The envelopes of the sources of T, and of E and B, for k A = 1. Each is (time, k).

    The photons are followed in a few directions, by the backward differences of second order.
    """
    gap, weights = crowded_at_zero(sampling.envelope_directions)  # (1 - mu) / 2
    mu = 1 - 2 * gap[:, None]
    of_t, of_p = 3 / 16 * weights[:, None] * np.array([(1 - mu**2) ** 2, 1 + 6 * mu**2 + mu**4])
    h_dot = -(1j + now.hubble / k) / now.a

    # The rate is (y - last * y_1 - before * y_2) / step. The first step is long, to start at rest.
    steps = np.diff(_times(sampling.envelope_times), prepend=-1e3)
    ratio = np.r_[0, 0, steps[2:] / steps[1:-1]]
    before = -(ratio**2) / (1 + 2 * ratio)
    rate = ((1 + 2 * ratio) / (1 + ratio) / steps / tau_star)[:, None, None]
    response = 1 / (rate + now.opacity[..., None] - 1j * k * (1 - mu))
    feedback = 1 / (1 - now.opacity * jnp.sum((of_t + of_p) * response, axis=1))

    def step(past: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        before, rate, response, feedback, opacity, h_dot = row
        t, p = rate * ((1 - before) * past[0] + before * past[1])
        t, p = response * (t - h_dot), response * p
        Psi = feedback * jnp.sum(of_t * t - of_p * p, axis=0)
        scattered = response * opacity * Psi
        return jnp.stack([jnp.stack([t + scattered, p - scattered]), past[0]]), Psi

    start = jnp.zeros((2, 2, len(mu), len(k)), complex)
    Psi = jax.lax.scan(step, start, (before, rate, response, feedback, now.opacity, h_dot))[1]
    scattered = now.opacity * now.transmission * Psi
    return scattered - now.transmission * h_dot, scattered


@static_table
def _fourier_table(time_density: float, beat_density: float) -> Complex[np.ndarray, "time q"]:
    """The integral of a spline through the times, against exp(-i q tau). It fades at its end."""
    nodes, step = _times(time_density), 0.032 / time_density
    times = np.arange(nodes[0], nodes[-1], step)
    spline = scipy.interpolate.CubicSpline(np.log(nodes), np.eye(len(nodes)))(np.log(times))
    fading = step * fall(np.log(times / nodes[-1]), -0.7, 0.25)
    return spline.T @ (fading[:, None] * np.exp(-1j * np.outer(times, _beats(beat_density).nodes)))
