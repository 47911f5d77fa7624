"""A drone with nothing but GPS and a biased IMU."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Body, Track, World, integral, measure, ticks, wander

STEP = 0.01
GRAVITY = np.array([0.0, 0.0, -9.80665])
ANTENNA = np.array([-0.1, 0.0, 0.2])
BIASES = {"wx": 0.004, "wy": -0.003, "wz": 0.005, "ax": 0.08, "ay": -0.05, "az": 0.1}
IMU_SIGMAS = {name: 0.002 if name.startswith("w") else 0.03 for name in BIASES}
IMU_RATE, GPS_RATE = 25.0, 5.0
STEEPEST_PITCH = np.radians(85)
#: Turbulence, as the densities of the jerk and the angular acceleration.
JERK, ANGULAR_ACCELERATION = 1.0, 0.05


def drone(rng: Generator, duration: float) -> World:
    """From a hover at a random heading into a weaving flight, pitching to near the vertical."""
    times = ticks(STEP, duration)
    acceleration = _swings(times, (40.0, 25.0, 5.0), (0.25, 0.4, 0.3), derivative=2)
    acceleration += _swings(times, (600.0, 300.0, 50.0), (0.02, 0.04, 0.02), derivative=2)
    acceleration += _turbulence(rng, times, JERK, order=2)
    velocity = integral(acceleration, times)
    position = integral(velocity, times)
    angle_rates = _swings(times, (0.5, STEEPEST_PITCH, 3.0), (0.5, 0.2, 0.11), derivative=1)
    angle_rates += _turbulence(rng, times, ANGULAR_ACCELERATION, order=1)
    angles = integral(angle_rates, times, np.array([0.0, 0.0, rng.uniform(-np.pi, np.pi)]))
    body = Body(times, position, Rotation.from_euler("xyz", angles))
    force = body.attitude.inv().apply(acceleration - GRAVITY)
    rows = body.every(IMU_RATE)
    felt = np.hstack([_body_rates(angles, angle_rates), force])[rows] + list(BIASES.values())
    imu = measure(rng, "imu", times[rows], dict(zip(BIASES, felt.T, strict=True)), IMU_SIGMAS)
    names = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz")
    states = dict(zip(names, np.hstack([position, angles, velocity]).T, strict=True))
    calibration = {f"imu_{name}_bias": bias for name, bias in BIASES.items()}
    readings = [body.fixes(rng, GPS_RATE, ANTENNA, 1.5), imu]
    return World(Track.of(times, states | calibration), readings)


def _swings(
    times: Array, sizes: tuple[float, ...], rates: tuple[float, ...], derivative: int
) -> Array:
    """For each axis, a derivative of size * (1 - cos(rate * t)) / 2, which starts at rest."""
    phases = np.outer(times, rates) + derivative * np.pi / 2
    return np.asarray(-np.cos(phases) * sizes * np.power(rates, derivative) / 2)


def _turbulence(rng: Generator, times: Array, density: float, order: int) -> Array:
    return np.column_stack([wander(rng, times, density, memory=2.0, order=order) for _ in "xyz"])


def _body_rates(angles: Array, angle_rates: Array) -> Array:
    """What a gyro reads while roll, pitch and yaw change at the given rates."""
    roll, pitch, _ = angles.T
    roll_rate, pitch_rate, yaw_rate = angle_rates.T
    wx = roll_rate - yaw_rate * np.sin(pitch)
    wy = pitch_rate * np.cos(roll) + yaw_rate * np.cos(pitch) * np.sin(roll)
    wz = yaw_rate * np.cos(pitch) * np.cos(roll) - pitch_rate * np.sin(roll)
    return np.column_stack([wx, wy, wz])


SCENARIOS = (
    Scenario(
        "drone",
        "a drone with GPS and IMU alone finds six biases, pitches to 85°, and loses GPS for 60 s",
        drone,
        duration=150,
        scored=("x", "y", "z"),
        raw=as_read("gps"),
    ),
)
