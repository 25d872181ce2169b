"""The vector kernel and XLA give a model the same results."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcmb import Cosmology, Model, Precision, models

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error:A derivative of the solver")]

FAST = Precision.preset("fast")
MODELS = [Model(300, False, precision=FAST.replace(kernel=kernel)) for kernel in (True, False)]


def assert_alike(function, rtol):
    got, want = map(function, MODELS)
    np.testing.assert_allclose(got, want, rtol=rtol)
    assert not np.array_equal(got, want)


@pytest.mark.parametrize(
    "fields",
    [
        dict(),
        dict(Omega_k=-0.02),
        dict(species=dict(dark=models.DarkRadiation(0.3, 0.5, 1e-6, streams=True))),
        dict(initial_conditions=models.Isocurvature(f_cdi=0.3)),
    ],
    ids=["flat", "curved", "species", "isocurvature"],
)
def test_values(fields):
    def results(model):
        solved = model.solve(Cosmology(r=0.1, **fields))
        power = solved.matter.power(np.geomspace(1e-3, 1, 20))[0]
        return np.concatenate([solved.spectra.tt[2:], solved.spectra.bb[2:], power])

    assert_alike(results, 1e-8)


@pytest.mark.parametrize("derivative", [jax.grad, jax.jacfwd, jax.hessian])
def test_derivatives(derivative):
    def of(model):
        def power(x):
            return model(Cosmology(omega_b=x[0], m_nu=x[1])).tt[220]

        return derivative(power)(jnp.array([0.022, 0.2]))

    assert_alike(of, 1e-6)
