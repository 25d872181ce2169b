"""The equations and their solver, on a few modes."""

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from tolerance import approx

from jaxcmb import Cosmology
from jaxcmb.numerics.diffrax_solver import ExactStages
from jaxcmb.numerics.marching import solve_on_grid
from jaxcmb.numerics.named import Named
from jaxcmb.perturbations.scalar import ScalarEquations
from jaxcmb.perturbations.tensor import TensorEquations
from jaxcmb.species import Neutrinos, find
from jaxcmb.species.base import AbstractSpecies, Ladder, StressEnergy, metric_forcing


def equations_of(kind, history, k, oscillators=3):
    return kind.of(history, jnp.array(k), oscillators)


@eqx.filter_jit
def solve(equations, times):
    return solve_on_grid(
        equations, times[:, None], equations.start, np.zeros(equations.k.size, int)
    )


class WholeState(ScalarEquations):
    def observe(self, now, y):
        return y


TIMES = np.geomspace(0.05, 13000, 601)


@pytest.fixture(scope="module")
def scalars(history):
    return equations_of(ScalarEquations, history, [1e-3, 0.01, 0.05])


@pytest.mark.parametrize("kind", [ScalarEquations, TensorEquations])
def test_a_stage_is_solved_exactly(model, kind):
    history = model.history(Cosmology(w0=-0.7, wa=0.2, m_nu=0.5))
    equations = equations_of(kind, history, [1e-3, 0.03, 0.3])
    z = jax.random.normal(jax.random.key(0), jax.eval_shape(equations.start, 1.0).shape)

    @jax.jit
    def round_trip(tau):
        now = equations.coefficients(tau).unpack()
        y = equations.solve_stage(now, tau / 50, z)
        return y - tau / 50 * equations.rates(now, y)

    for tau in (30.0, 280.0, 12000.0):
        np.testing.assert_allclose(round_trip(tau), z, atol=1e-7)


@pytest.mark.parametrize("kind", [ScalarEquations, TensorEquations])
def test_against_stock_adaptive_kvaerno5(history, kind):
    equations, times = equations_of(kind, history, [0.04]), np.geomspace(1, 500, 400)
    problem = dict(t0=times[0], t1=times[-1], dt0=None, y0=equations.start(jnp.array(times[0])))
    term = diffrax.ODETerm(equations)
    ours = diffrax.diffeqsolve(
        term, ExactStages(), stepsize_controller=diffrax.StepTo(times), **problem
    )
    adaptive = diffrax.PIDController(rtol=1e-8, atol=1e-10)
    stock = diffrax.diffeqsolve(term, diffrax.Kvaerno5(), stepsize_controller=adaptive, **problem)
    np.testing.assert_allclose(ours.ys, stock.ys, atol=2e-6, rtol=2e-6)


def test_the_unused_einstein_equations_hold(history, scalars):
    """Ma & Bertschinger 21c and 21d: the solver takes the metric from 21a and 21b alone."""
    states = solve(equations_of(WholeState, history, scalars.k), TIMES)

    def residuals(tau, state):
        def observe(tau, state):
            return scalars.observe(scalars.coefficients(tau).unpack(), state)

        y, rate = jax.jvp(observe, (tau, state), (1.0, scalars(tau, state)))
        now, k = Named(scalars.coefficients(tau).unpack(), k=scalars.k), scalars.k
        rho_v = jnp.vstack(now.rho_nu) * jnp.vstack(now.nu_speed)
        pressure = (now.rho_photons * y.photons[0] + jnp.sum(rho_v * y.neutrinos[0], 0)) / 3
        trace = rate.h_dot + 2 * now.hubble * y.h_dot - 2 * k**2 * y.eta + 9 * pressure
        return trace / (k**2 * y.eta), (rate.alpha - y.alpha_dot) / y.eta

    trace, shear = jax.jit(jax.vmap(residuals))(TIMES[150::30], states[149::30])
    assert np.abs(trace).max() < 1e-3
    assert np.abs(shear).max() < 1e-3


def test_the_potential_outside_the_horizon_has_its_two_plateaus(scalars):
    y = solve(eqx.tree_at(lambda e: e.k, scalars, scalars.k / 1000), TIMES)
    f = 1 - 1 / (1 + 3.044 * 7 / 8 * (4 / 11) ** (4 / 3))
    assert y.weyl[30, 2] == approx((20 + 4 * f) / (15 + 4 * f), rel=1e-3)
    assert y.weyl[np.searchsorted(TIMES, 4000), 0] == approx(6 / 5, rel=3e-3)


def test_no_massive_species_is_the_same_as_one_without_mass(model):
    none, one = (
        solve(equations_of(ScalarEquations, history, [1e-3, 0.01, 0.05]), TIMES)
        for history in (model.history(Cosmology(m_nu=0, n_massive=n)) for n in (0, 1))
    )
    assert len(none.neutrinos[0][0]) == 1
    np.testing.assert_allclose(none.weyl, one.weyl, atol=1e-5)


def test_a_wave_in_radiation_is_sin_x_over_x(model):
    history = model.history(Cosmology(N_eff=0, m_nu=0))
    x = np.r_[np.geomspace(0.05, 1, 20), np.linspace(1.2, 20, 95)]
    y = solve(equations_of(TensorEquations, history, [200.0]), x / 200)
    np.testing.assert_allclose(y.h[:, 0], np.sin(x[1:]) / x[1:], atol=1e-4)


def test_neutrinos_damp_it_by_weinbergs_factor(model):
    """0.8026 for three neutrinos (Weinberg, astro-ph/0306304)."""
    history = model.history(Cosmology(N_eff=3, m_nu=0))
    x = np.r_[np.geomspace(0.05, 1, 20), np.linspace(1.5, 48.5, 95)]
    y = solve(equations_of(TensorEquations, history, [200.0]), x / 200)
    amplitude = np.hypot(x[-1] * y.h[-1], y.h[-1] + x[-1] * y.h_dot[-1] / 200)
    assert amplitude[0] == approx(0.8026, rel=2e-3)


class DarkRadiation(AbstractSpecies):
    """A species written against the interface alone."""

    today: float
    time_resolution = 1.0  # so that its tables are those of the standard model

    def density(self, a):
        return self.today / a**2

    def pressure(self, a):
        return self.density(a) / 3

    def scalar_start(self, early):
        f = early.neutrino_fraction
        dipole = 4 / 3 * early.velocity * (23 + 4 * f) / (15 + 4 * f)
        return dict(dark=[early.delta, dipole, 4 * early.x**2 / (45 + 12 * f)])

    def scalar_ladders(self, now, y, fields):
        return dict(dark=Ladder(metric_forcing(fields)))

    def stress_energy(self, now, y, others):
        rho, F = self.density(now.a), y.dark
        return StressEnergy(density=rho * F[0], flux=rho * F[1], shear=2 / 3 * rho * F[2])


def test_a_new_species_needs_no_change_to_the_solver(model, history):
    """Dark radiation is indistinguishable from as many more massless neutrinos."""
    dark = DarkRadiation(find(history.background.species, Neutrinos).massless / 2)
    split = model.history(Cosmology(N_eff=3.044 * 2 / 3, species=dict(dark=dark)))
    assert split.Y_He == approx(history.Y_He, rel=1e-9)
    got = solve(equations_of(ScalarEquations, split, [1e-3, 0.01, 0.05]), TIMES)
    want = solve(equations_of(ScalarEquations, history, [1e-3, 0.01, 0.05]), TIMES)
    np.testing.assert_allclose(got.delta_cdm, want.delta_cdm, rtol=1e-7)
    np.testing.assert_allclose(got.dark[0], want.neutrinos[0][:, 0], atol=1e-7)


@pytest.mark.parametrize("omega_k", [-0.1, 0.1])
def test_the_shear_equation_holds_in_curved_space(model, omega_k):
    """It follows from the others only if every curvature term is right, dark energy's too."""
    history = model.history(Cosmology(Omega_k=omega_k, w0=-0.7, m_nu=0, r=0.05))
    q = np.sqrt(abs(history.background.curvature)) * np.array([3.0, 5, 20])
    scalars = equations_of(ScalarEquations, history, q)
    states = solve(equations_of(WholeState, history, q), TIMES)

    def residual(tau, state):
        def observe(tau, state):
            return scalars.observe(scalars.coefficients(tau).unpack(), state)

        y, rate = jax.jvp(observe, (tau, state), (1.0, scalars(tau, state)))
        return (rate.alpha - y.alpha_dot) / y.eta

    assert np.abs(jax.jit(jax.vmap(residual))(TIMES[300::30], states[299::30])).max() < 1e-4
