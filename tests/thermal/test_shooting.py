"""Background equations whose solutions are known."""

import subprocess
import sys
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from tolerance import approx

from jaxcmb import Cosmology, Precision, models
from jaxcmb.errors import enforce
from jaxcmb.physics import HUBBLE_100, AbstractSpecies, parameter
from jaxcmb.thermal.contents import contents

LOG_A = np.linspace(-26, 0, 2001)


class RelaxingDust(AbstractSpecies):
    """Its mass is a variable, which follows its equilibrium and may be switched down."""

    rate: float = parameter(0.0, 0, 1e30)  # over H, today
    power: float = parameter(0.0, -4, 4)
    start: float = parameter(2 + np.sin(np.log(1e-12)), 0, 100)
    fall: float = parameter(0.0, 0, 1)
    centre: float = parameter(-3.0, -20, 0)
    width: float = parameter(1.0, 0, 1)

    def density(self, a):
        return 0.01 * HUBBLE_100**2 * self.state(a).mass / a

    def pressure(self, a):
        return 0 * a

    def background_start(self, a):
        return dict(mass=self.start)

    def background_rates(self, a, hubble):
        x, mass = jnp.log(a), self.state(a).mass
        relaxing = self.rate * a**self.power * ((2 + jnp.sin(x)) ** 2 - mass**2)
        switch = (1 - jnp.tanh((x - self.centre) / self.width) ** 2) / (2 * self.width)
        return dict(mass=hubble * (jnp.cos(x) + relaxing - self.fall * switch))


@eqx.filter_jit
def _solve(species):
    placed, needs = contents(Cosmology(species=species), Precision())

    def mass(log_a):
        return placed[-2].state(jnp.exp(log_a)).mass

    return *jax.jvp(mass, (LOG_A,), (np.ones_like(LOG_A),)), needs


def solve(dust, **others):
    """The mass and its slope in ln a."""
    *found, needs = _solve(Cosmology(species=dict(x=dust, **others)).species)
    enforce(needs)
    return found


@pytest.mark.parametrize("start", [0.0, 50.0])
@pytest.mark.parametrize(("rate", "power"), [(1e3, 0), (1e8, 0), (1e20, 0), (1e-9, -3), (1e8, 0.5)])
def test_a_stiff_variable_finds_and_follows_its_equilibrium(rate, power, start):
    mass, slope = solve(RelaxingDust(rate=rate, power=power, start=start))
    np.testing.assert_allclose(mass, 2 + np.sin(LOG_A), atol=5e-5)
    np.testing.assert_allclose(slope, np.cos(LOG_A), atol=2e-3)


@pytest.mark.parametrize(("width", "refusals"), [(0.1, 0), (0.04, None), (0.02, 12), (0.003, 12)])
def test_a_switch_is_right_or_refused_wherever_it_falls(width, refusals):
    refused = 0
    for centre in np.linspace(-3, -3.04, 12):
        try:
            mass, _ = solve(RelaxingDust(fall=0.5, centre=centre, width=width))
        except ValueError as error:
            assert "too fast for its steps: near z = " in str(error)
            assert float(str(error).split("z = ")[1].split(",")[0]) == approx(19.5, abs=2)
            refused += 1
        else:
            switch = (1 + np.tanh((LOG_A - centre) / width)) / 2
            np.testing.assert_allclose(mass, 2 + np.sin(LOG_A) - 0.5 * switch, atol=1e-3)
    assert refusals in (None, refused)


def test_an_unknown_solver_is_refused():
    class Implicit(RelaxingDust):
        background_solver: ClassVar[str] = "Kvaerno5"

    with pytest.raises(ValueError, match=r"background_solver must be .* It is 'Kvaerno5'"):
        solve(Implicit())


@pytest.mark.slow
def test_a_stiff_species_is_solved_implicitly_beside_an_explicit_one():
    mass, _ = solve(RelaxingDust(rate=1e8), decaying=models.DecayingDarkMatter(0.01, 100.0))
    np.testing.assert_allclose(mass, 2 + np.sin(LOG_A), atol=5e-5)


class Shot(RelaxingDust):
    """It relaxes at a constant rate to a mass that is shot for, to be 1 today."""

    def background_unknowns(self):
        return dict(goal=1.0)

    def background_conditions(self, hubble):
        return [self.state(jnp.ones(())).mass - 1]

    def background_start(self, a):
        return dict(mass=0.0, follower=1.0)

    def background_rates(self, a, hubble):
        state = self.state(a)
        return dict(
            mass=hubble * self.rate * (state.goal - state.follower),
            follower=hubble * 1e9 * (state.mass - state.follower),
        )


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["ExactStages", "Tsit5"])
@pytest.mark.parametrize("derivative", [jax.jacfwd, jax.grad, jax.hessian])
def test_derivatives_through_the_shooting_under_vmap(derivative, solver):
    class Slow(Shot):
        background_solver: ClassVar[str] = "Tsit5"

        def background_rates(self, a, hubble):
            state = self.state(a)
            return dict(mass=hubble * self.rate * (state.goal - state.mass), follower=0.0)

    def goal(rate):
        species = dict(x=(Slow if solver == "Tsit5" else Shot)(rate=rate))
        return contents(Cosmology(species=species), Precision())[0][-2].state(jnp.ones(())).goal

    rates = jnp.array([0.03, 0.1])
    lowered = jax.jit(jax.vmap(derivative(goal))).lower(rates)
    assert "callback" not in lowered.as_text() and "lapack" not in lowered.as_text()
    want = jax.vmap(derivative(lambda rate: 1 / (1 - 1e-12**rate)))(rates)
    np.testing.assert_allclose(lowered.compile()(rates), want, rtol=1e-6)


@pytest.mark.slow
def test_only_the_first_process_with_background_equations_imports_diffrax(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXCMB_CACHE", str(tmp_path))
    script = """import sys, jaxcmb
model = jaxcmb.Model()
model.history(jaxcmb.Cosmology())
print("diffrax" in sys.modules)
model.history(jaxcmb.Cosmology(species=dict(x=jaxcmb.models.DecayingDarkMatter(0.01, 100.0))))
print("diffrax" in sys.modules)"""
    for imported in ("True", "False"):
        run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert run.stdout.split() == ["False", imported], run.stderr
