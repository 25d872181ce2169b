"""How far two sets of results are apart."""

import numpy as np

from ..spectra import COLUMNS, Spectra
from .results import Results

_TENSOR_L_MAX = 1000  # above it tensors are faint, and their usual error would hide any other
_POWER_K = np.geomspace(1e-4, 10, 301)  # in 1/Mpc
_POWER_Z = np.array([0.0, 1.0, 3.0, 10.0])


def relative_errors(got: Spectra, want: Spectra) -> dict[str, np.ndarray]:
    """By column and l. TE, which crosses zero, is measured against sqrt(TT EE)."""
    errors = {}
    for name in (*COLUMNS, "pp") if want.pp is not None else COLUMNS:
        truth = np.asarray(getattr(want, name))
        scale = np.sqrt(np.asarray(want.tt) * np.asarray(want.ee)) if name == "te" else truth
        errors[name] = (np.asarray(getattr(got, name)) - truth) / np.where(scale, scale, np.inf)
    return errors


def largest_errors(got: Results, want: Results, matter: bool) -> dict[str, float]:
    """Of the total spectra, of their tensor part, and with `matter` of the linear P(k)."""
    errors = relative_errors(got.spectra, want.spectra)
    if got.spectra.tensor is not None and want.spectra.tensor is not None:
        of_tensors = relative_errors(got.spectra.tensor, want.spectra.tensor)
        errors |= {f"tensor_{name}": x[: _TENSOR_L_MAX + 1] for name, x in of_tensors.items()}
    if matter:
        k = np.minimum(_POWER_K, min(float(x.matter.evolution.k[-1]) for x in (got, want)))
        ours, truth = (
            np.asarray(x.matter.power(k, _POWER_Z, nonlinear=False)) for x in (got, want)
        )
        errors["pk"] = ours / truth - 1
    return {name: float(np.max(np.abs(error))) for name, error in errors.items()}
