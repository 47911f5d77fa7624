import math

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, Q_discrete_white_noise
from filterpy.kalman import JulierSigmaPoints
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kf_fusion.errors import FusionError
from kf_fusion.textbook.discrete_bayes import bayes_predict, bayes_update
from kf_fusion.textbook.discretisation import (
    continuous_white_noise,
    discrete_white_noise,
    runge_kutta4,
    van_loan,
)
from kf_fusion.textbook.gaussians import (
    Gaussian,
    covariance_ellipse,
    julier_sigma_points,
    unscented_transform,
)

TILTED = Gaussian([1.0, -2.0], [[4.0, 1.5], [1.5, 1.0]])


def test_sums_and_products_of_gaussians_are_the_dogs_filter():
    belief, variances = Gaussian(0, 500), []
    for step in range(1, 11):
        belief = (belief + Gaussian(1, 2)) * Gaussian(step, 10)
        variances.append(belief.covariance.item())
    expected = [9.8047, 5.4138, 4.2574, 3.8490, 3.6904, 3.6267, 3.6007, 3.5900, 3.5856, 3.5838]
    assert_allclose(variances, expected, atol=5e-5)
    assert_allclose(belief.mean, [10])


def test_a_product_is_proportional_to_the_product_of_the_densities():
    other = Gaussian([0.0, 0.0], [[1.0, -0.5], [-0.5, 3.0]])
    points = np.random.default_rng(0).normal(size=(5, 2))
    ratios = [TILTED.density(p) * other.density(p) / (TILTED * other).density(p) for p in points]
    assert_allclose(ratios, ratios[0])


def test_density_agrees_with_scipy():
    expected = multivariate_normal(TILTED.mean, TILTED.covariance).pdf([0.5, -1.0])
    assert TILTED.density([0.5, -1.0]) == pytest.approx(expected)
    assert Gaussian(0, 1).density(0) == pytest.approx(1 / math.sqrt(2 * math.pi))


def test_the_ellipse_holds_its_share_of_samples():
    major, minor, angle = covariance_ellipse(TILTED.covariance, 0.9)
    x, y = np.random.default_rng(0).multivariate_normal([0, 0], TILTED.covariance, 50_000).T
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    assert np.mean(np.hypot(along / major, across / minor) < 1) == pytest.approx(0.9, abs=0.005)


def test_a_singular_covariance_gives_a_line():
    assert covariance_ellipse([[1, 1], [1, 1]])[1:] == pytest.approx((0, math.pi / 4))


@pytest.mark.parametrize("states", [2, 3, 4])
def test_white_noise_agrees_with_filterpy(states):
    assert_allclose(discrete_white_noise(states, 0.3, 2), Q_discrete_white_noise(states, 0.3, 2))
    assert_allclose(
        continuous_white_noise(states, 0.3, 2), Q_continuous_white_noise(states, 0.3, 2)
    )


def test_runge_kutta_is_of_fourth_order():
    def error(steps):
        state = np.array([1.0])
        for i in range(steps):
            state = runge_kutta4(lambda t, y: t * np.sqrt(y), 2 * i / steps, state, 2 / steps)
        return abs(state.item() - 4.0)  # y = (t^2 + 4)^2 / 16

    assert error(20) < 1e-5
    assert error(20) / error(40) == pytest.approx(16, rel=0.1)


def test_julier_points_agree_with_filterpy():
    oracle = JulierSigmaPoints(2, kappa=0.5)
    points, weights = julier_sigma_points(TILTED, kappa=0.5)
    assert_allclose(points, oracle.sigma_points(TILTED.mean, TILTED.covariance))
    assert_allclose(weights, oracle.Wm)


@pytest.mark.parametrize("gaussian", [TILTED, Gaussian([1, 2], [[1, 1], [1, 1]])])
def test_the_unscented_transform_is_exact_for_a_linear_function(gaussian):
    matrix = np.array([[1.0, 2.0], [0.0, 3.0], [-1.0, 1.0]])
    image = unscented_transform(gaussian, lambda x: matrix @ x)
    assert_allclose(image.mean, matrix @ gaussian.mean)
    assert_allclose(image.covariance, matrix @ gaussian.covariance @ matrix.T, atol=1e-12)


def test_the_unscented_transform_is_exact_for_a_square():
    image = unscented_transform(Gaussian(3, 2), np.square)
    assert_allclose(image.mean, [3**2 + 2])
    assert_allclose(image.covariance, [[4 * 3**2 * 2 + 2 * 2**2]])


def test_a_lopsided_kernel_puts_short_moves_behind():
    assert_allclose(bayes_predict([0, 0, 0, 1, 0], 2, [0.2, 0.7, 0.1]), [0.7, 0.1, 0, 0, 0.2])


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Gaussian([1, 2], 1),
        lambda: TILTED + Gaussian(0, 1),
        lambda: TILTED.density(0),
        lambda: covariance_ellipse(np.eye(3)),
        lambda: discrete_white_noise(1, 0.1, 1),
        lambda: Gaussian(0, -1),
        lambda: van_loan([[0, 1]], [1], 0.1),
        lambda: continuous_white_noise(2, 0.1, -1),
        lambda: julier_sigma_points(TILTED, kappa=-2),
        lambda: bayes_predict([1, 0], 1, [0.5, 0.5]),
        lambda: bayes_update([1, 0], [0, 1]),
    ],
)
def test_mistakes_are_refused(mistake):
    with pytest.raises(FusionError):
        mistake()
