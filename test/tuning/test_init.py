import json
import math
from dataclasses import replace

import numpy as np
import pytest
from support.tuning import write_run

from kf_fusion.cli.main import main
from kf_fusion.config import load_config
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.outputs import encode_transforms
from kf_fusion.messages.transforms import Link, Transform
from kf_fusion.rotations import matrix_from_euler
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import simulate
from kf_fusion.scenarios.world import World, gps, measure

FIX, IMU, ODOMETRY = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"
WHEELED = find_scenario("wheeled_robot")
G = 9.80665


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")


def init(log, tmp_path):
    assert main(["init", str(log), "--out", str(tmp_path / "config.yaml")]) == 0
    return load_config(tmp_path / "config.yaml")


def robot(mount=(0.0, 0.0, 0.0), force=1.0, rate=1.0):
    """Each sensor's measurements, from a robot whose IMU is turned by the mount."""

    def world(rng, duration):
        truth = WHEELED.world(rng, duration).truth
        times = truth.times[::20]
        speed, turn = truth.at(times, ("speed", "yaw_rate")).T
        up = matrix_from_euler(*mount)[2]
        imu = {f"w{axis}": rate * part * turn for axis, part in zip("xyz", up, strict=True)}
        imu |= {f"a{axis}": force * part * G for axis, part in zip("xyz", up, strict=True)}
        antenna = np.pad(truth.at(times[::5], ("x", "y")), ((0, 0), (0, 1)))
        readings = [
            gps(rng, times[::5], antenna, 0.5),
            measure(rng, "odom", times, {"vx": speed, "wz": turn}, 0.01),
            measure(rng, "imu", times, imu, 0.005),
        ]
        return World(truth, readings)

    everything = list(simulate(replace(WHEELED, world=world), 1, duration=40).measurements())
    return {name: [m for m in everything if m.sensor == name] for name in ("gps", "odom", "imu")}


def bag(path, topics, extra=()):
    frames = {FIX: "gps", IMU: "imu_link", ODOMETRY: "odom"}
    messages = [
        (topic, each.stamp, encode(message, [each], frame=frames.get(message, "")))
        for topic, (message, measurements) in topics.items()
        for each in measurements
    ]
    types = {topic: message for topic, (message, _) in topics.items()}
    types |= {topic: "tf2_msgs/msg/TFMessage" for topic, _, _ in extra}
    write_bag(path, types, sorted([*extra, *messages], key=lambda record: record[1]))
    return path


def test_copies_commands_and_another_filters_output_are_left_out(tmp_path, capsys):
    data = robot()
    estimated = [
        each._replace(values=np.add(each.values, 1e-3), covariance=[1e-3 * (1 + n % 7)] * 2)
        for n, each in enumerate(data["odom"])
    ]
    topics = {
        "/fix": (FIX, data["gps"]),
        "/gps/filtered": (FIX, data["gps"][::2]),
        "/wheel/odom": (ODOMETRY, data["odom"]),
        "/relay": (ODOMETRY, data["odom"][::2]),
        "/estimate": (ODOMETRY, estimated),
        "/imu/data": (IMU, data["imu"]),
        "/imu/data_raw": (IMU, data["imu"][1:]),
        "/cmd_vel": ("geometry_msgs/msg/Twist", data["odom"]),
    }
    config = init(bag(tmp_path / "bag", topics), tmp_path)
    found = {name: sensor.topic for name, sensor in config.sensors.items()}
    assert found == {"gps": "/fix", "odom": "/wheel/odom", "imu": "/imu/data"}
    assert config.model.type == "wheeled"
    assert "wz" in config.sensors["imu"].calibrate.bias
    assert not any(sensor.sigma for sensor in config.sensors.values())
    said = capsys.readouterr().out
    assert all(f"- {topic}: " in said for topic in topics.keys() - found.values())


def test_missing_covariances_get_a_sigma(tmp_path):
    data = robot()
    topics = {
        name: (message, [each._replace(covariance=None) for each in data[name]])
        for name, message in (("gps", FIX), ("odom", ODOMETRY), ("imu", IMU))
    }
    config = init(bag(tmp_path / "bag", topics), tmp_path)
    assert all(sensor.sigma for sensor in config.sensors.values())


@pytest.mark.parametrize(
    ("mount", "force", "rate"),
    [
        ((math.pi / 2, 0.0, -math.pi / 2), 1.0, 1.0),
        ((math.pi, 0.0, 0.0), 1.0, 1.0),
        ((0.0, math.pi / 2, 0.0), 1.0 / G, math.degrees(1.0)),
        ((0.0, 0.0, 0.0), -1.0, 1.0),
        ((math.pi, 0.0, 0.0), 0.0, 1.0),
    ],
)
def test_an_imus_up_axis_and_units_are_found_without_tf(tmp_path, capsys, mount, force, rate):
    data = robot(mount, force, rate)
    topics = {"/odom": (ODOMETRY, data["odom"]), "/imu": (IMU, data["imu"])}
    imu = init(bag(tmp_path / "bag", topics), tmp_path).sensors["imu"]
    up = matrix_from_euler(*imu.mount[3:])[2]
    assert up == pytest.approx(matrix_from_euler(*mount)[2], abs=1e-5)
    assert imu.unit_scale.get("wx", 1.0) == pytest.approx(1.0 / rate, rel=1e-4)
    assert "Assumed: with no TF" in capsys.readouterr().out


def test_a_gyro_that_nothing_can_check_is_said_to_be_taken_as_upright(tmp_path, capsys):
    config = init(bag(tmp_path / "bag", {"/imu": (IMU, robot(force=0.0)["imu"])}), tmp_path)
    assert not config.sensors["imu"].mount and "Assumed: z is up" in capsys.readouterr().out


def test_tf_places_the_imu_and_names_the_base_frame(tmp_path):
    data = robot((math.pi, 0.0, 0.0))
    link = Link(0, "base_footprint", "imu_link", Transform.from_pose([0, 0, 0, math.pi, 0, 0]))
    static = [("/tf_static", data["imu"][0].stamp, encode_transforms([link]))]
    topics = {"/odom": (ODOMETRY, data["odom"]), "/imu": (IMU, data["imu"])}
    config = init(bag(tmp_path / "bag", topics, static), tmp_path)
    assert (config.base_frame, config.sensors["imu"].mount) == ("base_footprint", ())


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("wheeled_robot", "wheeled"),
        ("woods_robot", "constant_velocity"),
        ("car", "constant_velocity"),
        ("drone", "inertial"),
        ("thermometer", "constant"),
    ],
)
def test_a_simulated_log_gets_a_model_that_fuses_it(tmp_path, name, model):
    log = write_run(simulate(find_scenario(name), 1, duration=8), tmp_path / "log")
    assert init(log, tmp_path).model.type == model
    assert_replays(log, tmp_path)


def test_labelled_arrays_of_pseudoranges_are_found_in_a_bag(tmp_path):
    log = tmp_path / "bag"
    assert main(["simulate", "pseudorange", "--bag", "--duration", "10", "--out", str(log)]) == 0
    assert init(log, tmp_path).sensors["pseudorange"].fuse == ("range", "range_rate")
    assert_replays(log, tmp_path)


def assert_replays(log, tmp_path):
    out = tmp_path / "out"
    assert main(["replay", str(tmp_path / "config.yaml"), str(log), "--out", str(out)]) == 0
    for counts in json.loads((out / "summary.json").read_text())["sensors"].values():
        assert counts["fused"] >= 0.75 * counts["received"] > 0


def table(path, **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.9g", ",", header=",".join(columns), comments="")


@pytest.mark.parametrize("depth", [False, True])
def test_held_twists_are_commands_and_a_cameras_depths_are_recognised(tmp_path, depth):
    rng, log = np.random.default_rng(0), tmp_path / "log"
    log.mkdir()
    times, places = np.arange(200) / 10, np.array([3 + 1j, 4 - 1j])
    seen = (places * np.exp(0.3j * np.sin(times))[:, None]).ravel()
    ranges = (seen.real if depth else np.abs(seen)) + 0.02 * rng.standard_normal(len(seen))
    table(log / "anchors.csv", id=[1, 2], x=places.real, y=places.imag)
    table(
        log / "camera.csv", t=times.repeat(2), id=[1, 2] * 200, range=ranges, bearing=np.angle(seen)
    )
    table(log / "drive.csv", t=times, vx=0 * times, wz=np.round(-0.3 * np.cos(times), 1))
    config = init(log, tmp_path)
    assert (config.sensors["drive"].type, config.sensors["camera"].depth) == ("control", depth)
    assert config.anchors == {"1": (3.0, 1.0), "2": (4.0, -1.0)}


def test_a_log_with_nothing_to_fuse_says_why(tmp_path, capsys):
    (tmp_path / "uwb.csv").write_text("t,id,range\n0,a,1.5\n")
    (tmp_path / "gps.csv").write_text("t,latitude,longitude\n0,0,0\n")
    assert main(["init", str(tmp_path), "--out", str(tmp_path / "config.yaml")]) == 2
    error = capsys.readouterr().err
    assert "anchors.csv" in error
    assert "gps: it has no usable" in error
    assert not (tmp_path / "config.yaml").exists()


@pytest.mark.parametrize(
    ("name", "sensors"),
    [
        ("robot_localization_test1.bag", {"gps", "odom", "imu"}),
        ("rosbag2_2025_08_18-19_05_28", {"gps", "imu"}),
        ("rosbag2_2025_08_20-15_35_19", {"imu"}),
        ("novatel_bestpos.db3", {"gps"}),
    ],
)
def test_real_bags_replay_with_nothing_typed(shared_data, tmp_path, monkeypatch, name, sensors):
    monkeypatch.delenv("KF_FUSION_NO_NUMBA")
    assert set(init(shared_data / "bags" / name, tmp_path).sensors) == sensors
    assert_replays(shared_data / "bags" / name, tmp_path)
