"""The multipoles at which spectra are computed, and the spline through them."""

from typing import Any

import numpy as np
import scipy

from .static import static_table

_DEGREE = 7


@static_table
def multipole_nodes(
    l_max: int, per_e_fold: float, step: float, dense: float = 1
) -> tuple[int, ...]:
    """Nearly every l to `dense`, then `per_e_fold` an e-fold, tending to one every `step`."""
    nodes, l = [2], 2.0
    while nodes[-1] < l_max or len(nodes) <= _DEGREE:
        l += max(1, 1 / (np.hypot(per_e_fold / l, 1 / step) + 0.5 / (1 + (l / dense) ** 3)))
        nodes.append(round(l))
    return tuple(dict.fromkeys(nodes))


@static_table
def multipole_spline(nodes: tuple[int, ...], l_max: int, power: int = 1) -> np.ndarray:
    """Takes C_l at `nodes` to every l to `l_max`, interpolating [l (l + 1)]^power C_l."""
    return np.pad(spline_at(nodes, np.arange(2.0, l_max + 1), power), ((2, 0), (0, 0)))


def spline_at(nodes: tuple[int, ...], l: np.ndarray, power: int = 1) -> np.ndarray:
    """As `multipole_spline`, at any `l` from 2. Past the last node, the spectrum is 0."""
    basis, coefficients = spline_factors(nodes, l, power)
    return basis @ coefficients


def spline_factors(nodes: tuple[int, ...], l: np.ndarray, power: int = 1) -> tuple[Any, np.ndarray]:
    """`spline_at` as a sparse matrix times a small square one."""
    known = np.array(nodes, float)
    spline = scipy.interpolate.make_interp_spline(
        np.log(known), np.diag((known * (known + 1)) ** power), _DEGREE
    )
    basis = scipy.interpolate.BSpline.design_matrix(
        np.log(l.clip(known[0], known[-1])), spline.t, _DEGREE
    )
    scale = (l <= known[-1] + 1e-6) / (l * (l + 1)) ** power
    return basis.multiply(scale[:, None]).tocsr(), spline.c
