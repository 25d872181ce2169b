"""`Results`: lazy, kept, shared by `replace`, and at home in every JAX transformation."""

import collections
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from jaxcmb import Cosmology, Model, Results
from jaxcmb.interop import cosmology_from_dict
from jaxcmb.model import stages
from jaxcmb.output.labels import latex
from jaxcmb.parameters.derived import DERIVED, OF_HISTORY, OF_PARAMETERS


@pytest.fixture
def solves(monkeypatch):
    """How often each stage has been carried out, or recorded for a compiled program."""
    counts = collections.Counter()
    monkeypatch.setattr("jaxcmb.model.results.side_by_side", lambda *_: None)

    def count(owner, name):
        stage = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: (counts.update([name]), stage(*args))[1])

    for name in ("scalar_transfers", "tensor_transfers", "evolution", "spectra"):
        count(stages, name)
    count(Model, "history")
    return counts


def test_each_part_is_solved_when_first_read_and_then_kept(model, cosmo, spectra, solves):
    results = model.solve(cosmo)
    assert isinstance(results, Results) and results.derived["Omega_m"] == approx(0.3152, rel=1e-4)
    assert not solves
    assert results.derived["r_drag"] == approx(float(results.history.r_drag), rel=1e-12)
    assert solves == dict(history=1)
    assert results.spectra is results.spectra
    assert solves == dict(history=1, scalar_transfers=1, tensor_transfers=1, spectra=1)
    assert_allclose(results.derived["S8"], results.matter.sigma8() * (0.3152 / 0.3) ** 0.5, 1e-4)
    assert set(solves.values()) == {1} and "evolution" in solves
    assert_allclose(results.spectra.bb, spectra.bb, rtol=1e-12)


def test_replace_shares_one_solve_whichever_is_read_first(model, cosmo, solves):
    results = model.solve(cosmo.replace(r=None))
    tilted = results.replace(n_s=0.95, r=0.1)
    found = tilted.spectra.bb, tilted.derived["sigma8"]
    assert results.spectra.tensor is None and results.derived["sigma8"] > found[1]
    assert solves.pop("spectra") == 2 and set(solves.values()) == {1}
    assert_allclose(found[0], model(tilted.cosmo).bb, rtol=1e-12)
    assert_allclose(found[1], model.sigma8(tilted.cosmo), rtol=1e-12)


def test_replace_refuses_a_slow_parameter(model, cosmo):
    with pytest.raises(ValueError, match="h is no primordial parameter: it needs a new solve"):
        model.solve(cosmo).replace(h=0.7)


def test_a_part_first_read_inside_a_trace_is_solved_outside_it(model, cosmo, history, solves):
    results = model.solve(cosmo)
    _, scaled = jax.lax.scan(
        lambda _, x: (None, x * results.replace(A_s=2e-9 * x).history.z_star), None, jnp.ones(3)
    )
    assert float(results.history.z_star) == scaled[0] == history.z_star
    assert solves == dict(history=1)


def test_the_same_holds_for_results_that_are_traced_themselves(model, cosmo):
    def in_a_loop(cosmo):
        results = model.solve(cosmo)
        total = jax.lax.fori_loop(0, 2, lambda _, x: x + results.history.z_star, 0.0)
        return total + results.history.z_star

    expected = jax.grad(lambda c: 3 * model.history(c).z_star)(cosmo)
    assert jax.grad(in_a_loop)(cosmo).omega_b == approx(float(expected.omega_b), rel=1e-10)


def test_results_pass_through_jit_and_pickle_with_what_they_hold(model, cosmo, history, solves):
    results = jax.jit(model.solve)(cosmo)
    assert results.history.z_star == history.z_star
    assert jax.jit(lambda given: given.history.z_star)(results) == history.z_star
    assert pickle.loads(pickle.dumps(results)).history.z_star == history.z_star
    assert solves == dict(history=1)


def test_results_that_come_out_of_vmap_are_a_batch(model, cosmo):
    h = jnp.array([0.6, 0.7])
    batch = jax.vmap(lambda h: model.solve(cosmo.replace(h=h)))(h)
    assert_allclose(batch.derived["H0"], 100 * h)
    assert_allclose(batch.derived["Omega_b"], cosmo.omega_b / h**2)
    assert jax.eval_shape(lambda given: given.spectra.tt, batch).shape == (2, 2501)


def test_a_subclass_of_model_keeps_its_own_call(cosmo, spectra):
    class Brighter(Model):
        def __call__(self, cosmo):
            return jax.tree.map(lambda cl: 2 * cl, super().__call__(cosmo))

    assert_allclose(Brighter().solve(cosmo).spectra.tt, 2 * spectra.tt, rtol=1e-12)


def test_derived_parameters_have_camb_s_values(model):
    camb = pytest.importorskip("camb")
    settings = dict(H0=67.36, ombh2=0.02237, omch2=0.12, tau=0.0544, mnu=0.06)
    theirs = camb.get_background(camb.set_params(**settings)).get_derived_params()
    theirs["thetastar_100"] = theirs.pop("thetastar")
    ours = model.solve(Cosmology()).derived.several(theirs)
    assert ours == approx(theirs, rel=1e-3)


def test_every_derived_parameter_is_a_number_with_a_label(model, cosmo):
    values = model.solve(cosmo).derived.several([*OF_PARAMETERS, *OF_HISTORY])
    assert all(np.ndim(x) == 0 and np.isfinite(x) for x in values.values())
    assert all(latex(name) == quantity.label for name, quantity in DERIVED.items())


def test_derived_takes_any_name_of_a_real_parameter(model):
    derived = model.solve(Cosmology(A_s=2e-9)).derived
    expected = dict(H0=67.36, logA=np.log(20), r=0, omk=0, electron_mass=1, n_t=0)
    assert derived.several(expected) == approx(expected)
    assert "omegam" in derived and "h" in derived and "recombination" not in derived
    with pytest.raises(KeyError, match="Did you mean 'sigma8'"):
        derived["sigma9"]
    with pytest.raises(ValueError, match="log_T_AGN cannot be derived: it is None"):
        derived["log_T_AGN"]
    assert derived.get("sigma9") is None


def test_sigma8_from_the_spectra_needs_no_solve_of_its_own(model, cosmo, solves):
    results = model.solve(cosmo)
    quick = results.derived["sigma8_cmb"]
    assert "evolution" not in solves
    assert quick == approx(float(results.derived["sigma8"]), rel=5e-4)


def test_an_angle_is_met_at_the_precision_of_the_model():
    model = Model(precision="fast")
    cosmo = cosmology_from_dict({"theta_star": 0.0104}, precision=model.precision)
    assert model.solve(cosmo).derived["theta_star"] == approx(0.0104, rel=1e-10)
