"""What a likelihood takes in place of `Results`, in programs that are older than those."""

from typing import Any

import equinox as eqx

from ..model import Results
from ..spectra import Spectra
from .distances import Distances, distances_of
from .needs import check_spectra


class Predictions(eqx.Module):
    """What `likelihood.predictions` returns, and `Fit.predictions` holds.

    Attributes:
        results: The solved cosmology.
        redshifts: Those of `distances`.
    """

    results: Results
    redshifts: tuple[float, ...] = eqx.field(static=True)

    @property
    def spectra(self) -> Spectra | None:
        """The spectra, or None if the data read none."""
        return self.results._if_computed("spectra")

    @property
    def distances(self) -> Distances | None:
        """The distances at the data's redshifts, or None if they have none."""
        return distances_of(self.results.history, self.redshifts) if self.redshifts else None


class SpectraAlone:
    """Stands for results of which only the spectra are known."""

    def __init__(self, spectra: Spectra, reader: str, l_max: int) -> None:
        check_spectra(reader, l_max, spectra)
        self.spectra, self._reader = spectra, reader

    def __getattr__(self, name: str) -> Any:
        raise TypeError(
            f"{self._reader} needs distances or more, beside the spectra: it reads the {name}. "
            "Give it model.solve(cosmo)."
        )
