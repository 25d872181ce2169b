"""CAMB well above its default accuracy: the reference for every error that we quote."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import camb
import camb.correlations
import numpy as np
from camb.mathutils import threej
from peers import Case, Results, camb_settings, camb_spectra, hmcode_settings

CACHE = Path(os.environ.get("JAXCMB_BENCHMARK_CACHE", Path(__file__).parent / ".cache"))
WEAK = 1e-3  # an amplitude of lensing at which the first order is exact


def cached(key: Any, compute: Callable[[], Results]) -> Results:
    """Keeps a slow CAMB result on disk, under a hash of `key` and CAMB's version."""
    name = hashlib.sha256(json.dumps([camb.__version__, key], sort_keys=True).encode())
    path = CACHE / f"{name.hexdigest()[:16]}.npz"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(partial := path.with_suffix(f".{os.getpid()}.npz"), **compute())
        partial.replace(path)
    return dict(np.load(path))


def converged(case: Case, l_max: int = 2500, halofit: bool = False, boost: float = 2) -> Results:
    """Empty where CAMB refuses the cosmology. Settings that are too slow for all l are used in
    runs of their own, for the multipoles that need them."""

    def all_multipoles() -> Results:
        margin = round(750 * boost)
        try:
            settings = camb_settings(case, l_max, halofit=halofit, boost=boost, margin=margin)
            return camb_spectra(settings, l_max)
        except (camb.CAMBError, ValueError):
            return {}

    if not (found := cached([dict(case), l_max, halofit, boost], all_multipoles)):
        return found
    if "tensor" in found:
        found |= cached([dict(case), "tensor", 1.5], lambda: _tensors(case))
    scalars = {**case, "r": None, "n_t": None}
    low_boost = 2 if boost >= 1.5 else boost  # at 1.5, that run's TE is off by 0.14% near l = 30
    lowest = cached([scalars, "lowest l", low_boost], lambda: _lowest(scalars, low_boost))
    _replace_scalars(found, lowest["scalar"])
    if case.get("tau_reio", 0) > 0.2:
        _replace_scalars(found, cached([scalars, "ripples", 4], lambda: ripples(scalars))["scalar"])
    _lens_the_bump_exactly(found)
    return found


def _tensors(case: Case) -> Results:
    """They need more multipoles. At a boost of 2, they jump by 10% for some heavy neutrinos."""
    settings = camb_settings(case, 1500, lensing=False, boost=1.5)
    settings.WantScalars, settings.Accuracy.lSampleBoost = False, 3
    return {"tensor": camb.get_results(settings).get_tensor_cls(1000, CMB_unit="muK", raw_cl=True)}


def short_waves(case: Case) -> Results:
    """Tensors to l = 2500. They reach far in k, where CAMB's grids must be much finer.

    Even so, its TT is noise above l = 1000, and its EE and BB scatter by 5% above l = 2000.
    """
    settings = camb_settings(case, 2600, lensing=False)
    settings.WantScalars, settings.max_l_tensor, accuracy = False, 2700, settings.Accuracy
    settings.max_eta_k = settings.max_eta_k_tensor = 20000
    accuracy.SourcekAccuracyBoost, accuracy.IntkAccuracyBoost = 4, 6
    accuracy.lAccuracyBoost, accuracy.lSampleBoost = 3, 1.5
    accuracy.IntTolBoost = accuracy.BesselBoost = accuracy.BessIntBoost = 2
    return {"tensor": camb.get_results(settings).get_tensor_cls(2500, CMB_unit="muK", raw_cl=True)}


def small_scales(case: Case, l_max: int = 9000) -> Results:
    """With HMcode. Its potential needs k to 35 / Mpc, and many redshifts for the correction."""
    settings = camb_settings(case, l_max, halofit=True, potential_accuracy=28, margin=3000)
    settings.NonLinearModel.set_params(**hmcode_settings(case))
    settings.min_l_logl_sampling, accuracy = 2 * l_max, settings.Accuracy
    accuracy.lSampleBoost, accuracy.lAccuracyBoost, accuracy.NonlinSourceBoost = 1.2, 2, 3
    settings.Reion.tau_solve_accuracy_boost, settings.Recomb.rosenbrock_tol = 1000, 1e-5
    results = camb.get_results(settings)
    pp, tp, ep = results.get_lens_potential_cls(l_max, raw_cl=True).T
    lensed = results.get_lensed_scalar_cls(l_max, CMB_unit="muK", raw_cl=True)
    return dict(lensed=lensed, pp=pp, tp=1e6 * settings.TCMB * tp, ep=1e6 * settings.TCMB * ep)


def _lowest(case: Case, boost: float) -> Results:
    """To l = 60. Below lAccuracyBoost = 3.5, CAMB's short polarization ladder costs up to 0.5% in
    EE near l = 20."""
    settings = camb_settings(case, 200, lensing=False, boost=boost)
    settings.Accuracy.lAccuracyBoost, settings.Accuracy.lSampleBoost = 3.6, 50
    return camb_spectra(settings, 60)


def ripples(case: Case) -> Results:
    """To l = 600, for a large tau_reio. CAMB's spline in l misses the ripples in EE, and it stops
    following photons at late times and high k, which costs up to 25% in EE near l = 250."""
    settings = camb_settings(case, 700, lensing=False, boost=1.2)
    settings.DoLateRadTruncation, settings.Accuracy.lSampleBoost = False, 50
    settings.Accuracy.SourcekAccuracyBoost = 4  # or else EE is off by up to 3% near l = 280
    return camb_spectra(settings, 600)


def _lensed(cl: np.ndarray, pp: np.ndarray) -> np.ndarray:
    """By CAMB's correlation functions, for spectra that vanish beyond the end of `cl`."""
    l = np.arange(2 * len(cl))
    to_dl = np.maximum(l * (l + 1), 1)[:, None] / (2 * np.pi)
    dl, pp = to_dl * np.pad(cl, ((0, len(cl)), (0, 0))), l * (l + 1) * to_dl[:, 0] * pp[l]
    return camb.correlations.lensed_cls(dl, pp, theta_max=None) / to_dl


def _replace_scalars(found: Results, better: np.ndarray) -> None:
    """Lensing is linear in the spectra that it acts on, so the change can be lensed alone."""
    change = better - found["scalar"][: len(better)]
    found["scalar"][: len(better)] = better
    found["lensed"][: 2 * len(better)] += _lensed(change, found["pp"])


def _lens_the_bump_exactly(found: Results) -> None:
    """CAMB's correlation functions overstate the B modes of the reionization bump. Those are of
    first order, a sum of 3j symbols (Hu, astro-ph/0001303), as in CAMB's slow harmonic method."""
    ee, pp = (
        found["scalar"][:, 1] * np.exp(-((np.arange(len(found["pp"])) / 100) ** 4)),
        found["pp"],
    )
    approximate = _lensed(np.outer(ee[:200], [0, 1, 0, 0]), WEAK * pp)[:, 2] / WEAK
    for l in range(2, 61):
        exact = 0.0
        for L in range(2, l + 200):
            other = np.arange(max(abs(l - L), 2), l + L + 1)
            coupling = (L * (L + 1) + other * (other + 1) - l * (l + 1)) * threej(l, L, 2, 0)
            odd = (l + L + other) % 2
            exact += pp[L] * (2 * L + 1) * np.sum((2 * other + 1) * coupling**2 * odd * ee[other])
        found["lensed"][l, 2] += exact / (16 * np.pi) - approximate[l]


def computed_multipoles(boost: float = 2) -> np.ndarray:
    """Where `converged` computes scalar spectra. CAMB's spline between is off by up to 0.1%."""

    def compute() -> Results:
        settings = camb_settings({}, boost=boost, margin=round(750 * boost))
        return {"ell": camb.get_transfer_functions(settings).get_cmb_transfer_data().L}

    return np.union1d(np.arange(61), cached(["multipoles", boost], compute)["ell"])
