"""All shipped models in one cosmology, so that one compilation serves every derivative."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcmb import Cosmology, Model, Precision, models
from jaxcmb.fields import value_at
from jaxcmb.physics import check_conservation
from jaxcmb.programs import stored
from jaxcmb.thermal.contents import contents

pytestmark = pytest.mark.slow

MODEL = Model(l_max=400, lensing=False, precision="fast")
NEUTRINOS = dict(m_nu=0.9, n_massive=3)  # so heavy that their masses are all but equal
LCDM = Cosmology(
    **NEUTRINOS,
    species=dict(
        ede=models.EarlyDarkEnergy(),
        dcdm=models.DecayingDarkMatter(),
        idr=models.DarkRadiation(),
        sterile=models.SterileNeutrino(),
        neutrinos=models.NeutrinoHierarchy(),
    ),
    dark_energy=models.FluidDarkEnergy(),
    initial_conditions=models.Isocurvature(f_cdi=0.0),
    scalar_power=models.RunningOfRunning(),
    reionization=models.TanhReionization(),
    propagation=models.Birefringence(),
    electron_mass=1.0,
    fine_structure=1.0,
)
AWAY = {
    "species.ede.f_ede": 0.1,
    "species.ede.z_c": 4000.0,
    "species.ede.theta_i": 2.7,
    "species.ede.n": 3.2,
    "species.dcdm.omega_initial": 0.01,
    "species.dcdm.rate": 300.0,
    "species.idr.N_dark": 0.3,
    "species.idr.fraction": 0.4,
    "species.idr.drag": 1e-6,
    "species.idr.drag_index": 0.1,
    "species.sterile.m_eff": 0.3,
    "N_eff": 3.4,
    "m_nu": 0.15,
    "w0": -0.8,
    "wa": 0.1,
    "dark_energy.sound_speed2": 0.01,
    "initial_conditions.f_cdi": 0.3,
    "initial_conditions.n_cdi": 1.5,
    "initial_conditions.c_ad_cdi": 0.4,
    "scalar_power.beta_s": 0.02,
    "reionization.helium_redshift": 3.0,
    "reionization.helium_width": 0.5,
    "propagation.angle": 2.0,
    "electron_mass": 1.02,
    "fine_structure": 0.99,
}


def summary(values):
    dl = MODEL(LCDM.replace(**values)).dl()
    return jnp.mean(jnp.log(dl.tt[2:]) + jnp.log(dl.ee[2:]))


gradient = jax.grad(summary)


def slope(function, name, step=1e-4):
    up, down = (function(AWAY | {name: AWAY[name] * (1 + x)}) for x in (step, -step))
    return (up - down) / (2 * step * AWAY[name])


def test_gradients_match_differences():
    exact = {name: float(x) for name, x in gradient(AWAY).items()}
    differences = {name: float(slope(summary, name)) for name in AWAY}
    assert exact == pytest.approx(differences, rel=2e-3, abs=0)


def test_gradients_are_finite_where_the_models_are_lcdm():
    found = gradient({name: float(value_at(LCDM, name)) for name in AWAY})
    assert np.isfinite(list(found.values())).all()
    assert found["species.ede.f_ede"] != 0


def test_the_models_reduce_to_lcdm():
    """Early dark energy moves the time steps, so here they are those of LCDM with it alone."""
    ede = dict(ede=models.EarlyDarkEnergy())
    got, alone, want = (
        MODEL(x) for x in (LCDM, Cosmology(**NEUTRINOS, species=ede), Cosmology(**NEUTRINOS))
    )
    np.testing.assert_allclose([got.tt, got.ee], [alone.tt, alone.ee], rtol=5e-6)
    np.testing.assert_allclose(alone.tt, want.tt, rtol=3e-3)
    assert not np.any(got.eb)


def test_the_shooting_can_be_differentiated_twice():
    names = [f"species.ede.{name}" for name in ("f_ede", "z_c", "theta_i")]
    cosmo = Cosmology(species=dict(ede=models.EarlyDarkEnergy()))

    def density(x):
        changes = {name: x[i] * AWAY[name] for i, name in enumerate(names)}
        species, _ = contents(cosmo.replace(**changes), Precision())
        return jnp.log(species[-2].density(jnp.array(1e-3)))

    def slope(x):
        return jax.jvp(density, (x,), (jnp.array([1.0, -2.0, 0.5]),))[1]

    first_and_second = stored("two derivatives")(lambda x: jax.jvp(slope, (x,), (jnp.ones(3),)))
    up, down = (first_and_second(jnp.full(3, 1 + x))[0] for x in (1e-4, -1e-4))
    np.testing.assert_allclose(first_and_second(jnp.ones(3))[1], (up - down) / 2e-4, rtol=2e-3)


def test_the_models_conserve_energy_and_momentum():
    assert max(check_conservation(LCDM.replace(**AWAY)).values()) < 0.01


@pytest.mark.parametrize(
    ("modules", "names"),
    [
        (
            dict(
                species=dict(x=models.MassiveRelics(masses=(0.5,), temperatures=(0.5,))),
                reionization=models.ExponentialReionization(),
            ),
            ["species.x.masses.0", "species.x.temperatures.0", "reionization.z_complete"],
        ),
        (
            dict(  # 9.1 is between the nodes in z, where the table's kink leaves a derivative
                r=0.1,
                tensor_power=models.TensorRunning(alpha_t=0.02),
                reionization=models.TabulatedReionization(
                    redshifts=(0.0, 6.0, 9.1, 15.0), values=(1.08, 1.0, 0.3, 0.0)
                ),
            ),
            ["tensor_power.alpha_t", "reionization.values.2", "reionization.redshifts.2"],
        ),
    ],
    ids=["relics", "table"],
)
def test_the_other_models_gradients_match_differences(modules, names):
    cosmo = Cosmology(**modules)

    def loss(values):
        dl = MODEL(cosmo.replace(**values)).dl()
        return jnp.mean(jnp.log(dl.tt[2:]) + jnp.log(dl.ee[2:]))

    at = {name: float(value_at(cosmo, name)) for name in names}
    for name, exact in jax.grad(loss)(at).items():
        up, down = (loss(at | {name: at[name] * (1 + x)}) for x in (1e-4, -1e-4))
        assert float(exact) == pytest.approx(float(up - down) / (2e-4 * at[name]), rel=2e-3), name
