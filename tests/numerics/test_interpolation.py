import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from jaxcmb.numerics.interpolation import running_integral


@pytest.mark.parametrize(("count", "power"), [(2, 1), (3, 2), (16, 2), (17, 1), (50, 2)])
def test_a_running_integral_against_scipy_on_and_between_its_nodes(count, power):
    nodes = 1 + np.linspace(0, 1, count) ** power
    integral = running_integral(lambda x: 4 * x**3, nodes, start=1.0)
    assert integral.even == (power == 1)
    x = np.r_[nodes, np.linspace(0.9, 2.1, 200)]
    expected = CubicHermiteSpline(nodes, nodes**4, 4 * nodes**3)(x.clip(1, 2))
    np.testing.assert_allclose(integral(x), expected, rtol=1e-13)
    assert np.isnan(integral(np.array(np.nan)))
