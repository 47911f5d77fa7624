import math

import numpy as np
import pytest
from scipy.linalg import expm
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


MODES = {"manoeuvre": 6.0, "quiet_time": 8.0, "manoeuvre_time": 2.0}
SWITCHING_RATES = np.array([[-1 / 8, 1 / 8], [1 / 2, -1 / 2]])


def switch(peer, dt):
    """FilterPy works out the mixing weights at the end of an update, for a fixed interval."""
    peer.M = expm(SWITCHING_RATES * dt)
    peer._compute_mixing_probabilities()


def assert_same_modes(fusion, peer):
    assert_same(fusion, peer)
    assert fusion.estimate().manoeuvre_probability == pytest.approx(peer.mu[1], abs=1e-9)


def test_interacting_filter_with_uneven_and_zero_steps_and_missing_components(compiled):
    steps = []
    settings = {"filter": "imm", "imm": MODES, "initial": INITIAL}
    fusion = make(MODEL, {"camera": CAMERA}, compiled, steps.append, **settings)
    modes = [started(kalman.KalmanFilter(4, 2), None) for _ in range(2)]
    peer = kalman.IMMEstimator(modes, [0.8, 0.2], np.eye(2))
    random, now, probabilities, fits = np.random.default_rng(5), 0, [], []
    for count in range(120):
        reading = peer.x[:2] + random.normal(size=2) * (3.0 if count % 40 > 30 else 0.5)
        seen = [0] if count % 7 == 3 else [0, 1]
        for mode in modes:
            mode.dim_z, mode.H, mode.R = len(seen), np.eye(4)[seen], 0.25 * np.eye(len(seen))
        predicted = peer.cbar.copy()
        peer.update(reading[seen])
        values = [reading[0], reading[1] if 1 in seen else math.nan]
        assert fusion.add("camera", now, values, id=f"{count:03}").fused
        assert_same_modes(fusion, peer)
        probabilities.append(peer.mu[1])
        fits.append(math.log(predicted @ peer.likelihood))
        step = 0 if count % 5 == 2 else int(random.integers(SECOND // 100, SECOND))
        now, dt = now + step, step / SECOND
        for mode, factor in zip(modes, (1, 36), strict=True):
            mode.F, mode.Q = transition(dt), factor * process_noise(dt)
        switch(peer, dt)
        peer.predict()
    assert min(probabilities) < 0.05 and max(probabilities) > 0.95
    fusion.flush()
    np.testing.assert_allclose(fusion.table(steps).log_likelihood, fits, rtol=0, atol=1e-8)


class DraggedMode(kalman.ExtendedKalmanFilter):
    def predict(self, u=None):
        slopes = dragged_jacobian(self.x, 0.5)
        self.x, self.P = dragged(self.x, 0.5), slopes @ self.P @ slopes.T + self.Q

    def update(self, z):
        super().update(z, radar_jacobian, radar)


def test_interacting_filter_on_a_nonlinear_problem(compiled):
    fusion = make(DRAG, {"radar": RADAR}, compiled, filter="imm", imm=MODES, initial=INITIAL)
    modes = [started(DraggedMode(4, 2), np.diag([0.25, 0.0004])) for _ in range(2)]
    modes[0].Q, modes[1].Q = DRAG_NOISE, 36 * DRAG_NOISE
    peer = kalman.IMMEstimator(modes, [0.8, 0.2], expm(SWITCHING_RATES * 0.5))
    random = np.random.default_rng(6)
    for count in range(40):
        reading = radar(peer.x) + random.normal(size=2) * [1.0, 0.03]
        peer.update(reading)
        fusion.add("radar", count * SECOND // 2, reading)
        assert_same_modes(fusion, peer)
        peer.predict()
