"""`init` fuses each topic, or says why not and how it could be."""

import math
import re

import numpy as np
import pytest
from support import bags
from support.bags import START

from kf_fusion.cli.main import main
from kf_fusion.config import load_config
from kf_fusion.config.writing import Draft
from kf_fusion.engine.internal import Engine
from kf_fusion.init_config.drafting import draft_config
from kf_fusion.logs.opening import open_log

T = np.arange(0.0, 50.0, 0.2)
TURN = 0.35 * np.sin(0.25 * T) + 0.05
YAW = 0.7 + 0.2 * (np.cumsum(TURN) - TURN / 2)
PLACE = 0.2 * np.cumsum(1.5 * np.exp(1j * YAW))
#: The level field in the robot's axes, as x + iy.
FIELD = 20e-6j * np.exp(-1j * YAW)
DEGREE = 111_319.5
VENDORS = {
    "acme_msgs/Node": "uint8 id\nuint16 distance\nfloat32 rssi",
    "acme_msgs/Tag": "uint8 role\nNode[] nodes",
    "acme_msgs/Pvt": "uint8 fix_type\nint32 lon\nint32 lat\nuint32 h_acc\nint32 vel_n\nint32 vel_e",
    "acme_msgs/Health": "float32 volts\nstring state",
}


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")


def topics_at(messages, index, random):
    """Everything that a robot might record at one time."""
    make, zeros, stamp = messages.make, np.zeros(9), START + round(T[index] * 1e9)
    place, yaw, turn = PLACE[index], YAW[index], TURN[index]

    def header(frame=""):
        return messages.header(stamp, frame)

    def vector(*values, noise=0.0):
        return make("Vector3", *random.normal(values, noise))

    def quaternion(angle):
        return make("Quaternion", 0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))

    def pose(frame, origin):
        moved = (place - origin) * 1j
        there = make("Pose", make("Point", moved.real, moved.imag, 0.0), quaternion(yaw + 1.571))
        return make("PoseStamped", header(frame), there)

    east, north = random.normal([place.real, place.imag], 0.1) / DEGREE + [0.0, 1.0]
    status, absent = make("sensor_msgs/NavSatStatus", 0, 1), np.eye(1, 9)[0] * -1
    gyro, force = vector(0, 0, turn, noise=0.003), vector(0, 0, 9.8, noise=0.05)
    field = 1e6 * FIELD[index] + (60 - 35j)
    spins = random.normal([-(1.5 - 0.2 * turn) / 0.1, (1.5 + 0.2 * turn) / 0.1], 0.05)
    velocity, empty = 1500 * np.exp(1j * yaw), np.zeros(0)
    return {
        "/fix": make("sensor_msgs/NavSatFix", header(), status, north, east, 0.0, zeros, 0),
        "/imu": make("sensor_msgs/Imu", header(), quaternion(0), absent, gyro, zeros, force, zeros),
        "/mag": make(
            "sensor_msgs/MagneticField",
            header(),
            vector(field.real, field.imag, 9, noise=0.3),
            zeros,
        ),
        "/heading": make(
            "QuaternionStamped", header(), quaternion(random.normal(1.571 - yaw, 0.01))
        ),
        "/joint_states": make(
            "sensor_msgs/JointState", header(), ["left_wheel", "right_wheel"], empty, spins, empty
        ),
        "/air": make("sensor_msgs/FluidPressure", header(), random.normal(95_000, 1), 0.0),
        "/vicon/robot": pose("map", 5),
        "/slam/pose": pose("camera_init", 30),
        "/uwb": make(
            "acme_msgs/Tag", 1, [make("acme_msgs/Node", 4, round(1e3 * abs(place - 9j)), 0)]
        ),
        "/pvt": make(
            "acme_msgs/Pvt",
            3,
            *map(round, (east * 1e7, north * 1e7, 500, velocity.imag, velocity.real)),
        ),
        "/health": make("acme_msgs/Health", 12.0, "well"),
        "/tf": messages.transform("odom", "base_link", 0.0, 0.0),
    }


def recorded(folder, *topics):
    def build(messages):
        for name, text in VENDORS.items():
            messages.register(name, text)
        random = np.random.default_rng(0)
        for index, time in enumerate(T):
            for topic, message in topics_at(messages, index, random).items():
                if topic in topics:
                    yield topic, START + round(time * 1e9), message

    return bags.write(folder / "bag", "mcap", build)


def drafted(log) -> Draft:
    with open_log(log) as opened:
        return draft_config(opened)


def reasons(draft):
    return dict(re.findall(r"^- (\S+): (.*)", "\n".join(draft.footer), re.MULTILINE))


def run(config, log):
    with open_log(log) as opened:
        fusion = Engine(opened.complete(config), compiled=False)
        for measurement in opened.measurements(fusion):
            fusion.feed(measurement)
    return fusion


def test_each_topic_is_fused_or_listed_and_the_proposed_lines_work(tmp_path, capsys):
    left_out = {"/vicon/robot", "/slam/pose", "/uwb", "/pvt", "/health", "/air", "/tf"}
    log = recorded(tmp_path, "/fix", "/imu", "/joint_states", "/heading", *left_out)
    (log / "anchors.csv").write_text("id,x,y\n4,0,9\n")
    (log / "datum.csv").write_text("latitude,longitude,altitude\n1,0,0\n")
    path = tmp_path / "config.yaml"
    assert main(["init", str(log), "--out", str(path)]) == 0
    said = dict(re.findall(r"^- (\S+): (.*)", capsys.readouterr().out, re.MULTILINE))
    assert said.keys() == left_out
    assert "reference" in said["/vicon/robot"] and "'camera_init'" in said["/slam/pose"]
    assert "volts, state" in said["/health"]
    sensors = {each.topic: each for each in load_config(path).sensors.values()}
    assert sensors.keys() == {"/fix", "/imu", "/joint_states", "/heading"}
    assert sensors["/heading"].world_axes == "ned"
    wheels = sensors["/joint_states"]
    assert (wheels.radius, wheels.track) == pytest.approx((0.1, 0.4), rel=0.05)

    path.write_text(re.sub(r"^# (    )", r"\1", path.read_text(), flags=re.MULTILINE))
    fusion = run(load_config(path), log)
    assert {"uwb", "pvt", "pvt_velocity", "slam_pose"} < fusion.health.keys()
    assert all(health.fused > 0.9 * len(T) for health in fusion.health.values())
    assert fusion.estimate().value("x") == pytest.approx(PLACE[-1].real, abs=0.5)


@pytest.mark.parametrize(("others", "is_fused"), [((), True), (("/uwb",), False)])
def test_a_pose_in_its_own_frame_is_fused_only_as_the_last_resort(tmp_path, others, is_fused):
    draft = drafted(recorded(tmp_path, "/imu", "/slam/pose", *others))
    assert ("pose" in draft.parameters["sensors"]) == is_fused


def test_a_magnetometer_in_microtesla_with_hard_iron_becomes_a_compass(tmp_path):
    log = recorded(tmp_path, "/imu", "/mag", "/joint_states")
    draft = drafted(log)
    compass = draft.parameters["sensors"]["magnetometer"]
    assert compass["unit_scale"] == 1e-6
    assert compass["hard_iron"][:2] == pytest.approx([60e-6, -35e-6], abs=1e-6)
    assert "radius" in reasons(draft)["/joint_states"]
    draft.write(tmp_path / "config.yaml")
    yaw = run(load_config(tmp_path / "config.yaml"), log).estimate().value("yaw")
    assert math.remainder(yaw - YAW[-1], math.tau) == pytest.approx(0, abs=0.05)


def folder_of(folder, **tables):
    """Tables of (values, noise) by column."""
    random = np.random.default_rng(0)
    for name, columns in tables.items():
        noisy = [values + noise * random.normal(size=len(T)) for values, noise in columns.values()]
        rows, header = np.transpose([T, *noisy]), ",".join(["t", *columns])
        np.savetxt(folder / f"{name}.csv", rows, "%.12g", ",", header=header, comments="")
    return folder


def level(values, noise, names="xy"):
    return dict(zip(names, ((values.real, noise), (values.imag, noise)), strict=True))


ROBOT = {"camera": level(PLACE, 0.05), "imu": {"wz": (TURN, 0.003)}, "odom": {"vx": (1.5, 0.02)}}


@pytest.mark.parametrize(
    ("field", "outcome"),
    [
        (FIELD * np.exp(-1j) + 5e-5, 1.0),
        (FIELD.conj(), 0.0),
        (FIELD + 3e-5 * np.sign(np.sin(T)), "does not turn as imu does"),
    ],
    ids=["turned", "upside down", "beside a motor"],
)
def test_a_magnetometer_is_checked_against_the_gyro_and_the_course(tmp_path, field, outcome):
    mag = level(field, 3e-7, ("mx", "my")) | {"mz": (-4e-5, 3e-7)}
    draft = drafted(folder_of(tmp_path, **ROBOT, mag=mag))
    if isinstance(outcome, str):
        assert outcome in reasons(draft)["mag"]
    else:
        assert draft.parameters["sensors"]["mag"]["declination"] == pytest.approx(outcome, abs=0.06)


def test_a_second_track_in_another_frame_is_left_out(tmp_path):
    others = {"tracker": level(PLACE, 0.1), "vision": level(PLACE * 1j, 0.05)}
    draft = drafted(folder_of(tmp_path, **ROBOT, **others))
    assert reasons(draft).keys() == {"vision"} and "another frame" in reasons(draft)["vision"]


@pytest.mark.parametrize(
    ("name", "column", "values", "kind", "height"),
    [
        ("baro", "pressure", 101_325 - 12.01 * 0.2 * T, "barometer", 10),
        ("gauge", "pressure", 101_325 + 10_052 * 0.2 * T, "depth", -10),
        ("sounder", "depth", 0.2 * T, "depth", -10),
    ],
)
def test_raw_pressures_and_depths_give_the_height(tmp_path, name, column, values, kind, height):
    log = folder_of(tmp_path, **ROBOT, **{name: {column: (values, 0.01)}})
    drafted(log).write(tmp_path / "config.yaml")
    config = load_config(tmp_path / "config.yaml")
    assert config.sensors[name].type == kind
    assert run(config, log).estimate().value("z") == pytest.approx(height, abs=0.3)
