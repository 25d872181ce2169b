"""Further fermions that decoupled while relativistic. Their ladders are those of the neutrinos."""

import abc
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import constants as c
from ..numerics.named import Named
from .abundances import fermi_dirac
from .base import (
    AbstractSpecies,
    Early,
    Ladder,
    StressEnergy,
    metric_forcing,
    radiation_tensor_stress,
    relic_stress_energy,
    unclustered_share,
)
from .neutrinos import momentum_rule, speeds


class AbstractRelics(AbstractSpecies):
    """Mass states with Fermi-Dirac distributions. `states` says all there is to say of them."""

    time_resolution: ClassVar[float] = 1.0

    @abc.abstractmethod
    def states(self) -> tuple[Float[Array, " state"], Float[Array, " state"]]:
        """Returns the part of N_eff in each, and its mass in eV over its temperature.

        That is in units of (4 / 11)^(1/3) T_cmb, at which a neutrino would add 1 to N_eff.
        """

    def density(self, a: Array) -> Array:
        """Returns (8 pi G / 3) a^2 rho of all states in 1/Mpc^2, in the shape of `a`."""
        shares, masses = self._today()
        return self.neutrino_density(a) * (fermi_dirac(a[..., None] * masses)[0] @ shares)

    def pressure(self, a: Array) -> Array:
        """Returns (8 pi G / 3) a^2 P of all states in 1/Mpc^2, in the shape of `a`."""
        shares, masses = self._today()
        return self.neutrino_density(a) * (fermi_dirac(a[..., None] * masses)[1] @ shares)

    def matter_density(self, a: Array) -> Array:
        return self.density(a)

    def hot_density(self, a: Array) -> Array:
        return self.density(a)

    def unclustered_density(self, a: Array) -> Array:
        shares, masses = self._today()
        energy, _ = fermi_dirac(a[..., None] * masses)
        return self.neutrino_density(a) * (energy @ (shares * self._unclustered_share()))

    def unclustered_perturbation(self, now: Named, y: Named, others: StressEnergy) -> Any:
        return self._stress_energy(now, y, self._unclustered_share()).hot

    def _unclustered_share(self) -> Float[Array, " state"]:
        energy, pressure = fermi_dirac(self._today()[1])
        return unclustered_share(pressure / energy)

    def coefficients(self, a: Array) -> dict[str, Any]:
        rows = (speed for mass in self._today()[1] for speed in speeds(self._momenta[0], a, mass))
        return {f"speed_{self.name}": tuple(rows)}

    def scalar_start(self, early: Early) -> dict[str, Any]:
        rows = np.ones((len(self._row_shares()), 1))
        return {self._ladder: [rows * F for F in early.streaming_moments()]}

    def scalar_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        speed = jnp.vstack(now[f"speed_{self.name}"])
        return {self._ladder: Ladder(metric_forcing(fields), speed=speed)}

    def stress_energy(self, now: Named, y: Named, others: StressEnergy) -> StressEnergy:
        return self._stress_energy(now, y, 1)

    def _stress_energy(self, now: Named, y: Named, weights: Array | int) -> StressEnergy:
        """With a weight for each state."""
        density = self._row_shares(weights)[:, None] * self.neutrino_density(now.a)
        return relic_stress_energy(density, jnp.vstack(now[f"speed_{self.name}"]), y[self._ladder])

    def tensor_stress(self, now: Named, y: Named) -> Any:
        """Returns their source of the wave equation, as massless and with the neutrinos'
        moments."""
        density = self.states()[0].sum() * self.neutrino_density(now.a)
        return radiation_tensor_stress(density, y.neutrinos)

    @property
    def _ladder(self) -> str:
        return f"relics_{self.name}"

    @property
    def _momenta(self) -> tuple[np.ndarray, np.ndarray]:
        return momentum_rule(self.precision.neutrino_momenta)

    def _row_shares(self, weights: Array | int = 1) -> Array:
        return jnp.outer(weights * self.states()[0], jnp.asarray(self._momenta[1])).ravel()

    def _today(self) -> tuple[Array, Array]:
        """The parts of N_eff, and m / T."""
        shares, masses = self.states()
        return shares, masses * c.EV / (c.K_B * (4 / 11) ** (1 / 3) * self.cosmo.T_cmb)
