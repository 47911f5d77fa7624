"""PX4's flight logs (.ulg): the sensors that its estimator reads, turned from FRD and NED."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY, MAGNETIC_FIELD, POSITION, PRESSURE
from kf_fusion.logs.formats import gnss
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.formats.ulog_topics import Topic, read_topics
from kf_fusion.logs.readings import Readings, joined

_FLU = np.array([1.0, -1.0, -1.0])
_Z_UP = np.array([1.0, 1.0, -1.0])
_GAUSS = 1e-4


class _Source(NamedTuple):
    """Where one release of PX4 or another logs a quantity."""

    topic: str
    #: The name of an array, or of each column.
    columns: str
    factors: Array | float = _FLU
    #: The column that holds its sample's time, relative to the message's.
    delay: str = ""


#: For each quantity the first that the log has is read. Calibrated topics come before raw ones.
_SOURCES: dict[tuple[str, ...], tuple[_Source, ...]] = {
    ANGULAR_VELOCITY: (
        _Source("sensor_combined", "gyro_rad"),
        _Source("sensor_combined", "gyro_rad_s"),
        _Source("vehicle_angular_velocity", "xyz"),
        _Source("sensor_gyro", "x y z"),
    ),
    ACCELERATION: (
        _Source("sensor_combined", "accelerometer_m_s2"),
        _Source("vehicle_acceleration", "xyz"),
        _Source("sensor_accel", "x y z"),
    ),
    MAGNETIC_FIELD: (
        _Source("vehicle_magnetometer", "magnetometer_ga", _FLU * _GAUSS),
        _Source(
            "sensor_combined", "magnetometer_ga", _FLU * _GAUSS, "magnetometer_timestamp_relative"
        ),
    ),
    (PRESSURE,): (_Source("vehicle_air_data", "baro_pressure_pa", 1.0),),
    ("altitude",): (_Source("sensor_combined", "baro_alt_meter", 1.0, "baro_timestamp_relative"),),
    POSITION: (
        _Source("vehicle_visual_odometry", "position[1] position[0] position[2]", _Z_UP),
        _Source("vehicle_visual_odometry", "y x z", _Z_UP),
    ),
}
#: The receiver that PX4 chose comes before each receiver's own topic.
_RECEIVERS = ("vehicle_gnss", "vehicle_gps_position", "sensor_gnss", "sensor_gps")
_TOPICS = {*_RECEIVERS, *(source.topic for each in _SOURCES.values() for source in each)}
#: The lowest fix_type that has a position, and the one that is extrapolated.
_FIX_2D, _EXTRAPOLATED = 2, 8


def recognises(file: LogFile, start: str) -> bool:
    """By its first bytes."""
    return start.startswith("ULog") or file.path.suffix.lower() in (".ulg", ".ulog")


def read(file: LogFile) -> list[Part]:
    """The IMU, GPS, magnetometer and barometer; in UTC if a receiver ever told it."""
    topics, parameters = read_topics(file, _TOPICS)
    receiver = _receiver(topics)
    # A fix that does not say when it was taken is as late as PX4's estimator was told.
    lag = round(1e6 * _parameter(parameters, "EKF2_GPS_DELAY", limit=1000.0))
    lag *= receiver is not None and not receiver.is_sampled
    boot = _boot_time(receiver, lag) if receiver else 0
    found = {
        fields: readings
        for fields, sources in _SOURCES.items()
        if (readings := _first_logged(topics, fields, sources, boot))
    }
    parts = _receiver_parts(file, receiver, boot - lag) if receiver else []
    if inertial := [found[each] for each in (ANGULAR_VELOCITY, ACCELERATION) if each in found]:
        parts.append(Part.of("imu", joined(inertial)))
    if MAGNETIC_FIELD in found:
        declination = math.radians(_parameter(parameters, "EKF2_MAG_DECL", limit=180.0))
        parts.append(
            Part.of("magnetometer", found[MAGNETIC_FIELD])._replace(declination=declination)
        )
    names: dict[tuple[str, ...], str] = {(PRESSURE,): "barometer", ("altitude",): "altimeter"}
    # Beside a receiver, a camera's positions would have another origin.
    names |= {} if receiver else {POSITION: "vision"}
    parts += [Part.of(name, found[fields]) for fields, name in names.items() if fields in found]
    if not parts:
        raise FusionError(f"{file.path} holds no IMU, GPS, magnetometer or barometer readings.")
    file.skip("its other topics", "they are PX4's own estimates and state, or repeat these sensors")
    return parts


def _parameter(parameters: Mapping[str, object], name: str, limit: float) -> float:
    """Its value; 0 if it is absent or damaged."""
    value = parameters.get(name)
    return value if isinstance(value, float) and abs(value) < limit else 0.0


def _first_logged(
    topics: Mapping[str, list[Topic]],
    fields: tuple[str, ...],
    sources: tuple[_Source, ...],
    boot: int,
) -> Readings | None:
    for source in sources:
        for topic in topics.get(source.topic, ()):
            names = source.columns.split()
            names = names if len(names) == len(fields) else [f"{names[0]}[{i}]" for i in range(3)]
            values = topic.columns(*names) * source.factors
            delays = topic.column(source.delay, absent=0.0)
            # The largest int32 marks a sample as invalid. One sample may be in several messages.
            rows = np.flatnonzero(np.isfinite(values).all(axis=1) & (np.abs(delays) < 2**31 - 1))
            stamps = topic.stamps[rows] + 1000 * delays[rows].astype(np.int64) + boot
            stamps, first = np.unique(stamps, return_index=True)
            if len(stamps):
                return Readings(fields, stamps, values[rows[first]])
    return None


def _receiver(topics: Mapping[str, list[Topic]]) -> Topic | None:
    """The rows with a fix of the first topic that has any; of its instance with the most."""
    for name in _RECEIVERS:
        kinds = [(topic, topic.column("fix_type")) for topic in topics.get(name, ())]
        fixed = [topic.take((kind >= _FIX_2D) & (kind < _EXTRAPOLATED)) for topic, kind in kinds]
        if any(len(topic.stamps) for topic in fixed):
            return max(fixed, key=lambda topic: len(topic.stamps))
    return None


def _boot_time(receiver: Topic, lag: int) -> int:
    """The stamp in UTC at which the log's own clock was zero; 0 if that is unknown."""
    utc = receiver.column("time_utc_usec")
    known = (utc > 1e15) & (utc < gnss.LATEST_STAMP / 1000)
    boots = np.sort(1000 * utc[known].astype(np.int64) - (receiver.stamps[known] - lag))
    return int(boots[len(boots) // 2]) if len(boots) else 0


def _receiver_parts(file: LogFile, receiver: Topic, offset: int) -> list[Part]:
    stamps = receiver.stamps + offset
    places = receiver.columns("lat", "lon", "alt_ellipsoid alt") * [1e-7, 1e-7, 1e-3]
    if "lat" not in receiver.data:
        heights = "altitude_ellipsoid_m altitude_ellipsoid altitude_msl_m altitude_msl"
        places = receiver.columns("latitude_deg latitude", "longitude_deg longitude", heights)
    places[receiver.column("fix_type") == _FIX_2D, 2] = np.nan
    velocities = receiver.columns("vel_e_m_s vel_east", "vel_n_m_s vel_north", "vel_d_m_s vel_down")
    velocities[receiver.column("vel_ned_valid") == 0] = np.nan
    # Despite its name, s_variance_m_s is a sigma.
    speed_noise = gnss.variances(receiver.columns(*["s_variance_m_s speed_accuracy"] * 3))
    heading = receiver.column("heading"), receiver.column("heading_accuracy")
    return [
        gnss.fix_part(file, stamps, places, gnss.variances(receiver.columns("eph", "eph", "epv"))),
        *gnss.velocity_parts(stamps, velocities * _Z_UP, speed_noise),
        # Drivers and simulators with one antenna leave a constant there.
        *(gnss.heading_parts(stamps, *heading) if len(set(np.nan_to_num(heading[0]))) > 2 else ()),
    ]
