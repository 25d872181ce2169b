"""What a species states about itself. The background and both solvers are assembled from this.

Scalar equations are those of Ma & Bertschinger (1995, "MB") in the synchronous gauge, tensor
equations those of Lin & Wandelt (2006). Every density is (8 pi G / 3) a^2 rho in 1/Mpc^2, so that
the densities add up to the square of the conformal Hubble rate. A velocity is theta / k, and a
rate is a derivative in conformal time.

Methods take three namespaces:
    now     k, a, hubble, enthalpy (rho + P), opacity, sound_speed2, and all species' coefficients
    y       the state of all species and of the metric
    fields  what is shared: h_dot and eta_dot for scalars, and all species' fields

Equations must be linear in `y` and `fields`, whose entries are arrays over k or a `LinearForm`.
"""

import abc
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from ..constants import HUBBLE_100, C
from ..errors import Requirement
from ..fields import Real, with_fields
from ..numerics.linear import Term, sum_rows
from ..numerics.named import Named
from ..precision import Precision
from . import abundances

if TYPE_CHECKING:
    from ..cosmology import Cosmology

# R.m.s. speeds today in m/s, those of neutrinos of 10 and 100 eV. The first streams freely beyond
# k = 10 h / Mpc, where the nonlinear fits end. The second is bound even to a dwarf galaxy.
SPEED_HOT, SPEED_COLD = 18e3, 1.8e3


class Ladder(NamedTuple):
    """Legendre moments that stream, are damped, and are forced at the lowest l:

    dF_l/dtau = k speed (l F_{l-1} - (l + 1) F_{l+1}) / (2l + 1) - damping F_l + forcing[l]

    The damping acts on l >= `damped_from`. The forcing may not depend on a ladder's moments,
    except through a field. A speed with a leading axis makes one ladder for each of its rows.
    """

    forcing: Mapping[int, Term]
    speed: Array | float = 1.0
    damping: Array | float = 0.0
    damped_from: int = 0
    spin: int = 0  # 2 for polarization, which streams differently in curved space
    added: tuple["Ladder", ...] = ()  # the damping of collisions with other species


class StressEnergy(NamedTuple):
    """The perturbed stress-energy of scalar modes. Each part is over k, in a density's units."""

    density: Any = 0  # delta rho
    flux: Any = 0  # (rho + P) v
    shear: Any = 0  # (rho + P) sigma
    matter: Any = 0  # the part of delta rho that the matter power spectrum counts
    hot: Any = 0  # the part of that which streams, as massive neutrinos do
    pressure: Any = 0  # delta P, which only the check of conservation reads


class Early(NamedTuple):
    """What the initial conditions (MB 96, for unit curvature) are written in."""

    x: Array  # k tau, or 0 in a mode that has no curvature
    delta: Array  # density contrast of radiation
    velocity: Array  # of photons and baryons
    neutrino_fraction: Real  # of the radiation density, all that streams freely
    k: Any = None
    tau: Any = None
    timeline: Any = None
    streaming: Sequence[Any] | None = None  # in a mode where they are not the adiabatic ones

    @property
    def now(self) -> Named:
        """The coefficients of the equations at `tau`, as the rates are given them."""
        return Named(self.timeline(self.tau).unpack(), k=self.k)

    def streaming_moments(self) -> list[Array]:
        """Returns F_0, F_1 and F_2 of radiation that streams freely."""
        if self.streaming is not None:
            return [0 * self.x + moment for moment in (*self.streaming, 0, 0, 0)[:3]]
        f = self.neutrino_fraction
        dipole = 4 / 3 * self.velocity * (23 + 4 * f) / (15 + 4 * f)
        return [self.delta, dipole, 4 * self.x**2 / (45 + 12 * f)]


class Surroundings(eqx.Module):
    """What a species is told of the universe that it is in."""

    cosmo: Any
    closure: Any
    state: Callable[[Array], Named] | None
    name: str = eqx.field(static=True)
    precision: Precision = eqx.field(static=True)


class AbstractSpecies(eqx.Module):
    """One kind of matter or radiation. Its fields are its parameters.

    Only `density` and `pressure` are required, and all else defaults to taking no part. Every
    density is (8 pi G / 3) a^2 rho in 1/Mpc^2, and every rate is a derivative in conformal time.
    `now` holds the coefficients, `y` the state and `fields` what species share, as arrays over k.

    Example:
        >>> from jaxcmb.physics import HUBBLE_100, AbstractSpecies, Cosmology, Real, parameter
        >>> class Strings(AbstractSpecies):
        ...     omega: Real = parameter(0.001, 0, 0.1)
        ...
        ...     def density(self, a):
        ...         return HUBBLE_100**2 * self.omega + 0 * a
        ...
        ...     def pressure(self, a):
        ...         return -self.density(a) / 3
        >>> list(Cosmology(species={"strings": Strings()}).species)
        ['strings']
    """

    _around: Surroundings | None = eqx.field(default=None, kw_only=True, repr=False)

    background_steps: ClassVar[int] = 400  # of its background equations, if it has any
    background_solver: ClassVar[str] = "ExactStages"  # or an explicit one of diffrax's, by name
    background_tolerance: ClassVar[float] = 2e-4  # the largest relative error of such a step
    time_resolution: ClassVar[float] = 2.0  # multiplies the steps; those added follow its features

    @abc.abstractmethod
    def density(self, a: Array) -> Array:
        """Returns (8 pi G / 3) a^2 rho in 1/Mpc^2, in the shape of the scale factor `a`."""

    @abc.abstractmethod
    def pressure(self, a: Array) -> Array:
        """Returns (8 pi G / 3) a^2 P in 1/Mpc^2, in the shape of the scale factor `a`."""

    def matter_density(self, a: Array) -> Array | float:
        """Returns the part of the density that the matter power spectrum counts."""
        return 0

    def hot_density(self, a: Array) -> Array | float:
        """Returns the part of `matter_density` that streams, as massive neutrinos do, however
        slowly."""
        return 0

    def unclustered_density(self, a: Array) -> Array | float:
        """Returns the part of `hot_density` that is too fast to fall into haloes. The rest is
        cold."""
        return self._unclustered_share() * self.hot_density(a)

    def unclustered_perturbation(self, now: Named, y: Named, others: StressEnergy) -> Any:
        """Returns the part of delta rho that belongs to `unclustered_density`."""
        return self._unclustered_share() * self.stress_energy(now, y, others).hot

    def _unclustered_share(self) -> Any:
        today = jnp.ones(())
        if not eqx.is_array(hot := self.hot_density(today)):
            return 0
        return unclustered_share(self.pressure(today) / jnp.where(hot == 0, 1, hot))

    def streaming_density(self, a: Array) -> Array | float:
        """Returns its early density of radiation that streams freely: by default, all if it has
        ladders."""
        has_ladders = type(self).scalar_ladders is not AbstractSpecies.scalar_ladders
        return 3 * self.pressure(a) if has_ladders else 0

    def frequency(self, a: Array) -> Array | float:
        """Returns that of an oscillation of its own, in 1/Mpc. Time steps crowd to one a radian."""
        return 0

    def takes_over(self, cosmo: "Cosmology") -> dict[str, Any]:
        """Returns how much of `omega_cdm`, `N_eff`, `m_nu` or `n_massive` is its own."""
        return {}

    def requirements(self, cosmo: "Cosmology") -> Iterable[Requirement]:
        """Returns conditions on the parameters, beyond their ranges."""
        return ()

    def background_start(self, a: Array) -> dict[str, Any]:
        """Returns the variables of its own background equations, deep in the radiation era."""
        return {}

    def background_rates(self, a: Array, hubble: Array) -> dict[str, Any]:
        """Returns their rates, from `self.state(a)`."""
        return {}

    def background_unknowns(self) -> dict[str, Any]:
        """Returns guesses for constants, each of order 1, that `background_conditions`
        determine."""
        return {}

    def background_conditions(self, hubble: Callable[[Array], Array]) -> Sequence[Array]:
        """Returns one residual for each unknown, of order 1 for a poor guess and 0 at the
        solution."""
        return ()

    def coefficients(self, a: Array) -> dict[str, Any]:
        """Returns additions to `now`: arrays of the shape of `a`, or tuples of them."""
        return {}

    def scalar_start(self, early: Early) -> dict[str, Any]:
        """Returns an array for each fluid variable, and a list of the lowest moments for each
        ladder."""
        return {}

    def scalar_fields(self, now: Named, y: Named) -> dict[str, Any]:
        """Returns additions to `fields`: sums of variables or moments, by name, each an array
        over k."""
        return {}

    def scalar_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        """Returns the equations of each ladder that `scalar_start` has, by name."""
        return {}

    def scalar_rates(
        self, now: Named, y: Named, fields: Named, others: StressEnergy
    ) -> dict[str, Any]:
        """Returns the rates of the fluid variables. `others` sums the species listed before."""
        return {}

    def scalar_exchange(self, now: Named, y: Named, fields: Named) -> dict[str, Any]:
        """Returns what it adds to other species: a rate for a fluid variable, a `Ladder` for a
        ladder."""
        return {}

    def stress_energy(self, now: Named, y: Named, others: StressEnergy) -> StressEnergy:
        """Returns its own perturbed stress-energy. `others` sums the species listed before."""
        return StressEnergy()

    def tensor_start(self, h: Array) -> dict[str, Any]:
        """Returns the start as `scalar_start` does, when the wave has fallen from 1 to `h`."""
        return {}

    def tensor_fields(self, now: Named, y: Named) -> dict[str, Any]:
        """Returns for tensor modes what `scalar_fields` does for scalar ones."""
        return {}

    def tensor_ladders(self, now: Named, y: Named, fields: Named) -> dict[str, Ladder]:
        """Returns for tensor modes what `scalar_ladders` does for scalar ones."""
        return {}

    def tensor_rates(self, now: Named, y: Named, fields: Named) -> dict[str, Any]:
        """Returns for tensor modes what `scalar_rates` does for scalar ones."""
        return {}

    def tensor_exchange(self, now: Named, y: Named, fields: Named) -> dict[str, Any]:
        """Returns for tensor modes what `scalar_exchange` does for scalar ones."""
        return {}

    def tensor_stress(self, now: Named, y: Named) -> Any:
        """Returns the right-hand side of the wave equation."""
        return 0

    @property
    def _is_added(self) -> bool:
        """Whether it is no standard species, so that its equations have to be checked."""
        return self._around is not None

    @property
    def name(self) -> str:
        """Its key in `Cosmology.species`. Variables named after it let it be there twice."""
        return self._surroundings.name

    @property
    def cosmo(self) -> "Cosmology":
        """The parameters as given, with those of the other species."""
        return self._surroundings.cosmo

    @property
    def precision(self) -> Precision:
        """The model's `Precision`."""
        return self._surroundings.precision

    def state(self, a: Array) -> Named:
        """Returns the background variables and unknowns of all species."""
        if (state := self._surroundings.state) is None:
            raise ValueError(
                f"{type(self).__name__} reads a background state, but no species has the methods "
                "background_start or background_unknowns."
            )
        return state(a)

    def neutrino_density(self, a: Array) -> Array:
        """Returns the density of the radiation that would add 1 to N_eff, in the shape of `a`."""
        photons = HUBBLE_100**2 * abundances.omega_photons(self.cosmo)
        return photons * abundances.NEUTRINO_TO_PHOTON / a**2

    @property
    def _surroundings(self) -> Surroundings:
        if self._around is None:
            raise ValueError(
                f"This {type(self).__name__} is in no universe yet. "
                "Take it from model.history(cosmo).species."
            )
        return self._around

    def _placed(self, around: Surroundings) -> Self:
        return with_fields(self, _around=around)


class AbstractDarkEnergy(AbstractSpecies):
    """The species that closes the universe: its density today must equal `closure`."""

    @property
    def closure(self) -> Array:
        """The density that the other species and the curvature leave today."""
        return self._surroundings.closure

    def w(self, a: Array) -> Array:
        """Returns the equation of state, which the nonlinear models read."""
        return self.pressure(a) / self.density(a)


class AbstractDust(AbstractSpecies):
    """Matter without pressure."""

    today: eqx.AbstractVar[Array]

    def density(self, a: Array) -> Array:
        return self.today / a

    def pressure(self, a: Array) -> Array:
        return 0 * a

    def matter_density(self, a: Array) -> Array:
        return self.density(a)


def unclustered_share(w: Array) -> Array:
    """Returns how far matter with P / rho = `w` today stays out of haloes: 1 if it is hot, 0 if
    it is cold.

    The step is in the logarithm of the r.m.s. speed, sqrt(3 w), and has two derivatives.
    """
    slow, fast = (SPEED_COLD / C) ** 2 / 3, (SPEED_HOT / C) ** 2 / 3
    t = jnp.log(jnp.clip(w, slow, fast) / slow) / math.log(fast / slow)
    return t**3 * (10 - 15 * t + 6 * t**2)


def poisson_k2(now: Named) -> Array:
    """Returns k^2 - 3K, which stands for k^2 in Poisson's equation and beside a shear."""
    return now.k**2 if now.curvature is None else now.k**2 - 3 * now.curvature


def metric_forcing(fields: Named) -> dict[int, Term]:
    """Returns how the scalar metric drives any freely moving particles (MB 49 and 56)."""
    return {0: -2 / 3 * fields.h_dot, 2: 4 / 15 * fields.h_dot + 8 / 5 * fields.eta_dot}


def with_forcing(ladder: Ladder, more: Mapping[int, Term]) -> Ladder:
    """Returns `ladder`, with `more` added to its forcing at each l."""
    own = ladder.forcing
    return ladder._replace(
        forcing={**own, **{l: own[l] + x if l in own else x for l, x in more.items()}}
    )


def radiation_stress_energy(density: Array, moments: Sequence[Term]) -> StressEnergy:
    """Returns that of massless particles, from their `density` and their ladder's `moments`."""
    return StressEnergy(
        density=density * moments[0],
        flux=density * moments[1],
        shear=2 / 3 * density * moments[2],
        pressure=density / 3 * moments[0],
    )


def relic_stress_energy(
    density: Array, speed: Array, moments: Sequence[Term], massive: Real = 1
) -> StressEnergy:
    """MB 55, for ladders with a row for each momentum.

    `density` is what each row would have without its mass, and `massive` is 1 where it is matter.
    """
    energy = density / speed * moments[0]
    matter = sum_rows(massive * energy)
    return StressEnergy(
        density=sum_rows(energy),
        flux=sum_rows(density * moments[1]),
        shear=sum_rows(2 / 3 * density * speed * moments[2]),
        matter=matter,
        hot=matter,
        pressure=sum_rows(density * speed / 3 * moments[0]),
    )


def w0_wa_density(w0: Real, wa: Real, a: Array) -> Array:
    """Returns a^2 rho over today's, for w = w0 + wa (1 - a), in the shape of `a`."""
    return jnp.exp(-(1 + 3 * (w0 + wa)) * jnp.log(a) - 3 * wa * (1 - a))


def radiation_tensor_stress(density: Array, moments: Sequence[Term]) -> Term:
    """Returns the source of the wave equation in 1/Mpc^2, from a ladder of massless particles."""
    return 3 * density * (8 / 15 * moments[0] + 16 / 21 * moments[2] + 8 / 35 * moments[4])
