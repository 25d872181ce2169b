"""The Galaxy in a forecast: its default parameters, and which of them are marginalized."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from jaxtyping import Array, Float

from ...errors import Requirement, check_names
from ...fields import Real
from ...likelihoods.foregrounds import Bands, Foregrounds
from ...parameters.space import Parameter

POSITIVE = (0.0, math.inf)
# A tenth of the sky, as in the Simons Observatory's forecasts (arXiv:1808.07445).
SKY = {
    "BBdust": Parameter(28.0, bounds=POSITIVE),
    "BBalphadust": Parameter(-0.16),
    "BBbetadust": Parameter(1.54),
    "BBsync": Parameter(1.6, bounds=POSITIVE),
    "BBalphasync": Parameter(-0.93),
    "BBbetasync": Parameter(-3.0),
    "BBdustsynccorr": Parameter(0.0, bounds=(-1.0, 1.0)),
    "EEtoBB_dust": Parameter(2.0, bounds=POSITIVE),
    "EEtoBB_sync": Parameter(2.0, bounds=POSITIVE),
    "BBTdust": Parameter(19.6, bounds=(1.0, math.inf)),
    "delta_dust": Parameter(1.0, bounds=(0.0, 2.0)),
    "delta_sync": Parameter(1.0, bounds=(0.0, 2.0)),
}
COHERENCE = ("delta_dust", "delta_sync")  # part of the model only where they are given


def with_defaults(given: Mapping[str, Real]) -> dict[str, Real]:
    """The foregrounds' parameters, at their starts where they are not given."""
    return {name: p.start for name, p in SKY.items() if name not in COHERENCE} | dict(given)


def varied(sky: Mapping[str, Real], fields: str) -> list[str]:
    """The dust's temperature is degenerate with its index, and E / B needs both fields."""
    ratios = {"e", "b"} <= set(fields)
    return [n for n in SKY if n in sky and n != "BBTdust" and (ratios or "EEtoBB" not in n)]


def requirements(given: Mapping[str, Real]) -> Iterator[Requirement]:
    """Raises for an unknown name, and yields the conditions on the values."""
    for name, value in given.items():
        check_names("foreground parameter", [name], SKY)
        if np.ndim(value) or isinstance(value, str | bool | None):
            raise ValueError(f"{name} = {value!r} must be one number.")
        low, high = SKY[name].bounds
        holds = (value >= low) & (value <= high) & (abs(value) < math.inf)
        yield Requirement(
            holds, f"{name} = {{}} is outside its range, {low:g} to {high:g}.", (value,)
        )


def covariance(
    sky: Mapping[str, Real], frequency: Array, ell: np.ndarray, is_e: bool | np.ndarray
) -> Float[Array, "map map ell"]:
    """C_l between maps of E or B at these frequencies."""
    to_cl = 2 * np.pi / (ell * (ell + 1.0))
    return Foregrounds(**sky).dl(Bands.thin(frequency), ell, is_e).transpose(1, 2, 0) * to_cl
