"""The warnings that the time steps, or the projection, do not follow a model's own physics."""

import math
import warnings

import jax
import numpy as np

from ..errors import is_traced
from ..perturbations.error import StepError
from ..precision import Precision
from ..thermal import History

_LARGEST_DEPARTURE = 0.05  # in radians, which moves the tensor spectra by about 0.5% at l = 1000


def warn_if_steps_are_few(
    error: StepError | None,
    history: History,
    precision: Precision,
    spectra: dict[str, tuple[str, float, float]],
) -> None:
    """Warns once, of the largest error above its limit. What is traced passes.

    Args:
        spectra: For each power in `error` that has been asked for: what a user calls it, the k
            beyond which modes count less and less, and its limit over the precision's `tolerance`.
    """
    if error is None or is_traced(error):
        return
    error, found = jax.device_get(error), []
    for name, (label, k_max, allowance) in spectra.items():
        sizes = np.nan_to_num(error.power[name], nan=1.0) * np.minimum(k_max / error.k, 1) ** 4
        worst = int(np.argmax(sizes))
        found.append((sizes[worst] / (allowance * precision.tolerance), sizes[worst], label, worst))
    excess, size, label, probe = max(found)
    if excess <= 1:
        return
    names = sorted(error.blame, key=lambda name: error.blame[name][probe])
    cause = _named(history, names[-1]) if names else "the reionization or the initial conditions"
    # The error falls as the fifth power of the steps only once they resolve its cause.
    enough = math.ceil(precision.time_resolution * max(2, 1.3 * min(excess, 100) ** (1 / 3)))
    warnings.warn(
        f"The time steps do not resolve {cause} near z = {max(error.z[probe], 0):.3g}. Through "
        f"k = {error.k[probe]:.2g} / Mpc, {label} may be off by {100 * size:.2g}%. Raise the "
        f"precision, as in Model(precision=Precision(time_resolution={enough})).",
        stacklevel=2,
    )


def warn_if_waves_depart(departure: dict[str, jax.Array], history: History) -> None:
    """`departure` is that of `ShortWaves`. What is traced passes."""
    if is_traced(departure):
        return
    for name, radians in departure.items():
        if radians > _LARGEST_DEPARTURE:
            warnings.warn(
                f"Near last scattering, {_named(history, name)} changes how gravitational waves "
                "travel inside the horizon. The projection takes them to travel as Einstein's do, "
                "so the accuracy of the tensor spectra is in doubt above l = 200.",
                stacklevel=2,
            )


def _named(history: History, name: str) -> str:
    one = next(one for one in history.background._added if one.name == name)
    path = "dark_energy" if one is history.background.dark_energy else f"species.{name}"
    return f"{path} ({type(one).__name__})"
