"""Transfer functions by species against closed forms, and their tables against CAMB and CLASS."""

import dataclasses
import io
import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from tolerance import approx

from jaxcmb import Cosmology
from jaxcmb.cli import main
from jaxcmb.models import Isocurvature
from jaxcmb.primordial import scalar_power

K, Z = np.geomspace(1e-5, 10, 100), np.array([0.0, 49.0, 127.0])


@pytest.fixture(scope="module")
def matter(model):
    return model.solve(Cosmology()).matter


def test_the_power_spectrum_is_the_square(matter):
    transfer = matter.transfer(K, Z)
    assert np.all(transfer > 0)
    power = 2 * np.pi**2 / K**3 * transfer**2 * scalar_power(matter.cosmo, K)
    assert_allclose(power, matter.power(K, Z), rtol=1e-10)


def test_the_adiabatic_mode_outside_the_horizon(matter):
    """While matter dominates, the potential is 3/5 of the curvature."""
    with pytest.warns(UserWarning, match="accurate only up to k = 0.00057 / Mpc"):
        photons = matter.transfer(K, Z, "photons")
    assert_allclose(photons[1:, 0], 4 / 3 * matter.transfer(K, Z, "cdm")[1:, 0], rtol=1e-3)
    phi, psi, weyl = (matter.transfer(K, Z, name) for name in ("phi", "psi", "weyl"))
    assert_allclose((phi + psi) / 2, weyl, rtol=1e-6)  # the neutrinos' shear parts them by 1%
    assert weyl[1, 0] / K[0] ** 2 == approx(-3 / 5, rel=0.01)
    assert not np.any(matter.transfer(K, Z, "dark_energy"))


def test_the_totals_obey_poissons_equation(matter):
    background, a = matter.history.background, 1 / (1 + Z[:, None])
    total, phi, own, rest = (
        matter.transfer(K, Z, name) for name in ("total", "phi", "total_velocity", "cdm_velocity")
    )
    hubble2 = background.hubble(a) ** 2
    comoving = background.matter_density(a) * total
    comoving -= 3 * hubble2 * background.enthalpy(a) * (own - rest) / K**2
    assert_allclose(phi, -3 / 2 * comoving, rtol=2e-5)


def test_it_has_a_derivative_in_redshift(matter):
    """By the continuity equation of cold dark matter, far inside the horizon."""
    _, slope = jax.jvp(lambda z: matter.transfer(K, z, "cdm"), (Z,), (-(1 + Z),))
    assert_allclose(slope[:, K > 0.3], matter.transfer(K, Z, "cdm_velocity")[:, K > 0.3], rtol=1e-3)


@pytest.mark.slow
def test_it_has_a_derivative_in_a_density(model):
    def transfer(omega_cdm):
        return model.solve(Cosmology(omega_cdm=omega_cdm)).matter.transfer(K, Z, "total_velocity")

    value, slope = jax.jvp(transfer, (0.12,), (1.0,))
    difference = (transfer(0.12 + 1e-5) - transfer(0.12 - 1e-5)) / 2e-5
    assert_allclose(slope / value, difference / value, atol=1e-3)


def test_bad_requests_are_refused_by_name(matter, capsys):
    with pytest.raises(ValueError, match="Did you mean 'photons'"):
        matter.transfer(K, Z, "photon")
    with pytest.raises(ValueError, match="k spans 200"):
        matter.transfer(200.0)
    isocurvature = Cosmology(initial_conditions=Isocurvature(f_cdi=0.1))
    with pytest.raises(ValueError, match="each mode has transfer functions of its own"):
        dataclasses.replace(matter, cosmo=isocurvature).transfer(K, Z)
    for words, message in (
        ("--z -1", "--z spans -1"),
        ("--set initial_conditions=Isocurvature initial_conditions.f_cdi=0.1", "each mode has"),
    ):
        assert main(["transfer", *words.split()]) == 1
        assert message in capsys.readouterr().err


# The same settings go to the peer and to the command.
CAMB = dict(H0=67.36, ombh2=0.02237, omch2=0.12, tau=0.0544, mnu=0.06, YHe=0.245)
CAMB_CASES = dict(flat={}, closed=dict(omk=-0.03, mnu=0.2, w=-0.9, wa=0.1, dark_energy_model="ppf"))
CLASS = dict(h=0.6736, omega_b=0.02237, omega_cdm=0.12, tau_reio=0.0544, YHe=0.245)
CLASS |= dict(N_ur=2.0308, N_ncdm=1, m_ncdm=0.06)
CLASS_CASES = dict(
    flat={},
    closed=dict(Omega_k=-0.03, m_ncdm=0.2, Omega_Lambda=0, w0_fld=-0.9, wa_fld=0.1),
    decaying=dict(omega_cdm=0.1, omega_ini_dcdm=0.02, Gamma_dcdm=100),
)
RINGING = ("photon", "nu", "mass_nu", "d_g", "d_ur", "d_ncdm[0]", "t_g", "t_ur")
LIMITS = {"v_b-v_c": 2e-3, "d_fld": 3e-3, "t_fld": 3e-3, "t_b": 3e-3, "t_ncdm[0]": 1e-2}
LIMITS |= {"t_tot": 2e-2}


def table(capsys, settings, z, layout):
    words = [f"{name}={value}" for name, value in settings.items()]
    assert main(["transfer", "--set", *words, "--z", str(z), "--layout", layout]) == 0
    text = capsys.readouterr().out
    return [line[2:] for line in text.splitlines() if line[0] == "#"], np.loadtxt(io.StringIO(text))


def assert_columns_match(header, titles, ours, theirs):
    """What rings is held to its largest value, up to the k that the header gives."""
    theirs = theirs[theirs[:, 0] >= ours[0, 0]]
    ours = CubicSpline(np.log(ours[:, 0]), ours)(np.log(theirs[:, 0]))
    k = theirs[:, 0] * CLASS["h"]
    reach = float(re.search(r"Photons .* k = (\S+) / Mpc", "\n".join(header))[1])
    is_heated = header[0].startswith("Transfer functions at redshift z=0")
    for title, got, want in zip(titles, ours.T, theirs.T, strict=True):
        if title in RINGING:
            error = np.abs(got - want)[k < reach].max() / np.abs(want[k < reach]).max()
        else:
            error = np.abs(got / want - 1)[k < (0.1 if title == "t_b" and is_heated else 10)].max()
        assert error < (1e-2 if title in RINGING else LIMITS.get(title, 1e-3)), title


@pytest.mark.slow
@pytest.mark.parametrize("case", CAMB_CASES)
def test_the_table_against_camb(case, capsys):
    camb, settings = pytest.importorskip("camb"), CAMB | CAMB_CASES[case]
    params = camb.set_params(**settings, lmax=100, lAccuracyBoost=2)
    params.set_matter_power(Z[::-1], 3, accurate_massive_neutrino_transfers=True, silent=True)
    params.NonLinear = "NonLinear_none"  # or it would add redshifts of its own
    theirs = camb.get_transfer_functions(params).get_matter_transfer_data().transfer_data
    for z, columns in zip(Z[::-1], theirs.T.astype(float)):
        header, ours = table(capsys, settings, z, "camb")
        titles = "k/h CDM baryon photon nu mass_nu total no_nu total_de Weyl v_CDM v_b v_b-v_c"
        assert header[0].split() == titles.split()
        assert_columns_match(header, titles.split(), ours, columns)


@pytest.mark.slow
@pytest.mark.parametrize("case", CLASS_CASES)
def test_the_table_against_class(case, capsys):
    solver, settings = pytest.importorskip("classy").Class(), CLASS | CLASS_CASES[case]
    solver.set(settings | {"output": "mTk,vTk", "z_max_pk": 130, "P_k_max_1/Mpc": 1})
    # An even l_max_dr leaves CLASS's decay radiation an error of order 1 / l_max_dr at high k.
    solver.set(ncdm_fluid_approximation=3, l_max_ncdm=30, l_max_dr=121)
    solver.compute()
    for z in Z:
        header, ours = table(capsys, settings, z, "class")
        theirs = solver.get_transfer(z)
        titles = [title for title in theirs if not title.endswith(("_dcdm", "_dr"))]
        assert re.split(r"\s*\d+:", header[-1].strip())[1:] == titles
        assert any("have no columns" in line for line in header) == (case == "decaying")
        columns = np.column_stack([theirs[title] for title in titles])
        assert_columns_match(header, titles, ours, columns)
        phi, psi = (ours[ours[:, 0] > 1, titles.index(title)] for title in ("phi", "psi"))
        assert_allclose(phi, psi, rtol=1e-4)
