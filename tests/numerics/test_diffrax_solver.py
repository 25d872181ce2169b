"""`ExactStages` as a diffrax solver, on problems whose answers are known."""

import subprocess
import sys

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from relaxation import Relaxation, exact
from tolerance import approx

from jaxcmb import ExactStages
from jaxcmb.numerics.stepping import _EMBEDDED, TABLEAU

SHARES = np.linspace(0, 1, 11)


def solve(field, t0, t1, y0, rtol=1e-8, atol=1e-10, dt0=None, **options):
    options.setdefault("stepsize_controller", diffrax.PIDController(rtol, atol))
    return diffrax.diffeqsolve(diffrax.ODETerm(field), ExactStages(), t0, t1, dt0, y0, **options)


def test_the_embedded_weights_have_the_fourth_order_and_not_the_fifth():
    A, b, c = TABLEAU, np.r_[_EMBEDDED[0], _EMBEDDED], TABLEAU.sum(axis=1)
    trees = [c**0, c, c**2, A @ c, c**3, c * (A @ c), A @ c**2, A @ A @ c]
    np.testing.assert_allclose(1 / (trees @ b), [1, 2, 3, 6, 4, 8, 12, 24], rtol=1e-13)
    assert abs(b @ c**4 - 1 / 5) > 1e-5


def prothero_robinson(t, y, rate):
    """A nonlinear one, whose solution is exp(t) at any rate."""
    return rate * (jnp.exp(2 * t) - y**2) + y


@jax.jit
def errors_of_a_step(length, rate):
    """That of its end, the estimate, and the largest of the dense output."""
    solver, term, y0 = ExactStages(), diffrax.ODETerm(prothero_robinson), jnp.ones(())
    state = solver.init(term, 0.0, length, y0, rate)
    y1, estimate, dense, *_ = solver.step(term, 0.0, length, y0, rate, state, False)
    between = jax.vmap(solver.interpolation_cls(0.0, length, **dense).evaluate)(SHARES * length)
    missed = jnp.abs(between - jnp.exp(SHARES * length)).max()
    return jnp.abs(jnp.array([y1 - jnp.exp(length), estimate, missed]))


def test_the_orders_of_the_step_the_estimate_and_the_dense_output():
    orders = np.log2(errors_of_a_step(0.04, -0.5) / errors_of_a_step(0.02, -0.5))
    np.testing.assert_allclose(orders, [6, 5, 5], atol=0.25)


def test_the_orders_in_very_stiff_equations():
    long, short = errors_of_a_step(0.1, 1e10), errors_of_a_step(0.05, 1e10)
    np.testing.assert_allclose(np.log2(long / short)[1:], [3, 4], atol=0.15)
    assert long[0] < 1e-11 and long[2] < 1e-6


@pytest.mark.parametrize("rate", 10.0 ** np.arange(0, 13, 2))
def test_the_estimate_covers_the_dense_output_at_any_stiffness(rate):
    _, estimate, missed = errors_of_a_step(0.1, rate)
    assert missed < 3 * estimate < 1e-3


@pytest.mark.parametrize("rate", [2.0, 1e4, 1e9])
def test_saved_values_meet_the_tolerance_from_a_transient_on(rate):
    ts = np.geomspace(1e-10, 2, 60)
    equations, saveat = Relaxation(jnp.array(rate)), diffrax.SaveAt(ts=ts)
    solution = solve(equations, 0, 2, jnp.ones(1), 1e-6, 1e-8, dt0=0.5, saveat=saveat)
    np.testing.assert_allclose(solution.ys[:, 0], exact(ts, rate), rtol=3e-6, atol=3e-8)
    assert solution.stats["num_steps"] < 200


def test_a_wrong_start_is_not_magnified():
    """The stiff direction turns, and would carry what the rates make of it into the slow one."""

    def field(t, y, _):
        across = jnp.array([-jnp.sin(t), jnp.cos(t)])
        return across * (1 - 1e10 * across @ y)

    steps = dict(dt0=0.05, stepsize_controller=diffrax.ConstantStepSize())
    solution = solve(field, 0, 1, jnp.array([1.0, 1e-6]), **steps)
    np.testing.assert_allclose(solution.ys[0], [np.cos(1), np.sin(1)], atol=1e-3)


def test_backward_in_time_across_a_jump():
    def field(t, y, args):
        return dict(u=jnp.where(t > 1, args, -args) * y["u"], v=t * jnp.ones(2))

    controller = diffrax.ClipStepSizeController(diffrax.PIDController(1e-8, 1e-10), jump_ts=[1.0])
    options = dict(args=0.5, stepsize_controller=controller, saveat=diffrax.SaveAt(dense=True))
    solution = solve(field, 3, 0, dict(u=1.0, v=jnp.zeros(2)), dt0=-0.05, **options)
    assert solution.evaluate(0.3)["u"] == approx(np.exp(-0.65), rel=1e-7)
    assert solution.derivative(0.3)["v"][1] == approx(0.3, rel=1e-7)
    assert solution.stats["num_rejected_steps"] == 0


def test_backward_in_time_with_exact_stages():
    assert solve(Relaxation(2.0), 1, 0, exact(1.0, 2.0)[None]).ys[0, 0] == approx(1, rel=1e-6)


def test_a_stage_without_a_solution_is_tried_again_or_reported():
    def field(t, y, _):
        return y**2

    assert solve(field, 0, 0.99, 1.0, dt0=0.99).ys[0] == approx(100, rel=1e-5)
    steps = dict(dt0=0.99, stepsize_controller=diffrax.ConstantStepSize(), throw=False)
    assert solve(field, 0, 0.99, 1.0, **steps).result == diffrax.RESULTS.nonlinear_divergence


def slowly(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("adjoint", "derivative", "own_stages"),
    [
        slowly(diffrax.RecursiveCheckpointAdjoint(), jax.grad, False),
        (diffrax.ForwardMode(), jax.jacfwd, True),
        slowly(diffrax.RecursiveCheckpointAdjoint(), jax.grad, True),
        slowly(diffrax.ForwardMode(), jax.jacfwd, False),
        *(slowly(diffrax.DirectAdjoint(), jax.hessian, own) for own in (False, True)),
    ],
)
def test_derivatives_under_vmap(adjoint, derivative, own_stages):
    def halfway(rate):
        equations = Relaxation(rate)
        field = equations if own_stages else lambda t, y, _: equations(t, y)
        options = dict(adjoint=adjoint, max_steps=256, saveat=diffrax.SaveAt(ts=[0.5]))
        return solve(field, 0, 1, jnp.ones(1), **options).ys[0, 0]

    rates = jnp.array([0.5, 4.0])
    got, want = (jax.vmap(derivative(f))(rates) for f in (halfway, lambda rate: exact(0.5, rate)))
    np.testing.assert_allclose(got, want, rtol=1e-5)


def robertson(t, y, _):
    slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return jnp.array([-slow, slow - fast, fast])


def van_der_pol(t, y, _):
    return jnp.array([y[1], 1e6 * ((1 - y[0] ** 2) * y[1] - y[0])])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "y0", "ts"),
    [
        (robertson, [1.0, 0.0, 0.0], np.geomspace(1e-5, 1e9, 30)),
        (van_der_pol, [2.0, 0.0], np.linspace(0.1, 2, 9)),
    ],
)
def test_stiff_classics_against_radau(field, y0, ts):
    from scipy.integrate import solve_ivp

    rates, jacobian = (jax.jit(f) for f in (field, jax.jacfwd(field, 1)))
    options = dict(t_eval=ts, args=(None,), jac=jacobian, rtol=1e-9, atol=1e-20)
    want = solve_ivp(rates, (0, ts[-1]), y0, "Radau", **options).y.T
    got = solve(field, 0, ts[-1], jnp.array(y0), 1e-7, 1e-18, saveat=diffrax.SaveAt(ts=ts))
    np.testing.assert_allclose(got.ys, want, rtol=1e-5)


def test_variables_of_very_different_sizes():
    sizes = jnp.array([1e-40, 1.0, 1e30])
    coupling = jnp.array([[-1, 0, 0], [1e-14, -2, 0], [0, 1e-14, -3]]) * sizes[:, None] / sizes
    field = eqx.Partial(lambda matrix, t, y, _: matrix @ y, coupling)
    got = solve(field, 0, 1, sizes, atol=0.0, dt0=0.1).ys[0]
    np.testing.assert_allclose(got, sizes * np.exp([-1, -2, -3]), rtol=1e-7)


def test_diffrax_is_imported_on_first_use_and_stored_programs_are_still_found():
    script = """import sys, jaxcmb.models, jaxcmb.programs.notes as notes
assert "diffrax" not in sys.modules
from jaxcmb import *
assert ExactStages().order(None) == 5 and notes.contents()"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
