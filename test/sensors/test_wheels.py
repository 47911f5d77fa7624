"""Wheel speeds and steering, from numbers and from a JointState."""

import math

import pytest
from support.drive import make, stamp

from kf_fusion import ConfigError, Outcome
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.joints import joints_by_name
from kf_fusion.messages.sources import sources_of

CAR = {"type": "ackermann", "wheelbase": 2.0}


@pytest.mark.parametrize(
    ("model", "geometry", "values", "twist"),
    [
        ("wheeled", {"radius": 0.1, "track": 0.5}, [9, 11], {"vx": 1.0, "wz": 0.4}),
        ("wheeled", {"radius": 0.1, "unit_scale": {"left": -1}}, [-9, 11], {"vx": 1.0}),
        (CAR, {"radius": 0.1}, [9, 11, 0.3], {"vx": 1.0, "wz": math.tan(0.3) / 2}),
        ("wheeled", {"wheelbase": 1.0}, [-2.0, 0.3], {"vx": -2.0, "wz": -2 * math.tan(0.3)}),
    ],
)
def test_wheels_give_a_twist(model, geometry, values, twist):
    sensor = make(model, {"wheels": {"type": "wheels", **geometry}}).sensors["wheels"]
    assert sensor.unpack(sensor.prepare(values, None, None, None))[0] == pytest.approx(twist)


def test_missing_geometry_is_named():
    with pytest.raises(ConfigError, match=r"wheels\.radius: missing"):
        make("wheeled", {"wheels": {"type": "wheels"}})
    car = make(CAR, {"wheels": {"type": "wheels"}})
    with pytest.raises(ConfigError, match=r"wheels\.radius: missing"):
        Decoder(sources_of(car.sensors)[0], "sensor_msgs/JointState")


@pytest.mark.parametrize(
    ("left", "right", "steering", "others"),
    [
        ("wheel_left_joint", "wheel_right_joint", "", "caster_wheel_left wheel_drop_left"),
        ("fl_wheel rl_wheel", "fr_wheel rr_wheel", "", "left_arm_joint"),
        ("rearLeftWheel", "rearRightWheel", "front_left_steer", "frontLeftWheel steering_wheel"),
    ],
)
def test_joints_are_found_by_their_names(left, right, steering, others):
    found = joints_by_name(" ".join([others, left, right, steering]).split())
    assert found == {"left": left.split(), "right": right.split(), "steering": steering.split()}


def test_positions_are_differenced_across_a_wrap_and_other_publishers_are_passed_over():
    build = pytest.importorskip("support.ros_messages")
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    wheels = {"type": "wheels", "radius": 0.1, "left": ["a"], "right": ["b"]}
    source = sources_of(make("wheeled", {"wheels": wheels}).sensors)[0]
    decoder = Decoder(source, "sensor_msgs/JointState")

    def decode(seconds, **positions):
        message = build.sensors.JointState(name=list(positions), position=list(positions.values()))
        return decoder(serialize(build.stamped(message, stamp(seconds))), 0)[0]

    assert decode(0.5, arm=0.0).fault is Outcome.MALFORMED and "among arm" in decoder.problem
    assert decode(1.0, a=3.0, b=0.0).fault is Outcome.MISSING
    assert decode(1.2, arm=0.0).fault is Outcome.MISSING
    for _ in range(2):  # the node decodes a message again if it had to wait
        assert decode(1.5, a=3.5 - math.tau, b=1.0).values[:2] == pytest.approx((1.0, 2.0))
