"""The small tools of the Kalman filtering textbooks, for study and for building models."""

from kf_fusion.textbook.discrete_bayes import bayes_predict, bayes_update
from kf_fusion.textbook.gaussians import Gaussian, covariance_ellipse
from kf_fusion.textbook.julier import julier_sigma_points, unscented_transform
from kf_fusion.textbook.runge_kutta import runge_kutta4
from kf_fusion.textbook.van_loan import van_loan
from kf_fusion.textbook.white_noise import continuous_white_noise, discrete_white_noise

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
