import jax
import jax.numpy as jnp
import numpy as np
import pytest
from relaxation import Relaxation, exact
from tolerance import approx

from jaxcmb.numerics.marching import solve_on_grid


def final(rate, steps, start=exact):
    times = jnp.linspace(0, 1, steps + 1)
    return solve_on_grid(Relaxation(rate), times, lambda t: start(t, rate)[None])[-1, 0]


def test_the_order_is_five():
    errors = np.array([abs(final(2.0, steps) - exact(1.0, 2.0)) for steps in (8, 16, 32)])
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 5, atol=0.3)


def test_a_very_stiff_transient_dies_at_once():
    assert final(1e9, 4, lambda t, _: 5 + t) == approx(np.sin(1), abs=1e-8)


@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.grad, jax.hessian])
def test_derivatives_match_the_closed_form(derivative):
    got = derivative(lambda rate: final(rate, 32))(2.0)
    assert got == approx(derivative(lambda rate: exact(1.0, rate))(2.0), rel=1e-6)


@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.grad])
@pytest.mark.parametrize("in_the_start", [0.0, 1.0])
def test_a_parameter_that_the_rates_do_not_read(derivative, in_the_start):
    def solve(x):
        start = x if in_the_start else 1.0
        times = jnp.linspace(0, 1, 33)
        equations = Relaxation(2.0, unread=x)
        return solve_on_grid(equations, times, lambda t: start * exact(t, 2.0)[None])[-1, 0]

    assert derivative(solve)(1.0) == approx(in_the_start * (solve(2.0) - solve(1.0)), abs=1e-12)
