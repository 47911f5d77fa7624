"""One short drive, written as devices and tools save it."""

import io
import struct
import zipfile
from datetime import datetime, timezone
from functools import reduce
from operator import xor

import numpy as np
import pymap3d

from kf_fusion.logs.opening import open_log

#: Ten seconds before a midnight in UTC, and south and west of zero by less than a degree.
START, ORIGIN, SIGMA = 1_700_006_390, (-0.5, -0.25, 500.0), 0.5
SECONDS = np.arange(24)
TIMES = START + SECONDS
ENU = np.column_stack([4.0 * SECONDS, 3.0 * SECONDS, 0.1 * SECONDS])
FIXES = np.column_stack(pymap3d.enu2geodetic(*ENU.T, *ORIGIN))
#: Ten rows a second of turn rates and specific force.
IMU_TIMES = np.arange(240) / 10
IMU = np.random.default_rng(0).normal([0, 0, 0, 0, 0, 9.8], [0.002] * 3 + [0.03] * 3, (240, 6))


def utc(time, pattern="%Y-%m-%dT%H:%M:%SZ"):
    return datetime.fromtimestamp(time, timezone.utc).strftime(pattern)


def table(header, *columns, delimiter=","):
    rows = zip(*(np.broadcast_to(column, len(columns[0])) for column in columns), strict=True)
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in rows), ""])


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea(kinds=("GGA", "RMC", "GST"), talker="GN", quality=1):
    def angle(degrees, digits, signs):
        whole, minutes = divmod(abs(degrees) * 60, 60)
        return f"{whole:0{digits}.0f}{minutes:010.7f},{signs[int(degrees < 0)]}"

    lines = []
    for time, (latitude, longitude, height) in zip(TIMES, FIXES, strict=True):
        clock = utc(time, "%H%M%S.00")
        place = f"{angle(latitude, 2, 'NS')},{angle(longitude, 3, 'EW')}"
        bodies = {
            "GGA": f"{clock},{place},{quality},14,0.7,{height - 28:.3f},M,28.0,M,1.0,AAAA",
            "GNS": f"{clock},{place},AAN,14,0.7,{height - 28:.3f},28.0,,",
            "GLL": f"{place},{clock},A,A",
            "RMC": f"{clock},A,{place},9.719,53.13,{utc(time, '%d%m%y')},,,A,V",
            "GST": f"{clock},1.0,0.6,0.4,0.0,{SIGMA},{SIGMA},{SIGMA}",
            "GBS": f"{clock},{SIGMA},{SIGMA},{SIGMA},,,,",
            "ZDA": f"{clock},{utc(time, '%d,%m,%Y')},00,00",
            "VTG": "53.13,T,,M,9.719,N,18.0,K,A",
            "HDT": "53.13,T",
            "GSV": "1,1,01,05,40,083,46",
            "PGRME": f"{SIGMA},M,{SIGMA},M,0.9,M",
            "PUBX": f"00,{clock},{place},{height:.3f},G3,{SIGMA},{SIGMA},18,53,0,,1,1,1,9,0,0",
        }
        lines += [sentence(f"{talker * (kind[0] != 'P')}{kind},{bodies[kind]}") for kind in kinds]
    return "".join(lines)


def gpx(extra="", version="1.1", every=None, joint="</trkseg><trkseg>"):
    points = [
        f'<trkpt lat="{latitude}" lon="{longitude}"><ele>{height}</ele><time>{utc(time)}</time>'
        f"{extra}</trkpt>\n{joint if every and time % every == 0 else ''}"
        for time, (latitude, longitude, height) in zip(TIMES, FIXES, strict=True)
    ]
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="{version}" xmlns:app="urn:app" '
        f'xmlns="http://www.topografix.com/GPX/{version.replace(".", "/")}">'
        f"<trk><trkseg>{''.join(points)}</trkseg></trk></gpx>\n"
    )


def pos(form="latitude(deg)", clock="GPST", weeks=False, delimiter="  ", sigmas=(SIGMA,) * 3):
    def dms(degrees):
        minutes, seconds = divmod(abs(degrees) * 3600, 60)
        return [f"{np.copysign(minutes // 60, degrees):.0f}", f"{minutes % 60:02.0f}", seconds]

    places = {
        "latitude(deg)": FIXES,
        "latitude(d'\")": [[*dms(north), *dms(east), up] for north, east, up in FIXES],
        "x-ecef(m)": np.column_stack(pymap3d.geodetic2ecef(*FIXES.T)),
        "e-baseline(m)": ENU,
    }[form]
    lines = ["% program   : RTKPOST", "% ref pos   : {} {} {}".format(*ORIGIN)]
    lines.append(f"%  {clock:20}{delimiter}{form}{delimiter}and so on")
    for time, place in zip(
        TIMES + {"GPST": 18, "UTC": 0, "JST": 32400}[clock], places, strict=True
    ):
        when = divmod(time - 315964800, 604800) if weeks else [utc(time, "%Y/%m/%d %H:%M:%S.000")]
        cells = [*when, *place, 1, 14, *sigmas, 0.0, 0.0, 0.0, "0.00", "9.9"]
        lines.append(delimiter.join(map(str, cells)))
    return "\r\n".join([*lines, ""])


def ulog(topics):
    """A ULog file of topics, by name and instance. Each is a dict of columns; `timestamp` first."""
    codes = {"u": ("uint64_t", "Q"), "i": ("int32_t", "i"), "f": ("double", "d")}

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats, added, rows = {}, [], []
    for key, ((name, instance), columns) in enumerate(topics.items()):
        count = len(columns["timestamp"])
        arrays = {n: np.asarray(c) if np.ndim(c) else np.full(count, c) for n, c in columns.items()}
        fields, layout = "", "<H"
        for field, array in arrays.items():
            kind, code = codes[
                "u" if field.startswith("time") and array.min() >= 0 else array.dtype.kind
            ]
            fields += f"{kind}{f'[{array.shape[1]}]' if array.ndim > 1 else ''} {field};"
            layout += code * array[0].size
        formats[name] = message("F", f"{name}:{fields}".encode())
        added.append(message("A", struct.pack("<BH", instance, key) + name.encode()))
        for row in range(count):
            numbers = [
                number for each in arrays.values() for number in np.ravel(each[row]).tolist()
            ]
            rows.append((numbers[0], message("D", struct.pack(layout, key, *numbers))))
    sync = message("S", bytes.fromhex("2F731320250CBB12"))
    data = (each + sync * (index % 20 == 0) for index, (_, each) in enumerate(sorted(rows)))
    return b"".join([b"ULog\x01\x12\x35\x01", bytes(8), *formats.values(), *added, *data])


def px4_topics(release):
    """The drive as PX4 1.8, 1.14 and later ones log it, from 100 s after boot."""
    fast, slow = ((100e6 + 1e6 * times).round().astype(int) for times in (IMU_TIMES, SECONDS))
    down = [1.0, -1.0, -1.0]
    imu = {
        "timestamp": fast,
        "gyro_rad": IMU[:, :3] * down,
        "accelerometer_m_s2": IMU[:, 3:] * down,
    }
    field = {"magnetometer_ga": np.tile([0.2, 0.1, 0.4], (len(fast), 1))}
    fix = {"timestamp": slow, "time_utc_usec": TIMES * 10**6, "eph": SIGMA, "epv": SIGMA}
    fix |= {"fix_type": 3, "vel_ned_valid": 1}
    velocity = {"vel_n_m_s": 3.0, "vel_e_m_s": 4.0, "vel_d_m_s": -0.1, "s_variance_m_s": 0.25}
    if release == "1.8":
        whole = (FIXES * [1e7, 1e7, 1e3]).round().astype(int).T
        fix |= dict(zip(("lat", "lon", "alt_ellipsoid"), whole, strict=True)) | velocity
        held = {"magnetometer_timestamp_relative": -(fast % 200_000) - 1}
        return {("sensor_combined", 0): imu | field | held, ("vehicle_gps_position", 0): fix}
    others = {
        ("sensor_combined", 0): imu,
        ("vehicle_magnetometer", 0): {"timestamp": fast} | field,
        ("vehicle_air_data", 0): {"timestamp": slow, "baro_pressure_pa": 95000.0 - SECONDS},
    }
    if release == "1.14":
        names = ("latitude_deg", "longitude_deg", "altitude_ellipsoid_m")
        fix |= dict(zip(names, FIXES.T, strict=True)) | velocity
        return others | {("sensor_gps", 0): fix | {"fix_type": 0}, ("sensor_gps", 1): fix}
    fix |= dict(zip(("latitude", "longitude", "altitude_ellipsoid"), FIXES.T, strict=True))
    fix |= {"vel_north": 3.0, "vel_east": 4.0, "vel_down": -0.1, "speed_accuracy": 0.25}
    return others | {("sensor_gnss", 0): fix}


def phyphox():
    """The files of an export on iOS, by name."""
    location = '"Time (s)","Latitude (°)","Longitude (°)","Height (m)","Velocity (m/s)",'
    location += '"Horizontal Accuracy (m)","Vertical Accuracy (°)"'

    def vector(unit, values):
        return table(f'"Time (s)","X ({unit})","Y ({unit})","Z ({unit})"', IMU_TIMES, *values.T)

    return {
        "Accelerometer.csv": vector("m/s^2", IMU[:, 3:]),
        "Linear Accelerometer.csv": vector("m/s^2", IMU[:, 3:] - [0, 0, 9.8]),
        "Gyroscope.csv": vector("rad/s", IMU[:, :3]),
        "Location.csv": table(location, SECONDS * 1.0, *FIXES.T, -1, SIGMA, SIGMA),
        "meta/time.csv": '"event","experiment time","system time","system time text"\n'
        f'"START",0.000000000E0,{START}.000,"{utc(START, "%Y-%m-%d %H:%M:%S.000 UTC+00:00")}"\n'
        f'"PAUSE",2.400000000E1,{START + 24}.000,"{utc(START + 24)}"\n',
    }


def rostopic():
    header = "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.status.status,"
    header += "field.latitude,field.longitude,field.altitude,"
    header += ",".join(f"field.position_covariance{index}" for index in range(9))
    stamps, noise = TIMES * 10**9, (SIGMA**2 * np.eye(3)).ravel()
    return table(header, stamps + 31_000_000, SECONDS, stamps, "gps", 0, *FIXES.T, *noise)


def plotjuggler(index="[{}]"):
    fix = ["header/stamp/sec", "header/stamp/nanosec", "latitude", "longitude", "altitude"]
    fix += [f"position_covariance{index.format(i, *divmod(i, 3))}" for i in (0, 4, 8)]
    imu = [f"{v}/{axis}" for v in ("angular_velocity", "linear_acceleration") for axis in "xyz"]
    header = ["__time", *(f"/gps/fix/{p}" for p in fix), *(f"/imu/data/{p}" for p in imu)]
    rows = [
        [time + 0.031, f"{time:.6f}", "0.000000", *place, *[SIGMA**2] * 3, *[""] * 7]
        for time, place in zip(TIMES, FIXES, strict=True)
    ]
    rows += [[START + t, *[""] * 8, *row, 1.0] for t, row in zip(IMU_TIMES, IMU, strict=True)]
    lines = (",".join(map(str, row)) for row in sorted(rows, key=lambda row: row[0]))
    return "\n".join([",".join([*header, "/tf/odom/base_link/translation/x"]), *lines, ""])


def logger():
    """All sensors in one table, with each fix repeated until the next."""
    header = "date,time,millis,ax,ay,az,rollrate (deg/s),pitchrate (deg/s),yawrate (deg/s),"
    header += "latitude,longitude,altitude,epe,satellites"
    clock = [utc(time, "%H%M%S000") for time in TIMES.repeat(10)]
    millis = 1000 * START + 100 * np.arange(len(IMU))
    rates, fixes = np.degrees(IMU[:, :3]), FIXES.repeat(10, axis=0)
    return table(
        header, ["141123"] * 240, clock, millis, *IMU[:, 3:].T, *rates.T, *fixes.T, SIGMA, 9
    )


def zipped(files, folder=""):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(folder + name, text)
    return data.getvalue()


def save(folder, files):
    """Write files by name, and return the only one, or else their folder."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name if len(files) == 1 else folder


class Opened:
    """All that a recording gives without a config."""

    def __init__(self, path):
        with open_log(path) as log:
            self.streams = {stream.name: stream for stream in log.streams()}
            self._rows = {name: log.sample(name) for name in self.streams}
            self.warnings, self.unread = " ".join(log.warnings), log.unread()

    def columns(self, *fields):
        """The seconds, values and sigmas of the only stream that has these fields."""
        (name,) = (name for name, each in self.streams.items() if set(fields) <= set(each.fields))
        rows = self._rows[name]
        places = [rows[0].fields.index(field) for field in fields]
        variances = [row.covariance_matrix(len(row.fields)).diagonal()[places] for row in rows]
        values = np.array([row.values for row in rows])[:, places]
        return np.array([row.stamp for row in rows]) / 1e9, values, np.sqrt(variances)

    def fix_errors(self, fixes=FIXES):
        """The largest horizontal distance of a fix from the drive's."""
        places = self.columns("latitude", "longitude")[1]
        east, north, _ = pymap3d.geodetic2enu(*places.T, 0.0, *fixes[: len(places), :2].T, 0.0)
        return np.hypot(east, north).max()
