"""A differential-drive robot with GPS, wheel odometry that reads high, and a biased gyro."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Body, Track, World, integral, measure, ticks, wander

STEP = 0.01
#: Each must divide 100 Hz.
GPS_RATE, WHEEL_RATE, IMU_RATE = 2.0, 10.0, 10.0
WHEEL_SCALE, GYRO_BIAS = 1.04, 0.01
ANTENNA = np.array([-0.4, 0.2, 0.8])
#: The IMU is mounted upside down.
IMU_MOUNT = Rotation.from_euler("x", np.pi)
ACCELERATION, YAW_ACCELERATION = 0.1, 0.05
GRAVITY = 9.80665


def wheeled_robot(rng: Generator, duration: float) -> World:
    """Winding along at about 2 m/s from a random heading."""
    times = ticks(STEP, duration)
    speed = 2.0 + wander(rng, times, ACCELERATION, memory=20.0)
    yaw_rate = 0.1 * np.sin(times / 8) + wander(rng, times, YAW_ACCELERATION, memory=5.0)
    yaw = integral(yaw_rate, times, rng.uniform(-np.pi, np.pi))
    x, y = integral(speed * np.cos(yaw), times), integral(speed * np.sin(yaw), times)
    level = np.zeros(len(times))
    attitude = Rotation.from_rotvec(np.column_stack([level, level, yaw]))
    body = Body(times, np.column_stack([x, y, level]), attitude)
    gyro = IMU_MOUNT.inv().apply(np.column_stack([level, level, yaw_rate + GYRO_BIAS]))
    wheels, imu = body.every(WHEEL_RATE), body.every(IMU_RATE)
    turning = dict(zip(("wx", "wy", "wz"), gyro[imu].T, strict=True))
    readings = [
        body.fixes(rng, GPS_RATE, ANTENNA, 2.0),
        measure(rng, "wheels", times[wheels], {"vx": WHEEL_SCALE * speed[wheels]}, 0.05),
    ]
    rates = measure(rng, "imu", times[imu], turning, 0.005)
    force = np.column_stack([np.gradient(speed, times), speed * yaw_rate, level + GRAVITY])
    felt = dict(zip(("ax", "ay", "az"), IMU_MOUNT.inv().apply(force)[imu].T, strict=True))
    readings.append(rates.joined(measure(rng, "imu", times[imu], felt, 0.05)))
    states = {"x": x, "y": y, "yaw": yaw, "speed": speed, "yaw_rate": yaw_rate}
    calibration = {"wheels_vx_scale": WHEEL_SCALE - 1, "imu_wz_bias": GYRO_BIAS}
    return World(Track.of(times, states | calibration), readings)


SCENARIOS = (
    Scenario(
        "wheeled_robot",
        "a robot finds its heading, wheel scale and gyro bias, then crosses a 60 s GPS outage",
        wheeled_robot,
        duration=150,
        scored=("x", "y"),
        raw=as_read("gps"),
    ),
)
