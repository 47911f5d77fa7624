import csv
import json
import re
import resource
import signal
import subprocess
import sys

import numpy as np
import pymap3d
import pytest

pytest.importorskip("rosbags", reason="needs another reader and writer: pip install rosbags")

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore
from support.commands import (
    CAMERA,
    Results,
    csv_text,
    kf_fusion,
    straight_line,
    write_config,
    write_log,
)

from kf_fusion.engine.internal import Engine
from kf_fusion.logs.opening import open_log
from kf_fusion.replay import blocks, scores
from kf_fusion.replay.statistics import RunStatistics

DATUM = {"latitude": 47.0, "longitude": 8.0, "altitude": 500.0}


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path, **straight_line())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_there_is_one_row_for_each_stamp_once_started_fused_or_not(tmp_path):
    log = write_log(
        tmp_path,
        camera="t,x,y\n1700000001.000000001,0,0\n1700000002,1,0\n1700000003,,\n1700000004,999,0\n",
        wheels="t,vx,vy\n1700000000,1,0\n1700000002,1,0\n",
    )
    sensors = {"camera": CAMERA, "wheels": {"type": "velocity", "frame": "world", "sigma": 0.1}}
    results = Results(write_config(tmp_path, sensors=sensors), log)
    header, *rows = csv.reader((results.folder / "estimate.csv").read_text().splitlines())
    assert header == ["t", "x", "y", "vx", "vy", "var_x", "var_y", "var_vx", "var_vy", "cov_x_y"]
    assert [row[0] for row in rows] == [
        "1700000001.000000001",
        *(f"170000000{second}.000000000" for second in (2, 3, 4)),
    ]
    assert results.sensors == {
        "camera": {"received": 4, "fused": 2, "dropped": {"missing": 1, "gated": 1}},
        "wheels": {"received": 2, "fused": 1, "dropped": {"not_started": 1}},
    }
    variances = results.table()["var_x"]
    assert variances[1] < variances[2] < variances[3]


def test_the_rows_are_the_engines_estimates_however_the_blocks_fall(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 7)
    t = np.arange(-50, 50) / 10
    x, y = np.random.default_rng(1).normal([t, t], 0.5)
    log = write_log(tmp_path, **dict.fromkeys("abc", csv_text("t,x,y", t, x, y)))
    config = write_config(tmp_path, sensors=dict.fromkeys("abc", CAMERA), history=0.5)
    fusion, expected = Engine.from_file(config), []
    for time, *point in zip(t, x, y, strict=True):
        for name in "abc":
            fusion.add(name, round(time * 1e9), point)
        estimate = fusion.estimate()
        spread = estimate.covariance
        expected.append([time, *estimate.mean, *np.diag(spread), spread[0, 1]])
    np.testing.assert_allclose(Results(config, log).table().tolist(), expected, 1e-11, 1e-12)


def test_the_score_is_the_error_against_truth_which_the_filter_never_sees(tmp_path, log):
    config = write_config(tmp_path)
    results = Results(config, log, "--smooth")
    for name in ("estimate", "smoothed"):
        rows = results.table(name)[20:]
        error = np.hypot(rows["x"] - rows["t"], rows["y"] - 2 * rows["t"])
        assert results.summary["scores"][name]["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    found, estimate = results.summary["scores"], results.table()
    assert found["smoothed"]["rmse"] < found["estimate"]["rmse"] < 0.5
    assert results.table("smoothed").dtype == estimate.dtype
    (log / "truth.csv").write_text("nonsense")
    blind = Results(config, log)
    assert (blind.table() == estimate).all()
    assert "not scored" in blind.warnings


def test_truth_that_is_not_finite_is_left_out_of_the_score(tmp_path, log):
    (log / "truth.csv").write_text("t,x,y,vx\n0,0,0,1\n10,10,20,inf\n11,1e308,22,1\n12,12,24,1\n")
    score = Results(write_config(tmp_path), log).summary["scores"]["estimate"]
    assert max(score["rmse"], *score["states"].values()) < 1.0


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_large_truth_file_is_thinned_over_its_whole_length(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(scores, "LARGEST_TRUTH", 5000)
    log = write_log(tmp_path, camera="t,x,y\n")
    (log / "truth.csv").write_text(straight_line(5000)["truth"], encoding=encoding)
    with open_log(log) as opened:
        truth = scores.read_truth(opened, ("x", "y"))
    assert len(truth.stamps) < 500
    assert truth.stamps[-1] > 490e9
    np.testing.assert_allclose(truth.values[:, 1], 2 * truth.stamps / 1e9)


def test_set_overrides_the_config(tmp_path, log):
    config = write_config(tmp_path)
    usual = Results(config, log).table()["var_x"][-1]
    assert Results(config, log, "--set", "sensors.camera.sigma=5").table()["var_x"][-1] > 10 * usual


def test_a_model_without_a_position_has_its_own_columns_and_no_poses(tmp_path, capsys):
    model = {"type": "equations", "states": ["volts"], "noise": {"volts": 0.1}}
    sensors = {"meter": {"type": "state", "fuse": ["volts"], "sigma": 0.1}}
    log = write_log(tmp_path, meter="t,Volts\n1,12\n2,12\n", truth="t,volts\n1,12.1\n2,12.1\n")
    config = write_config(tmp_path, model=model, sensors=sensors)
    results = Results(config, log)
    assert results.table().dtype.names == ("t", "volts", "var_volts")
    assert results.summary["scores"]["estimate"]["rmse"] == pytest.approx(0.1, abs=1e-3)
    assert kf_fusion("replay", config, log, "--out", tmp_path / "poses", "--tum") == 2
    assert "--tum needs a model with a position" in capsys.readouterr().err


def test_evo_loads_the_tum_file(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    files = pytest.importorskip("evo.tools.file_interface", reason="needs evo: pip install evo")
    t = np.arange(50) / 10
    log = write_log(tmp_path, slam=csv_text("t,x,y,yaw", t, t, t, 0 * t + np.pi / 4))
    sensors = {"slam": {"type": "pose", "sigma": 0.05}}
    results = Results(
        write_config(tmp_path, model={"type": "wheeled"}, sensors=sensors), log, "--tum"
    )
    trajectory, rows = (
        files.read_tum_trajectory_file(results.folder / "estimate.tum"),
        results.table(),
    )
    assert trajectory.check()[0]
    np.testing.assert_allclose(trajectory.timestamps, t)
    np.testing.assert_allclose(trajectory.positions_xyz.T, [rows["x"], rows["y"], 0 * t])
    np.testing.assert_allclose(trajectory.get_orientations_euler()[:, 2], rows["yaw"])
    assert rows["yaw"][-1] == pytest.approx(np.pi / 4, abs=0.01)


def test_geojson_is_the_track_in_longitude_and_latitude(tmp_path, log, capsys):
    assert (
        kf_fusion("replay", write_config(tmp_path), log, "--out", tmp_path / "o", "--geojson") == 2
    )
    assert "Set datum.latitude" in capsys.readouterr().err
    results = Results(write_config(tmp_path, datum=DATUM), log, "--geojson")
    (feature,) = json.loads((results.folder / "estimate.geojson").read_text())["features"]
    longitude, latitude = np.transpose(feature["geometry"]["coordinates"])
    east, north, _ = pymap3d.geodetic2enu(latitude, longitude, 500.0, *DATUM.values())
    rows = results.table()
    np.testing.assert_allclose([east, north], [rows["x"], rows["y"]], atol=1e-3)
    assert feature["geometry"]["type"] == "LineString"


@pytest.mark.parametrize(("publish_tf", "frame"), [("all", "map"), ("odom", "odom")])
def test_the_mcap_file_holds_odometry_as_the_node_would_send_it(tmp_path, log, publish_tf, frame):
    config = write_config(tmp_path, frequency=2.0, publish_tf=publish_tf)
    results = Results(config, log, "--mcap", "--smooth")
    types = get_typestore(Stores.ROS2_HUMBLE)
    for name in ("estimate", "smoothed"):
        with Reader(results.folder / f"{name}.mcap") as bag:
            assert list(bag.topics) == ["/odometry/filtered"]
            found = [types.deserialize_cdr(data, c.msgtype) for c, _, data in bag.messages()]
        rows = results.table(name)[::5]
        np.testing.assert_allclose([each.pose.pose.position.y for each in found], rows["y"])
        np.testing.assert_allclose([each.pose.covariance[0] for each in found], rows["var_x"])
        assert (found[0].header.frame_id, found[0].child_frame_id) == (frame, "base_link")
    assert all(path.is_file() for path in results.folder.iterdir())


def test_an_input_is_never_overwritten_even_through_a_link(tmp_path, capsys):
    log = write_log(tmp_path, estimate=straight_line()["camera"], other="t,x\n")
    before = contents(log)
    (tmp_path / "link").symlink_to(log)
    config = write_config(tmp_path, sensors={"estimate": CAMERA})
    assert kf_fusion("replay", config, log, "--out", tmp_path / "link") == 2
    assert "estimate.csv is an input" in capsys.readouterr().err
    assert contents(log) == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_the_former_results_and_nothing_else(
    tmp_path, log, monkeypatch, how
):
    config = write_config(tmp_path)
    out = Results(config, log).folder
    before = contents(out)
    monkeypatch.setattr(RunStatistics, "add", lambda *_: signal.raise_signal(how))
    assert kf_fusion("replay", config, log, "--out", out, "--set", "filter=ukf") == 130
    assert contents(out) == before
    assert kf_fusion("replay", config, log, "--out", tmp_path / "new" / "deep") == 130
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("room", [10_000, 50_000], ids=["in the estimate", "in the report"])
def test_a_full_disk_leaves_the_former_results_and_says_so(tmp_path, log, room):
    config = write_config(tmp_path)
    out = Results(config, log).folder
    before = contents(out)
    words = ["replay", config, log, "--out", out, "--set", "sensors.camera.sigma=1"]
    run = subprocess.run(
        [sys.executable, "-m", "kf_fusion", *words],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert (run.returncode, run.stderr) == (2, f"error: {out}: File too large\n")
    assert contents(out) == before


def test_bags_are_written_and_read_with_no_library_from_pip(tmp_path):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['rosbags', 'lz4', 'numba']))\n"
        "from kf_fusion.cli.main import main\n"
        "sys.exit(main('simulate dog --bag --out bag'.split())"
        " or main('replay bag/config.yaml bag --out out --mcap'.split()))"
    )
    words = [sys.executable, "-c", script]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert run.returncode == 0, run.stderr
    with Reader(tmp_path / "bag") as reader:
        assert len(list(reader.messages())) == reader.message_count > 10


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(tmp_path, log, capsys, monkeypatch):
    Results(write_config(tmp_path), log)
    assert "|" not in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    Results(write_config(tmp_path), log)
    assert re.search(r"Fusing +\d+% \|", capsys.readouterr().err)


def test_check_says_whether_a_log_fits(tmp_path, log, capsys, caplog):
    config = write_config(tmp_path)
    assert kf_fusion("check", config) == 0
    assert "states: x, y, vx, vy" in capsys.readouterr().out
    assert kf_fusion("check", config, log) == 0
    assert capsys.readouterr().out.endswith(f"200 rows\n{log} fits.\n")
    config = write_config(tmp_path, sensors={"camera": CAMERA, "uwb": {"type": "range"}})
    write_log(tmp_path, uwb="t,id,range\n1,a,5\n", anchors="id,x,y\nb,0,0\n")
    assert kf_fusion("check", config, log) == 0
    assert "fits in part" in capsys.readouterr().out
    assert "uwb: Unknown anchor" in caplog.text
    assert kf_fusion("check", write_config(tmp_path, sensors={"lidar": CAMERA}), log) == 2
    assert "does not fit" in capsys.readouterr().err


def test_without_any_file_of_positions_it_dead_reckons_and_says_so(tmp_path):
    sensors = {"camera": {"type": "position"}, "flow": {"type": "velocity", "sigma": 0.01}}
    log = write_log(tmp_path, flow="t,vx,vy\n0,1,0\n1,1,0\n2,1,0\n")
    results = Results(write_config(tmp_path, sensors=sensors), log)
    assert results.table()["x"] == pytest.approx([0, 1, 2], abs=0.01)
    assert results.sensors["camera"]["received"] == 0 and "dead reckoning" in results.warnings
