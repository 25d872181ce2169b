"""The infinite top of a ladder of Legendre moments, as a few damped oscillators.

Above the last moment L that anything else touches, a ladder only streams:
dF_l/dx = (l F_{l-1} - (l + 1) F_{l+1}) / (2l + 1). So F_{L+1} is the past of F_L convolved with
one fixed kernel. Written as a sum of complex exponentials, that kernel turns into oscillators
du/dx = pole u + F_L, with F_{L+1} = Re sum(weight u). Nothing reflects, as it does from the end
of a truncated ladder, and no sweep over l is needed.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from .static import static_table

_X_BENT = 6.0  # beyond which the largest e falls as 1 / x^2
_RIDGE = 0.03  # keeps the derivatives small, and with them the error of second order


class Tail(NamedTuple):
    poles: np.ndarray
    weights: np.ndarray


def _span(oscillators: int) -> np.ndarray:
    return np.arange(0, min(10 * 2 ** (oscillators - 1), 240), 0.25)


def coupling(n: Any, order: int = 0) -> Any:
    """The product of the factors that join moments n - 1 and n, for the weight (1 - mu^2)^order."""
    l = n + order
    return (l**2 - order**2) / (4 * l**2 - 1)


def _kernel(x: np.ndarray, last: int, order: int, bend: float = 0) -> np.ndarray:
    """From a ladder so long that nothing returns from its end in that time, made symmetric."""
    n = np.arange(last + 2, last + x[-1] + 40)
    slowing = 1 - bend * ((n + order) ** 2 - (n[0] + order) ** 2)
    frequency, modes = scipy.linalg.eigh_tridiagonal(
        np.zeros(len(n) + 1), np.sqrt(coupling(n, order) * slowing)
    )
    return (last + 1) / (2 * last + 3) * np.cos(np.outer(x, frequency)) @ modes[0] ** 2


@static_table
def streaming_tail(last: int, oscillators: int, order: int = 0) -> Tail:
    """Fits the kernel out to x = 10 * 2^(oscillators - 1), and to 240 at most."""
    x = _span(oscillators)
    kernel = _kernel(x, last, order)

    # The poles shift the leading singular vectors of its Hankel matrix by one step (Kung 1978).
    samples = kernel[::4]
    half = len(samples) // 2
    basis = np.linalg.svd(scipy.linalg.hankel(samples[:half], samples[half - 1 :]))[0]
    basis = basis[:, : 2 * oscillators]
    shifts = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    poles = np.log(shifts[shifts.imag > 0])
    waves = np.exp(np.outer(x, poles))
    real, imaginary = np.split(np.linalg.lstsq(np.c_[waves.real, -waves.imag], kernel)[0], 2)
    return Tail(poles, real + 1j * imaginary)


@static_table
def tail_bending(last: int, oscillators: int, order: int) -> Tail:
    """The derivatives of the tail in e, where curvature makes the square of the l-th coupling
    smaller than that of the first by the part e (l^2 - first^2).

    No ray goes much beyond a radian, so that e x^2 stays below about 1: the fit is weighted so.
    """
    x, (poles, weights), step = _span(oscillators), streaming_tail(last, oscillators, order), 1e-7
    slope = (_kernel(x, last, order, step) - _kernel(x, last, order, -step)) / (2 * step)
    waves = np.exp(np.outer(x, poles))
    columns = np.c_[x[:, None] * weights * waves, waves]
    importance = 1 / (1 + (x / _X_BENT) ** 2)
    design = np.c_[columns.real, -columns.imag] * importance[:, None]
    normal = design.T @ design + _RIDGE**2 * np.eye(design.shape[1])
    real, imaginary = np.split(np.linalg.solve(normal, design.T @ (slope * importance)), 2)
    return Tail(*np.split(real + 1j * imaginary, 2))
