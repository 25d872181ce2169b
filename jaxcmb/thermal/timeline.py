"""All that the perturbations need of the homogeneous universe, as one table in conformal time."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..numerics.interpolation import lagrange_weights
from ..numerics.named import Columns, Named
from .background import Background

# Rows are evenly spaced in (tau / tau_today)^(1 / _POWER), from tau / tau_today = 1e-8.
_POWER = 6
_FIRST = 1e-8 ** (1 / _POWER)


class Timeline(eqx.Module):
    """Its columns are `now` of the species' equations, with `transmission` and `matter_density`."""

    tau_today: Array
    table: Columns

    def __init__(
        self, background: Background, coefficients: Callable[[Array], Named], rows: int
    ) -> None:
        self.tau_today = background.tau_today
        a = background.scale_factor(self.tau_today * self.shares(rows))
        self.table = Columns.pack(coefficients(a))

    def rows(self) -> tuple[Array, Named]:
        """The conformal time of each row in Mpc, and the columns by name."""
        return self.tau_today * self.shares(len(self.table.values)), self.table.unpack()

    @staticmethod
    def shares(rows: int) -> np.ndarray:
        """Each row's conformal time over today's."""
        return np.linspace(_FIRST, 1, rows) ** _POWER

    def __call__(self, tau: Array) -> Columns:
        """The columns at conformal times in Mpc, on a new last axis."""
        values = self.table.values
        root = (tau / self.tau_today) ** (1 / _POWER)
        near, weights = lagrange_weights(
            (root - _FIRST) / (1 - _FIRST) * (len(values) - 1), len(values), 6
        )
        return Columns(jnp.sum(weights[..., None] * values[near], axis=-2), self.table.structure)
