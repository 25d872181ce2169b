"""Transfer functions, and their integral over k."""

from collections import OrderedDict
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..numerics.grids import Nodes
from ..numerics.multipoles import multipole_nodes
from ..perturbations.error import StepError
from ..perturbations.modes import Modes
from ..perturbations.sources import Sources
from ..thermal import History
from .doppler import LateDoppler
from .line_of_sight import fine_grid, project, project_all_times
from .quadrature import Spectrum, rule_for
from .radial import potential_radial, scalar_radial, spin_factor, tensor_radial
from .short_waves import ShortWaves, solved_share

Remainder = LateDoppler | ShortWaves | None


class LowPotential(NamedTuple):
    """The lensing potential's transfer functions, for the k that are projected over all times."""

    k: Float[Array, " k"]
    x: Nodes  # k times the longest distance
    dlog_k: Nodes
    each: list[Float[Array, "k ell"]]  # for each initial condition
    ell: tuple[int, ...]


class Transfer(eqx.Module):
    """Dimensionless multipoles for unit primordial amplitude, at the sampled `ell`.

    C_l^XY is the sum over k of `weights` P(k) X Y: the weights are 4 pi dln k for scalars, and
    pi / 4 dln k for tensors. Scalars have no B modes, so their `b` is None. A `remainder` is added:
    a small one from reionization for scalars, and the shortest waves for tensors.
    """

    k: Float[Array, " k"]
    weights: Nodes  # of shape (k,)
    each: dict[str, list[Float[Array, "k ell"]]]  # "t", "e" and "b", for each initial condition
    ell: tuple[int, ...] = eqx.field(static=True)
    remainder: Remainder = None
    summed: tuple[int, ...] = eqx.field(default=(), static=True)  # rows that are not smooth in k
    error: StepError | None = None

    @property
    def t(self) -> Float[Array, "k ell"]:
        """Of the temperature, for the adiabatic mode or the gravitational waves."""
        return self.each["t"][0]

    @property
    def e(self) -> Float[Array, "k ell"]:
        """Of the E modes, likewise."""
        return self.each["e"][0]

    @property
    def b(self) -> Float[Array, "k ell"] | None:
        """Of the B modes. It is None for scalars."""
        return self.each["b"][0] if "b" in self.each else None

    @property
    def low(self) -> "Transfer":
        """The part whose first rows and columns are those of `low_potential`."""
        return self

    def low_potential(self, sources: Sources, history: History, modes: Modes) -> LowPotential:
        """Returns the projection of the Weyl potential in `sources`."""
        fine = fine_grid(modes)
        x, dlog_k = fine.x[: fine.low], fine.weights[: fine.low]
        k, ell = x / history.chi_star, tuple(l for l in self.ell if l < x[-1])
        each = [
            project_all_times(one, potential_radial, history, modes, ell)["potential"] * k[:, None]
            for one in sources.separately()
        ]
        return LowPotential(k, x, dlog_k, each, ell)

    def integrate(self, spectrum: Spectrum) -> Float[Array, "4 ell"]:
        """Returns the dimensionless C_l of TT, EE, BB and TE, at `ell`."""
        rule = rule_for(spectrum, self.k, self.weights, self.summed)

        def power(x: str, y: str) -> Array:
            return rule.integrate(self.each[x], self.each[y])

        bb = jnp.zeros(len(self.ell)) if self.b is None else power("b", "b")
        cl = jnp.stack([power("t", "t"), power("e", "e"), bb, power("t", "e")])
        if self.remainder is None:
            return cl
        return cl + self.remainder.spectra(spectrum.covariance, self.ell)


def computed_multipoles(modes: Modes) -> tuple[int, ...]:
    s = modes.sampling
    return multipole_nodes(modes.l_top, s.ell_per_e_fold, s.ell_step, s.ell_dense)


def from_channels(
    k: Array, dlog_k: Nodes, channels: list[dict[str, Array]], ell: tuple[int, ...], late: Remainder
) -> Transfer:
    """From the projections of each initial condition. Those of tensors have the channel b."""
    each = OrderedDict((name, [x[name] for x in channels]) for name in "teb" if name in channels[0])
    measure, spun = (jnp.pi / 4, "t") if "b" in each else (4 * jnp.pi, "e")
    weights = measure * dlog_k
    each[spun] = [spin_factor(np.array(ell)) * x for x in each[spun]]
    return Transfer(k, weights, each, ell, late)


def flat_transfer(
    sources: Sources, history: History, modes: Modes, tensors: bool, remainder: Remainder
) -> Transfer:
    fine, ell = fine_grid(modes), computed_multipoles(modes)
    radial = tensor_radial if tensors else scalar_radial
    channels = [project(one, radial, history, modes, ell) for one in sources.separately()]
    weights = fine.weights * (solved_share(fine.x, modes) if tensors else 1)
    return from_channels(fine.x / history.chi_star, weights, channels, ell, remainder)
