"""A wheeled robot's readings with faults put in, and what a filter makes of them."""

from types import SimpleNamespace

import numpy as np
from support.drive import angle_error, drive, make, position_error, stamp, weave

SENSORS = {
    "gps": {"type": "position", "sigma": 0.3},
    "gyro": {"type": "imu", "fuse": ["wz"], "sigma": 0.01, "calibrate": {"bias": 0.02}},
    "wheels": {"type": "velocity", "sigma": 0.03, "calibrate": {"scale": {"vx": 0.05}}},
}


def during(t, start=30.0, end=40.0):
    return start <= t < end


def readings(spoil=lambda name, t, values: values, noise=1.0, duration=60, **motion):
    """A wheeled robot's readings in time order, each with the true pose."""
    random = np.random.default_rng(0)
    for count, (t, x, y, yaw, speed, turn) in enumerate(
        drive(duration, **{"turn": weave, **motion})
    ):
        true = {"gps": [x, y], "gyro": [turn], "wheels": [speed, turn]}
        for name in list(SENSORS)[count % 2 :]:
            values = true[name] + noise * SENSORS[name]["sigma"] * random.normal(
                size=len(true[name])
            )
            if (values := spoil(name, t, values)) is not None:
                yield name, stamp(t), list(values), (x, y, yaw)


def faults(fusion):
    return {(f.sensor, str(f.kind)) for health in fusion.health.values() for f in health.faults}


def replacing(sensor, change, start=30.0, end=40.0):
    def spoil(name, t, values):
        return change(values) if name == sensor and during(t, start, end) else values

    return spoil


def frozen(sensor, start=30.0, end=40.0):
    held = []

    def spoil(name, t, values):
        if name == sensor and not during(t, start, end):
            held[:] = values
        return list(held) if name == sensor else values

    return spoil


def follow(data, sensors, model="wheeled", compiled=True):
    """The filter after the readings of these sensors, its last errors, and the faults it named."""
    fusion = make(model, sensors, compiled)
    for name, at, values, pose in data:
        if name in sensors:
            fusion.add(name, at, values)
            x, y, yaw = pose
    estimate = fusion.estimate()
    return SimpleNamespace(
        fusion=fusion,
        error=position_error(fusion, x, y),
        sigma=max(estimate.sigma("x"), estimate.sigma("y")),
        turned=angle_error(estimate.value("yaw"), yaw) if "yaw" in estimate.names else 0.0,
        faults=faults(fusion),
    )
