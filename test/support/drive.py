"""A small planar world for engine tests, with its own integration."""

import math

import numpy as np

from kf_fusion.engine.internal import Engine

SECOND = 1_000_000_000


def stamp(seconds):
    return round(seconds * SECOND)


def make(model, sensors, compiled=False, on_step=None, **rest):
    model = {"type": model} if isinstance(model, str) else model
    return Engine({"model": model, "sensors": sensors, **rest}, compiled=compiled, on_step=on_step)


def drive(duration, dt=0.1, start=(0.0, 0.0, 0.0), speed=lambda t: 1.0, turn=lambda t: 0.0):
    """Yield t, x, y, yaw, speed and turn rate."""
    x, y, yaw = start
    for count in range(round(duration / dt)):
        t = count * dt
        yield t, x, y, yaw, speed(t), turn(t)
        for part in range(10):
            middle, step = t + (part + 0.5) * dt / 10, dt / 10
            heading = yaw + turn(middle) * step / 2
            x += speed(middle) * math.cos(heading) * step
            y += speed(middle) * math.sin(heading) * step
            yaw += turn(middle) * step


def weave(t):
    return 0.3 * math.sin(0.3 * t)


def angle_error(found, expected):
    return abs(math.remainder(found - expected, math.tau))


def position_error(fusion, x, y):
    estimate = fusion.estimate()
    return math.hypot(estimate.value("x") - x, estimate.value("y") - y)


def assert_valid(estimate):
    covariance = estimate.covariance
    assert np.isfinite(estimate.mean).all() and np.isfinite(covariance).all()
    assert np.array_equal(covariance, covariance.T)
    sigmas = np.sqrt(covariance.diagonal())
    sigmas[sigmas == 0] = 1
    assert np.linalg.eigvalsh(covariance / sigmas / sigmas[:, None])[0] > -1e-6
