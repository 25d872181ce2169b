"""Compiled programs that outlive their process. It knows no physics.

`stored` takes the place of `eqx.filter_jit`. docs/method.md says how a program is found again.
"""

from .calls import runs_at_once, side_by_side, stored

__all__ = ["runs_at_once", "side_by_side", "stored"]
