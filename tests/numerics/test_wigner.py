from fractions import Fraction
from math import comb, copysign, factorial, sqrt

import jax
import numpy as np
import pytest

from jaxcmb.numerics.wigner import wigner_d, wigner_d_at, wigner_table


def exact(l, m, n, sin, cos, hypotenuse):
    """Wigner's explicit sum in integers, at a half angle from a Pythagorean triple."""
    total = sum(
        (-1) ** ((m - n + k) % 2)
        * comb(l + n, k)
        * comb(l - n, m - n + k)
        * cos ** (2 * l + n - m - 2 * k)
        * sin ** (m - n + 2 * k)
        for k in range(max(0, n - m), min(l + n, l - m) + 1)
    )
    norm = Fraction(factorial(l + m) * factorial(l - m), factorial(l + n) * factorial(l - n))
    return copysign(sqrt(norm * total**2 / hypotenuse ** (4 * l)), 1 if total > 0 else -1)


def test_every_low_order_matches_the_explicit_sum():
    orders = np.arange(-5, 6)
    for triple in [(3, 4, 5), (12, 5, 13), (0, 1, 1), (1, 0, 1), (-3, 4, 5)]:
        d = wigner_d(4, orders[:, None], orders, 2 * np.arctan2(*triple[:2]))
        expected = [
            [[exact(l, m, n, *triple) if l >= max(abs(m), abs(n)) else 0 for n in range(-5, 6)]
             for m in range(-5, 6)]
            for l in range(5)
        ]  # fmt: skip
        np.testing.assert_allclose(d, expected, atol=1e-14)


def test_recovers_from_a_first_value_that_underflows():
    theta = 2 * np.arctan2(9, 40)  # sin(theta)^1000 = 1e-369
    expected = exact(2400, 1000, -2, 9, 40, 41)
    assert abs(expected) > 1e-3
    np.testing.assert_allclose(wigner_d(2400, 1000, -2, theta)[-1], expected, rtol=1e-10)


def test_rows_are_unit_vectors_at_l_8000():
    theta = np.array([0, 1e-4, 0.4, np.pi - 1e-4, np.pi])
    reach = [10, 20, 3400, 20, 10]  # a row is negligible beyond |m| = l sin(theta)
    row = np.repeat(np.arange(5), 2 * np.array(reach))
    m = np.concatenate([np.arange(-end, end) for end in reach])
    d = np.asarray(wigner_d_at(8000, m, 2, theta[row]))
    np.testing.assert_allclose(np.bincount(row, d**2), 1, atol=1e-9)


def test_derivatives_obey_the_ladder_relation_at_the_poles_too():
    l, m, theta = 6, np.arange(-6, 7)[:, None], np.array([0, 1.0, np.pi])

    def slope(f):
        return lambda m, theta: jax.jvp(lambda x: f(m, x), (theta,), (np.ones(3),))[1]

    def ladder(f):
        down, up = np.sqrt((l + m) * (l - m + 1)), np.sqrt((l - m) * (l + m + 1))
        return (up * f(m + 1, theta) - down * f(m - 1, theta)) / 2

    def d(m, theta):
        return wigner_d(l, m, 2, theta)[-1]

    np.testing.assert_allclose(slope(d)(m, theta), ladder(d), atol=1e-12)
    np.testing.assert_allclose(slope(slope(d))(m, theta), ladder(slope(d)), atol=1e-11)


def test_bad_orders_are_refused():
    with pytest.raises(ValueError, match="must be integers"):
        wigner_d(3, 0.5, 0, 1.0)
    with pytest.raises(ValueError, match="negative"):
        wigner_d(-1, 0, 0, 1.0)


def test_the_numpy_table_is_the_same_function():
    m, n = np.array([[0, 2, 4, 1, -2, 0], [0, -2, 0, -1, 2, 3]])[..., None]
    theta = np.array([1e-4, 0.3, 2.0, 3.14])
    np.testing.assert_allclose(
        wigner_table(3000, m, n, theta), wigner_d(3000, m, n, theta), rtol=0, atol=1e-10
    )
