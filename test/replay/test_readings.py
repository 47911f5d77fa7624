"""The readings that the report lays over the states, and the states' units."""

import numpy as np
import pytest
from support.commands import csv_text, write_config, write_log

from kf_fusion.config import load_config
from kf_fusion.diagnosis.units import state_meanings
from kf_fusion.engine.internal import Engine
from kf_fusion.logs.opening import open_log
from kf_fusion.replay.readings import as_states, measured_states
from kf_fusion.replay.run import Replay
from kf_fusion.replay.statistics import FUSED
from kf_fusion.rotations import euler_from_matrix, matrix_from_euler

BUILT_IN = ["wheeled", "rigid_body", "inertial", "constant_turn", "constant_acceleration"]


def engine(model, **sensor):
    return Engine({"model": {"type": model}, "sensors": {"it": sensor}}, compiled=False)


@pytest.mark.parametrize(
    ("model", "sensor", "expected"),
    [
        ("wheeled", {"type": "velocity"}, {"vx": "speed", "wz": "yaw_rate"}),
        ("wheeled", {"type": "velocity", "frame": "world"}, {}),
        ("constant_velocity", {"type": "velocity"}, {"vx": "vx", "vy": "vy"}),
        ("constant_velocity", {"type": "equations", "equations": {"x": "2*x"}}, {}),
        ("constant_velocity", {"type": "state", "fuse": ["vy"]}, {"vy": "vy"}),
    ],
)
def test_a_component_lies_over_the_state_that_it_reads(model, sensor, expected):
    fusion = engine(model, **sensor)
    found = measured_states(fusion.sensors["it"])
    assert {part: fusion.names[state] for part, state in found.items()} == expected


def test_a_tilted_imu_gives_the_robots_angles():
    mount, body = [1.5, 0.0, -1.5], [0.1, -0.2, 2.0]
    sensor = engine("inertial", type="imu", mount=[0, 0, 0, *mount]).sensors["it"]
    device = euler_from_matrix(matrix_from_euler(*body) @ matrix_from_euler(*mount))
    found = as_states(sensor, np.array([[*device, 0, 0, 0.3, 0, 0, 9.8]]))
    assert [found[name][0] for name in ("roll", "pitch", "yaw")] == pytest.approx(body)
    assert (found["yaw_rate"], found["fz"]) == (0.3, 9.8)


def test_a_differential_pose_gives_speeds(tmp_path):
    t = np.arange(50) / 10
    sensors = {"odom": {"type": "pose", "mode": "differential", "sigma": 0.1}}
    config = write_config(tmp_path, model={"type": "wheeled"}, sensors=sensors)
    with open_log(
        write_log(tmp_path, odom=csv_text("t,x,y,yaw", t, 7 + 2 * t, 0 * t, 0 * t))
    ) as log:
        replay = Replay(load_config(config), log)
        replay.run(tmp_path, formats=())
    found = as_states(
        replay.fusion.sensors["odom"], replay.statistics.sensors["odom"].rows(FUSED)[2]
    )
    assert set(found) == {"speed", "yaw_rate"}
    assert np.nanmedian(found["speed"]) == pytest.approx(2.0, abs=0.01)


@pytest.mark.parametrize("model", BUILT_IN)
def test_every_built_in_state_has_a_unit_and_a_meaning(model):
    meanings = state_meanings(engine(model, type="gps", calibrate={"bias": 1.0, "drift": 1.0}))
    assert [name for name, (unit, text) in meanings.items() if not (unit and text)] == []


def test_so_has_every_state_that_a_sensor_adds():
    kinds = ("imu", "magnetometer", "pseudorange", "barometer")
    sensors = {kind: {"type": kind} for kind in kinds}
    sensors["uwb"] = {"type": "range", "anchor_bias": 0.1, "anchor_drift": 0.1}
    config = {"model": {"type": "inertial"}, "sensors": sensors, "anchors": {"a": [0, 0, 1]}}
    fusion = Engine(config, compiled=False)
    meanings = state_meanings(fusion)
    assert [name for name, (unit, text) in meanings.items() if not (unit and text)] == []
    assert meanings["magnetometer_mx_bias"].unit == "T"
