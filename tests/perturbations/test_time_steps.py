"""The time steps follow a species' own equations, and a solve knows when they are too few."""

import re

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from tolerance import approx

from jaxcmb import Cosmology, Model, Precision
from jaxcmb.batch.job import Job
from jaxcmb.errors import held_warnings
from jaxcmb.inference import AbstractLikelihood, ParameterSpace, Posterior, fit
from jaxcmb.inference.sampling.target import exact
from jaxcmb.model import plan
from jaxcmb.perturbations.pace import pace
from jaxcmb.perturbations.scalar import ScalarEquations
from jaxcmb.perturbations.tensor import TensorEquations
from jaxcmb.physics import HUBBLE_100, AbstractSpecies, StressEnergy, parameter

FAST = Precision.preset("fast")
MODEL = Model(l_max=300, lensing=False, precision="fast")


class Restless(AbstractSpecies):
    """Dust whose gravity is `burst` times stronger for a moment, and flickers late. It also
    changes the waves. All of it is written in the rates, and none in `coefficients`."""

    burst: float = parameter(0.0, 0, 100)
    z: float = parameter(30.0, 0, 1e5)
    width: float = parameter(0.02, 1e-4, 1)
    flicker: float = parameter(0.0, 0, 1e4)
    mass: float = parameter(0.0, 0, 10)
    speed2: float = parameter(1.0, 0, 4)

    def takes_over(self, cosmo):
        return dict(omega_cdm=cosmo.omega_cdm / 10)

    def density(self, a):
        return HUBBLE_100**2 * self.cosmo.omega_cdm / 10 / a

    def pressure(self, a):
        return 0 * a

    def scalar_start(self, early):
        return dict(delta_x=3 / 4 * early.delta)

    def scalar_rates(self, now, y, fields, others):
        moment = jnp.exp(-((jnp.log(now.a * (1 + self.z)) / self.width) ** 2))
        boost = self.burst * moment + 20 * now.a * jnp.sin(self.flicker * now.a)
        return dict(delta_x=-(1 + boost) * fields.h_dot / 2)

    def stress_energy(self, now, y, others):
        return StressEnergy(density=self.density(now.a) * y.delta_x)

    def tensor_stress(self, now, y):
        return -((self.speed2 - 1) * now.k**2 + (now.a * self.mass) ** 2) * y.h


class Calm(AbstractSpecies):
    def density(self, a):
        return 1e-12 / a

    def pressure(self, a):
        return 0 * a


def universe(r=None, **fields):
    species = dict(calm=Calm(), restless=Restless(**fields), still=Calm())
    return Cosmology(r=r, m_nu=0.0, n_massive=0, species=species)


@eqx.filter_jit
def grid(kind, history):
    """The times of the first band."""
    modes = plan.scalar_modes(300, False, FAST)
    modes = type(modes)(**vars(modes) | dict(resolution=history.time_resolution))
    return modes.time_grids(history, list(pace(kind, history).values())).nodes[0]


def steps_in_log_a(kind=ScalarEquations, **fields):
    history = MODEL.history(universe(**fields))
    return np.log(history.background.scale_factor(grid(kind, history)))


@pytest.mark.parametrize("z, width", [(30, 0.02), (3000, 0.05), (0.5, 0.01)])
def test_the_steps_crowd_at_a_feature(z, width):
    def near(log_a):
        return np.sum(np.abs(log_a + np.log(1 + z)) < 2 * width)

    assert near(steps_in_log_a(z=z, width=width)) <= 4
    assert near(steps_in_log_a(z=z, width=width, burst=10)) >= 6


def test_they_move_smoothly_with_it():
    nodes = np.array([steps_in_log_a(burst=10, z=z) for z in np.linspace(30, 30.3, 12)])
    wobble = np.diff(nodes, 2, axis=0) / np.gradient(nodes[0])  # as it crosses two rows, in steps
    assert np.abs(wobble).max() < 0.03


def test_a_mass_gets_a_step_for_each_radian():
    histories = [MODEL.history(universe(mass=mass)) for mass in (0.03, 0.0)]
    tau = histories[0].conformal_time(0.5)
    heavy, light = (eqx.filter_jit(pace)(TensorEquations, history) for history in histories)
    added = {name: heavy[name](np.log(tau)) - light[name](np.log(tau)) for name in heavy}
    assert added["restless"] == approx(tau * 0.03 / 1.5, rel=0.03)
    assert added["calm"] == 0


def test_the_standard_model_pays_nothing(transfers, history):
    assert transfers.scalar.error is None and transfers.tensor.error is None
    assert history.time_resolution == 1 and not pace(ScalarEquations, history)


@pytest.mark.filterwarnings("error")
def test_a_burst_is_as_strong_wherever_it_falls():
    """In the matter era, one of the same area changes the later potential alike."""

    def change(**fields):
        return MODEL(universe(**fields)).tt[2:30] / MODEL(universe()).tt[2:30] - 1

    wide, narrow = change(burst=10, width=0.04), change(burst=40, width=0.01)
    assert np.abs(wide).max() > 0.05
    np.testing.assert_allclose(narrow, wide, atol=4e-3)


def test_too_few_steps_warn_with_the_species_the_time_and_the_remedy():
    wanted = r"not resolve species.restless \(Restless\) near z = [0-2]\b.*TT.*time_resolution=\d"
    with pytest.warns(UserWarning, match=wanted):
        MODEL(universe(flicker=600))


@pytest.mark.slow
def test_that_remedy_works():
    with pytest.warns(UserWarning, match="time_resolution") as caught:
        rough = MODEL(cosmo := universe(flicker=400))
    asked = int(str(caught[0].message).rpartition("=")[2].rstrip(")."))
    with held_warnings() as said:
        mended, fine = (
            Model(300, False, precision=FAST.replace(time_resolution=n))(cosmo) for n in (asked, 16)
        )
    assert not said
    np.testing.assert_allclose(mended.tt, fine.tt, rtol=FAST.tolerance)
    assert not np.allclose(rough.tt, fine.tt, rtol=FAST.tolerance, atol=0)


class Quadrupole(AbstractLikelihood):
    def predict(self, results):
        return results.spectra.tt[100]

    def residuals(self, prediction, nuisance):
        return jnp.atleast_1d((prediction - 1.7) / 0.1)


def test_fits_chains_and_batches_pass_the_warning_on():
    space = ParameterSpace(["logA"], cosmo := universe(flicker=600))
    with pytest.warns(UserWarning, match="At the best fit: The time steps") as caught:
        fit(MODEL, Quadrupole(), space)
    assert len(caught) == 1
    posterior = Posterior(MODEL, Quadrupole(), space)
    for with_gradient in (False, True):
        assert "time steps" in exact(posterior, posterior.start, with_gradient).warning
    with held_warnings() as said:
        Job([0], MODEL)._arrays(cosmo)
    assert "time steps" in said[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields, wanted",
    [
        (dict(), None),
        (dict(mass=0.01), None),
        (dict(mass=3), "do not resolve species.restless.*tensors' TT"),
        (dict(speed2=0.8), "species.restless.*changes how gravitational waves travel"),
    ],
)
def test_changed_waves_are_followed_or_warned_of(fields, wanted):
    with held_warnings() as said:
        MODEL(universe(r=0.1, **fields))
    assert any(re.search(wanted, text) for text in said) if wanted else not said


@pytest.mark.slow
def test_the_derivative_in_a_features_time_is_that_of_the_result():
    def power(z):
        return MODEL(universe(burst=10, z=z)).tt[20]

    assert jax.grad(power)(30.0) == approx((power(30.001) - power(29.999)) / 2e-3, rel=1e-3)


def test_a_model_says_how_it_is_lowered():
    assert MODEL.lowering(universe())["scalar"].startswith("the kernel")
    forced = Model(precision=Precision(kernel=False)).lowering
    assert forced(Cosmology())["tensor"] == "XLA, since the precision has kernel=False"
