"""What an experiment's maps say of the lensing, once their foregrounds are cleaned."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...errors import check_names, enforce, nan_unless
from ...fields import Real
from ...likelihoods.needs import check_spectra
from ...programs import stored
from ...spectra import Spectra
from . import sky, vetting
from .noise import Curves, combined, numbers
from .reconstruction import ESTIMATORS, Reconstruction, reconstruct
from .setups import Setup, channel_noise, ends_of, file_noise, galaxy_of, source_of
from .whitening import diagonal, weight_of


def reconstruction_of(
    experiment: Setup, spectra: Spectra, estimators: Sequence[str] | None = None
) -> Reconstruction:
    """It is iterated if the experiment's `reconstruction` says so."""
    check_spectra("the lensing reconstruction", experiment.l_max, spectra)
    if spectra.lensed is None or spectra.pp is None:
        raise ValueError("The lensing reconstruction needs lensed spectra, with their potential.")
    ends, curves = ends_of(experiment), file_noise(experiment)
    noise = {f: cleaned_noise(experiment, f)[: end + 1] for f, end in ends.items() if f != "p"}
    possible = [name for name in ESTIMATORS if set(name) <= noise.keys()]
    chosen = [estimators] if isinstance(estimators, str) else list(estimators or possible)
    if "p" in curves and estimators is None:
        noise["p"] = combined(curves["p"])
    elif not possible:
        raise ValueError("B modes alone reconstruct no lensing. Add t or e to the fields.")
    check_names(f"estimator for the fields {experiment.fields!r},", chosen, possible)
    if max(ends.values()) <= experiment.l_min:
        raise ValueError("The lensing reconstruction needs more than one multipole.")
    iterate = experiment.reconstruction == "iterative"
    chosen = [name for name in possible if name in chosen]
    found = reconstruct(spectra, noise, int(experiment.l_min), chosen, iterate)
    return nan_unless(enforce(vetting.requirements(experiment)), found)


def removed_by(experiment: Setup, spectra: Spectra, own: Reconstruction | None = None) -> Curves:
    """The fraction of its lensing B-mode power. `own` is its reconstruction, if at hand."""
    size = experiment.l_max + 1
    if (source := source_of(experiment)) is None:
        given = experiment.delensing
        return np.ones(size) * (0.0 if isinstance(given, str | Setup) else given)
    if source is not experiment or own is None:
        own = reconstruction_of(source, spectra)
    removed = own.removed[:size]
    return numbers(removed).pad(removed, (0, size - len(removed)))


def cleaned_noise(experiment: Setup, field: str) -> Curves:
    """Noise plus foregrounds, in the combination of channels that has least of both."""
    channels = channel_noise(experiment, field)
    if field == "t" or not galaxy_of(experiment):
        return combined(channels)
    return _cleaned(channels, galaxy_of(experiment), bands_of(experiment), field == "e")


def bands_of(experiment: Setup) -> Float[Array, " channel"]:
    """The frequency of each channel, in GHz."""
    return numbers(experiment.frequency).asarray(experiment.frequency, float).reshape(-1)


@stored("the foreground cleaning")
def _cleaned(channels: Curves, galaxy: dict[str, Real], frequency: Array, is_e: bool) -> Array:
    ell = np.maximum(np.arange(len(channels)), 2)
    total = diagonal(channels.T) + sky.covariance(galaxy, frequency, ell, is_e)
    return 1 / weight_of(jnp.ones_like(channels.T), total)
