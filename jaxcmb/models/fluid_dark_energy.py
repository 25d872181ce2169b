"""Dark energy with w = w0 + wa (1 - a), perturbed as a fluid with a sound speed."""

from collections.abc import Iterator
from typing import Any, ClassVar

from jaxtyping import Array

from ..physics import (
    AbstractDarkEnergy,
    Cosmology,
    Early,
    Named,
    Real,
    Requirement,
    StressEnergy,
    parameter,
    w0_wa_density,
)

_NEAR_CONSTANT = 1e-5  # the |1 + w| below which the adiabatic sound speed is left at w


class FluidDarkEnergy(AbstractDarkEnergy):
    """`w0` and `wa` are the cosmology's. `sound_speed2` is c_s^2 in the fluid's rest frame.

    Its variables are the density contrast and (1 + w) v, which stay regular at w = -1.
    """

    sound_speed2: Real = parameter(1.0, 0, 1, label="c_s^2")
    time_resolution: ClassVar[float] = 1.0

    def requirements(self, cosmo: Cosmology) -> Iterator[Requirement]:
        yield Requirement(
            (1 + cosmo.w0) * (1 + cosmo.w0 + cosmo.wa) >= -1e-12,
            "A fluid cannot cross w = -1, as w0 = {:g} and wa = {:g} do. The default, PPF, can.",
            (cosmo.w0, cosmo.wa),
        )

    def w(self, a: Array) -> Array:
        return self.cosmo.w0 + self.cosmo.wa * (1 - a)

    def density(self, a: Array) -> Array:
        return self.closure * w0_wa_density(self.cosmo.w0, self.cosmo.wa, a)

    def pressure(self, a: Array) -> Array:
        return self.w(a) * self.density(a)

    def coefficients(self, a: Array) -> dict[str, Any]:
        return dict(rho_de=self.density(a))

    def scalar_start(self, early: Early) -> dict[str, Any]:
        return dict(delta_de=0 * early.x, flux_de=0 * early.x)

    def scalar_rates(
        self, now: Named, y: Named, fields: Named, others: StressEnergy
    ) -> dict[str, Any]:
        """Ma & Bertschinger (1995), eq. 29."""
        w, pressure = self.w(now.a), self._pressure(now, y)
        expansion = 3 * now.hubble * (pressure - w * y.delta_de)
        return dict(
            delta_de=-now.k * y.flux_de - (1 + w) * fields.h_dot / 2 - expansion,
            flux_de=-now.hubble * (1 - 3 * w) * y.flux_de + now.k * pressure,
        )

    def stress_energy(self, now: Named, y: Named, others: StressEnergy) -> StressEnergy:
        rho = now.rho_de
        return StressEnergy(
            rho * y.delta_de, rho * y.flux_de, pressure=rho * self._pressure(now, y)
        )

    def _pressure(self, now: Named, y: Named) -> Any:
        """delta P / rho in the synchronous gauge."""
        w, own = self.w(now.a), self.sound_speed2
        adiabatic = w + self.cosmo.wa * now.a / 3 * (1 + w) / ((1 + w) ** 2 + _NEAR_CONSTANT**2)
        return own * y.delta_de + 3 * now.hubble / now.k * (own - adiabatic) * y.flux_de
