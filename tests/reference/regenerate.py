"""Writes camb.npz: thinned results of CAMB at raised accuracy. It takes several minutes."""

import sys
from pathlib import Path

import camb
import numpy as np
from scipy.interpolate import CubicSpline

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE.parent), str(HERE.parents[1] / "benchmarks")]

from converged_camb import converged, ripples  # noqa: E402
from peers import camb_settings, camb_spectra  # noqa: E402
from reference_cases import (  # noqa: E402
    CASES,
    DIFFERENCES,
    EARLY_REIONIZATION,
    ELL,
    HIGH_ELL,
    Z_RECOMBINATION,
    K,
    Z,
)


def thinned(results):
    return {name: x[ELL[len(x) > ELL]] if np.ndim(x) else x for name, x in results.items()}


def matter(case):
    settings = camb_settings({**case, "r": None, "n_t": None}, halofit=True, boost=1.5)
    settings.WantCls = False
    settings.set_matter_power(
        Z[::-1], kmax=30, k_per_logint=20, accurate_massive_neutrino_transfers=True, silent=True
    )
    results = camb.get_results(settings)
    x_e = results.get_background_redshift_evolution(Z_RECOMBINATION, ["x_e"])["x_e"]
    found = dict(
        sigma8=results.get_sigma8_0(),
        x_e=x_e,
        hubble=results.hubble_parameter(Z),
        distance=results.comoving_radial_distance(Z),
    )
    for name, nonlinear in (("linear", False), ("halofit", True)):
        k, _, power = results.get_linear_matter_power_spectrum(
            hubble_units=False, k_hunit=False, nonlinear=nonlinear
        )
        found[name] = np.exp(CubicSpline(np.log(k), np.log(power), axis=1)(np.log(K)))
    return found


def slopes(name, value, step):
    up, down = (camb_spectra(camb_settings({name: value + s}, boost=1.2)) for s in (step, -step))
    return thinned({key: (up[key] - down[key]) / (2 * step) for key in ("lensed", "pp")})


if __name__ == "__main__":
    groups = {
        name: thinned(converged(case, boost=1.5)) | matter(case) for name, case in CASES.items()
    }
    groups["halofit"] = thinned(converged({}, halofit=True, boost=1.5))
    damping = converged(CASES["planck"], l_max=5000, boost=1.5)
    groups["damping"] = {name: damping[name][HIGH_ELL] for name in ("lensed", "pp")}
    groups["early"] = thinned(ripples(EARLY_REIONIZATION))
    groups |= {name: slopes(name, *at) for name, at in DIFFERENCES.items()}
    flat = {f"{group}/{key}": x for group, found in groups.items() for key, x in found.items()}
    np.savez_compressed(HERE / "camb.npz", **flat)
