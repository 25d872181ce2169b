"""Every grid size and tolerance. A wavenumber is x = k chi_star, about the l it reaches."""

import dataclasses
import math
from typing import Any, NamedTuple, Self

from .errors import unknown_name

# The grids of the Doppler effect, of sigma(R) and of the envelopes.
_DOPPLER = ("doppler_step", "doppler_nodes", "doppler_per_e_fold")
_ENVELOPES = ("envelope_modes", "envelope_directions", "envelope_times", "envelope_beats")
_INTEGRALS = (*_DOPPLER, "sphere_per_e_fold", *_ENVELOPES)


@dataclasses.dataclass(frozen=True)
class _Settings:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.type is int and not isinstance(value, int):
                raise ValueError(f"{field.name} = {value!r} must be a whole number.")
            if field.type in (int, float) and not 0 < value < math.inf:
                raise ValueError(f"{field.name} = {value!r} must be positive.")

    def replace(self, **changes: Any) -> Self:
        """Returns a copy with some settings changed. One out of range raises `ValueError`."""
        return dataclasses.replace(self, **changes)

    def _scaled(self, factor: float, *names: str) -> dict[str, Any]:
        kinds = {field.name: field.type for field in dataclasses.fields(self)}
        values = {name: factor * getattr(self, name) for name in names}
        return {name: round(x) if kinds[name] is int else x for name, x in values.items()}


class Band(NamedTuple):
    """Modes that share a time grid. The weights set where its steps go, relative to each other."""

    reach: float  # its highest x
    per_e_fold: float  # for each e-fold of conformal time
    oscillation: float = 0  # for each radian of its fastest mode that has not faded
    lasts: float = 1  # until this many times tau_star
    last_scattering: float = 0  # across the peak of the visibility
    afterglow: float = 0  # across its tail
    reionization: float = 0  # for each e-fold of time from the middle of reionization
    late: float = 0  # evenly until today
    nearby: float = 0  # for each e-fold of distance from us, for the lowest l of the potential


_LARGE = Band(
    reach=700,
    per_e_fold=1.2,
    oscillation=0.25,
    lasts=1.2,
    last_scattering=9,
    afterglow=6,
    reionization=1.5,
    late=96,
    nearby=2.3,
)
_DAMPED = Band(
    reach=7200, per_e_fold=1.3, oscillation=0.25, lasts=1.2, last_scattering=3, afterglow=15, late=9
)
_ACOUSTIC = Band(
    reach=1700, per_e_fold=4, oscillation=0.16, lasts=5.5, last_scattering=8, afterglow=4, late=2.5
)
_MATTER = Band(reach=1e5, per_e_fold=8, last_scattering=2.3, afterglow=0.5, late=2.2)
_POWER = Band(reach=3e5, per_e_fold=14, oscillation=0.05, lasts=0.1, last_scattering=8, late=8)
_POWER_FAR = Band(
    reach=2.5e6, per_e_fold=10, oscillation=0.05, lasts=0.025, last_scattering=8, late=8
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Sampling(_Settings):
    """The grids of one kind of perturbation."""

    steps: int  # time steps of every band
    bands: tuple[Band, ...]  # only the first is projected over all times
    matter_band: Band | None = None  # the modes that only the lensing potential needs
    oscillators: int  # that stand for the top of each ladder
    start_phase: float = 0.1  # k tau at which a band's highest mode starts
    density_samples: int = 1200  # points at which the density of time steps is tabulated
    fade: float  # k (tau - tau_star) at which the sources fade out
    fade_width: float  # as a fraction of that
    keeps_late: bool  # whether the first band keeps them all the same
    x_min: float = 0.08  # the lowest mode
    x_margin: float  # how far the highest projected mode lies above l_max, or 1900 for tensors
    modes_per_e_fold: float  # solved everywhere
    acoustic_modes: float  # more, per 1000 in x, for the acoustic oscillations
    ripple_modes: float  # more, in all, for the ripples in k that reionization sees
    ripple_reach: float  # the x beyond which those thin out
    fine_per_e_fold: float = 4  # wavenumbers of the k integral, at its low end
    ell_dense: float  # the l up to which nearly every multipole is computed, for those ripples
    ell_per_e_fold: float  # multipoles that are computed, at low l
    ell_step: float  # and their spacing at high l
    # Scalars alone: the Doppler effect of reionization at high k, and sigma(R).
    doppler_step: float = 0.4  # in time, in units of the duration of reionization
    doppler_nodes: int = 20  # wavenumbers along the line of sight
    doppler_per_e_fold: float = 6  # multipoles
    sphere_per_e_fold: float = 40  # wavenumbers of a variance, beside the solved ones
    # Tensors alone: the envelopes of the waves that are too short to solve for.
    envelope_modes: int = 9  # wavenumbers
    envelope_directions: int = 12  # of the photons
    envelope_times: float = 8  # per e-fold, and nine times as many at last scattering
    envelope_beats: float = 5  # per e-fold of slow beats, and six times as many for fast ones

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 <= self.oscillators <= 8:
            raise ValueError(f"oscillators = {self.oscillators} is outside its range, 2 to 8.")
        if self.envelope_modes < 4:
            raise ValueError(f"envelope_modes = {self.envelope_modes} must be at least 4.")

    def finer(self) -> Self:
        """Returns a copy with about half as many steps and modes again."""
        return self.replace(
            oscillators=min(self.oscillators + 1, 8),
            **self._scaled(1.5, "steps", "modes_per_e_fold", "acoustic_modes", "ripple_modes"),
            **self._scaled(1.25, "fade", "x_margin", "fine_per_e_fold"),
            **self._scaled(1.25, "ell_dense", "ell_per_e_fold"),
            **self._scaled(0.7, "start_phase", "x_min", "ell_step"),
            **self._finer_integrals(),
        )

    def _finer_integrals(self) -> dict[str, Any]:
        return self._scaled(1.5, *_INTEGRALS) | self._scaled(1 / 1.5, "doppler_step")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Precision(_Settings):
    """The numerical settings of a model. `Precision()` is the preset "default".

    `scalar` and `tensor` hold the grids of each kind of mode. A comment beside each field in
    precision.py says what it controls.

    Example:
        >>> import jaxcmb
        >>> high = jaxcmb.Precision.preset("high")
        >>> high.replace(scalar=high.scalar.replace(ell_step=10)).scalar.ell_step
        10
    """

    background_nodes: int = 400  # in ln a, for conformal time and the sound horizon
    recombination_steps: tuple[float, float] = (36, 3)  # an e-fold, during it and after
    recombination_newton_steps: int = 3  # in each implicit stage
    reionization_nodes: int = 257  # in z, for its optical depth
    reionization_refinement: int = 16  # times as many, for any history but the usual tanh
    scatterer_nodes: int = 241  # in ln a, for the optical depth of further species
    timeline_rows: int = 1536  # in the table of coefficients that the perturbations read
    neutrino_momenta: int = 3  # one ladder each
    time_resolution: float = 1.0  # multiplies all time steps, and refines the tables that they read
    tolerance: float = 3e-3  # the error of those steps in C_l, above which a model warns
    kernel: bool | None = None  # True forces the vector kernel, and False forces XLA

    scalar: Sampling = Sampling(
        steps=130,
        bands=(_LARGE, _ACOUSTIC, _DAMPED),
        matter_band=_MATTER,
        oscillators=3,
        fade=75,
        fade_width=0.16,
        keeps_late=True,
        x_margin=4600,
        modes_per_e_fold=2.4,
        acoustic_modes=16,
        ripple_modes=62,
        ripple_reach=70,
        ell_dense=90,
        ell_per_e_fold=6,
        ell_step=50,
    )
    tensor: Sampling = Sampling(
        steps=110,
        bands=(
            Band(
                reach=350,
                per_e_fold=2.8,
                oscillation=0.6,
                lasts=110,
                last_scattering=13,
                afterglow=3,
                reionization=2.2,
                late=8,
            ),
            Band(
                reach=900,
                per_e_fold=2.2,
                oscillation=0.6,
                lasts=12,
                last_scattering=12,
                afterglow=4,
            ),
            Band(
                reach=1900, per_e_fold=1, oscillation=1, lasts=6.3, last_scattering=16, afterglow=5
            ),
            Band(reach=4600, per_e_fold=1, oscillation=1.8, lasts=3.1, last_scattering=1),
        ),
        oscillators=3,
        fade=70,
        fade_width=0.3,
        keeps_late=False,
        x_margin=900,
        modes_per_e_fold=2.4,
        acoustic_modes=22,
        ripple_modes=40,
        ripple_reach=60,
        ell_dense=24,
        ell_per_e_fold=6,
        ell_step=30,
    )
    # P(k) has a solve of its own: its highest modes must be followed until they are damped.
    power_steps: int = 400
    power_band: Band = _POWER
    power_far_band: Band = _POWER_FAR

    lensing_margin: int = 1500  # unlensed multipoles above l_max
    lensing_floor: int = 3600  # and the fewest in all, which B modes at any l need
    potential_margin: int = 2500  # multipoles of the potential above the unlensed ones
    potential_per_e_fold: float = 10  # multipoles at which the potential is computed
    limber_nodes: int = 80  # distances in Limber's integral
    angle_knee: float = 0.1  # radians beyond which correlations are sampled sparsely
    angle_density: float = 1.25  # angles of the correlation functions, per half period of the top l

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.kernel is None or isinstance(self.kernel, bool)):
            raise ValueError(f"kernel = {self.kernel!r} is not None, True or False.")

    def with_tables_for(self, resolution: float) -> Self:
        """Returns a copy whose tables in time serve `resolution` times the usual steps."""
        tables = "background_nodes", "timeline_rows", "scatterer_nodes"
        return self.replace(**self._scaled(table_refinement(resolution), *tables))

    def finer(self) -> "Precision":
        """Returns "high" for the presets below it, and otherwise about half as much again."""
        if self in (PRESETS["fast"], PRESETS["default"]):
            return PRESETS["high"]
        return self.replace(
            recombination_steps=tuple(1.5 * steps for steps in self.recombination_steps),
            neutrino_momenta=self.neutrino_momenta + 1,
            scalar=self.scalar.finer(),
            tensor=self.tensor.finer(),
            **self._scaled(1.5, "background_nodes", "reionization_nodes", "timeline_rows"),
            **self._scaled(1.5, "power_steps", "limber_nodes", "scatterer_nodes"),
            **self._scaled(1.25, "lensing_margin", "lensing_floor", "potential_margin"),
            **self._scaled(1.25, "potential_per_e_fold", "angle_knee", "angle_density"),
        )

    @staticmethod
    def preset(name: str) -> "Precision":
        """Returns the settings of "fast", "default" or "high"."""
        if not isinstance(name, str) or name not in PRESETS:
            raise unknown_name("precision", name, PRESETS)
        return PRESETS[name]


_DEFAULT = Precision()
_FAST = Precision(
    background_nodes=200,
    recombination_steps=(26, 2.5),
    reionization_nodes=193,
    timeline_rows=768,
    neutrino_momenta=2,
    tolerance=1.5e-2,
    scalar=_DEFAULT.scalar.replace(
        steps=76,
        bands=(
            _LARGE._replace(
                reach=390, last_scattering=7, afterglow=4, reionization=1.1, late=52, nearby=1.5
            ),
            _ACOUSTIC._replace(reach=1500),
            _DAMPED._replace(reach=5600, per_e_fold=1.5, late=7),
        ),
        matter_band=_MATTER._replace(reach=3e4),
        oscillators=2,
        start_phase=0.2,
        density_samples=600,
        fade=55,
        fade_width=0.2,
        x_min=0.3,
        x_margin=2600,
        modes_per_e_fold=2,
        acoustic_modes=11,
        ripple_modes=42,
        ell_dense=26,
        ell_per_e_fold=5,
        ell_step=70,
    ),
    tensor=_DEFAULT.tensor.replace(
        steps=68,
        bands=(
            *_DEFAULT.tensor.bands[:3],
            Band(reach=3600, per_e_fold=1, oscillation=1.8, lasts=2.5, last_scattering=1),
        ),
        oscillators=2,
        density_samples=600,
        fade=45,
        fade_width=0.35,
        x_min=0.3,
        x_margin=700,
        modes_per_e_fold=2,
        acoustic_modes=15,
        ripple_modes=24,
        ell_dense=16,
        ell_per_e_fold=5,
        ell_step=48,
    ),
    power_steps=260,
    lensing_margin=1200,
    lensing_floor=3000,
    potential_margin=1500,
    potential_per_e_fold=4,
    limber_nodes=40,
    angle_knee=0.08,
    angle_density=1.15,
)
_HIGH = Precision(
    background_nodes=600,
    recombination_steps=(70, 6),
    reionization_nodes=385,
    scatterer_nodes=361,
    timeline_rows=3072,
    neutrino_momenta=5,
    scalar=_DEFAULT.scalar.replace(
        steps=240,
        bands=(
            Band(
                reach=1100,
                per_e_fold=2.2,
                oscillation=0.35,
                lasts=1.2,
                last_scattering=14,
                afterglow=10,
                reionization=3,
                late=160,
                nearby=4,
            ),
            _ACOUSTIC._replace(reach=2500),
            _DAMPED._replace(reach=8600, per_e_fold=1.5, lasts=1.5, last_scattering=4),
        ),
        matter_band=_MATTER._replace(reach=2e5),
        oscillators=5,
        start_phase=0.05,
        density_samples=2400,
        fade=130,
        x_min=0.03,
        x_margin=6000,
        modes_per_e_fold=3.2,
        acoustic_modes=22,
        ripple_modes=130,
        ripple_reach=110,
        fine_per_e_fold=6,
        ell_dense=130,
        ell_per_e_fold=9,
        ell_step=32,
        **_DEFAULT.scalar._finer_integrals(),
    ),
    tensor=_DEFAULT.tensor.replace(
        steps=260,
        bands=(
            *_DEFAULT.tensor.bands[:3],
            Band(reach=6600, per_e_fold=1, oscillation=1.8, lasts=3.5, last_scattering=1),
        ),
        oscillators=4,
        start_phase=0.05,
        density_samples=2400,
        fade=120,
        x_min=0.03,
        x_margin=2400,
        modes_per_e_fold=3.2,
        acoustic_modes=30,
        ripple_modes=80,
        ripple_reach=90,
        fine_per_e_fold=6,
        ell_dense=40,
        ell_per_e_fold=9,
        ell_step=22,
        **_DEFAULT.tensor._finer_integrals(),
    ),
    power_steps=800,
    lensing_margin=2000,
    lensing_floor=4500,
    potential_margin=3500,
    potential_per_e_fold=14,
    limber_nodes=128,
    angle_knee=0.14,
    angle_density=1.4,
)
PRESETS = {"fast": _FAST, "default": _DEFAULT, "high": _HIGH}


def table_refinement(resolution: float) -> float:
    """Tables in time grow up to twice as much as the steps, as the added ones crowd at features."""
    return max(1, resolution * min(resolution, 2))


def as_precision(given: str | Precision) -> Precision:
    """The settings themselves, or those of the preset with that name."""
    return given if isinstance(given, Precision) else Precision.preset(given)
