import math

import numpy as np
import pytest

from kf_fusion.config import parse_config
from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.live.localiser import Localiser
from kf_fusion.live.odom import ExternalOdom, OwnOdom
from kf_fusion.measurement import NANOSECONDS as SECOND
from kf_fusion.measurement import Measurement
from kf_fusion.messages.transforms import Transform

TICK = SECOND // 20


def odometry(stamp, pose, twist=(0,) * 6):
    return Odometry(stamp, *Transform.from_pose(pose), np.eye(6), list(twist), np.eye(6))


def test_an_integrated_twist_goes_round_a_circle_whatever_the_world_pose_does():
    odom, random = OwnOdom(), np.random.default_rng(0)
    for step in range(101):
        jumping = [*random.normal(0, 100, 3), 0, 0, random.uniform(-3, 3)]
        pose = odom.integrate(odometry(step * TICK, jumping, (2, 0, 0, 0, 0, 0.5)))
    assert pose.pose() == pytest.approx(
        (4 * math.sin(2.5), 4 - 4 * math.cos(2.5), 0, 0, 0, 2.5), abs=1e-3
    )


def test_integrated_odom_keeps_the_estimates_roll_and_pitch():
    odom = OwnOdom()
    for step in range(20):
        pose = odom.integrate(odometry(step * TICK, (0, 0, 0, 0.2, -0.4, 1), (0, 0, 0, 0.3, 0, 0)))
    assert pose.pose()[3:5] == pytest.approx((0.2, -0.4))


def test_odom_goes_on_from_where_it_was_when_its_filter_restarts():
    odom = OwnOdom(Transform.from_pose((5, 6, 0, 0, 0, math.pi / 2)))
    assert odom.follow(odometry(0, (1, 1, 0, 0, 0, 0))).pose() == pytest.approx(
        (5, 6, 0, 0, 0, math.pi / 2)
    )
    moved = odometry(SECOND, (3, 1, 0, 0, 0, 0), (4, 0, 0, 0, 0, 0))
    assert odom.follow(moved).translation == pytest.approx((5, 8, 0))


def test_a_correction_pairs_poses_of_one_stamp():
    def truth(stamp):
        return Transform.from_pose((stamp / SECOND, 0, 0, 0, 0, stamp / SECOND))

    foreign, origin = ExternalOdom(), Transform.from_pose((7, 8, 0, 0, 0, 1))
    assert foreign.correction(0, origin) is None
    for stamp in range(SECOND, 2 * SECOND, TICK):
        foreign.add(stamp - 7 * TICK // 3, truth(stamp - 7 * TICK // 3))
        correction = foreign.correction(stamp, origin @ truth(stamp))
    assert correction.pose() == pytest.approx(origin.pose())
    assert foreign.correction(60 * SECOND, origin) is None


def test_odom_ignores_the_starting_pose_set_pose_reset_and_retuning():
    sensors = {
        "gps": {"type": "position", "sigma": 1},
        "wheels": {"type": "velocity", "sigma": 0.01},
    }
    initial = {"state": {"x": 100, "y": 200, "yaw": 2}}
    config = parse_config({"model": {"type": "wheeled"}, "initial": initial, "sensors": sensors})
    localiser = Localiser(config, sends_tf=True)
    events = {
        20: lambda: localiser.place(20 * TICK, (-50, 0, 0, 0, 0, 1), [0] * 6),
        40: lambda: localiser.reset(keep_odom=True),
        60: lambda: localiser.retune({"sensors.wheels.sigma": 0.02}),
    }
    for step in range(81):
        events.get(step, lambda: None)()
        localiser.feed([Measurement("wheels", step * TICK, [1.0, 0.0], fields=("vx", "wz"))])
        pose = localiser.pose_in_odom(step * TICK, None)
    assert pose.pose() == pytest.approx((4, 0, 0, 0, 0, 0), abs=0.06)


@pytest.mark.parametrize(("mode", "frame"), [("all", "map"), ("none", "map"), ("odom", "odom")])
def test_the_frame_of_an_estimate_from_absolute_poses(mode, frame):
    config = parse_config({"publish_tf": mode, "sensors": {"slam": {"type": "pose"}}})
    assert Localiser(config, sends_tf=True).world_frame == frame


def test_odom_goes_straight_on_through_a_compass_that_speaks_late():
    sensors = {
        "gps": {"type": "position", "sigma": 1},
        "wheels": {"type": "velocity", "sigma": 0.01},
        "imu": {"type": "imu", "sigma": 0.01},
    }
    config = parse_config({"model": {"type": "wheeled"}, "sensors": sensors})
    localiser = Localiser(config, sends_tf=True)
    for step in range(81):
        imu = {"wz": 0.0} | ({"yaw": 2.5} if step > 40 else {})
        localiser.feed(
            [
                Measurement("wheels", step * TICK, [1.0, 0.0], fields=("vx", "wz")),
                Measurement("imu", step * TICK, list(imu.values()), fields=tuple(imu)),
            ]
        )
        pose = localiser.pose_in_odom(step * TICK, None)
        assert pose.pose() == pytest.approx((step / 20, 0, 0, 0, 0, 0), abs=0.06)


WHEELS = {"type": "velocity", "fuse": ["vx", "wz"], "sigma": 0.01}
GPS = {"type": "position", "sigma": 1}


def localiser_of(sensors, **rest):
    config = parse_config({"model": {"type": "wheeled"}, "sensors": sensors, **rest})
    return Localiser(config, sends_tf=True)


def output(localiser, stamp, **readings):
    """Feed the readings, and return the pose in odom, which any message in odom must share."""
    localiser.feed(
        Measurement(name, stamp, list(values.values()), fields=tuple(values))
        for name, values in readings.items()
    )
    message = localiser.odometry(stamp)
    pose = localiser.pose_in_odom(stamp, message)
    if localiser.world_frame == "odom":
        assert (message.position, message.orientation) == pose
    return pose.pose()


@pytest.mark.parametrize(("mode", "extra"), [("all", {}), ("odom", {}), ("all", {"gps": GPS})])
@pytest.mark.parametrize("cause", ["compass", "course", "loop", "reset", "swap", "clock"])
def test_odom_drives_straight_on_whatever_its_filter_does(cause, mode, extra):
    sensors = {
        "compass": {"imu": {"type": "imu", "sigma": 0.01}},
        "course": {"doppler": {"type": "velocity", "frame": "world", "sigma": 0.05}},
        "loop": {"slam": {"type": "pose", "mode": "relative", "sigma": 0.02}},
    }.get(cause, {})
    localiser = localiser_of({"wheels": WHEELS} | sensors | extra, publish_tf=mode)
    behind, shift, path = localiser.local or localiser.world, 0, []
    for step in range(200):
        late, readings = step >= 40, {"wheels": {"vx": 1.0, "wz": 0.0}}
        if cause == "compass":
            readings["imu"] = {"wz": 0.0} | ({"yaw": 2.5} if late else {})
        elif cause == "course" and late:
            readings["doppler"] = {"vx": math.cos(2.5), "vy": math.sin(2.5)}
        elif cause == "loop":
            readings["slam"] = {"x": step / 20, "y": 3.0 * late, "yaw": 0.0}
        elif step == 40 and cause == "reset":
            localiser.reset(keep_odom=True)
        elif step == 40 and cause == "swap":
            behind.set_state(39 * TICK, {"x": 1.5, "yaw": 0.2}, {})
        elif step == 40 and cause == "clock":
            localiser.shift_time(shift := 1000 * SECOND)
        path.append(output(localiser, step * TICK + shift, **readings))
    assert np.abs(np.diff(path, axis=0)).max() < 0.08
    assert math.hypot(*path[-1][:2]) == pytest.approx(10, abs=0.25)
    assert path[-1][5] == pytest.approx(path[0][5], abs=0.03)


def test_without_jumps_odom_is_the_filters_own_pose():
    slam = {"type": "pose", "mode": "relative", "sigma": 0.05}
    localiser = localiser_of({"wheels": WHEELS | {"sigma": 0.1}, "slam": slam})
    random = np.random.default_rng(0)
    for step in range(600):
        turn = 0.3 * step / 20
        pose = random.normal([math.sin(turn) / 0.3, (1 - math.cos(turn)) / 0.3, turn], 0.05)
        readings = {"wheels": dict(zip(("vx", "wz"), random.normal([1, 0.3], 0.1), strict=True))}
        if step % 10 == 0:
            readings["slam"] = dict(zip(("x", "y", "yaw"), pose, strict=True))
        found = output(localiser, step * TICK, **readings)
    assert found[:3] == pytest.approx(localiser.world.odometry().position, abs=1e-9)


def test_the_covariance_turns_with_the_pose_in_odom():
    localiser = localiser_of({"wheels": WHEELS})
    output(localiser, 0, wheels={"vx": 0.0, "wz": 0.0})
    localiser.world.set_state(0, {"yaw": math.pi / 2}, {"x": 3.0, "y": 1.0})
    assert localiser.odometry(TICK).pose_covariance.diagonal()[:2] == pytest.approx((1, 9), 0.01)


@pytest.mark.parametrize(
    ("mode", "extra", "is_left"),
    [
        ("all", {}, True),
        ("odom", {}, True),
        ("none", {}, False),
        ("map", {}, False),
        ("all", {"gps": GPS}, False),
    ],
)
def test_only_a_pose_meant_for_odom_moves_odom(mode, extra, is_left):
    localiser = localiser_of({"wheels": WHEELS} | extra, publish_tf=mode)
    assert localiser.is_for_map_localiser("initialpose", "map") == is_left
    assert not localiser.is_for_map_localiser("initialpose", "odom")
    assert not localiser.is_for_map_localiser("set_pose", "map")
    localiser.place(0, (0, 0, 0, 0, 0, 0), [0] * 6)
    output(localiser, 0, wheels={"vx": 0.0, "wz": 0.0})
    localiser.place(0, (4, 5, 0, 0, 0, 1), [0] * 6)
    expected = (0,) * 6 if localiser.in_map else (4, 5, 0, 0, 0, 1)
    assert output(localiser, TICK) == pytest.approx(expected, abs=1e-6)
