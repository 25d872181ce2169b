import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxcmb
from jaxcmb import Cosmology, Model, Precision


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (dict(omega_cdm=-0.1), "omega_cdm = -0.1 is outside its range, 0 to 1.2"),
        (dict(n_s=np.nan), "n_s = nan is outside its range"),
        (dict(omegab=0.02), "Unknown parameter 'omegab'. Did you mean 'omega_b'"),
        (dict(h="0.7"), "h = '0.7' is not a real number"),
        (dict(h=None), "h = None is not a real number"),
        (dict(r=True), "r = True is not a real number"),
        (dict(h=[0.6, 0.7]), "h must be one number"),
        (dict(h=0.3), "dark-energy density would be negative"),
        (dict(w0=-0.5, wa=0.8), r"w0 \+ wa = 0.3"),
        (dict(n_massive=0), "m_nu = 0.06 needs neutrinos"),
        (dict(n_massive=1.5), "n_massive = 1.5 is not a whole number"),
        (dict(scalar_power=np.sin), "scalar_power must be an Equinox module"),
    ],
)
def test_bad_parameters_are_named(values, message):
    for build in (Cosmology, Cosmology().replace):
        with pytest.raises(ValueError, match=message):
            build(**values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(precision="hgih"), "Unknown precision 'hgih'. Did you mean 'high'"),
        (dict(l_max=12001), "l_max = 12001 is not a whole number from 2 to 12000"),
        (dict(l_max=1), "l_max = 1 "),
        (dict(nonlinear="mead"), "nonlinear = 'mead'"),
        (dict(lensing="no"), "lensing = 'no'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        Model(**options)


def test_bad_precision_settings_are_named():
    with pytest.raises(ValueError, match="limber_nodes = 0 must be positive"):
        Precision(limber_nodes=0)
    with pytest.raises(ValueError, match=r"steps = 10\.5 must be a whole number"):
        Precision().scalar.replace(steps=10.5)


def test_a_bad_value_beside_a_traced_one_still_raises():
    with pytest.raises(ValueError, match="omega_b = -1"):
        jax.grad(lambda h: Cosmology(h=h, omega_b=-1).h)(0.7)


def test_a_cosmology_that_bypassed_its_checks_is_refused_by_the_model(model):
    with pytest.raises(ValueError, match=r"omega_b = -0\.02237"):
        model(jax.tree.map(np.negative, Cosmology()))
    with pytest.raises(ValueError, match=r"use jax\.vmap"):
        model(jax.tree.map(lambda x: np.stack([x, x]), Cosmology()))
    with pytest.raises(TypeError, match="not dict"):
        model({"h": 0.7})


def test_importing_and_building_do_not_start_jax():
    script = (
        "import jax, jaxcmb; jaxcmb.Cosmology(r=0); jaxcmb.Model(); jaxcmb.use_cpu_cores(3);"
        "print(jax.local_device_count(backend='cpu'), jax.numpy.ones(1).dtype);"
        "print(jaxcmb.interop.__name__)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["3", "float64", "jaxcmb.interop"]


@pytest.mark.parametrize(
    ("version", "given", "adds"),
    [
        ((0, 10, 2), "", True),
        ((0, 10, 2), "--xla_dump_to=dump", True),
        ((0, 10, 2), "--xla_cpu_use_fusion_emitters=true", False),
        ((0, 10, 2), "--xla_cpu_use_fusion_emitters=false", True),
        ((0, 10, 2), "flags.txt", False),
        ((0, 12, 1), "", True),
        ((0, 12, 1), "--xla_backend_extra_options=mine", False),
        ((0, 13, 0), "", False),
    ],
)
def test_compiler_flags_keep_the_users_and_go_only_where_known(monkeypatch, version, given, adds):
    monkeypatch.setattr(jax, "__version_info__", version)
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    monkeypatch.setenv("XLA_FLAGS", given)
    jaxcmb.use_cpu_cores()
    jaxcmb.use_cpu_cores()
    assert os.environ["XLA_FLAGS"].startswith(given)
    assert os.environ["XLA_FLAGS"].count("fusion_emitters=false") == (adds and version < (0, 12))
    assert os.environ["XLA_FLAGS"].count("interleaved") == adds


def test_choosing_cores_too_late_is_an_error():
    with pytest.raises(RuntimeError, match="already started"):
        jaxcmb.use_cpu_cores(jax.local_device_count() + 1)


@pytest.mark.parametrize("name", ["fast", "default", "high"])
def test_every_precision_has_a_finer_one(name):
    precision = Precision.preset(name)
    for part in ("scalar", "tensor"):
        coarse, fine = getattr(precision, part), getattr(precision.finer(), part)
        assert fine.steps > coarse.steps
        assert fine.ell_step < coarse.ell_step
        assert fine.doppler_step < coarse.doppler_step
        for name in ("doppler_nodes", "sphere_per_e_fold", "envelope_modes", "envelope_times"):
            assert getattr(fine, name) > getattr(coarse, name)


def test_an_envelope_needs_four_modes():
    with pytest.raises(ValueError, match="envelope_modes = 3 must be at least 4"):
        Precision().scalar.replace(envelope_modes=3)


def test_a_gradient_can_be_masked(cosmo):
    def masked(cosmo):
        return jax.grad(lambda c: c.h * c.n_s)(cosmo).replace(h=0.0)

    assert masked(cosmo).h == jax.jit(masked)(cosmo).h == 0
    assert masked(cosmo).replace(omega_b=5.0).omega_b == 5
