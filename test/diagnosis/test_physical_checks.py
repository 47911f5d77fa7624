import math

import numpy as np
import pytest

from kf_fusion.diagnosis.physical_checks import PhysicalChecks
from kf_fusion.engine.internal import Engine
from kf_fusion.measurement import NANOSECONDS as SECOND


def inspect(model, sensors, readings, seconds):
    config = {"model": {"type": model}, "sensors": sensors, "compiled": False}
    fusion = Engine(config, on_step=lambda step: checks.add(step))
    checks = PhysicalChecks(fusion)
    for step in range(4 * seconds):
        for name, values in readings(step / 4).items():
            fusion.add(name, step * SECOND // 4, values)
    fusion.flush()
    return " ".join(f"{each.title}: {each.text}" for each in checks.findings("imu"))


@pytest.mark.parametrize(
    ("force", "settings", "words"),
    [
        ((0, 0, 9.8), {}, ""),
        ((0, 0, -9.8), {"body_axes": "frd"}, ""),
        ((0, 0, -9.8), {}, "Gravity has the wrong sign"),
        ((0, 9.8, 0), {}, "Gravity is not along z"),
        ((0, 0, 1.0), {}, "Gravity is missing"),
    ],
)
def test_gravity(force, settings, words):
    reading = {"imu": dict(zip(("ax", "ay", "az"), force, strict=True))}
    said = inspect("inertial", {"imu": {"type": "imu", **settings}}, lambda _: reading, 5)
    assert said.split(":")[0] == words


@pytest.mark.parametrize(
    ("speed", "offset", "settings", "degrees"),
    [
        (1, 0, {}, None),
        (-1, 0, {}, None),
        (0, 2, {}, None),
        (1, 0.4, {}, 23),
        (1, -math.pi / 2, {}, -90),
        (1, 0.4, {"calibrate": {"bias": {"yaw": 1.0}}}, None),
    ],
)
def test_heading_against_the_track(speed, offset, settings, degrees):
    random = np.random.default_rng(1)

    def readings(t):
        place = speed * t * np.array([math.cos(1), math.sin(1)]) + random.normal(0, 0.2, 2)
        return {"gps": list(place), "imu": {"yaw": 1 + offset}, "wheels": {"vx": speed, "wz": 0}}

    sensors = {
        "gps": {"type": "position", "sigma": 0.2},
        "imu": {"type": "imu", "sigma": 0.02, **settings},
        "wheels": {"type": "velocity", "sigma": 0.02},
    }
    said = inspect("wheeled", sensors, readings, 20)
    found = float(said.split("it reads ")[1].split()[0]) if said else None
    assert found == pytest.approx(degrees, abs=5)
