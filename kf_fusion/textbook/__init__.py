"""The small tools of the Kalman filtering textbooks, for study and for building models."""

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

__all__ = [
    "Gaussian",
    "bayes_predict",
    "bayes_update",
    "continuous_white_noise",
    "covariance_ellipse",
    "discrete_white_noise",
    "julier_sigma_points",
    "runge_kutta4",
    "unscented_transform",
    "van_loan",
]
