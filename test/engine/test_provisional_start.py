"""Starts that do not wait for a sensor of position."""

import math

import pytest

from kf_fusion import Fusion

SECOND = 10**9
WHEELS = {"type": "velocity", "sigma": 0.02}
ANCHORS = {"a": [0.0, 30.0], "b": [40.0, 0.0], "c": [-20.0, -20.0]}


def robot(locator, **initial):
    sensors = {"wheels": WHEELS, "locator": locator}
    config = {"model": {"type": "wheeled"}, "sensors": sensors, "anchors": ANCHORS}
    return Fusion(config | {"initial": initial, "fault_detection": False}, compiled=False)


@pytest.mark.parametrize("initial", [{"wait": False}, {"state": {"x": 0.0, "y": 0.0}}])
@pytest.mark.parametrize("kind", ["position", "range"])
def test_it_drives_along_x_until_a_late_sensor_shows_that_it_went_north(kind, initial):
    fusion = robot({"type": kind, "sigma": 0.1}, **initial)
    for step in range(201):
        stamp, north = step * SECOND // 10, step / 10
        fusion.add("wheels", stamp, [1.0, 0.0])
        if step == 100:
            assert fusion.odometry().position == pytest.approx((10, 0, 0), abs=0.1)
        if step > 100 and kind == "position":
            fusion.add("locator", stamp, [0.0, north])
        elif step > 100:
            name = "abc"[step % 3]
            fusion.add("locator", stamp, [math.dist(ANCHORS[name], (0, north))], id=name)
    assert fusion.odometry().position == pytest.approx((0, 20, 0), abs=0.2)
    assert fusion.estimate().value("yaw") == pytest.approx(math.pi / 2, abs=0.05)


def test_a_first_fix_that_arrives_late_gives_the_same_estimate():
    means = []
    for arrival in (5, 15):
        fusion = robot({"type": "position", "sigma": 0.1}, wait=False)
        for step in range(20):
            fusion.add("wheels", step * SECOND // 10, [1.0, 0.1])
            if step == arrival:
                fusion.add("locator", SECOND // 2 + 1, [50.0, 60.0])
        means.append(fusion.estimate().mean.tolist())
    assert means[0] == means[1]
    assert means[0][:2] == pytest.approx([50, 60], abs=1.5)
