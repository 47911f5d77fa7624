"""Each format, in the variants that its writers produce, gives the same drive."""

import gzip
import math
import re
import sys

import numpy as np
import pytest
from support import device_files as drive
from support.device_files import (
    FIXES,
    IMU,
    IMU_TIMES,
    SECONDS,
    SIGMA,
    START,
    TIMES,
    Opened,
    gpx,
    nmea,
    pos,
    save,
    sentence,
    table,
    utc,
)

from kf_fusion.errors import FusionError
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY, GEODETIC, MAGNETIC_FIELD
from kf_fusion.logs import listing

for library in ("pynmeagps", "gpxpy", "pyulog"):
    pytest.importorskip(library, reason="needs the extra kf_fusion[formats]")

ACCURACY = f"<app:accuracy_horizontal>{SIGMA}</app:accuracy_horizontal><app:vAcc>{SIGMA}</app:vAcc>"


def european(files):
    return {name: re.sub(r"(?<=\d)\.", ",", text.replace(",", ";")) for name, text in files.items()}


def app(header, time, *others):
    return {"track.csv": table(header, time, *FIXES.T, SIGMA, SIGMA, *others)}


STATED = {
    "nmea": {"a.nmea": nmea()},
    "nmea in another order": {"a.txt": nmea(("GST", "RMC", "VTG", "GSV", "GGA"), "GP")},
    "nmea dated by ZDA": {"a.log": nmea(("GNS", "GBS", "ZDA"), "IN")},
    "nmea of Garmin": {"a": nmea(("RMC", "GGA", "PGRME"))},
    "nmea of u-blox": {"a.ubx": nmea(("PUBX", "ZDA")).encode().replace(b"\n", b"\n\xb5b\1\0$\xff")},
    "nmea in a logger's lines": {"a.csv": re.sub(r"(\$.*)\r", r"NMEA,\1,1700000000123", nmea())},
    "nmea without checksums": {"a.nmea": re.sub(r"\*..", "", nmea())},
    "nmea in UTF-16": {"a.txt": nmea().encode("utf-16")},
    "gpx": {"a.gpx": gpx(f"<extensions><app:more>{ACCURACY}</app:more></extensions>", every=7)},
    "gpx gzipped": {
        "a.gpx.gz": gzip.compress(gpx(f"<extensions>{ACCURACY}</extensions>").encode())
    },
    "pos": {"a.pos": pos()},
    "pos in UTC with commas": {"a.csv": pos(clock="UTC", delimiter=",")},
    "pos in degrees and minutes": {"a.pos": pos("latitude(d'\")", "JST")},
    "pos in ECEF and weeks": {"a.pos": pos("x-ecef(m)", weeks=True)},
    "pos as a baseline": {"a.pos": pos("e-baseline(m)")},
    "pos without a header": {"a.LLH": re.sub("%.*\n", "", pos())},
    **{f"ulog {v}": {"a.ulg": drive.ulog(drive.px4_topics(v))} for v in ("1.8", "1.14", "later")},
    "phyphox": drive.phyphox(),
    "phyphox with decimal commas": european(drive.phyphox()),
    "phyphox zipped": {"run.zip": drive.zipped(drive.phyphox())},
    "phyphox's folder zipped": {"run.zip": drive.zipped(drive.phyphox(), "run/"), "notes.md": ""},
    "rostopic": {"fix.txt": drive.rostopic()},
    "plotjuggler": {"a.csv": drive.plotjuggler()},
    "plotjuggler with matrices": {"a.csv": drive.plotjuggler("[{1},{2}]")},
    "plotjuggler of ROS 1": {"a.csv": drive.plotjuggler(".{}")},
    "GPSLogger": app(
        "time,lat,lon,elevation,accuracy,vacc,bearing,provider", list(map(utc, TIMES)), 53, "gps"
    ),
    "Sensor Logger": app(
        "time,latitude,longitude,altitude,horizontalAccuracy,verticalAccuracy,seconds_elapsed,"
        "bearingAccuracy",
        *(TIMES * 10**9, SECONDS, 20),
    ),
    "SensorLog": app(
        "loggingTime(txt),locationLatitude(WGS84),locationLongitude(WGS84),locationAltitude(m),"
        "locationHorizontalAccuracy(m),locationVerticalAccuracy(m)",
        [utc(time + 3600, "%Y-%m-%d %H:%M:%S.000 +0100") for time in TIMES],
    ),
    "German": app(
        "Zeit,Breite (°),Länge (°),Höhe (m),Genauigkeit (m),epv",
        [utc(time, "%d.%m.%Y %H:%M:%S") for time in TIMES],
    ),
    "suffixes": app("unix_us,gps_lat_deg,gps_lng_deg,gps_alt_m,h_acc_m,alt_std", TIMES * 10**6),
}


@pytest.mark.parametrize("form", STATED)
def test_each_form_gives_the_fixes_with_their_times_and_noise(tmp_path, form):
    opened = Opened(save(tmp_path, STATED[form]))
    times, places, sigmas = opened.columns(*GEODETIC)
    assert times == pytest.approx(TIMES, rel=0, abs=1e-6)
    assert opened.fix_errors() < 0.01
    assert places[:, 2] == pytest.approx(FIXES[:, 2], abs=0.01)
    assert sigmas == pytest.approx(SIGMA)
    assert "left out" not in opened.warnings


@pytest.mark.parametrize(
    "files",
    [
        {"a.nmea": nmea(("RMC",))},
        {"a.nmea": nmea(("GLL", "ZDA"), "II")},
        {"a.gpx": gpx("<speed>5</speed><fix>gps</fix><sat>9.0</sat><hdop>0,9</hdop>", "1.0")},
        {"a.xml": gpx(every=10, joint="</trkseg></trk><trk><trkseg>")},
        {"a.gpx": re.sub("</?trk(seg)?>", "", gpx()).replace("trkpt", "wpt")},
    ],
)
def test_noise_that_is_not_stated_is_not_made_up(tmp_path, files):
    opened = Opened(save(tmp_path, files))
    times, _, sigmas = opened.columns("latitude", "longitude")
    assert (times.tolist(), sigmas.any(), opened.warnings) == (TIMES.tolist(), False, "")
    assert opened.fix_errors() < 0.01


@pytest.mark.parametrize("form", [name for name in STATED if re.match("ulog|phyphox|plot", name)])
def test_each_form_gives_the_imu_forward_left_up(tmp_path, form):
    times, values, _ = Opened(save(tmp_path, STATED[form])).columns(
        *ANGULAR_VELOCITY, *ACCELERATION
    )
    assert times == pytest.approx(START + IMU_TIMES, rel=0, abs=1e-6)
    assert values == pytest.approx(IMU)


@pytest.mark.parametrize(("release", "count"), [("1.8", 120), ("1.14", 240), ("later", 240)])
def test_px4s_velocity_and_field_are_turned(tmp_path, release, count):
    opened = Opened(save(tmp_path, STATED[f"ulog {release}"]))
    _, velocities, sigmas = opened.columns("vx", "vy", "vz")
    assert (velocities[0].tolist(), sigmas[0].tolist()) == ([4.0, 3.0, 0.1], [0.25] * 3)
    assert opened.columns(*MAGNETIC_FIELD)[1] == pytest.approx(
        np.tile([2e-5, -1e-5, -4e-5], (count, 1))
    )


def test_nmea_gives_the_velocity_and_heading_east_north_up(tmp_path):
    for kinds in (("RMC", "HDT"), ("GGA", "VTG", "HDT")):
        opened = Opened(save(tmp_path, {"a.nmea": nmea(kinds)}))
        assert opened.columns("vx", "vy")[1] == pytest.approx(np.tile([4, 3], (24, 1)), abs=1e-3)
        assert opened.columns("yaw")[1] == pytest.approx(math.atan2(3, 4), abs=1e-3)


def test_nmea_leaves_out_what_is_no_fix_and_does_not_trust_its_date(tmp_path):
    cold = sentence("GPRMC,235947.00,V,,,,,,,050180,,,N") + sentence("GPGGA,,,,,,0,00,99.9,,,,,,")
    stale = sentence("GPGGA,000014.00,0030.00000,S,00015.00000,W,0,00,9.9,472.0,M,28.0,M,,")
    opened = Opened(save(tmp_path, {"a.nmea": cold + nmea() + stale}))
    assert opened.columns("latitude")[0].tolist() == TIMES.tolist()
    assert "2 time(s) at which the receiver had no fix" in opened.warnings


def test_rtk_fixes_that_state_no_accuracy_get_their_kinds(tmp_path):
    opened = Opened(save(tmp_path, {"a.nmea": nmea(("GGA", "RMC"), quality=4)}))
    assert opened.columns(*GEODETIC)[2][0].tolist() == pytest.approx([0.02, 0.02, 0.04])
    assert "usual one for its quality" in opened.warnings


def test_times_of_day_take_the_date_of_another_file(tmp_path):
    clock = [utc(time, "%H:%M:%S.%f") for time in START + 12 + IMU_TIMES]
    files = {
        "gps.nmea": nmea(("GGA",)),
        "imu.csv": table("time,wz", clock, IMU[:, 2]),
        "odom.csv": table("t,vx", TIMES, 5.0),
    }
    opened = Opened(save(tmp_path, files))
    assert opened.columns("latitude")[0].tolist() == TIMES.tolist()
    assert opened.columns("wz")[0][0] == START + 12


@pytest.mark.parametrize(
    ("form", "expected"),
    [("latitude(deg)", [2, 1, 3]), ("e-baseline(m)", [1, 2, 3]), ("x-ecef(m)", [2, 3, 1])],
)
def test_rtklibs_sigmas_are_turned_east_north_up(tmp_path, form, expected):
    sigmas = Opened(save(tmp_path, {"a.pos": pos(form, sigmas=(1, 2, 3))})).columns(*GEODETIC)[2]
    assert sigmas[0] == pytest.approx(expected, abs=0.01)


def test_phyphoxs_pauses_are_put_back(tmp_path):
    files = drive.phyphox()
    files["meta/time.csv"] += f'"START",1.000000000E1,{START + 100}.000,"later"\n'
    opened = Opened(save(tmp_path, files))
    assert (opened.columns("latitude")[0][9:11] - START).tolist() == [9, 100]
    assert "another form" in opened.unread["Linear Accelerometer"]


def test_an_imu_and_odometry_as_rostopic_prints_them(tmp_path):
    def paths(start, names):
        return ",".join(f"field.{start}{name}" for name in names)

    turned = (0, 0, math.sin(0.25), math.cos(0.25))
    imu = f"%time,field.header.stamp,{paths('orientation.', 'xyzw')},field.orientation_covariance0,"
    odom = f"%time,field.header.frame_id,{paths('pose.pose.orientation.', 'xyzw')},"
    odom += "field.pose.pose.position.x,field.twist.twist.linear.x,field.twist.covariance0"
    files = {
        "imu.csv": table(
            imu + paths("angular_velocity.", "xyz"), TIMES * 10**9, 0, *turned, -1, 1, 2, 3
        ),
        "odom.csv": table(odom, SECONDS * 10**9, "odom", *turned, 7.0, 5.0, 0.04),
    }
    opened = Opened(save(tmp_path, files))
    assert opened.streams["imu"].fields == ANGULAR_VELOCITY
    assert opened.columns("wz")[0].tolist() == TIMES.tolist()
    times, values, sigmas = opened.columns("x", "yaw", "vx")
    assert (times[1], opened.streams["odom"].frames) == (1.0, ("odom",))
    assert [*values[0], *sigmas[0]] == pytest.approx([7.0, 0.5, 5.0, 0, 0, 0.2])


CUT = ["nmea", "nmea without checksums", "gpx", "pos", "ulog 1.14", "rostopic", "plotjuggler"]


@pytest.mark.parametrize("form", CUT)
def test_a_truncated_file_gives_its_beginning_and_a_warning(tmp_path, form):
    ((name, whole),) = STATED[form].items()
    opened = Opened(save(tmp_path, {name: whole[: len(whole) * 3 // 4 + 5]}))
    assert 15 < len(opened.columns("latitude")[0]) < 20
    assert opened.fix_errors() < 0.01
    assert "cut short" in opened.warnings


@pytest.mark.parametrize("form", ["nmea", "gpx", "pos", "ulog 1.14"])
def test_damage_in_the_middle_loses_only_what_it_touches(tmp_path, form):
    ((name, whole),) = STATED[form].items()
    whole = whole if isinstance(whole, bytes) else whole.encode()
    middle = len(whole) // 2
    opened = Opened(save(tmp_path, {name: whole[:middle] + bytes(90) + whole[middle + 90 :]}))
    times = opened.columns("latitude")[0]
    assert len(times) >= 22
    assert opened.fix_errors(FIXES[np.searchsorted(TIMES, times)]) < 0.01
    assert "damaged" in opened.warnings


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.nmea", nmea(("GSV", "HDT")), "holds no fix"),
        ("a.gpx", re.sub("<time>.*</time>", "", gpx()), "planned route"),
        ("a.gpx", gpx()[:200], "no point can be read"),
        ("a.gpx", "<html></html>", "no GPX file"),
        ("a.pos", "% GPST\n", "no line with a time"),
        ("a.pos", "% (lat/lon/height=Tokyo/geodetic)\n" + pos(), "Tokyo datum"),
        ("a.ulg", b"ULog", "cannot be read as a ULog"),
        ("a.ulg", drive.ulog({("cpuload", 0): {"timestamp": [1], "load": 0.5}}), "holds no IMU"),
        ("a.zip", drive.zipped(drive.phyphox())[:900], "cut short"),
        ("a.xls", "", "Save it as CSV"),
        ("a.bin", b"\xa3\x95\x80", "not CSV, NMEA, GPX"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_holds_nothing_is_refused_with_the_cause(tmp_path, name, content, cause):
    with pytest.raises(FusionError, match=rf"(?s){name}.*{cause}"):
        Opened(save(tmp_path, {name: content}))


def test_nothing_unpacks_or_swells_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "LARGEST_UNPACKED", 1000)
    with pytest.raises(FusionError, match="unpacks to over"):
        Opened(save(tmp_path, {"a.nmea.gz": gzip.compress(nmea().encode())}))
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    text = gpx().replace("<gpx", f'<!DOCTYPE gpx [<!ENTITY e0 "a">{entities}]><gpx')
    opened = Opened(save(tmp_path, {"a.gpx": text.replace("<trk>", "<trk><name>&e12;</name>")}))
    assert opened.streams["gps"].count == len(TIMES)


@pytest.mark.parametrize(
    ("form", "library"), [("nmea", "pynmeagps"), ("gpx", "gpxpy"), ("ulog 1.8", "pyulog")]
)
def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch, form, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(FusionError, match=rf"kf_fusion\[{form.split()[0]}\].*install {library}"):
        Opened(save(tmp_path, STATED[form]))


def test_gpx_tracks_at_the_same_time_are_two_bodies(tmp_path):
    track = re.search("<trk>.*</trk>", gpx(), re.DOTALL)[0]
    both = "".join(track.replace("<trk>", f"<trk><name>{name}</name>") for name in ("Ann", "Bo"))
    path = save(tmp_path, {"race.gpx": gpx().replace(track, both)})
    with pytest.raises(FusionError, match=r"2 bodies.*Ann, Bo.*race\.gpx@Ann"):
        Opened(path)
    assert Opened(f"{path}@Bo").streams["gps"].count == len(TIMES)
