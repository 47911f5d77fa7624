"""What loggers' and phones' tables mean: their columns, units, clocks, sensors and bodies."""

import numpy as np
import pytest
from support import device_files as drive
from support.commands import kf_fusion, write_config
from support.device_files import (
    FIXES,
    IMU,
    IMU_TIMES,
    SECONDS,
    START,
    TIMES,
    Opened,
    save,
    table,
    utc,
)

from kf_fusion.config import parse_config
from kf_fusion.engine.internal import Engine
from kf_fusion.errors import FusionError
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY
from kf_fusion.logs.opening import open_log

G, DEGREE = 9.80665, np.pi / 180


def measured(path, model=None, **sensors):
    config = parse_config({"sensors": sensors, "model": model or {"type": "constant_velocity"}})
    with open_log(path) as log:
        return list(log.measurements(Engine(config, compiled=False))), " ".join(log.warnings)


@pytest.mark.parametrize(
    ("name", "heading", "field", "factor"),
    [
        ("a", "X (m/s^2)", "ax", 1),
        ("a", "Y [rad/s]", "wy", 1),
        ("a", "Z (µT)", "mz", 1e-6),
        ("a", "X (hPa)", "pressure", 100),
        ("a", "x (m/s)", "vx", 1),
        ("gyro", "x (cm)", "x", 0.01),
        ("TotalAcceleration", "x", "ax", 1),
        ("Gyroscope", "y", "wy", 1),
        ("Accelerometer", "X (G)", "ax", G),
        ("Magnetometer", "X (G)", "mx", 1e-4),
        ("Magnetometer", "x", "mx", 1e-4),
        ("position_from_accel", "x", "x", 1),
        ("Orientation", "x", "orientation_x", 1),
        ("a", "Beschleunigung x (m/s²)", "ax", 1),
        ("a", "Acceleration y (m/s^2)", "ay", 1),
        ("a", "accelerometerAccelerationZ(G)", "az", G),
        ("a", "gFx", "ax", G),
        ("a", "AccY", "ay", 1),
        ("a", "xacc (mg)", "ax", G / 1000),
        ("a", "acc_z_g", "az", G),
        ("a", "gyro_x_rad_s", "wx", 1),
        ("a", "Gyr_Z", "wz", 1),
        ("a", "gz", "wz", 1),
        ("a", "AsX(°/s)", "wx", DEGREE),
        ("a", "w_RS_S_y [rad s^-1]", "wy", 1),
        ("a", "MAGNETIC FIELD X (μT)", "mx", 1e-6),
        ("a", "gyro_bias_x (rad/s)", "gyro_bias_x", 1),
        ("a", "angular_acceleration_x", "angular_acceleration_x", 1),
        ("a", "weight (g)", "weight", 1),
        ("a", "altitude (m above sea level)", "altitude", 1),
    ],
)
def test_a_columns_words_unit_and_file_say_what_it_is(tmp_path, name, heading, field, factor):
    opened = Opened(save(tmp_path, {f"{name}.csv": f"t,{heading}\n1,2\n"}))
    assert opened.streams[name].fields == (field,)
    assert opened.columns(field)[1].item() == pytest.approx(2 * factor)


@pytest.mark.parametrize("unit", ["px", "m/s^2", "furlong"])
def test_an_unknown_unit_is_never_fused_as_metres(tmp_path, unit):
    path = save(tmp_path, {"camera.csv": f"t,x ({unit}),y ({unit})\n1,2,3\n"})
    with pytest.raises(FusionError, match=r"camera\.csv.*no length.*unit_scale"):
        measured(path, camera={"type": "position"})
    assert measured(path, camera={"type": "position", "unit_scale": 0.1})[0][0].values == [2, 3]


def test_a_unit_that_the_config_converts_is_not_converted_twice(tmp_path):
    path = save(tmp_path, {"imu.csv": "t,ax (g),wz (deg/s)\n1,2,3\n"})
    imu = {"type": "imu", "unit_scale": {"ax": 9.81, "wz": -1.0}}
    (row,), _ = measured(path, {"type": "inertial"}, imu=imu)
    assert dict(zip(row.fields, row.values, strict=True)) == {"ax": 2, "wz": 3 * DEGREE}


def test_degrees_show_by_their_size_but_a_yaw_that_winds_up_is_left(tmp_path):
    turning = 20.0 * SECONDS
    for yaws, factor in ((turning % 360, DEGREE), (turning / 10, 1.0)):
        opened = Opened(save(tmp_path, {"imu.csv": table("t,yaw", SECONDS, yaws)}))
        assert opened.columns("yaw")[1].ravel() == pytest.approx(yaws * factor)
        assert ("taken for degrees" in opened.warnings) == (factor != 1.0)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        *(("time", [TIMES * 10**power]) for power in (0, 3, 6, 9)),
        ("timestamp", [[f"{time * 1000:.12e}" for time in TIMES]]),
        ("BaseDateTime", [list(map(utc, TIMES))]),
        ("# Timestamp", [[utc(time, "%d/%m/%Y %H:%M:%S") for time in TIMES]]),
        ("Date,Time", [[utc(t, form) for t in TIMES] for form in ("%m/%d/%Y", "%I:%M:%S %p")]),
        ("time,millis", [[utc(time, "%H%M%S") for time in TIMES], TIMES * 1000]),
        ("time,time_ms", [TIMES // 2 * 2, TIMES * 1000]),
        ("timestamp,millis", [TIMES, SECONDS * 37 % 1000]),
        ("time_zone,Time since start in ms", [[1] * 24, TIMES * 1000]),
    ],
)
def test_the_best_clock_is_read_in_its_own_unit(tmp_path, header, columns):
    opened = Opened(save(tmp_path, {"a.csv": table(f"{header},x", *columns, 1.0)}))
    assert opened.columns("x")[0].tolist() == TIMES.tolist()


def test_clock_digits_pass_minutes_and_midnight(tmp_path):
    for form in ("%H%M%S.00", "%H%M%S000"):
        text = table("utc,x", [utc(time, form) for time in TIMES], 1.0)
        assert Opened(save(tmp_path, {"a.csv": text})).columns("x")[0].tolist() == [
            *86390 + SECONDS
        ]


def test_a_count_since_boot_is_not_taken_for_a_unix_time(tmp_path):
    text = table("timestamp,wz", 10**15 + 10**7 * SECONDS, 0.1)
    with pytest.raises(FusionError, match="t_ns"):
        Opened(save(tmp_path, {"imu.csv": text}))


def test_a_table_of_several_sensors_gives_each_fix_once(tmp_path):
    opened = Opened(save(tmp_path, {"2023-11-14.log.csv": drive.logger()}))
    times, _, sigmas = opened.columns("latitude", "longitude")
    assert (times.tolist(), list(opened.streams)) == (TIMES.tolist(), ["gps", "imu"])
    assert opened.fix_errors() < 0.01
    assert sigmas == pytest.approx(drive.SIGMA)
    assert opened.columns(*ANGULAR_VELOCITY, *ACCELERATION)[1] == pytest.approx(IMU)
    assert "satellites" in " ".join(opened.unread)


def test_a_fix_that_stands_still_is_kept_at_the_receivers_rate(tmp_path):
    parked = FIXES[np.minimum(SECONDS, 15)].repeat(10, axis=0)
    text = table("t,lat,lon,wz", IMU_TIMES, *parked[:, :2].T, IMU[:, 2])
    assert Opened(save(tmp_path, {"a.csv": text})).columns("latitude")[0].tolist() == [*SECONDS]


def test_rows_that_name_their_sensor_are_parted_and_paired(tmp_path):
    rows = [(t, "ACC", *row[3:]) for t, row in zip(IMU_TIMES, IMU, strict=True)]
    rows += [(t + 0.05, "GYRO", *row[:3]) for t, row in zip(IMU_TIMES, IMU, strict=True)]
    path = save(tmp_path, {"imu.csv": table("t,sensor,x,y,z", *zip(*rows, strict=True))})
    values = Opened(path).columns(*ANGULAR_VELOCITY, *ACCELERATION)[1]
    assert np.hstack([values[1::2, :3], values[::2, 3:]]) == pytest.approx(IMU)
    assert len(measured(path, {"type": "inertial"}, imu={"type": "imu"})[0]) == len(rows)


def test_gravity_that_a_phone_saves_apart_is_added_back(tmp_path):
    parts = {"Accelerometer": IMU[:, 3:] - [0, 0, G], "Gravity": 0 * IMU[:, 3:] + [0, 0, G]}
    parts |= {"Gyroscope": IMU[:, :3], "GyroscopeUncalibrated": IMU[:, :3] + 0.1}
    stamps = 10**9 * START + 10**8 * np.arange(len(IMU))
    files = {f"{name}.csv": table("time,z,y,x", stamps, *v.T[::-1]) for name, v in parts.items()}
    opened = Opened(save(tmp_path, files))
    assert opened.columns(*ANGULAR_VELOCITY, *ACCELERATION)[1] == pytest.approx(IMU)
    assert (list(opened.streams), list(opened.unread)) == (["imu"], ["GyroscopeUncalibrated"])


@pytest.mark.parametrize("column", ["MMSI", "unit"])
def test_a_table_of_several_bodies_is_refused_until_one_is_chosen(tmp_path, column):
    places = FIXES[:, :2].repeat(2, axis=0) + np.tile([[0.0], [0.05]], (24, 1))
    times = (START + 10 * SECONDS).repeat(2)
    path = save(tmp_path, {"a.csv": table(f"time,{column},lat,lon", times, [7, 8] * 24, *places.T)})
    for attempt in (lambda: Opened(path), lambda: measured(tmp_path, a={"type": "gps"})):
        with pytest.raises(FusionError, match=rf"2 bodies in column '{column}': 7, 8.*a\.csv@7"):
            attempt()
    with pytest.raises(FusionError, match=r"no body '9'.*7, 8"):
        Opened(f"{path}@9")
    assert Opened(f"{tmp_path}@7").fix_errors() < 0.01


def test_a_column_that_only_flickers_parts_no_bodies(tmp_path):
    text = table("t,id,satellites,lat,lon", TIMES, SECONDS, 8 + SECONDS % 2, *FIXES[:, :2].T)
    assert Opened(save(tmp_path, {"a.csv": text})).streams["a"].count == len(TIMES)


def test_hemispheres_give_the_signs(tmp_path):
    south, west = np.abs(FIXES[:, :2]).T
    dates = [[utc(time, form) for time in TIMES] for form in ("%Y/%m/%d", "%H:%M:%S")]
    beside = table("UTC DATE,UTC TIME,LATITUDE,N/S,LONGITUDE,E/W", *dates, south, "S", west, "W")
    after = table(
        "t,LATITUDE N/S,LONGITUDE E/W", TIMES, [f"{d}S" for d in south], [f"{d}° W" for d in west]
    )
    for text in (beside, after):
        opened = Opened(save(tmp_path, {"a.csv": text}))
        assert opened.fix_errors() < 0.01
        assert opened.columns("latitude")[0].tolist() == TIMES.tolist()


def test_degrees_and_minutes_are_not_taken_for_degrees(tmp_path):
    with pytest.raises(FusionError, match=r"line 2, column 'lat'.*not in degrees"):
        Opened(save(tmp_path, {"a.csv": "t,lat,lon\n1,4807.038,1131.0\n2,4807.039,1131.0\n"}))


def test_a_last_number_that_is_cut_short_is_left_out(tmp_path):
    text = table("t,lat,lon", TIMES, *np.char.mod("%.8f", FIXES[:, :2].T))
    opened = Opened(save(tmp_path, {"a.csv": text[:-8]}))
    assert opened.fix_errors() < 0.01
    assert "line 25 is cut short" in opened.warnings


def test_a_config_finds_its_sensors_in_files_of_other_names(tmp_path):
    folder = save(tmp_path, {"monday.pos": drive.pos(), "reference.csv": "t,x,y\n1,2,3\n"})
    found, warnings = measured(folder, gps={"type": "gps"}, camera={"type": "position"})
    assert ({row.sensor for row in found}, len(found)) == ({"gps"}, len(TIMES))
    assert "has no camera.csv" in warnings
    found, warnings = measured(folder, rtk={"type": "gps"})
    assert len(found) == len(TIMES)
    assert "that sensor reads monday" in warnings
    export = save(tmp_path, {"export.csv": drive.plotjuggler()})
    found, warnings = measured(export, rtk={"type": "gps", "topic": "/gps/fix"})
    assert (len(found), warnings) == (len(TIMES), "")


def test_check_lists_every_file_that_is_not_read(tmp_path, capsys):
    files = {"gps.pos": drive.pos(), "other.pos": drive.pos(), "empty.csv": "", "truth.gpx": ""}
    files |= {"notes.md": drive.nmea(), "old/gps.csv": "", "run.bag.txt": "?", ".DS_Store": ""}
    config = write_config(tmp_path, sensors={"gps": {"type": "gps"}})
    assert kf_fusion("check", config, save(tmp_path / "log", files)) == 0
    lines = capsys.readouterr().out.splitlines()
    reasons = dict(line.split(": ", 2)[1:] for line in lines if line.startswith("not read"))
    assert set(reasons) == {"other", "empty.csv", "truth.gpx", "notes.md", "old", "run.bag.txt"}
    assert reasons["other"] == "no sensor reads it"
    assert reasons["empty.csv"].startswith("no header row")
