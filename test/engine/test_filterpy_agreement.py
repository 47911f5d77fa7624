import math

import numpy as np
import pytest
from support.drive import SECOND, make

from kf_fusion.engine.smoother import smooth

kalman = pytest.importorskip("filterpy.kalman")

CAMERA = {"type": "position", "sigma": 0.5, "gate": 1.0}
START = {"x": 30.0, "y": 10.0, "vx": 1.0, "vy": -0.5}
SIGMAS = {"x": 2.0, "y": 3.0, "vx": 1.0, "vy": 0.5}
INITIAL = {"state": START, "sigma": SIGMAS}
MODEL = {"type": "constant_velocity", "noise": {"acceleration": 0.7}}


def transition(dt):
    return np.kron([[1, dt], [0, 1]], np.eye(2))


def process_noise(dt):
    return np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2)) * 0.7**2


def started(peer, noise):
    peer.x, peer.R = np.array(list(START.values())), noise
    peer.P = np.diag(np.square(list(SIGMAS.values())))
    return peer


def assert_same(fusion, peer):
    estimate = fusion.estimate()
    np.testing.assert_allclose(estimate.mean, peer.x, rtol=0, atol=1e-8)
    np.testing.assert_allclose(estimate.covariance, peer.P, rtol=0, atol=1e-8)


@pytest.mark.parametrize("kind", ["kf", "ekf", "ukf"])
def test_linear_problem_with_uneven_steps_control_and_missing_components(kind, compiled):
    command = {"type": "control", "fuse": ["ax", "ay"]}
    fusion = make(
        MODEL, {"camera": CAMERA, "command": command}, compiled, filter=kind, initial=INITIAL
    )
    peer, random = started(kalman.KalmanFilter(4, 2), 0.25 * np.eye(2)), np.random.default_rng(1)
    now, control = 0, np.zeros(2)
    for count in range(80):
        reading = peer.x[:2] + random.normal(size=2)
        seen = [0] if count % 7 == 3 else [0, 1]
        peer.dim_z = len(seen)
        peer.update(reading[seen], R=0.25 * np.eye(len(seen)), H=np.eye(4)[seen])
        assert fusion.add("camera", now, [reading[0], reading[1] if 1 in seen else math.nan]).fused
        assert_same(fusion, peer)
        control = random.normal(size=2)
        fusion.add("command", now, control)
        step = int(random.integers(SECOND // 100, SECOND))
        now, dt = now + step, step / SECOND
        peer.predict(
            control, np.kron([[dt**2 / 2], [dt]], np.eye(2)), transition(dt), process_noise(dt)
        )


def radar(state):
    return np.array([math.hypot(*state[:2]), math.atan2(state[1], state[0])])


def radar_jacobian(state):
    x, y, length = state[0], state[1], math.hypot(*state[:2])
    return np.array([[x / length, y / length, 0, 0], [-y / length**2, x / length**2, 0, 0]])


def dragged(state, dt):
    x, y, vx, vy = state
    slowed = 1 - 0.05 * dt * math.hypot(vx, vy)
    return np.array([x + vx * dt, y + vy * dt, vx * slowed, vy * slowed])


def dragged_jacobian(state, dt):
    velocity, slopes = state[2:], transition(dt)
    speed = math.hypot(*velocity)
    slopes[2:, 2:] -= 0.05 * dt * (speed * np.eye(2) + np.outer(velocity, velocity) / speed)
    return slopes


DRAG = {
    "type": "equations",
    "states": list(START),
    "definitions": {"slowed": "1 - 0.05*dt*hypot(vx, vy)"},
    "next": {"x": "x + vx*dt", "y": "y + vy*dt", "vx": "vx*slowed", "vy": "vy*slowed"},
    "noise": {"vx": 0.3, "vy": 0.3},
    "step": 0.5,
}
DRAG_NOISE = np.diag([0, 0, 0.045, 0.045])
RADAR = {"type": "radar", "fuse": ["range", "bearing"], "sigma": [0.5, 0.02], "gate": 1.0}


def test_extended_filter_on_a_nonlinear_problem(compiled):
    fusion = make(DRAG, {"radar": RADAR}, compiled, filter="ekf", initial=INITIAL)
    peer = started(kalman.ExtendedKalmanFilter(4, 2), np.diag([0.25, 0.0004]))
    random = np.random.default_rng(2)
    for count in range(40):
        reading = radar(peer.x) + random.normal(size=2) * [0.5, 0.02]
        peer.update(reading, radar_jacobian, radar)
        fusion.add("radar", count * SECOND // 2, reading)
        assert_same(fusion, peer)
        slopes = dragged_jacobian(peer.x, 0.5)
        peer.x, peer.P = dragged(peer.x, 0.5), slopes @ peer.P @ slopes.T + DRAG_NOISE


@pytest.mark.parametrize("points", [(0.5, 2.0, 0.0), (1.0, 0.0, 1.0)], ids=["merwe", "julier"])
def test_unscented_filter_on_a_nonlinear_problem(points, compiled):
    settings = dict(zip(("alpha", "beta", "kappa"), points, strict=True))
    fusion = make(DRAG, {"radar": RADAR}, compiled, filter="ukf", initial=INITIAL, ukf=settings)
    drawn = kalman.MerweScaledSigmaPoints(4, *points)
    peer = started(
        kalman.UnscentedKalmanFilter(4, 2, 0.5, radar, dragged, drawn), np.diag([0.25, 0.0004])
    )
    peer.Q, random = DRAG_NOISE, np.random.default_rng(3)
    for count in range(40):
        reading = radar(peer.x) + random.normal(size=2) * [0.5, 0.02]
        # Some releases of FilterPy do not draw the points again after adding Q.
        peer.sigmas_f = drawn.sigma_points(peer.x, peer.P)
        peer.update(reading)
        fusion.add("radar", count * SECOND // 2, reading)
        assert_same(fusion, peer)
        peer.predict()


@pytest.mark.parametrize("kind", ["kf", "ekf", "ukf"])
def test_smoother_on_a_linear_problem(kind):
    steps = []
    fusion = make(MODEL, {"camera": CAMERA}, on_step=steps.append, filter=kind, initial=INITIAL)
    for count, reading in enumerate(np.random.default_rng(4).normal(size=(30, 2))):
        fusion.add("camera", count * SECOND, reading + np.array([30 + count, 10]))
    fusion.flush()
    filtered, smoothed = fusion.table(steps), fusion.table(smooth(fusion, steps))
    means, covariances, *_ = kalman.rts_smoother(
        filtered.means, filtered.covariances, [transition(1)] * 30, [process_noise(1)] * 30
    )
    np.testing.assert_allclose(smoothed.means, means, atol=1e-8)
    np.testing.assert_allclose(smoothed.covariances, covariances, atol=1e-8)
