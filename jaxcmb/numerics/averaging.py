"""A step size controller for waves that go on for too many periods to follow."""

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp


class AveragingPID(diffrax.PIDController):
    """A `diffrax.PIDController` that takes at most `per_e_fold` steps in an e-fold of time.

    A wave that never damps is followed for about that many radians. The steps then grow too long
    for it, so an L-stable solver averages it out, as the fixed grid does. Time must be positive.
    """

    per_e_fold: float = 2000

    def __check_init__(self) -> None:
        if not self.per_e_fold > 0:
            raise ValueError(f"per_e_fold = {self.per_e_fold} must be above 0.")

    def adapt_step_size(self, t0: Any, t1: Any, *args: Any) -> Any:
        """Returns what `PIDController` does, with a `dtmin` that grows with the time."""
        least = jnp.maximum(jax.lax.stop_gradient(t0) / self.per_e_fold, self.dtmin or 0)
        bounded = eqx.tree_at(lambda x: x.dtmin, self, least, is_leaf=lambda x: x is None)
        return diffrax.PIDController.adapt_step_size(bounded, t0, t1, *args)
