import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drive import angle_error, drive, make, position_error, stamp, weave

from kf_fusion import Outcome
from kf_fusion.fields import POSE, TWIST


def in_frame(x, y, yaw, origin):
    """A planar pose as seen from a frame whose pose is `origin`."""
    seen = complex(x - origin[0], y - origin[1]) * complex(
        math.cos(origin[2]), -math.sin(origin[2])
    )
    return [seen.real, seen.imag, math.remainder(yaw - origin[2], math.tau)]


def test_a_velocity_sensors_lever_arm_and_rotation():
    flow = {
        "type": "velocity",
        "fuse": ["vx", "vy"],
        "sigma": 0.001,
        "mount": [2, 0, 0, 0, 0, math.pi / 2],
    }
    fusion = make("wheeled", {"flow": flow})
    fusion.add("flow", 0, [0.6, -1.5])
    assert fusion.odometry().twist == pytest.approx([1.5, 0, 0, 0, 0, 0.3], abs=1e-3)


def test_a_world_frame_velocity_gives_the_heading():
    sensors = {
        "doppler": {"type": "velocity", "frame": "world", "sigma": 0.05},
        "wheels": {"type": "velocity", "sigma": 0.05},
    }
    fusion = make("wheeled", sensors)
    for count in range(10):
        fusion.add("wheels", stamp(count / 10), [2.0, 0.0])
        fusion.add("doppler", stamp(count / 10), [2 * math.cos(2.5), 2 * math.sin(2.5)])
    assert angle_error(fusion.estimate().value("yaw"), 2.5) < 0.02


def test_a_camera_at_a_site():
    camera = {"type": "position", "sigma": 0.1, "site": [10, 5, 0, 0, 0, math.pi / 2]}
    fusion = make("constant", {"camera": camera})
    fusion.add("camera", 0, {"x": 2.0, "y": 1.0})
    assert position_error(fusion, 9, 7) < 1e-6


def test_an_absolute_pose_with_a_mount_in_three_dimensions():
    body, mount = Rotation.from_euler("xyz", [0.2, -1.2, 2.8]), [0.5, 0.1, -0.2, 0.1, 0.2, 0.3]
    reading = [
        *(body.apply(mount[:3]) + np.array([1, 2, 3])),
        *(body * Rotation.from_euler("xyz", mount[3:])).as_euler("xyz"),
    ]
    fusion = make("rigid_body", {"mocap": {"type": "pose", "sigma": 0.001, "mount": mount}})
    fusion.add("mocap", 0, reading)
    np.testing.assert_allclose(fusion.estimate().mean[:6], [1, 2, 3, 0.2, -1.2, 2.8], atol=1e-3)


@pytest.mark.parametrize("model", ["wheeled", "rigid_body"])
@pytest.mark.parametrize("mode", ["relative", "differential"])
def test_a_pose_in_a_frame_of_its_own(mode, model):
    start = {"state": {"x": 3.0, "y": 4.0, "yaw": 1.0}}
    fusion = make(model, {"slam": {"type": "pose", "mode": mode, "sigma": 0.005}}, initial=start)
    for t, x, y, yaw, *_ in drive(20, 0.05, (3, 4, 1), turn=weave):
        east, north, heading = in_frame(x, y, yaw, (-40, 17, 2.9))
        fusion.add(
            "slam", stamp(t), {"x": east, "y": north, "z": 0, "roll": 0, "pitch": 0, "yaw": heading}
        )
    assert position_error(fusion, x, y) < (0.01 if mode == "relative" else 0.2)


def test_a_loop_closure_does_not_move_a_differential_pose():
    fusion = make("wheeled", {"slam": {"type": "pose", "mode": "differential", "sigma": 0.02}})
    for t, x, y, yaw, *_ in drive(10):
        fusion.add("slam", stamp(t), [x + 5 * (t > 5), y, yaw])
    assert position_error(fusion, x, y) < 0.05


def scan(velocity, random, movers=12, sign=1):
    bearing, elevation = random.uniform(-1, 1, 40), random.uniform(-0.2, 0.2, 40)
    sights = np.cos(elevation) * np.array([np.cos(bearing), np.sin(bearing)])
    rate = -np.dot(velocity, sights) + 0.05 * random.normal(size=40)
    rate[:movers] += random.choice([3.0, 7.0], movers)
    return np.column_stack([bearing, elevation, sign * rate])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_radar_on_the_robot_ignores_moving_returns(sign):
    radar = {
        "type": "radar_velocity",
        "doppler_sign": sign,
        "doppler_sigma": 0.05,
        "mount": [3, 0, 0],
    }
    fusion, random = make("wheeled", {"radar": radar}), np.random.default_rng(0)
    for count in range(10):
        assert fusion.add("radar", stamp(count / 10), scan([8.0, 0.6], random, sign=sign)).fused
    assert fusion.odometry().twist == pytest.approx([8, 0, 0, 0, 0, 0.2], abs=0.03)
    assert fusion.add("radar", stamp(1), scan([8.0, 0.6], random)[:3]) is Outcome.MISSING
    assert fusion.add("radar", stamp(2), np.tile([0.0, 0.0, -8.0], (20, 1))) is Outcome.MISSING


def test_a_fixed_radar_in_three_dimensions_picks_its_target_among_returns():
    site = [100, 0, 10, 0, 0, math.pi]
    radar = {"type": "radar", "site": site, "doppler_sign": -1, "sigma": [0.1, 0.001, 0.001, 0.1]}
    fusion = make({"type": "constant_velocity", "dimensions": 3}, {"radar": radar})
    for count in range(30):
        sight = np.array([100 - count, -20.0, 20.0])
        length = np.linalg.norm(sight)
        target = [
            length,
            math.atan2(sight[1], sight[0]),
            math.asin(20 / length),
            10 * sight[0] / length,
        ]
        assert fusion.add(
            "radar", stamp(count / 10), [[50, 1, 0, 0], target] if count > 3 else target
        ).fused
    np.testing.assert_allclose(fusion.estimate().mean, [29, 20, 30, 10, 0, 0], atol=0.05)


def test_a_commanded_velocity_is_followed_and_then_lapses():
    command = {"type": "control", "fuse": ["vx", "wz"], "timeout": 1.0, "response_time": 0.1}
    fusion = make("wheeled", {"command": command})
    assert fusion.add("command", 0, [2.0, math.nan]).fused
    obeying, lapsed = fusion.estimate(stamp(0.9)), fusion.estimate(stamp(5))
    assert obeying.value("speed") == pytest.approx(2.0, abs=0.01) and obeying.sigma("speed") < 0.3
    assert lapsed.value("speed") == pytest.approx(2.0, abs=0.01) and lapsed.sigma("speed") > 1.9


def test_a_car_steers_by_its_wheelbase():
    sensors = {
        "wheels": {"type": "velocity", "fuse": ["vx"], "sigma": 0.01},
        "wheel": {"type": "state", "fuse": ["steering"], "sigma": 0.001},
    }
    fusion = make({"type": "ackermann", "wheelbase": 2.5}, sensors)
    for t, x, y, _, speed, _ in drive(10, speed=lambda t: 5.0, turn=lambda t: 2 * math.tan(0.3)):
        fusion.add("wheels", stamp(t), [speed])
        fusion.add("wheel", stamp(t), [0.3])
    assert position_error(fusion, x, y) < 0.05


@pytest.mark.parametrize("from_tf", [False, True])
@pytest.mark.parametrize(
    "angles", [(0, 0, math.pi / 2), (-math.pi / 2, 0, -math.pi / 2), (3, 1, 2)]
)
@pytest.mark.parametrize("kind", ["velocity", "pose"])
def test_by_default_a_turned_odometer_gives_speed_and_turn_rate(kind, angles, from_tf):
    mount, turn = [0.0, 0.0, 0.0, *angles], Rotation.from_euler("xyz", angles)
    sensor = {"type": kind, "sigma": 0.01} | ({"mode": "differential"} if kind == "pose" else {})
    fusion = make("wheeled", {"odometer": sensor if from_tf else sensor | {"mount": mount}})
    fusion.sensors["odometer"].place(mount=mount)
    for t, x, y, yaw, speed, rate in drive(10, turn=lambda t: 0.2):
        twist = turn.inv().apply([[speed, 0, 0], [0, 0, rate]]).ravel()
        pose = [x, y, 0.0, *(Rotation.from_euler("z", yaw) * turn).as_euler("xyz")]
        values = zip(POSE, pose, strict=True) if kind == "pose" else zip(TWIST, twist, strict=True)
        fusion.add("odometer", stamp(t), dict(values))
    assert position_error(fusion, x, y) < 0.2


def test_a_tilted_radar_on_level_ground_gives_the_true_speed():
    fusion = make("wheeled", {"radar": {"type": "radar_velocity", "mount": [0, 0, 0, 0, 0.5, 0]}})
    bearing, elevation = np.random.default_rng(0).uniform([-1, 0.35], [1, 0.65], (60, 2)).T
    closing = np.cos(elevation) * np.cos(bearing) * math.cos(0.5) + np.sin(elevation) * math.sin(
        0.5
    )
    fusion.add("radar", 0, np.column_stack([bearing, elevation, -2.0 * closing]))
    assert fusion.estimate().value("speed") == pytest.approx(2.0, abs=0.01)


def test_a_relative_poses_covariance_turns_with_its_frame():
    sigmas = []
    for ahead in ([1.0, 0.0], [0.0, 1.0]):
        fusion = make("wheeled", {"slam": {"type": "pose", "mode": "relative"}})
        variances = [*(4.0 * along + 1e-4 for along in ahead), 1e-4]
        for count in range(30):
            pose = [*(count / 10 * along for along in ahead), math.atan2(ahead[1], ahead[0])]
            fusion.add("slam", stamp(count / 10), pose, variances)
        sigmas.append([fusion.estimate().sigma(axis) for axis in "xy"])
    assert sigmas[1] == pytest.approx(sigmas[0]) and sigmas[0][0] > 10 * sigmas[0][1]
