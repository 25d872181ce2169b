import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference_cases import CASES, EARLY_REIONIZATION, ELL, HIGH_ELL
from tolerance import approx

from jaxcmb import Cosmology, Model, Precision, Spectra
from jaxcmb.model.accuracy import relative_errors


def errors_against(got, table):
    ell = ELL[: len(table)]
    sampled = Spectra(got.tt[ell], got.ee[ell], got.bb[ell], got.te[ell])
    return ell, relative_errors(sampled, Spectra(*table.T))


def assert_scalars_match(got, table, bb=5e-3):
    ell, errors = errors_against(got, table)
    for name in ("tt", "ee", "te"):
        assert np.all(np.abs(errors[name]) < np.where(ell < 30, 3e-3, 1e-3)), name
    assert np.abs(errors["bb"]).max() < bb


@pytest.mark.parametrize("case", CASES)
def test_against_camb(model, reference, case):
    got = model(Cosmology(**CASES[case]))
    assert_scalars_match(got.scalar, reference[f"{case}/scalar"])
    assert_scalars_match(got.lensed, reference[f"{case}/lensed"])
    np.testing.assert_allclose(got.pp[ELL], reference[f"{case}/pp"], rtol=5e-3)
    ell, errors = errors_against(got.tensor, reference[f"{case}/tensor"])
    for name, error in errors.items():
        assert np.all(np.abs(error) < np.select([ell < 10, ell <= 500], [1e-2, 5e-3], 3e-2)), name


def test_a_large_optical_depth_against_camb(model, reference):
    """Here reionization's sharp step makes a tenth of TT at l = 500, and fine ripples in EE."""
    got = model(Cosmology(**EARLY_REIONIZATION))
    _, errors = errors_against(got.scalar, reference["early/scalar"])
    for name in ("tt", "ee", "te"):
        assert np.abs(errors[name]).max() < 0.02, name


def test_halofit_lensing_against_camb(reference):
    got = Model(nonlinear="halofit")(Cosmology())
    assert_scalars_match(got.lensed, reference["halofit/lensed"], bb=1e-2)
    np.testing.assert_allclose(got.pp[ELL], reference["halofit/pp"], rtol=1e-2)


def test_the_fast_preset_and_check_accuracy(reference):
    """What it reports is within a factor of 2 of the error against CAMB."""
    fast = Model(precision="fast")
    _, errors = errors_against(fast(Cosmology()).lensed, reference["planck/lensed"])
    changes = fast.check_accuracy(Cosmology(), matter=False)
    for name, limit in dict(tt=5e-3, ee=5e-3, te=5e-3, bb=2e-2).items():
        error = np.abs(errors[name]).max()
        assert max(error, changes[name]) < limit
        assert error / 2 < changes[name] < 2 * error, name


def test_the_high_preset_against_camb(model, reference):
    """It is the finer model of `check_accuracy`, for the default too."""
    high = Model(precision="high")(Cosmology())
    assert_scalars_match(high.scalar, reference["planck/scalar"])
    assert_scalars_match(high.lensed, reference["planck/lensed"])
    np.testing.assert_allclose(high.pp[ELL], reference["planck/pp"], rtol=5e-3)
    changes = model.check_accuracy(Cosmology(), matter=False)
    for name, error in relative_errors(model(Cosmology()), high).items():
        assert 1e-5 < changes[name] == np.abs(error).max() < 5e-3, name


@pytest.mark.slow
def test_check_accuracy_covers_tensors_and_matter(model, cosmo):
    """Only the sampling of matter's steps and of the tensors' multipoles differs."""
    usual = Precision()
    other = usual.replace(power_steps=300, tensor=usual.tensor.replace(ell_step=45))
    changes = model.check_accuracy(cosmo, precision=other)
    assert changes["pp"] == 0
    assert all(1e-5 < changes[name] < 0.05 for name in ("tensor_tt", "tensor_bb", "pk")), changes


def test_the_highest_l_max_against_camb(reference):
    got, want = Model(l_max=5000)(Cosmology()), reference["damping/lensed"]
    sampled = jax.tree.map(lambda x: x[HIGH_ELL], got)
    for name, error in relative_errors(sampled, Spectra(*want.T)).items():
        assert np.abs(error).max() < 5e-3, name
    np.testing.assert_allclose(sampled.pp, reference["damping/pp"], rtol=5e-3)


def test_a_low_l_max_agrees_where_it_overlaps(spectra):
    got = Model(l_max=500)(Cosmology())
    want = jax.tree.map(lambda x: x[:501], spectra.lensed)
    for name, error in relative_errors(got, want).items():
        assert np.abs(error).max() < 5e-4, name


def test_a_universe_of_neutrinos_gets_a_warning(model):
    hot = Cosmology(omega_cdm=0.002, m_nu=3.8)
    for compute in (model, model.sigma8):
        with pytest.warns(UserWarning, match="neutrinos are 63% of the matter.*neutrino_momenta=8"):
            compute(hot)
    with warnings.catch_warnings(action="error"):
        model(hot.replace(omega_cdm=0.12))


def test_what_was_not_computed_is_none(model):
    assert model(Cosmology()).tensor is None
    unlensed = Model(l_max=30, lensing=False)(Cosmology())
    assert unlensed.lensed is None
    assert unlensed.pp is None
    np.testing.assert_array_equal(unlensed.tt, unlensed.scalar.tt)


def test_scalars_make_no_b_modes_and_tensors_do_at_every_l(spectra):
    assert not np.any(spectra.scalar.bb)
    for column in (spectra.tensor.tt, spectra.tensor.ee, spectra.tensor.bb):
        assert np.all(column[2:] > 0)
    assert spectra.tensor.te[30] < 0


def test_unlensed_spectra_are_proportional_to_a_s(model, cosmo, spectra):
    doubled = model(cosmo.replace(A_s=2 * cosmo.A_s))
    for part in ("scalar", "tensor"):
        for got, once in zip(*(jax.tree.leaves(getattr(s, part)) for s in (doubled, spectra))):
            np.testing.assert_allclose(got, 2 * once, rtol=1e-12)


def test_dl(spectra):
    assert spectra.dl().tensor.bb[80] == approx(80 * 81 / (2 * np.pi) * spectra.tensor.bb[80])
    with pytest.raises(ValueError, match="D_l already"):
        spectra.dl().dl()


def test_a_new_cosmology_is_neither_traced_nor_compiled(model, cosmo):
    model(cosmo)
    events = []

    def listen(event, *_, **__):
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        model(Cosmology(h=1, r=0, m_nu=np.float32(0.1), N_eff=np.int64(3), n_s=np.array(0.9)))
        quiet = list(events)
        jax.jit(lambda x: x + 1)(1)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert not quiet
    assert any("trace" in event for event in events)


def test_reusing_the_transfer_functions_is_exact(model, cosmo, transfers):
    changes = dict(A_s=2.3e-9, n_s=0.95, alpha_s=0.01, r=0.2)
    assert eqx.tree_equal(
        model.from_transfers(transfers, **changes), model(cosmo.replace(**changes))
    )


def test_reuse_refuses_what_needs_a_new_solve(model, transfers):
    with pytest.raises(ValueError, match="h is no primordial parameter"):
        model.from_transfers(transfers, h=0.7)
    with pytest.raises(ValueError, match="another model"):
        Model(l_max=4000).from_transfers(transfers)
    with pytest.raises(ValueError, match="no tensors"):
        model.from_transfers(model.transfers(Cosmology()), r=0.1)


def test_vmap_matches_single_calls_and_bad_rows_are_nan(model):
    h, tau_reio = jnp.array([0.7, 0.3, 0.7, jnp.nan]), jnp.array([0.06, 0.06, 0.95, 0.06])
    batch = jax.vmap(lambda h, tau: model(Cosmology(h=h, tau_reio=tau)))(h, tau_reio)
    np.testing.assert_allclose(batch.tt[0], model(Cosmology(h=0.7, tau_reio=0.06)).tt, rtol=1e-9)
    for column in (batch.tt, batch.bb, batch.pp):
        assert np.isnan(column[1:, 2:]).all()
