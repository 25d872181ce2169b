"""The species' background equations, with the unknowns and the closure that they are shot for."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import Requirement
from ..numerics.interpolation import Hermite
from ..numerics.named import Named, merge
from ..numerics.roots import newton_system
from ..precision import Precision
from ..species import AbstractSpecies

A_FIRST = 1e-12  # deep in the radiation era, before any mode starts
LARGEST_MISMATCH = 1e-7
_A_DENSE = 1e-6  # after which the equations take five times as many steps an e-fold

Species = tuple[AbstractSpecies, ...]


class State(eqx.Module):
    """The background variables against ln a, beside those that are taken as constant."""

    constants: Named
    tables: dict[str, Hermite]

    def __call__(self, a: Array) -> Named:
        """Returns them all by name, the variables in the shape of the scale factor `a`."""
        return Named(self.constants, **{n: table(jnp.log(a)) for n, table in self.tables.items()})


def has_equations(species: AbstractSpecies) -> bool:
    """Whether it has background variables or unknowns."""
    return bool(species.background_unknowns() or species.background_start(jnp.asarray(A_FIRST)))


@dataclasses.dataclass
class Shooting:
    """Finds the closure and the unknowns. Densities are (8 pi G / 3) a^2 rho, in 1/Mpc^2.

    Attributes:
        placed: The further species, with the dark energy last, for a closure and a state.
        standard_density: Of all the others and the curvature, at a scale factor.
        left_by: The density today that those species leave to the dark energy.
        critical: The whole density today.
    """

    placed: Callable[[Array, State | None], Species]
    standard_density: Callable[[Array], Array]
    left_by: Callable[[Species], Array]
    critical: Array
    precision: Precision

    def solve(self, closure: Array) -> tuple[Species, list[Requirement]]:
        """Returns the species and what must hold, from a guess of the closure over `critical`."""
        species = self.placed(closure * self.critical, None)
        guesses = merge(one.background_unknowns() for one in species)

        def evolve(x: Array, reverse: bool = True) -> tuple[Species, Array, Array]:
            return self._evolve(x[0] * self.critical, Named(zip(guesses, x[1:])), reverse)

        first = jax.lax.stop_gradient(jnp.array([closure, *guesses.values()], float))
        root = newton_system(lambda x, reverse: self._residuals(evolve(x, reverse)[0]), first)
        species, *worst = evolve(root)
        excess, z, mismatch = jax.lax.stop_gradient((*worst, abs(self._residuals(species)).max()))
        names = " and ".join(type(one).__name__ for one in species if has_equations(one))
        return species, [
            Requirement(
                mismatch < LARGEST_MISMATCH,
                f"No background meets the conditions of {names} at these parameters: "
                "a residual of {:g} is left.",
                (mismatch,),
            ),
            Requirement(
                excess < 1,
                f"The background of {names} changes too fast for its steps: near z = {{:.3g}}, "
                "the error is {:.2g} times the background_tolerance. Raise background_nodes in "
                "the Precision, or the class's background_steps.",
                (z, excess),
            ),
        ]

    def _hubble(self, species: Species, a: Array) -> Array:
        """It stays finite through a bounce, so that the bounce can be found and named."""
        return jnp.sqrt(jnp.abs(self.standard_density(a) + sum(one.density(a) for one in species)))

    def _residuals(self, species: Species) -> Array:
        residuals = [(species[-1].closure - self.left_by(species)) / self.critical]  # type: ignore[attr-defined]
        for one in species:
            own = list(one.background_conditions(lambda a: self._hubble(species, a)))
            if len(own) != (count := len(one.background_unknowns())):
                raise ValueError(
                    f"{type(one).__name__} has {count} background_unknowns, but its method "
                    f"background_conditions gives {len(own)} residuals."
                )
            residuals += own
        return jnp.stack(residuals)

    def _evolve(
        self, closure: Array, unknowns: Named, reverse: bool
    ) -> tuple[Species, Array, Array]:
        """The species for one trial, the worst error over its tolerance, and its redshift."""
        first = self.placed(closure, State(unknowns, {}))
        starts = [one.background_start(jnp.asarray(A_FIRST)) for one in first]
        if not (start := merge(starts)):
            return first, jnp.zeros(()), jnp.zeros(())
        with jax.ensure_compile_time_eval():  # diffrax's own tables must not join this trace
            from ..numerics.tabulate import solver_named, tabulate

        def with_values(y: Array) -> Species:
            return self.placed(closure, State(merge([unknowns, dict(zip(start, y))]), {}))

        def per_e_fold(log_a: Array, y: Array) -> Array:
            a, species = jnp.exp(log_a), with_values(y)
            hubble = self._hubble(species, a)
            rates = merge(one.background_rates(a, hubble) for one in species)
            for name in rates.keys() ^ start.keys():
                raise ValueError(f"{name} must be in both background_start and background_rates.")
            return jnp.array([rates[name] for name in start], float) / hubble

        def excess(log_a: Array, y: Array, error: Array, sizes: Array) -> Array:
            """Each variable is held to its largest size, and each density to the total."""
            a, shares = jnp.exp(log_a), dict(zip(start, jnp.abs(error) / sizes))
            right, found = ([one.density(a) for one in with_values(x)] for x in (y - error, y))
            total = jnp.abs(self.standard_density(a)) + sum(map(abs, found))
            errors = [
                jnp.array([abs(x - x_right) / total, *map(shares.get, own)]).max()
                for x, x_right, own in zip(found, right, starts)
            ]
            return jnp.max(jnp.array(errors) / np.array([x.background_tolerance for x in first]))

        evolving = [one for one, own in zip(first, starts) if own]
        asking = [one for one in first if one.background_steps > AbstractSpecies.background_steps]
        solver, *others = {solver_named(one.background_solver, reverse) for one in evolving}
        table = tabulate(
            solver_named("ExactStages", reverse) if others else solver,
            per_e_fold,
            self._log_a(max(one.background_steps for one in evolving + asking)),
            jnp.array([*start.values()], float),
        )
        tables = {
            name: Hermite(table.t, table.y[:, i], table.slope[:, i]) for i, name in enumerate(start)
        }
        sizes = jnp.abs(table.y_checked).max(axis=0) + np.finfo(float).tiny
        errors = jax.vmap(excess, (0, 0, 0, None))(
            table.t_checked, table.y_checked, table.error, sizes
        )
        z = jnp.expm1(-table.t_checked)[jnp.argmax(errors)]
        return self.placed(closure, State(unknowns, tables)), errors.max(), z

    def _log_a(self, steps: int) -> Float[np.ndarray, " time"]:
        """The ends of the steps."""
        steps = round(steps * max(1, self.precision.background_nodes / Precision.background_nodes))
        early = np.linspace(np.log(A_FIRST), np.log(_A_DENSE), max(steps // 6, 40), endpoint=False)
        return np.r_[early, np.linspace(np.log(_A_DENSE), 0, 5 * steps // 6 + 1)]
