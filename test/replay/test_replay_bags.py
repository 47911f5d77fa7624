import gc
import tracemalloc

import numpy as np
import pymap3d
import pytest
from support import bags
from support.commands import CAMERA, Results, csv_text, kf_fusion, write_config, write_log

from kf_fusion.engine.internal import Engine
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.log import Stream
from kf_fusion.logs.opening import open_log
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode
from kf_fusion.replay import blocks, statistics

SECOND = 10**9


@pytest.mark.parametrize("kind", ["mcap storage", "sqlite3 message", "ros1 bz2"])
def test_a_bag_gives_the_same_estimates_as_its_data_in_a_folder(tmp_path, kind):
    index = np.arange(50)
    times = [f"{1_700_000_000 + i // 10}.{i % 10}" for i in index]
    config = write_config(tmp_path)
    folder = write_log(tmp_path, camera=csv_text("t,x,y", times, index / 10, index / 5))
    expected = Results(config, folder).table()
    results = Results(config, bags.write(tmp_path / "bag", kind, bags.track(50)))
    assert results.table().tolist() == expected.tolist()
    assert not results.warnings


@pytest.mark.parametrize(("kind", "topic"), [("mcap", "/tf_static"), ("ros1", "/tf")])
def test_the_bags_transforms_place_a_sensor_even_if_recorded_late(tmp_path, kind, topic):
    def build(messages):
        for index in range(20):
            stamp = bags.START + index * SECOND // 10
            yield "/camera", stamp, messages.point(stamp, 1.0, 2.0, "tripod")
            if index == 5:
                yield topic, stamp, messages.transform("map", "tripod", 10.0, 20.0)

    config, bag = write_config(tmp_path), bags.write(tmp_path / "bag", kind, build)
    results = Results(config, bag)
    np.testing.assert_allclose(results.table()[["x", "y"]].tolist(), [(11, 22)] * 20, atol=1e-3)
    assert not results.warnings
    with open_log(bag) as log:
        assert log.placements(Engine.from_file(config)) == {
            "sensors.camera.site": [10, 20, 0, 0, 0, 0]
        }


def test_a_simulation_recorded_in_real_time_keeps_its_own_stamps(tmp_path):
    def build(messages):
        for index in range(1, 40):
            recorded = bags.START + 3 * index * SECOND  # the simulator ran at a third of real time
            yield "/camera", recorded, messages.point(index * SECOND, float(index), 0.0)

    results = Results(write_config(tmp_path), bags.write(tmp_path / "bag", "mcap", build))
    assert results.table()["t"].tolist() == list(range(1, 40))
    assert results.sensors["camera"]["fused"] == 39


def test_late_messages_are_fused_at_their_stamps_and_a_wild_stamp_is_dropped(tmp_path):
    stamps = [0, 1, 3, 2, 4, 10**6, 5]

    def build(messages):
        for index, tenths in enumerate(stamps):
            stamp = bags.START + tenths * SECOND // 10
            yield (
                "/camera",
                bags.START + (index + 1) * SECOND // 10,
                messages.point(stamp, 0.0, 0.0),
            )

    results = Results(write_config(tmp_path), bags.write(tmp_path / "bag", "sqlite3", build))
    assert results.sensors["camera"] == {"received": 7, "fused": 6, "dropped": {"future": 1}}
    np.testing.assert_allclose(results.table()["t"][:6] - 1.7e9, np.arange(6) / 10, atol=1e-6)


def test_a_message_too_late_for_the_live_node_is_too_late_for_replay(tmp_path):
    def build(messages):
        yield from bags.track(50)(messages)
        yield "/camera", bags.START + 5 * SECOND, messages.point(bags.START + SECOND + 1, 1.0, 2.0)

    bag = bags.write(tmp_path / "bag", "mcap", build)
    for history, dropped in ((2.0, {"too_late": 1}), (5.0, {})):
        results = Results(write_config(tmp_path, history=history), bag)
        assert results.sensors["camera"]["dropped"] == dropped


def test_a_fixed_camera_that_tf_lacks_wants_a_site_whatever_the_frames_are_called(tmp_path):
    def build(messages):
        yield "/camera", bags.START, messages.point(bags.START, 1.0, 2.0, "tripod")

    config = write_config(tmp_path, map_frame="robot/map", odom_frame="robot/odom")
    results = Results(config, bags.write(tmp_path / "bag", "mcap", build))
    assert "set sensors.camera.site" in results.warnings


def test_a_wrong_topic_or_type_is_explained(tmp_path, capsys):
    bag = bags.write(tmp_path / "bag", "mcap", bags.track(5))
    config = write_config(tmp_path, sensors={"cam": CAMERA})
    assert "Set sensors.cam.topic to one of: /camera" in Results(config, bag, status=2).warnings
    config = write_config(tmp_path, sensors={"vendor": CAMERA})
    assert kf_fusion("check", config, bag) == 2
    assert f"cannot read {bags.VENDOR}" in capsys.readouterr().err


def test_a_truncated_bag_replays_with_a_warning(tmp_path):
    file = bags.storage_file(bags.write(tmp_path / "bag", "mcap", bags.track(100)))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    results = Results(write_config(tmp_path), file.parent)
    assert 30 < results.sensors["camera"]["fused"] < 70
    assert "truncated" in results.warnings


def points(count):
    for index in range(count):
        stamp = bags.START + index * SECOND // 100
        point = Measurement("camera", stamp, [index / 100, 0.0], fields=("x", "y"))
        yield "robot/camera", stamp, encode(bags.POINT, [point], frame="map")


def test_a_written_bag_is_listed_replayed_and_scored(tmp_path):
    stamps = [bags.START, bags.START + SECOND]
    truth = stamps, ("x", "y"), [[0.0, 3.0], [1.0, 3.0]]
    write_bag(tmp_path / "bag", {"robot/camera": bags.POINT}, points(101), truth)
    with open_log(tmp_path / "bag") as log:
        listed = Stream("/robot/camera", bags.POINT, 101, ("x", "y"), frames=("map",))
        assert log.streams() == [listed]
    results = Results(write_config(tmp_path), tmp_path / "bag")
    assert "reads /robot/camera instead" in results.warnings
    assert results.summary["scores"]["estimate"]["rmse"] == pytest.approx(3.0, abs=0.01)


def bytes_held():
    gc.collect()  # also empties Python's free lists, whose size depends on earlier tests
    # The bag reader's chunk of 1 MB comes and goes.
    others = [
        tracemalloc.Filter(False, path) for path in ("*/logs/storage/*", tracemalloc.__file__)
    ]
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(others).traces)


def test_a_replay_holds_on_to_nothing_for_each_message(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 100)
    monkeypatch.setattr(statistics, "POINTS", 20)
    monkeypatch.setattr("kf_fusion.engine.faults.history.MAX_EVENTS", 200)
    monkeypatch.setattr("kf_fusion.engine.faults.history.MAX_STARTS", 20)
    monkeypatch.setattr("kf_fusion.engine.loop.timeline.BATCH", 1)
    add, held = statistics.RunStatistics.add, []

    def add_and_measure(self, block):
        add(self, block)
        held.append(bytes_held() if len(held) in (9, 39) else None)

    monkeypatch.setattr(statistics.RunStatistics, "add", add_and_measure)
    write_bag(tmp_path / "bag", {"robot/camera": bags.POINT}, points(4500))
    config = write_config(tmp_path, history=0.1)
    Engine.from_file(config)
    tracemalloc.start()
    try:
        Results(config, tmp_path / "bag", "--smooth")
    finally:
        tracemalloc.stop()
    assert held[39] - held[9] < 3000 * 30


GYRO_AND_FORCE = {
    **dict.fromkeys(("wx", "wy", "wz"), 0.02),
    **dict.fromkeys(("ax", "ay", "az"), 0.5),
}
HUSKY = {
    "model": {"type": "wheeled"},
    "sensors": {
        "gps": {"type": "gps", "topic": "/fix"},
        "wheels": {
            "type": "velocity",
            "topic": "/husky_velocity_controller/odom",
            "fuse": ["vx"],
            "sigma": 0.05,
            "calibrate": {"scale": 0.05},
        },
        "imu": {
            "type": "imu",
            "topic": "/imu/data",
            "fuse": ["wz"],
            "sigma": 0.02,
            "mount": [0, -0.3, 0.52, np.pi / 2, 0, -np.pi / 2],
            "calibrate": {"bias": 0.01},
        },
    },
}
GPS_AND_IMU = {
    "model": {"type": "inertial"},
    "sensors": {
        "gps": {"type": "gps", "topic": "/gps/fix", "sigma": {"x": 0.5, "y": 0.5, "z": 1.5}},
        "imu": {
            "type": "imu",
            "topic": "/imure/data",
            "body_axes": "frd",
            "fuse": list(GYRO_AND_FORCE),
            "sigma": GYRO_AND_FORCE,
            "calibrate": {"bias": {part: sigma / 2 for part, sigma in GYRO_AND_FORCE.items()}},
        },
    },
}


@pytest.mark.parametrize(
    ("bag", "parameters", "metres"),
    [
        ("robot_localization_test1.bag", HUSKY, 2.0),
        ("rosbag2_2025_08_18-19_05_28", GPS_AND_IMU, 0.5),
    ],
    ids=["husky", "gps and imu"],
)
def test_real_robots_follow_their_fixes(shared_data, tmp_path, bag, parameters, metres):
    bag = shared_data / "bags" / bag
    results = Results(write_config(tmp_path, **parameters), bag)
    assert all(each["fused"] > 0.95 * each["received"] for each in results.sensors.values())
    with open_log(bag) as log:
        fixes = log.sample(parameters["sensors"]["gps"]["topic"])
    places = np.transpose([fix.values for fix in fixes])
    east, north, _ = pymap3d.geodetic2enu(*places, *results.summary["datum"].values())
    rows, times = results.table(), [fix.stamp / SECOND for fix in fixes]
    x, y = (np.interp(times, rows["t"], rows[axis]) for axis in "xy")
    assert np.sqrt(np.mean((x - east) ** 2 + (y - north) ** 2)) < metres
    assert np.ptp(east) > 20 * metres


def test_the_real_bag_without_a_fix_says_so_and_gives_no_position(shared_data, tmp_path, capsys):
    config = write_config(tmp_path, **GPS_AND_IMU)
    bag = shared_data / "bags" / "rosbag2_2025_08_20-15_35_19"
    results = Results(config, bag, "--smooth", "--geojson", "--mcap", "--tum", status=2)
    assert "gps: No usable fix" in capsys.readouterr().err
    assert results.sensors["gps"] == {"received": 14, "fused": 0, "dropped": {"no_fix": 14}}
    assert len((results.folder / "estimate.csv").read_text().splitlines()) == 1
    assert kf_fusion("check", config, bag) == 2


def test_the_real_bare_file_with_vendor_topics_gives_its_position(shared_data, tmp_path):
    sensors = {
        "ins": {"type": "position", "topic": "/novatel/oem7/odom"},
        "speed": {"type": "velocity", "topic": "/novatel/oem7/odom"},
    }
    bag = shared_data / "bags" / "novatel_bestpos.db3"
    results = Results(write_config(tmp_path, sensors=sensors), bag)
    with open_log(bag) as log:
        x, y = log.sample("/novatel/oem7/odom")[-1].values[:2]
    last = results.table()[-1]
    assert y > 1e6
    assert (last["x"], last["y"]) == pytest.approx((x, y), abs=1.0)
    assert ("speed", "Noise assumed") in results.findings
    assert last["var_vx"] > 1e-4
