"""Forecasts, fits and chains on the real model."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate

import jaxcmb
from jaxcmb.cli import main
from jaxcmb.errors import is_traced
from jaxcmb.inference import (
    LCDM,
    Chains,
    Experiment,
    Fit,
    ParameterSpace,
    fisher,
    fisher_each,
    fit,
    sample,
)
from jaxcmb.inference.coordinates import Coordinates
from jaxcmb.inference.linearization import linearize
from jaxcmb.interop import value_of

CAMB = json.loads((Path(__file__).parent / "stored/camb_fisher.json").read_text())["cases"]
# The best fit with CAMB 2.0 at AccuracyBoost = 2. Its errors are Gauss-Newton's, but for those of
# tau_reio and logA, where the exact Hessian differs.
CAMB_FIT = dict(
    omega_b=(0.02236319, 0.00014999),
    omega_cdm=(0.1200748, 0.0013815),
    h=(0.672902, 0.006140),
    tau_reio=(0.054079, 0.0096),
    logA=(3.043820, 0.019),
    n_s=(0.965106, 0.004384),
    A_planck=(1.000586, 0.002491),
)


@pytest.mark.parametrize("r", [0.05, 0.0])
def test_fisher_errors_agree_with_cambs_differences(model, r):
    cases = [case for case in CAMB if case["r"] == r]
    space = ParameterSpace(list(cases[0]["sigma"]), jaxcmb.Cosmology(r=r))
    matrices = fisher_each(model, [Experiment(**case["experiment"]) for case in cases], space)
    for case, matrix in zip(cases, matrices, strict=True):
        assert matrix.sigma == pytest.approx(case["sigma"], rel=0.02, abs=0)


def test_cosmic_variance_limit_on_the_amplitude(model, cosmo):
    """Only the unlensed spectra are proportional to A_s."""

    class Unlensed:
        l_max = model.l_max

        def __call__(self, cosmo):
            return model(cosmo).scalar

    alone = fisher(
        Unlensed(), Experiment.preset("cosmic-variance"), ParameterSpace(["logA"], cosmo)
    )
    assert alone.sigma["logA"] == pytest.approx((2501**2 - 4) ** -0.5, rel=1e-8)


def test_noiseless_mock_data_return_the_input(model, spectra, cosmo):
    """The data are those of `cosmo`, with r = 0.05, and the fit starts on the bound r = 0."""
    mock = Experiment(beam=7.0, noise=10.0, f_sky=0.6).observe(spectra)
    found = fit(model, mock, ParameterSpace([*LCDM, "r"], start={"r": 0.0, "h": 0.678}))
    assert found.converged
    for name, sigma in found.sigma.items():
        assert found.best[name] == pytest.approx(value_of(name, cosmo), abs=0.02 * sigma)


@pytest.mark.slow
def test_planck_from_the_command_line(data_folder, tmp_path, capsys):
    path, root, data = tmp_path / "fit.json", tmp_path / "planck", ["--data", str(data_folder)]
    assert main(["fit", *data, "--output", str(path)]) == 0
    found = Fit.load(path)
    assert found.steps <= 4 and found.names == tuple(CAMB_FIT)
    for name, (best, sigma) in CAMB_FIT.items():
        assert found.best[name] == pytest.approx(best, abs=0.15 * sigma)
        assert found.sigma[name] == pytest.approx(sigma, rel=0.06)

    short = ["--chains", "1", "--warmup", "1", "--samples", "4"]
    assert main(["sample", *data, "--fit", str(path), "--output", str(root), *short]) == 0
    chains = Chains.load(root)
    assert chains.divergences == 0 and chains.acceptance.mean() > 0.6
    assert np.all(found.log_posterior - chains.log_posterior > 0)
    assert "divergences: 0" in capsys.readouterr().out


@pytest.mark.slow
def test_the_neutrino_mass_from_planck_and_desi(data_folder, tmp_path):
    """The peak is at 0, where the slope vanishes. A chain confined to 0.3 eV gives 0.072 eV."""
    path, root = tmp_path / "fit.json", tmp_path / "mnu"
    options = ["--data", str(data_folder), "--likelihood", "planck", "desi", "--also", "m_nu"]
    options += ["--set", "n_massive=3"]
    assert main(["fit", *options, "--output", str(path)]) == 0
    found = Fit.load(path)
    assert found.at_bounds == ("m_nu",) and 0.02 < found.sigma["m_nu"] < 0.05

    more = ["--ess", "1000", "--derived", "omega_nu", "H0", "--output", str(root)]
    assert main(["sample", *options, *more]) == 0
    limits = Chains.load(root).limits()
    assert limits["m_nu"] == (None, pytest.approx(0.072, rel=0.17))
    assert limits["omega_nu"][0] is None and None not in limits["H0"]


def test_a_limit_on_r_takes_one_solve_and_agrees_with_quadrature(model, monkeypatch):
    truth = jaxcmb.Cosmology(r=0.0)
    transfers, solves = model.transfers(truth), []
    mock = Experiment.preset("litebird").observe(model.from_transfers(transfers))
    r = np.linspace(0, 2e-3, 81)
    density = np.exp([mock(model.from_transfers(transfers, r=x)) for x in r])
    share = scipy.integrate.cumulative_trapezoid(density, r, initial=0)

    def scalar_transfers(history, *settings):
        solves.extend([history] * (not is_traced(history)))
        return transfers.scalar, transfers.potential, ()

    monkeypatch.setattr("jaxcmb.model.stages.scalar_transfers", scalar_transfers)
    chains = sample(model, mock, ParameterSpace(["r"], truth))
    limit = pytest.approx(np.interp(0.95, share / share[-1], r), rel=0.2)
    assert chains.limits()["r"] == (None, limit) and len(solves) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "space",
    [
        ParameterSpace(["Omega_m", "100*theta_MC", "n_s"]),
        ParameterSpace(["Omega_m", "n_s"], fixed={"theta_star": 0.0104}),
    ],
)
def test_the_slopes_of_h_under_an_angle_agree_with_differences(model, space):
    coordinates = Coordinates(space, {}, jaxcmb.Precision())
    x, fields = coordinates.start, coordinates.moving_fields()
    linear, _ = linearize(lambda _: (), model.solve(coordinates.cosmology(x)), coordinates, x)
    slopes = linear.field_derivatives
    for index, step in enumerate(1e-5 * np.eye(len(x))):
        above, below = coordinates.cosmology(x + step), coordinates.cosmology(x - step)
        for name in fields:
            difference = (getattr(above, name) - getattr(below, name)) / 2e-5
            assert slopes[name][index] == pytest.approx(difference, rel=1e-4, abs=1e-7)
