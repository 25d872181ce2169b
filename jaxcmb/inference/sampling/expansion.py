"""A model's predictions across a posterior, interpolated between exact calls.

It is a Gaussian process with a linear and a squared-exponential kernel. Where the predictions are
smooth the kernel comes out wide, and the process is a polynomial of as high a degree as the calls
support. Far from all calls it is linear.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from ...fields import Real
from ..coordinates import Vector

MOST_CALLS = 640  # its arrays always have this size, so that more calls need no compilation
WIDTHS = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0)  # of the kernel, in the posterior's radius
NOISES = (1e-11, 1e-9, 1e-7, 1e-5, 1e-3)  # variances, in that of the predictions
ROUNDING = 1e-7  # a smaller relative variation of a prediction is taken for noise


class Expansion(NamedTuple):
    """mean + kernel(u, nodes) @ coefficients @ basis, with u = whitening @ (x - origin)."""

    origin: np.ndarray
    whitening: np.ndarray
    nodes: np.ndarray
    width: np.ndarray
    coefficients: np.ndarray
    basis: np.ndarray
    mean: np.ndarray

    def __call__(self, x: Vector, xp: ModuleType = np) -> Vector:
        similarity = _kernel(self.whitening @ (x - self.origin), self.nodes, self.width, xp)
        return self.mean + similarity @ self.coefficients @ self.basis


def interpolate(
    x: np.ndarray,
    predictions: np.ndarray,
    weights: np.ndarray,
    covariance: np.ndarray,
    unit: float | None = None,
) -> Expansion:
    """Through one row of `predictions` for each row of `x`.

    A call with a small weight is followed loosely. `covariance` is that of x in the posterior.
    Each prediction counts by its own variation, unless all share one `unit`.
    """
    count, dimensions = x.shape
    shares = weights / weights.sum()
    origin, mean = shares @ x, shares @ predictions
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)) / np.sqrt(max(dimensions, 1))
    nodes = (x - origin) @ whitening.T
    changes = predictions - mean
    scale = unit or np.sqrt(shares @ changes**2) + ROUNDING * np.abs(mean)
    amplitudes, basis = _principal_components(changes, scale, shares, 8 + 3 * dimensions)
    width, coefficients = _cross_validated(nodes, amplitudes, weights)
    padding = ((0, MOST_CALLS - count), (0, 0))
    nodes, coefficients = np.pad(nodes, padding), np.pad(coefficients, padding)
    return Expansion(origin, whitening, nodes, np.array(width), coefficients, basis, mean)


def depth(dimensions: int) -> float:
    """How far below its peak ln(posterior) still matters."""
    return dimensions + 8.0


def weights_of(values: np.ndarray, dimensions: int) -> np.ndarray:
    """For `interpolate`, from the ln(posterior) of each call."""
    return 1 / (1 + np.minimum((values.max() - values) / depth(dimensions), 1e3) ** 2)


def _kernel(u: Vector, nodes: np.ndarray, width: Real, xp: ModuleType = np) -> Vector:
    product = u @ nodes.T
    distances = xp.sum(u**2, axis=-1)[..., None] - 2 * product + xp.sum(nodes**2, axis=-1)
    return product + xp.exp(-distances / (2 * width**2))


def _principal_components(
    changes: np.ndarray, scale: np.ndarray | float, shares: np.ndarray, rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """`changes` as a product of two thin matrices. Each column counts in units of its `scale`."""
    scaled = changes / np.where(scale > 0, scale, 1)
    weighted = np.sqrt(shares)[:, None] * scaled
    leading = np.linalg.eigh(weighted @ weighted.T)[1][:, ::-1][:, :rank]
    axes = np.linalg.qr(weighted.T @ leading)[0]
    axes = np.pad(axes, ((0, 0), (0, rank - axes.shape[1])))
    return scaled @ axes, np.ascontiguousarray(axes.T * scale)


def _cross_validated(
    nodes: np.ndarray, values: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """The width and the coefficients that best predict each call from all the others."""
    root, trials = np.sqrt(weights)[:, None], []
    for width in WIDTHS:
        spectrum, vectors = np.linalg.eigh(root * _kernel(nodes, nodes, width) * root.T)
        projected = vectors.T @ (root * values)
        for noise in NOISES:
            inverse = 1 / (np.maximum(spectrum, 0) + noise)
            solution = vectors @ (inverse[:, None] * projected)
            left_out = np.linalg.norm(solution, axis=1) / (vectors**2 @ inverse)
            trials.append((root[:, 0] @ left_out, width, root * solution))
    return min(trials, key=lambda trial: trial[0])[1:]
