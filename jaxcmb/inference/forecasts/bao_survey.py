"""A planned survey of baryon acoustic oscillations, given by its fractional errors."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...errors import in_any_case
from ...interop.files import read_settings
from ...likelihoods.bao import BAO
from ...likelihoods.distances import Distances
from ...model import Results
from ...reading.limits import BAO_POINTS
from .files import located, one_or_more, unknown

PerBin = float | Sequence[float] | np.ndarray
QUANTITIES = dict(volume="DV_over_rs", transverse="DM_over_rs", radial="DH_over_rs")
LARGEST_ERROR = 0.3  # more is taken for a percentage
SURVEYS: dict[str, dict[str, Any]] = {
    # The galaxies of the whole of DESI: Font-Ribera et al. (arXiv:1308.4164), as MontePython's
    # likelihood fake_desi_vol tabulates them.
    "desi": dict(
        z=np.arange(15, 190, 10) / 100,
        volume=np.r_[189, 126, 98, 80, 68, 60, 52, 51, 56, 59, 60, 57, 66, 75, 95, 148, 228, 303]
        / 1e4,
    ),
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class BAOSurvey:
    """Distances over the sound horizon, in independent bins of redshift.

    Attributes:
        z: The redshift of each bin.
        volume: The fractional error of D_V / r_d. Like all below, one number or one a bin.
        transverse, radial: Those of D_M / r_d and D_H / r_d, in its place.
        correlation: Between these two.

    Example:
        >>> from jaxcmb.inference import BAOSurvey
        >>> BAOSurvey(z=[1.0, 0.5], volume=[0.008, 0.01]).redshifts
        (0.5, 1.0)
    """

    z: Sequence[float]
    volume: PerBin | None = None
    transverse: PerBin | None = None
    radial: PerBin | None = None
    correlation: PerBin = 0.0

    def __post_init__(self) -> None:
        if (self.volume is None) == (self.transverse is None and self.radial is None):
            raise ValueError("Give the errors of volume, or else those of transverse and radial.")
        BAO_POINTS.check(np.size(self.z) * len(self._measured), "The survey")
        for name in (*self._measured, "correlation"):
            if np.size(value := getattr(self, name)) not in (1, np.size(self.z)):
                raise ValueError(
                    f"{name} has {np.size(value)} numbers, and z has {np.size(self.z)}."
                )
        for name in self._measured:
            errors = np.asarray(getattr(self, name), float)
            if not np.all((errors > 0) & (errors <= LARGEST_ERROR)):
                raise ValueError(
                    f"{name} = {errors} must be above 0 and at most {LARGEST_ERROR}. "
                    "These are fractions: for 1%, give 0.01."
                )
        if not np.all(np.abs(self.correlation) < 1):
            raise ValueError(f"correlation = {self.correlation} must lie between -1 and 1.")
        self._about(1.0)

    @classmethod
    def preset(cls, name: str) -> Self:
        """Returns a planned survey by its name: "desi" is the only one."""
        return cls(**SURVEYS[in_any_case("survey", name, SURVEYS)])

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Returns the survey of a YAML, TOML or JSON file, whose keys are the attributes."""
        settings, names = read_settings(path), [field.name for field in dataclasses.fields(cls)]
        for name in settings.keys() - names:
            raise unknown(settings[name], names)
        if "z" not in settings:
            raise ValueError(f"{path} has no z, the redshift of each bin.")
        values: dict[str, Any] = {name: one_or_more(setting) for name, setting in settings.items()}
        with located(path, settings):
            return cls(**values)

    @property
    def redshifts(self) -> tuple[float, ...]:
        """Those at which `observe` needs distances, in rising order."""
        return self._about(1.0).redshifts

    def observe(self, distances: Results | Distances) -> BAO:
        """Returns the likelihood of data that equal the distances of these results, exactly."""
        unit = self._about(1.0)
        if isinstance(distances, Results):
            distances = unit.predict(distances)
        return self._about(unit.values_for(distances))

    @property
    def _measured(self) -> list[str]:
        return [name for name in QUANTITIES if getattr(self, name) is not None]

    def _about(self, values: ArrayLike) -> BAO:
        z, names = np.ravel(self.z), self._measured
        values = np.ones(len(z) * len(names)) * np.asarray(values)
        errors = values * np.ravel([np.ones(len(z)) * getattr(self, name) for name in names])
        within_bins = np.diag(np.ones(len(z)) * self.correlation)
        correlation = np.eye(len(values)) + np.kron(1 - np.eye(len(names)), within_bins)
        quantities = [QUANTITIES[name] for name in names for _ in z]
        return BAO(
            np.tile(z, len(names)), quantities, values, correlation * np.outer(errors, errors)
        )
