"""Early dark energy: an axion-like field with the potential m^2 f^2 (1 - cos theta)^n.

theta is the field over f. The mass and f are shot for, as in CAMB's EarlyQuintessence. After some
oscillations, the field hands its energy and momentum over to the fluid that is their average.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..physics import HUBBLE_100, AbstractSpecies, Early, Named, Real, StressEnergy, parameter

# Phases of the oscillation, in radians: those of the handover, and those at which the field stops.
_HANDOVER, _STOP = (22, 36), (36, 42)


class EarlyDarkEnergy(AbstractSpecies):
    """It starts at rest at `theta_i`. Its share of the density first peaks at `z_c`, at `f_ede`.

    Energies are in units of m^2 f^2, and `ede_speed` is dtheta/dt over m.
    """

    f_ede: Real = parameter(0.0, 0, 0.5, label=r"f_\mathrm{EDE}")
    z_c: Real = parameter(3500.0, 300, 1e5, label="z_c", hint="It is no logarithm.")
    theta_i: Real = parameter(2.8, 0.01, 3.12, label=r"\theta_i")
    n: Real = parameter(
        3.0, 2.5, 6, label="n", hint="Near 2, the perturbations resonate, which no fluid follows."
    )
    background_steps: ClassVar[int] = 680
    background_solver: ClassVar[str] = "Tsit5"
    background_tolerance: ClassVar[float] = 1e-2  # 5e-3 is reached at the largest z_c and theta_i

    def background_unknowns(self) -> dict[str, Real]:
        return dict(ede_log_mass=0.0, ede_log_weight=0.0)

    def background_conditions(self, hubble: Callable[[Array], Array]) -> list[Array]:
        """At the peak, its equation of state is that of the rest."""
        a = jnp.asarray(1 / (1 + self.z_c))
        rest, slope = jax.jvp(lambda a: hubble(a) ** 2 - self.density(a), (a,), (a,))
        own, w = self._mean(a), -(1 + slope / rest) / 3
        share = own.weight * own.energy / hubble(a) ** 2
        return [jnp.log(share), jnp.log((1 + own.w) / (1 - own.w) * (1 - w) / (1 + w))]

    def background_start(self, a: Array) -> dict[str, Real]:
        return dict(ede_theta=self.theta_i, ede_speed=0.0, ede_phase=0.0, ede_fluid=0.0)

    def background_rates(self, a: Array, hubble: Array) -> dict[str, Real]:
        own = self._mean(a)
        return dict(
            ede_theta=own.running * own.mass * own.speed,
            ede_speed=own.running * (-3 * hubble * own.speed - own.mass * own.force),
            ede_phase=own.frequency,
            ede_fluid=own.handover * own.field - 3 * hubble * (1 + self._w_fluid) * own.fluid,
        )

    def density(self, a: Array) -> Array:
        own = self._mean(a)
        return self.f_ede * own.weight * own.energy

    def pressure(self, a: Array) -> Array:
        return self._mean(a).w * self.density(a)

    def frequency(self, a: Array) -> Array:
        """The perturbations swing about twice as fast as the field."""
        own = self._mean(a)
        return 2 * own.frequency * own.running

    def coefficients(self, a: Array) -> dict[str, Any]:
        return dict(ede=self._mean(a))

    def scalar_start(self, early: Early) -> dict[str, Any]:
        return dict.fromkeys(("ede_theta", "ede_speed", "ede_delta", "ede_flux"), 0 * early.x)

    def scalar_rates(
        self, now: Named, y: Named, fields: Named, others: StressEnergy
    ) -> dict[str, Any]:
        """The Klein-Gordon equation, and the fluid's. Its variables are over the whole energy."""
        own, k, hubble = now.ede, now.k, now.hubble
        spring = k**2 / own.mass + own.mass * own.stiffness
        friction = 3 * hubble * y.ede_speed + own.speed * fields.h_dot / 2
        (field, fluid), inflow = self._parts(now, y), own.handover / own.energy
        expansion = 3 * hubble * (fluid.pressure - own.w * fluid.density)
        expansion += (1 + self._w_fluid) * own.fluid / own.energy * fields.h_dot / 2
        drag = hubble * (1 - 3 * own.w) * fluid.flux
        return dict(
            ede_theta=own.running * own.mass * y.ede_speed,
            ede_speed=-own.running * (friction + spring * y.ede_theta),
            ede_delta=inflow * field.density - k * fluid.flux - expansion,
            ede_flux=inflow * field.flux + k * fluid.pressure - drag,
        )

    def stress_energy(self, now: Named, y: Named, others: StressEnergy) -> StressEnergy:
        own, (field, fluid) = now.ede, self._parts(now, y)
        of_field, of_fluid = (self.f_ede * own.weight * x for x in (own.kept, own.energy))
        return StressEnergy(
            density=of_field * field.density + of_fluid * fluid.density,
            flux=of_field * field.flux + of_fluid * fluid.flux,
            pressure=of_field * field.pressure + of_fluid * fluid.pressure,
        )

    def _parts(self, now: Named, y: Named) -> tuple[StressEnergy, StressEnergy]:
        """Of the field and of the fluid, whose sound speed is 1 for k above the frequency."""
        own, k, n = now.ede, now.k, self.n
        kinetic, potential = own.speed * y.ede_speed, own.force * y.ede_theta
        flux = k / own.mass * own.speed * y.ede_theta
        sound2 = (k**2 + 2 * (n - 1) * own.frequency**2) / (k**2 + 2 * (n + 1) * own.frequency**2)
        pressure = sound2 * y.ede_delta + 3 * now.hubble / k * (sound2 - self._w_fluid) * y.ede_flux
        return (
            StressEnergy(kinetic + potential, flux, pressure=kinetic - potential),
            StressEnergy(y.ede_delta, y.ede_flux, pressure=pressure),
        )

    @property
    def _w_fluid(self) -> Real:
        return (self.n - 1) / (self.n + 1)

    def _mean(self, a: Array) -> Named:
        """The background. `weight` is the density of m^2 f^2 over f_ede, which may then be 0."""
        state, n, (mass, weight) = self.state(a), self.n, self._guesses()
        height = 2 * jnp.sin(state.ede_theta / 2) ** 2 + 1e-30
        lower = jnp.exp((n - 1) * jnp.log(height))
        kinetic, potential = state.ede_speed**2 / 2, lower * height
        kept, loss = _fade(state.ede_phase, *_HANDOVER)
        energy = kept * (kinetic + potential) + state.ede_fluid
        mass = a * mass * jnp.exp(state.ede_log_mass)
        frequency = 1.3 * mass * jnp.exp(self._w_fluid / (1 + self._w_fluid) * jnp.log(energy))
        return Named(
            mass=mass,
            weight=a**2 * weight * jnp.exp(state.ede_log_weight),
            speed=state.ede_speed,
            force=n * lower * jnp.sin(state.ede_theta),
            stiffness=n * lower * (n * (2 - height) - 1),
            field=kinetic + potential,
            fluid=state.ede_fluid,
            energy=energy,
            w=(kept * (kinetic - potential) + self._w_fluid * state.ede_fluid) / energy,
            frequency=frequency,
            kept=kept,
            handover=loss * frequency,
            running=_fade(state.ede_phase, *_STOP)[0],
        )

    def _guesses(self) -> tuple[Array, Array]:
        """For the mass and the weight today, from fits to a field in a power-law expansion."""
        cosmo, a, n = self.cosmo, 1 / (1 + self.z_c), self.n
        matter = HUBBLE_100**2 * (cosmo.omega_b + cosmo.omega_cdm) / a
        radiation = (4.4 + cosmo.N_eff) * self.neutrino_density(a)  # the photons count as 4.4
        hubble2 = (matter + radiation) / (1 - self.f_ede) / a**2
        w = radiation / (matter + radiation) / 3
        height, delay = 1 - jnp.cos(self.theta_i), jnp.log(self.theta_i / jnp.sin(self.theta_i))
        mass = (2.3 + 1.3 * delay) * (1 + w) * jnp.sqrt(hubble2 / (n * height ** (n - 1)))
        return mass, hubble2 / height**n / (0.25 + 0.11 * delay)


def _fade(phase: Array, start: float, end: float) -> tuple[Array, Array]:
    """A smooth fall from exactly 1 to exactly 0, and how fast it falls."""
    left = jnp.clip((end - phase) / (end - start), 0, 1)
    value = left**4 * (35 - 84 * left + 70 * left**2 - 20 * left**3)
    return value, 140 * (left * (1 - left)) ** 3 / (end - start)
