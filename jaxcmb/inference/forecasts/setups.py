"""The settings of an experiment, and the noise, sky and multipoles that they come to."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from ...errors import check_names, in_any_case, unknown_name
from ...fields import Real
from . import sky
from .noise import Curves, instrument_noise, numbers, read_noise
from .presets import PRESETS

PerChannel = Real | Sequence[Real]  # one number for all channels, or one for each


@dataclasses.dataclass(frozen=True, kw_only=True)
class Setup:
    """The settings of an `Experiment`, which describes them, checks them and puts them to use."""

    beam: PerChannel = 0.0
    noise: PerChannel = 0.0
    polarization_noise: PerChannel | None = None
    knee: PerChannel = 0.0
    slope: PerChannel | None = None
    polarization_knee: PerChannel | None = None
    polarization_slope: PerChannel | None = None
    frequency: PerChannel | None = None
    noise_file: str | os.PathLike[str] | Sequence[str] = ()
    f_sky: Real = 1.0
    l_min: int = 2
    l_max: int = 2500
    l_max_t: int | None = None
    l_max_phi: int | None = None
    fields: str = "teb"
    foregrounds: bool | Mapping[str, Real] = dataclasses.field(default=False, hash=False)
    reconstruction: Literal["quadratic", "iterative"] | None = None
    delensing: "Real | str | Setup" = 0.0
    name: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.delensing, str) and self.delensing != "self":
            if self.delensing.lower() not in PRESETS:
                raise unknown_name("source of delensing", self.delensing, ["self", *PRESETS])
            object.__setattr__(self, "delensing", self.preset(self.delensing))

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Returns a named experiment, with `changes` made to it as by `replace`.

        With foregrounds: "so-sat", "so-lat", "litebird-ptep", "cmb-s4" and "cmb-s4-deep".
        Idealized: "planck", "simons", "simons-sat", "litebird" and "cosmic-variance".
        """
        return cls(**PRESETS[in_any_case("experiment", name, PRESETS)]).replace(**changes)

    def replace(self, **changes: Any) -> Self:
        """Returns a copy with some settings, or parameters of the foregrounds, changed.

        A new `noise` resets `polarization_noise`.
        """
        check_names("setting", changes, [*self.__dataclass_fields__, *sky.SKY])
        if galaxy := {name: changes.pop(name) for name in sky.SKY if name in changes}:
            if changes.get("foregrounds") is False:
                raise ValueError(f"{', '.join(galaxy)} cannot be set without foregrounds.")
            given = changes.get("foregrounds", self.foregrounds)
            changes["foregrounds"] = {**(given if isinstance(given, Mapping) else {}), **galaxy}
        if "noise" in changes:
            changes.setdefault("polarization_noise", None)
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def _file_noise(self) -> dict[str, np.ndarray]:
        given = self.noise_file
        words = [os.fspath(given)] if isinstance(given, str | os.PathLike) else given
        ends = ends_of(self)
        if "e" in ends or "b" in ends:
            ends |= dict.fromkeys("eb", self.l_max)
        found = read_noise(map(os.fspath, words), {f: (self.l_min, end) for f, end in ends.items()})
        return {f: found[other] for f, other in ("eb", "be") if other in found} | found


def file_noise(setup: Setup) -> dict[str, np.ndarray]:
    """N_l [l, channel] of each field that the files have. E stands in for B, and B for E."""
    return setup._file_noise


def channel_noise(setup: Setup, field: str) -> Curves:
    """N_l [l, channel], from the files or else from the instrument."""
    if field in file_noise(setup):
        return file_noise(setup)[field]
    depth, knee, slope = setup.noise, setup.knee, setup.slope
    if field != "t":
        given = setup.polarization_noise, setup.polarization_knee, setup.polarization_slope
        usual = 2**0.5 * numbers(depth).asarray(depth, float), knee, slope
        depth, knee, slope = (usual[i] if x is None else x for i, x in enumerate(given))
    noise = instrument_noise(setup.l_max, setup.beam, depth, knee, 0 if slope is None else slope)
    return noise * np.ones(count(setup.frequency))


def count(value: PerChannel) -> int:
    """How many channels a setting gives."""
    return len(value) if isinstance(value, list | tuple) else np.size(value)


def galaxy_of(setup: Setup) -> dict[str, Real]:
    """Every parameter of the foregrounds, or none if no field has them."""
    if setup.foregrounds is False or setup.fields.lower() == "t":
        return {}
    return sky.with_defaults({} if setup.foregrounds is True else setup.foregrounds)


def ends_of(setup: Setup) -> dict[str, int]:
    """The last multipole of each field that is used, and of the potential, "p"."""
    early = dict(t=setup.l_max_t, p=setup.l_max_phi)
    used = [field for field in "tebp" if field in setup.fields.lower() + "p"]
    ends = {field: int(min(setup.l_max, early.get(field) or setup.l_max)) for field in used}
    return ends | dict(p=min(ends["p"], max(ends[field] for field in used[:-1])))


def has_potential(setup: Setup) -> bool:
    """Whether the spectrum of the lensing potential is among its data."""
    return bool(setup.reconstruction) or "p" in file_noise(setup)


def source_of(setup: Setup) -> Setup | None:
    """The experiment whose reconstruction delenses this one's B modes, if any."""
    source = setup if isinstance(setup.delensing, str) else setup.delensing
    return source if isinstance(source, Setup) and "b" in ends_of(setup) else None


def highest_l(setup: Setup) -> int:
    """To which it needs the spectra."""
    return max(setup.l_max, (source_of(setup) or setup).l_max)
