"""The error that the time steps leave, from a few modes that are solved again in half steps.

The two solves are compared in what the spectra are made of. So an oscillation that the steps
average out counts only as far as it would have reached a spectrum.
"""

import dataclasses
from typing import TYPE_CHECKING, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..fields import with_fields
from ..numerics.grids import MovingGrid, fall
from ..numerics.named import Named
from ..precision import Sampling
from ..thermal import History
from ..thermal.timeline import Timeline
from .boltzmann import AbstractBoltzmann
from .evolve import Evolution, evolve
from .pace import pace
from .scalar import ScalarEquations
from .sources import Sources, scalar_sources, tensor_sources

if TYPE_CHECKING:
    from .adaptive import Adaptive

T = TypeVar("T")

# The x = k chi_star near which two neighbouring modes are probed.
_SCALAR_X = (6, 25, 120, 330, 640, 1100, 1600, 2500, 4000, 8e3, 16e3, 35e3, 1e5, 3e5, 1e6)
_DAMPED_X = 5000  # beyond which the modes reach the spectra through the matter alone
_TENSOR_X = (8, 40, 110, 190, 450, 620)
_ALL_TIMES = 450  # the x below which scalar sources count until today
# Cosines between the wave and the light. Most of a gravitational wave's power is in the last.
_SCALAR_MU, _TENSOR_MU = (0.0, 0.3, 0.6), (0.0, 0.3, 0.6, 0.85)


class StepError(eqx.Module):
    """An estimate of the error that the time steps leave in one solve, at a few wavenumbers.

    Attributes:
        k: The wavenumbers that were probed, in 1/Mpc.
        power: The relative error of their power in "tt" and "ee", and for scalars in "matter".
        z: The redshift by which half of the error in the metric has arisen.
        blame: For each further species by name, a score of how far it is the cause.
    """

    k: Float[Array, " probe"]
    power: dict[str, Float[Array, " probe"]]
    z: Float[Array, " probe"]
    blame: dict[str, Float[Array, " probe"]]


def is_standard(history: History) -> bool:
    """Whether it has only the physics that the time steps were made for."""
    added = history.background._added
    return history.reionization.is_usual and history.initial_conditions is None and not added


def step_error(
    kind: type[AbstractBoltzmann], evolution: Evolution, history: History, solver: "Adaptive | None"
) -> StepError | None:
    """Returns that of `evolution`, or None for the standard model.

    With a `solver`, it is the error of the sums over the saved times, and of the timeline.
    """
    if is_standard(history):
        return None
    evolution, history = jax.tree.map(
        lambda x: jax.lax.stop_gradient(x) if eqx.is_array(x) else x, (evolution, history)
    )
    is_scalar = issubclass(kind, ScalarEquations)
    fine, retabulated = _solved_again(kind, evolution, history, solver)

    def probed(tree: T) -> T:
        return jax.tree.map(lambda x: x[..., np.array(fine.modes.probes)], tree)

    sources = scalar_sources if is_scalar else tensor_sources
    got = _powers(probed(sources(evolution, history)), history, fine.modes.sampling)
    want = _powers(sources(fine, retabulated), history, fine.modes.sampling)
    power = {
        name: jnp.max(_in_pairs(jnp.abs(got[name] - x)) / _in_pairs(x), axis=0)
        for name, x in want.items()
    }
    for name in ("tt", "ee"):
        power[name] = jnp.where(fine.modes.x[::2] < _DAMPED_X, power[name], 0)

    coarse, halved = probed(evolution.values), jax.tree.map(lambda x: x[1::2], fine.values)
    metric = "weyl" if is_scalar else "h"
    apart = _apart(coarse[metric], halved[metric])
    when = jnp.argmax(apart >= apart[-1] / 2, axis=0)

    def then(values: Float[Array, "time probe"]) -> Array:
        return jnp.take_along_axis(values, when[None], axis=0)[0]

    tau, blame = fine.tau[1::2, ::2], {}
    asked, equations = pace(kind, history), kind.of(history, fine.k, 2)
    for one, own in zip(equations.species, equations.vet(fine.k).stated):
        if one._is_added:  # it is to blame if its variables differ, or it asks for many steps
            score = sum((_apart(coarse[n], halved[n]) for n in sorted(own.variables)), 0 * tau)
            if one.name in asked:
                score += jax.lax.cummax(asked[one.name](jnp.log(tau))) * apart[-1]
            blame[one.name] = then(score)
    return StepError(fine.k[::2], power, 1 / history.background.scale_factor(then(tau)) - 1, blame)


def _solved_again(
    kind: type[AbstractBoltzmann], evolution: Evolution, history: History, solver: "Adaptive | None"
) -> tuple[Evolution, History]:
    """The probes, on a timeline with other rows, so that the error of that table shows too."""
    modes, times = evolution.modes, jax.vmap(MovingGrid.halved)(evolution.times)
    first = np.searchsorted(modes.x, _SCALAR_X if issubclass(kind, ScalarEquations) else _TENSOR_X)
    probes = (first[first < len(modes.x) - 1, None] + np.arange(2)).ravel()
    rows = round(1.3 * len(history.timeline.table.values))
    other = with_fields(history, timeline=Timeline(history.background, history.coefficients, rows))
    modes = dataclasses.replace(modes, probes=tuple(probes.tolist()))
    return evolve(kind, other, modes, solver, times), other


def _in_pairs(values: Float[Array, "... k"]) -> Float[Array, "... probe"]:
    """Two neighbours never both lie at a node of the acoustic oscillations."""
    return values[..., ::2] + values[..., 1::2] + np.finfo(float).tiny


def _powers(
    sources: Sources, history: History, sampling: Sampling
) -> dict[str, Float[Array, "condition k"]]:
    """What each mode adds to each spectrum, but for factors that do not depend on the steps."""
    k, since = sources.k, sources.tau - history.tau_star
    is_tensor = "temperature" in sources.values
    mu = np.array(_TENSOR_MU if is_tensor else _SCALAR_MU)[:, None, None]
    window = fall(k * since, sampling.fade, sampling.fade_width * sampling.fade)
    if sampling.keeps_late:
        window = jnp.where(k * history.chi_star < _ALL_TIMES, 1, window)
    waves = sources.weights * window * jnp.exp(1j * mu * k * since)

    def seen(source: Array) -> Array:
        return jnp.sum(jnp.abs(jnp.sum(waves * source, axis=1)) ** 2, axis=0)

    def of(y: Named) -> dict[str, Array]:
        if is_tensor:
            return dict(tt=seen((1 - mu**2) * y.temperature), ee=seen(y.polarization))
        return dict(
            tt=seen(y.monopole + 1j * mu * y.dipole - mu**2 * y.quadrupole),
            ee=seen(y.quadrupole),
            matter=jnp.sum(sources.weights * (since * y.weyl) ** 2 * (since > 0), axis=0),
        )

    return jax.tree.map(lambda *each: jnp.stack(each), *map(of, sources.each))


def _apart(got: PyTree, want: PyTree) -> Float[Array, "time probe"]:
    """The largest relative difference so far, of a variable or of a ladder's moments."""

    def size(tree: PyTree) -> Array:
        rows = (x.reshape(len(x), -1, x.shape[-1]) for x in jax.tree.leaves(tree))
        return _in_pairs(jnp.abs(jnp.concatenate(list(rows), axis=1)).sum(axis=1))

    return jax.lax.cummax(size(jax.tree.map(jnp.subtract, got, want)) / size(want))
