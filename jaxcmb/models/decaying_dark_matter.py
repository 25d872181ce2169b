"""Cold dark matter that decays into massless particles."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from ..physics import (
    HUBBLE_100,
    AbstractSpecies,
    Cosmology,
    Early,
    Ladder,
    Named,
    Real,
    Requirement,
    StressEnergy,
    metric_forcing,
    parameter,
    radiation_stress_energy,
    radiation_tensor_stress,
)


class DecayingDarkMatter(AbstractSpecies):
    """It comes on top of `omega_cdm`, together with the radiation that it becomes.

    The moments of that radiation are multiplied by its density, so that they start at zero.

    Attributes:
        omega_initial: The Omega h^2 that it would have today if it were stable.
        rate: Of its decay, in km/s/Mpc. A lifetime of 1 Gyr is a rate of 978.
        omega_today: In place of `omega_initial`, the Omega h^2 of it and its radiation today.
    """

    omega_initial: Real = parameter(0.0, 0, 2, label=r"\omega_\mathrm{dcdm}^\mathrm{ini}")
    rate: Real = parameter(0.0, 0, 1e8, unit="km/s/Mpc", label=r"\Gamma_\mathrm{dcdm}")
    omega_today: Real | None = parameter(None, 0, 1.2, label=r"\omega_\mathrm{dcdm+dr}")
    background_steps: ClassVar[int] = 200
    background_solver: ClassVar[str] = "Tsit5"
    time_resolution: ClassVar[float] = 1.0

    def requirements(self, cosmo: Cosmology) -> Iterator[Requirement]:
        if self.omega_today is not None:
            message = "Decaying dark matter takes omega_initial or omega_today, but not both."
            yield Requirement(self.omega_initial == 0, message)

    def background_unknowns(self) -> dict[str, Real]:
        return {} if self.omega_today is None else dict(dcdm_log_loss=0.0)

    def background_conditions(self, hubble: Callable[[Array], Array]) -> list[Array]:
        if self.omega_today is None:
            return []
        today = self.state(jnp.ones(()))
        return [today.dcdm_log_loss + jnp.log(jnp.exp(-today.dcdm_lifetimes) + today.dcdm_radiated)]

    def background_start(self, a: Array) -> dict[str, Real]:
        """Its age in lifetimes, and a^4 rho of the radiation over the initial a^3 rho."""
        return dict(dcdm_lifetimes=0.0, dcdm_radiated=0.0)

    def background_rates(self, a: Array, hubble: Array) -> dict[str, Real]:
        decay = a * self.rate * HUBBLE_100 / 100
        left = jnp.exp(-self.state(a).dcdm_lifetimes)
        return dict(dcdm_lifetimes=decay, dcdm_radiated=a * decay * left)

    def matter_density(self, a: Array) -> Array:
        return self._initial(a) * jnp.exp(-self.state(a).dcdm_lifetimes) / a

    def pressure(self, a: Array) -> Array:
        return self._initial(a) * self.state(a).dcdm_radiated / a**2 / 3

    def density(self, a: Array) -> Array:
        return self.matter_density(a) + 3 * self.pressure(a)

    def coefficients(self, a: Array) -> dict[str, Any]:
        return dict(
            rho_dcdm=self.matter_density(a),
            dcdm_unit=self._initial(a) / a**2,
            dcdm_radiated=self.state(a).dcdm_radiated,
            dcdm_radiating=self.background_rates(a, a)["dcdm_radiated"],
        )

    def scalar_start(self, early: Early) -> dict[str, Any]:
        return dict(delta_dcdm=3 / 4 * early.delta, decay_radiation=[0 * early.x])

    def scalar_rates(
        self, now: Named, y: Named, fields: Named, others: StressEnergy
    ) -> dict[str, Any]:
        return dict(delta_dcdm=-fields.h_dot / 2)

    def scalar_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        forcing = {l: now.dcdm_radiated * term for l, term in metric_forcing(fields).items()}
        forcing[0] += now.dcdm_radiating * y.delta_dcdm
        return dict(decay_radiation=Ladder(forcing))

    def stress_energy(self, now: Named, y: Named, others: StressEnergy) -> StressEnergy:
        radiation = radiation_stress_energy(now.dcdm_unit, y.decay_radiation)
        matter = now.rho_dcdm * y.delta_dcdm
        return radiation._replace(density=radiation.density + matter, matter=matter)

    def tensor_start(self, h: Array) -> dict[str, Any]:
        return dict(decay_radiation=[0 * h])

    def tensor_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        return dict(decay_radiation=Ladder({0: -now.dcdm_radiated * y.h_dot}))

    def tensor_stress(self, now: Named, y: Named) -> Any:
        return radiation_tensor_stress(now.dcdm_unit, y.decay_radiation)

    def _initial(self, a: Array) -> Any:
        if self.omega_today is None:
            return HUBBLE_100**2 * self.omega_initial
        return HUBBLE_100**2 * self.omega_today * jnp.exp(self.state(a).dcdm_log_loss)
