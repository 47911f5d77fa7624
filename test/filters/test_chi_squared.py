import math

import pytest
from scipy.special import chdtrc, chdtri

from kf_fusion import chi_squared


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 9, 40, 301])
def test_it_agrees_with_scipy(degrees):
    for value in (0.0, 1e-6, 0.5, degrees, 3 * degrees, 900.0, 1e300, math.inf):
        expected = chdtrc(degrees, value)
        assert chi_squared.survival(degrees, value) == pytest.approx(expected, rel=1e-11, abs=0)
    for probability in (0.0, 1e-15, 1e-6, 0.05, 0.5, 0.99):
        expected = chdtri(degrees, probability)
        assert chi_squared.upper_quantile(degrees, probability) == pytest.approx(expected, 1e-11)
