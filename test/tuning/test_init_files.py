"""Devices' files go from init to a track with nothing typed."""

import os
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from support import device_files as drive
from support.commands import Results, kf_fusion
from support.device_files import Opened, save

from kf_fusion.fields import GEODETIC
from kf_fusion.init_config.drafting import draft_config
from kf_fusion.logs.opening import open_log
from kf_fusion.rotations import euler_from_quaternion

for library in ("pynmeagps", "gpxpy"):
    pytest.importorskip(library, reason="needs the extra kf_fusion[formats]")
pyulog = pytest.importorskip("pyulog", reason="needs the extra kf_fusion[formats]")


@pytest.fixture
def public():
    folder = Path(os.environ.get("KF_FUSION_DATA", "")) / "files"
    if not (folder / "clean").is_dir():
        pytest.skip("needs the public files: set KF_FUSION_DATA")
    return folder


def drafted(path):
    with open_log(path) as log:
        draft = draft_config(log)
    return draft.parameters["sensors"], " ".join(draft.footer)


def tracked(path, folder):
    assert kf_fusion("init", path, "--out", folder / "robot.yaml") == 0
    return Results(folder / "robot.yaml", path, "--set", "compiled=false")


def test_a_receivers_file_gives_a_track_through_its_fixes(tmp_path):
    results = tracked(save(tmp_path, {"my drive.1.nmea": drive.nmea()}), tmp_path)
    track = results.table()
    assert results.sensors["gps"]["fused"] == len(drive.TIMES)
    assert np.hypot(track["x"] - drive.ENU[:, 0], track["y"] - drive.ENU[:, 1]).max() < 0.5


def test_of_a_folder_one_form_of_the_fixes_and_one_clock_are_fused(tmp_path):
    files = {"a.gpx": drive.gpx(), "a.nmea": drive.nmea(), "b.pos": drive.pos(), "notes.md": ""}
    files["imu.csv"] = drive.table("t,wz", drive.IMU_TIMES, drive.IMU[:, 2])
    sensors, left_out = drafted(save(tmp_path, files))
    assert list(sensors) in (["a_nmea_gps"], ["b"])
    assert left_out.count("it repeats") == 2
    assert f"time_offset: {drive.START}.000" in left_out
    assert "gps_velocity: it states no noise" in left_out
    assert "notes.md: it is not CSV" in left_out


def test_a_px4_logs_sensors_are_all_fused(tmp_path):
    sensors, _ = drafted(save(tmp_path, {"a.ulg": drive.ulog(drive.px4_topics("1.14"))}))
    assert set(sensors) == {"gps", "gps_velocity", "imu", "magnetometer", "barometer"}
    assert sensors["gps_velocity"]["frame"] == "world"
    assert sensors["magnetometer"]["hard_iron"] == [0, 0, 0]


@pytest.mark.parametrize(
    "form", ["drive.nmea", "drive.gpx", "drive.pos", "logger.csv", "phyphox", "rostopic_echo"]
)
def test_each_public_form_gives_the_clean_fixes(public, form):
    (times, places, sigmas), clean = (
        Opened(public / n).columns(*GEODETIC) for n in (form, "clean")
    )
    assert times.tolist() == (clean[0] - clean[0][0] * (form == "phyphox")).tolist()
    assert np.linalg.norm(pymap3d.geodetic2enu(*places.T, *clean[1].T), axis=0).max() < 0.01
    assert sigmas == pytest.approx(clean[2] * (form not in ("drive.gpx", "logger.csv")))


def test_the_public_px4_log_gives_px4s_own_attitude(public, tmp_path):
    path = public / "sample_log_small.ulg"
    track, log = tracked(path, tmp_path).table(), pyulog.ULog(str(path))
    own, imu = (log.get_dataset(name).data for name in ("vehicle_attitude", "sensor_combined"))
    boot = Opened(path).columns("wx")[0][0] - imu["timestamp"][0] / 1e6
    times = boot + own["timestamp"] / 1e6
    quaternions = zip(*(own[f"q[{index}]"].tolist() for index in (1, 2, 3, 0)), strict=True)
    theirs = np.array([euler_from_quaternion(*each) for each in quaternions])
    theirs = theirs * [1, -1, -1] + [0, 0, np.pi / 2]
    ours = [np.interp(times, track["t"], track[angle]) for angle in ("roll", "pitch", "yaw")]
    errors = np.degrees(np.transpose(ours) - theirs)[times > track["t"][0] + 1.0]
    rms = np.sqrt(np.square(errors).mean(axis=0))
    print("Roll, pitch and yaw less PX4's, in degrees. RMS:", rms, "last:", errors[-1])
    assert (rms[:2] < 1.0).all()
    # PX4's own yaw slides by 12 degrees in this log, though the vehicle stands still.
    assert abs(np.degrees(ours[2][-1] - theirs[0, 2])) < 10.0
