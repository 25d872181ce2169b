"""Dark radiation, and its drag on part of the dark matter."""

from typing import Any, ClassVar

import equinox as eqx
from jaxtyping import Array

from ..physics import (
    HUBBLE_100,
    AbstractSpecies,
    Cosmology,
    Early,
    Ladder,
    Named,
    Real,
    StressEnergy,
    metric_forcing,
    parameter,
    radiation_stress_energy,
    radiation_tensor_stress,
)

_LEAST_N = 1e-8  # below which the drag fades, with the radiation that exerts it
_ANGULAR = 1.5  # the damping of the moments above the dipole, over the dipole's


class DarkRadiation(AbstractSpecies):
    """It comes on top of `N_eff`. The dark matter that it drags is part of `omega_cdm`.

    Attributes:
        N_dark: Its density, in units of N_eff.
        fraction: The part of the dark matter that feels it.
        drag, drag_index: That part's velocity relaxes to the radiation's at the rate
            drag (1 + z) ((1 + z) / 1e7)^drag_index, per Mpc of conformal time.
        streams: False for a perfect fluid. True if only the dark matter scatters it, as in ETHOS.
    """

    N_dark: Real = parameter(0.0, 0, 7, label=r"N_\mathrm{idr}")
    fraction: Real = parameter(0.0, 0, 1, label=r"f_\mathrm{idm}")
    drag: Real = parameter(0.0, 0, 1e3, unit="/ Mpc", label=r"\Gamma_0")
    drag_index: Real = parameter(0.0, 0, 4, label=r"n_\mathrm{drag}")
    streams: bool = eqx.field(default=False, static=True)
    time_resolution: ClassVar[float] = 1.0

    def takes_over(self, cosmo: Cosmology) -> dict[str, Real]:
        return dict(omega_cdm=self.fraction * cosmo.omega_cdm)

    def matter_density(self, a: Array) -> Array:
        return HUBBLE_100**2 * self.fraction * self.cosmo.omega_cdm / a

    def pressure(self, a: Array) -> Array:
        return self.N_dark * self.neutrino_density(a) / 3

    def density(self, a: Array) -> Array:
        return self.matter_density(a) + 3 * self.pressure(a)

    def coefficients(self, a: Array) -> dict[str, Any]:
        return dict(rho_idm=self.matter_density(a), rho_idr=3 * self.pressure(a))

    def streaming_density(self, a: Array) -> Real:
        return 3 * self.pressure(a) if self.streams else 0

    def scalar_start(self, early: Early) -> dict[str, Any]:
        coupling = self._drag_rates(early.now.a)[0] * early.tau
        matter = dict(
            delta_idm=3 / 4 * early.delta, v_idm=early.velocity * coupling / (4 + coupling)
        )
        if self.streams:
            return matter | dict(idr=early.streaming_moments())
        return matter | dict(delta_idr=early.delta, v_idr=early.velocity)

    def scalar_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        if not self.streams:
            return {}
        rate = self._drag_rates(now.a)[1]
        higher = Ladder({}, damping=(_ANGULAR - 1) * rate, damped_from=2)
        forcing = metric_forcing(fields) | {1: 4 / 3 * rate * y.v_idm}
        return dict(idr=Ladder(forcing, damping=rate, damped_from=1, added=(higher,)))

    def scalar_rates(
        self, now: Named, y: Named, fields: Named, others: StressEnergy
    ) -> dict[str, Any]:
        on_matter, on_radiation = self._drag_rates(now.a)
        slip = 3 / 4 * self._moments(y)[1] - y.v_idm
        rates = dict(
            delta_idm=-now.k * y.v_idm - fields.h_dot / 2,
            v_idm=-now.hubble * y.v_idm + on_matter * slip,
        )
        if not self.streams:
            rates["delta_idr"] = -4 / 3 * (now.k * y.v_idr + fields.h_dot / 2)
            rates["v_idr"] = now.k / 4 * y.delta_idr - on_radiation * slip
        return rates

    def stress_energy(self, now: Named, y: Named, others: StressEnergy) -> StressEnergy:
        light, matter = (
            radiation_stress_energy(now.rho_idr, self._moments(y)),
            now.rho_idm * y.delta_idm,
        )
        flux = light.flux + now.rho_idm * y.v_idm
        return light._replace(density=light.density + matter, flux=flux, matter=matter)

    def tensor_start(self, h: Array) -> dict[str, Any]:
        return dict(idr=[1 - h]) if self.streams else {}

    def tensor_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        damping = _ANGULAR * self._drag_rates(now.a)[1]
        return dict(idr=Ladder({0: -y.h_dot}, damping=damping)) if self.streams else {}

    def tensor_stress(self, now: Named, y: Named) -> Any:
        return radiation_tensor_stress(now.rho_idr, y.idr) if self.streams else 0

    def _moments(self, y: Named) -> Any:
        return y.idr if self.streams else (y.delta_idr, 4 / 3 * y.v_idr, 0 * y.v_idr)

    def _drag_rates(self, a: Array) -> tuple[Array, Array]:
        """On the matter and on the radiation. They are in the ratio that conserves momentum."""
        per_N = self.drag / a * (1e7 * a) ** -self.drag_index / (self.N_dark + _LEAST_N)
        load = 3 / 4 * self.matter_density(a) / self.neutrino_density(a)
        return per_N * self.N_dark, per_N * load
