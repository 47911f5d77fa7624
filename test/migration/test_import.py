import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.stats import chi2

from kf_fusion.cli.main import main
from kf_fusion.config import load_config
from kf_fusion.config.migration.conversion import convert_file
from kf_fusion.config.migration.reasons import UNKNOWN
from kf_fusion.config.migration.sections import COMPONENTS
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.messages.encoders import encode
from kf_fusion.scenarios.catalog import find_scenario
from kf_fusion.scenarios.simulation import simulate
from kf_fusion.scenarios.world import World, gps, measure


@pytest.fixture(autouse=True)
def without_numba(monkeypatch):
    monkeypatch.setenv("KF_FUSION_NO_NUMBA", "1")


def mask(*names):
    return [part in names for part in COMPONENTS]


def node(**values):
    return {"ros__parameters": values}


WHEELS = {"two_d_mode": True, "odom0": "odom", "odom0_config": mask("vx", "wz")}
COMPASS = {"imu0": "imu", "imu0_config": mask("yaw", "wz")}
FIXES = {"odom1": "odometry/gps", "odom1_config": mask("x", "y"), "world_frame": "map"}


@pytest.fixture
def run(tmp_path):
    def run(content, *options):
        (tmp_path / "old.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        out = tmp_path / "new.yaml"
        status = main(["import", str(tmp_path / "old.yaml"), "--out", str(out), *options])
        assert out.exists() == (status == 0)
        return load_config(out) if status == 0 else None

    return run


@pytest.mark.parametrize(
    "content",
    [
        WHEELS,
        {"ekf_se": WHEELS},
        {"ekf": node(**WHEELS)},
        {"/**": node(**WHEELS)},
        {"/**": {"ekf": node(**WHEELS)}},
        {"robot": {"ekf": node(**WHEELS)}, "amcl": node(alpha1=0.2)},
        {"/**": node(two_d_mode=True), "ekf": node(odom0="odom", odom0_config=mask("vx", "wz"))},
    ],
)
def test_every_layout_gives_the_same_filter(run, content):
    config = run(content)
    assert (config.filter, config.model.type, config.publish_tf) == ("ekf", "wheeled", "odom")
    assert (config.sensors["odom0"].topic, config.sensors["odom0"].fuse) == ("odom", ("vx", "wz"))


def test_a_dual_filter_with_navsat_becomes_one_node(run):
    navsat = node(
        magnetic_declination_radians=0.1, yaw_offset=1.5, wait_for_datum=True, datum=[47, 8.0, 0]
    )
    local = node(**WHEELS, twist0="flow", twist0_config=mask("vx"))
    config = run({"ukf_odom": local, "ukf_map": node(**WHEELS, **COMPASS, **FIXES), "n": navsat})
    assert (config.filter, config.publish_tf) == ("ukf", "all")
    assert set(config.sensors) == {"odom0", "imu0", "gps", "twist0"}
    assert config.sensors["gps"].topic == "gps/fix"
    # navsat_transform adds both to the yaw, and kf_fusion subtracts its declination.
    assert config.sensors["imu0"].declination == pytest.approx(-1.6)
    assert (config.datum.latitude, config.datum.longitude) == (47.0, 8.0)


def test_modes_thresholds_and_covariances_carry_over(run):
    noise = np.diag(np.arange(1.0, 16.0) ** 2).ravel().tolist()
    pose = {"pose0": "slam", "pose0_config": mask("x", "y", "z"), "pose0_differential": True}
    start = {"initial_state": [2.0] + [0.0] * 14, "initial_estimate_covariance": ["1e-2"] * 15}
    others = {"imu0_relative": True, "odom0_twist_rejection_threshold": 3}
    config = run(WHEELS | COMPASS | pose | start | others | {"process_noise_covariance": noise})
    assert (config.sensors["pose0"].mode, config.sensors["pose0"].fuse) == (
        "differential",
        ("x", "y"),
    )
    assert config.sensors["imu0"].calibrate.bias["yaw"] > 3
    assert config.sensors["odom0"].gate == pytest.approx(chi2.cdf(9, 2), abs=1e-4)
    assert config.sensors["imu0"].gate == 1.0
    assert (config.model.noise.acceleration, config.model.noise.angular_acceleration) == (7, 12)
    assert (config.initial.state["x"], config.initial.sigma["x"]) == (2.0, 0.1)


@pytest.mark.parametrize(
    ("trap", "warning"),
    [
        ({"odom0_twist_rejection_threshold": 0.8}, "rejects 73% of good"),
        ({"imu0": "imu", "imu0_config": mask("vx")}, "fuses nothing"),
        ({"imu0": "imu"}, "fuses nothing"),
        ({"imu1": "imu", "imu1_config": mask("wz")}, "there is no imu0"),
        ({"odom0_config": [*mask("vx"), False]}, "the first 15 are read"),
        ({"initial_state": [1.0] * 12}, "12 values, not 15"),
        (FIXES | {"world_frame": "odom"}, "makes the odom frame jump"),
        (FIXES | {"odom1_differential": True}, "throws away"),
    ],
)
def test_traps_get_a_warning(run, caplog, trap, warning):
    assert run(WHEELS | trap)
    assert warning in caplog.text


def test_a_misspelt_key_is_listed_in_the_file_and_on_the_terminal(run, tmp_path, capsys):
    run(WHEELS | {"frequncy": 10})
    assert f"frequncy: {UNKNOWN}" in capsys.readouterr().out
    assert f"frequncy: {UNKNOWN}" in (tmp_path / "new.yaml").read_text()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([1, 2], "no filter in it has an input"),
        (WHEELS | {"odom0_config": [True] * 14}, "odom0_config: found 14 values"),
        (WHEELS | {"odom0_config": mask()}, "no mask fuses anything"),
        (WHEELS | {"two_d_mode": "flat"}, "two_d_mode: found 'flat'"),
        (WHEELS | {"frequency": "fast"}, "frequency: found 'fast'"),
        (WHEELS | {"process_noise_covariance": [-1.0] * 15}, "a variance is negative"),
        (WHEELS | {"world_frame": "earth"}, "neither map_frame nor odom_frame"),
        ({"a": node(**WHEELS), "b": node(**WHEELS)}, "Choose one with --node"),
    ],
)
def test_mistakes_name_the_file_and_the_key(run, capsys, content, message):
    assert run(content) is None
    error = capsys.readouterr().err
    assert "old.yaml" in error
    assert message in error


def test_one_of_several_filters_can_be_chosen(run):
    config = run({"a": node(**WHEELS), "b": node(**WHEELS, frequency=5)}, "--node", "b")
    assert config.frequency == 5


def test_commands_take_their_file_as_it_is(run, tmp_path, capsys):
    converted, path = run({"ekf": node(**WHEELS, **COMPASS)}), tmp_path / "old.yaml"
    assert load_config(path) == converted
    assert main(["check", str(path)]) == 0
    assert "imu0: imu, fuses yaw, wz" in capsys.readouterr().out


def test_a_repeated_key_counts_once_and_our_own_keys_override(tmp_path):
    path = tmp_path / "ekf.yaml"
    ours = {"fault_detection": True, "sensors": {"odom0": {"sigma": 0.3}}, "frequency": 5}
    path.write_text(yaml.safe_dump(WHEELS | ours) + "frequency: 7\n")
    config = load_config(path)
    assert (config.frequency, config.fault_detection) == (7, True)
    assert (config.sensors["odom0"].sigma, config.sensors["odom0"].topic) == (0.3, "odom")


def test_a_filter_without_tf_may_have_any_world_frame(run):
    config = run(WHEELS | {"world_frame": "arena", "publish_tf": False})
    assert (config.estimate_frame, config.map_frame, config.publish_tf) == ("map", "arena", "none")


def test_a_file_whose_topics_are_in_its_launch_file_says_so(tmp_path, capsys):
    (tmp_path / "ekf.yaml").write_text(yaml.safe_dump({"odom0_config": mask("vx")}))
    assert main(["check", str(tmp_path / "ekf.yaml")]) == 2
    assert "topics that its launch file sets" in capsys.readouterr().err


def test_our_own_config_wins_in_a_file_that_has_both(tmp_path):
    path = tmp_path / "all.yaml"
    ours = node(sensors={"camera": {"type": "position"}})
    path.write_text(yaml.safe_dump({"ekf": node(**WHEELS), "fusion_node": ours}))
    assert list(load_config(path).sensors) == ["camera"]


def test_the_input_is_never_overwritten(tmp_path):
    path = tmp_path / "old.yaml"
    path.write_text(text := yaml.safe_dump(WHEELS))
    assert main(["import", str(path), "--out", str(path)]) == 2
    assert path.read_text() == text


def test_every_public_file_passes_check_with_each_key_accounted_for(shared_data, tmp_path):
    paths = sorted((shared_data / "robot_localization" / "configs").glob("*.yaml"))
    assert paths
    for path in paths:
        draft, sections = convert_file(path)
        draft.write(tmp_path / path.name)
        assert main(["check", str(tmp_path / path.name)]) == 0
        for section in sections:
            assert sorted([*section.carried, *section.reasons]) == sorted(section.values)
            assert UNKNOWN not in section.reasons.values()


def nav2_robot(rng, duration):
    """The simulated wheeled robot, with the sensors of Nav2's GPS tutorial."""
    truth = find_scenario("wheeled_robot").world(rng, duration).truth
    times = truth.times[::10]
    speed, rate, yaw = truth.at(times, ("speed", "yaw_rate", "yaw")).T
    antenna = np.pad(truth.at(times[::5], ("x", "y")), ((0, 0), (0, 1)))
    readings = [
        gps(rng, times[::5], antenna, 2.0),
        measure(rng, "odom0", times, {"vx": speed, "vy": 0.0, "wz": rate}, 0.05),
        measure(rng, "imu0", times, {"yaw": yaw}, 0.02),
    ]
    return World(truth, readings)


def test_nav2s_dual_filter_tracks_a_simulated_robot(shared_data, tmp_path):
    source = shared_data / "robot_localization" / "configs" / "nav2_gps_dual_ekf.yaml"
    config, bag, out = tmp_path / "config.yaml", tmp_path / "bag", tmp_path / "out"
    assert main(["import", str(source), "--out", str(config)]) == 0
    sensors = load_config(config).sensors
    run = simulate(replace(find_scenario("wheeled_robot"), world=nav2_robot), duration=60)
    messages = (
        (sensors[each.sensor].topic, each.stamp, encode(sensors[each.sensor].message, [each]))
        for each in run.measurements()
    )
    write_bag(bag, {sensor.topic: sensor.message for sensor in sensors.values()}, messages)
    datum = ["--set=datum.latitude=47", "--set=datum.longitude=8", "--set=datum.altitude=500"]
    assert main(["replay", str(config), str(bag), "--out", str(out), *datum]) == 0
    rows = np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)[100:]
    x, y = run.truth.at(rows["t"] - 1000, ("x", "y")).T
    raw_error = 2.0 * math.sqrt(2)
    # The file's position noise of 1 m^2/s lets the estimate follow the fixes closely.
    assert np.sqrt(np.mean((rows["x"] - x) ** 2 + (rows["y"] - y) ** 2)) < raw_error / 2
