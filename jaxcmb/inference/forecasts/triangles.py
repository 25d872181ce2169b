"""Sums over the pairs of multipoles that couple to a third, on the full sky.

Such a sum has some 1e7 terms for each third multipole, and they vary slowly. So it is taken at a
few `nodes`, over a thinned set of pairs, with Wigner's 3j symbols in closed form.
"""

import itertools
from typing import NamedTuple

import jax
import numpy as np
import scipy
from jaxtyping import Array, Float

from ...numerics.static import static_table

# Steps in l, which resolve the acoustic peaks: the largest, and the number in an e-fold.
NODE_STEP, NODES_PER_E_FOLD = 40, 5
LOW_STEP, LOW_PER_E_FOLD = 30, 8  # of the lower multipole of a pair
HIGH_STEP, FEWEST_HIGH = 50, 32  # of the higher one, on average


class Bilinear(NamedTuple):
    """The sum over l and l' of kernel(node, l, l') f(l) g(l')."""

    node: np.ndarray
    low: np.ndarray
    high: np.ndarray
    low_first: np.ndarray  # the kernel where l is the lower one
    high_first: np.ndarray

    def __call__(self, f: Array, g: Array, nodes: int) -> Float[Array, " node"]:
        terms = self.low_first * f[self.low] * g[self.high]
        terms += self.high_first * f[self.high] * g[self.low]
        return jax.ops.segment_sum(terms, self.node, nodes, indices_are_sorted=True)


def nodes_to(l_max: int) -> np.ndarray:
    """The multipoles, from 2, between which smooth functions of l are interpolated."""
    return _ladder(2, l_max, NODES_PER_E_FOLD, NODE_STEP)


@static_table
def node_spline(l_max: int) -> Float[np.ndarray, "ell node"]:
    """Takes values at the nodes to every l. Those at 0 and 1 repeat that at 2."""
    nodes = nodes_to(l_max)
    spline = scipy.interpolate.CubicSpline(np.log(nodes), np.eye(len(nodes)))
    return spline(np.log(np.maximum(np.arange(l_max + 1), 2)))


def triangles(edges: tuple[int, ...], parity: int) -> list[np.ndarray]:
    """Pairs that close a triangle with a node, so that the three have a sum of this parity.

    Pairs lie from the first of `edges` to just below the last. Terms may jump at the others.

    Returns:
        The node's index and its multipole, the lower and the higher of the pair, and a weight.
        That is (2 low + 1) (2 high + 1) / 4 pi, times the number of pairs that each stands for.
        A pair of equal multipoles counts as half.
    """
    nodes, ranges = nodes_to(edges[-1] - 1), list(itertools.pairwise(edges))
    parts = []
    for lows, highs in itertools.combinations_with_replacement(ranges, 2):
        ladder = _ladder(lows[0], lows[1] - 1, LOW_PER_E_FOLD, LOW_STEP)
        widths = np.diff(ladder, prepend=ladder[0] - 1) + np.diff(ladder, append=ladder[-1] + 1)
        node, rung = np.indices((len(nodes), len(ladder))).reshape(2, -1)
        third, low = nodes[node], ladder[rung]
        first = np.maximum(np.maximum(low, third - low), highs[0])
        first += (first + low + third + parity) % 2
        last = np.minimum(low + third, highs[1] - 1)
        row, step, count = _thinned((last - first) // 2)
        third, low, high = third[row], low[row], first[row] + 2 * step
        count = widths[rung[row]] / 2 * (count - (low == high) / 2)
        weight = count * (2 * low + 1) * (2 * high + 1) / (4 * np.pi)
        parts.append((node[row], third, low, high, weight))
    columns = list(map(np.concatenate, zip(*parts)))
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]


def spin_0_squared(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The square of the 3j symbol (a b c; 0 0 0), for an even a + b + c."""
    s = (a + b + c) // 2
    central = np.cumprod(np.r_[1, 1 - 0.5 / np.arange(1, s.max() + 1)])  # (2n)! / (2^n n!)^2
    return central[s - a] * central[s - b] * central[s - c] / (central[s] * (2 * s + 1))


def even_spin_2(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """(a b c; 2 -2 0) over (a b c; 0 0 0): on a flat sky, cos 2 phi between a and b."""
    x, y, z = (l * (l + 1.0) for l in (a, b, c))
    dot = x + y - z
    return (dot * (dot - 2) - 2 * x * y) / (2 * np.sqrt(x * (x - 2) * y * (y - 2)))


def odd_spin_2_squared(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """The square of (a b c; 2 -2 0), for an odd a + b + c."""
    x, y, z = (l * (l + 1.0) for l in (a, b, c))
    total = a + b + c + 0.0
    area = (total + 2) * (total - 2 * a + 1) * (total - 2 * b + 1) * (total - 2 * c)
    spin_1_squared = area / (4 * x * y) * spin_0_squared(a, b, c + 1)
    return spin_1_squared * (x + y - z - 2) ** 2 / ((x - 2) * (y - 2))


def _ladder(first: int, last: int, per_e_fold: int, step: int) -> np.ndarray:
    rungs = [first]
    while rungs[-1] < last:
        rungs.append(rungs[-1] + min(max(rungs[-1] // per_e_fold, 1), step))
    return np.minimum(rungs, last)


def _thinned(last: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each sum over 0..last: its row, some of its terms, and how many each stands for.

    They crowd towards both ends, where a 3j symbol's square rises as an inverse square root.
    """
    gaps = np.clip(FEWEST_HIGH + 2 * last // HIGH_STEP, None, last).clip(min=-1)
    row = np.repeat(np.arange(len(last)), gaps + 1)
    place = np.arange(len(row)) - (np.cumsum(gaps + 1) - gaps - 1)[row]
    last, gaps = last[row], gaps[row]

    def term(place: np.ndarray) -> np.ndarray:
        turn = 2 * np.pi * place.clip(0, gaps) / np.maximum(gaps, 1)
        return place + np.rint((last - gaps) * (turn - np.sin(turn)) / (2 * np.pi)).astype(int)

    return row, term(place), (term(place + 1) - term(place - 1)) / 2
