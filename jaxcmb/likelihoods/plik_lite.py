"""plik-lite: Planck's TT, TE and EE above l = 30, with the foregrounds marginalized.

Planck 2018 V (arXiv:1907.12875).
"""

from collections.abc import Mapping
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..parameters.space import Parameter
from ..reading.tables import read_numbers
from ..reading.text import damaged
from ..spectra import Spectra
from .base import AbstractLikelihood, Nuisance
from .linear import Whitening, Windows
from .panels import Panel

FIRST_L, LAST_L = 30, 2508
BIN_COUNTS = {"tt": 215, "te": 199, "ee": 199}  # in the order of the files
CALIBRATION = Parameter(start=1.0, prior=(1.0, 0.0025), bounds=(0.9, 1.1))


class BandPowers(eqx.Module):
    """One spectrum of plik-lite: binned C_l in muK^2, and the windows that bin a model's."""

    ell: np.ndarray
    value: np.ndarray
    error: np.ndarray
    windows: Windows

    def panel(self, kind: str, label: str, cl: Float[Array, " ell"]) -> Panel:
        """Returns the data and the binned `cl` as D_l, for a plot."""
        columns = np.array([self.value, self.error, self.windows(cl)])
        return Panel(kind, label, self.ell, *self.ell * (self.ell + 1) / (2 * np.pi) * columns)


class PlikLite(AbstractLikelihood):
    """The bins that end at or below `last_l` of each spectrum. A_planck divides C_l twice."""

    bands: dict[str, BandPowers]
    whitening: Whitening
    l_max: int = eqx.field(static=True)
    name: str = eqx.field(static=True)
    needs_lensing = True

    def __init__(self, path: Path, name: str, last_l: Mapping[str, int] | None = None) -> None:
        self.bands, covariance = _read(path.parent, last_l or dict.fromkeys(BIN_COUNTS, LAST_L))
        self.whitening, self.name = Whitening(covariance, path.parent), name
        self.l_max = max(bands.windows.l_max for bands in self.bands.values())

    @property
    def nuisance(self) -> dict[str, Parameter]:
        return {"A_planck": CALIBRATION}

    def residuals(self, spectra: Spectra, nuisance: Nuisance) -> Float[Array, " data"]:
        differences = [
            bands.windows(getattr(spectra, kind)) / nuisance["A_planck"] ** 2 - bands.value
            for kind, bands in sorted(self.bands.items())
        ]
        return self.whitening(jnp.concatenate(differences))

    def panels(self, prediction: Spectra, nuisance: Nuisance) -> list[Panel]:
        gain = float(nuisance["A_planck"]) ** -2
        kinds = (kind for kind in BIN_COUNTS if kind in self.bands)
        spectra = jax.device_get(prediction)  # or each slice of the windows would be compiled
        return [self.bands[x].panel(x, self.name, gain * getattr(spectra, x)) for x in kinds]


def _read(folder: Path, last_l: Mapping[str, int]) -> tuple[dict[str, BandPowers], np.ndarray]:
    """The band powers, and their covariance in the alphabetical order of the spectra."""
    size, most = sum(BIN_COUNTS.values()), max(BIN_COUNTS.values())
    first, last = (_column(folder / f"{name}.dat", most).astype(int) for name in ("blmin", "blmax"))
    weight = _column(folder / "bweight.dat", LAST_L - FIRST_L + 1)
    table = read_numbers(folder / "cl_cmb_plik_v22.dat", size, 3)
    rows = dict(zip(BIN_COUNTS, np.split(np.arange(size), np.cumsum([*BIN_COUNTS.values()]))))
    bands, used = {}, np.zeros(0, int)
    for name in sorted(last_l):
        count = min(BIN_COUNTS[name], int(np.sum(FIRST_L + last <= last_l[name])))
        bin_of_l = np.repeat(np.arange(count), (last - first + 1)[:count])  # the bins leave no gaps
        matrix = weight[: len(bin_of_l)] * (bin_of_l == np.arange(count)[:, None])
        ell, value, error = table[rows[name][:count]].T
        bands[name] = BandPowers(ell, value, error, Windows(np.pad(matrix, ((0, 0), (FIRST_L, 0)))))
        used = np.append(used, rows[name][:count])
    # One Fortran record, between two 4-byte lengths. Only the lower triangle is filled.
    path = folder / "c_matrix_plik_v22.dat"
    if path.stat().st_size != 8 * size**2 + 8:
        raise damaged(path, f"it does not hold {size} x {size} numbers")
    lower = np.tril(np.fromfile(path, "<f8", size**2, offset=4).reshape(size, size))
    return bands, (lower + np.tril(lower, -1).T)[np.ix_(used, used)]


def _column(path: Path, count: int) -> np.ndarray:
    column = read_numbers(path, columns=1)[:count, 0]
    if len(column) < count:
        raise damaged(path, f"it has {len(column)} rows, and needs {count}")
    return column
