"""A CSV file of one sensor, or a logger's table of several."""

from collections.abc import Sequence
from functools import partial

from kf_fusion.fields import (
    ACCELERATION,
    ANGULAR_VELOCITY,
    DEPTH,
    GEODETIC,
    IMU,
    MAGNETIC_FIELD,
    POSE,
    PRESSURE,
    TWIST,
    VELOCITY,
)
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.readings import Readings, without_held
from kf_fusion.logs.sensor_file import Request, data_columns, read_readings
from kf_fusion.logs.side_files import SUFFIXES
from kf_fusion.logs.tables.bodies import one_body
from kf_fusion.logs.tables.headings import spell, words_of
from kf_fusion.logs.tables.layout import NoHeader, read_layout
from kf_fusion.logs.tables.plain_table import read_table
from kf_fusion.logs.tables.table import Table
from kf_fusion.logs.tables.units import quantity_of, si_factor
from kf_fusion.logs.tables.vocabulary import interpret, measured_by

TABLE_SUFFIXES = (*SUFFIXES, ".txt", ".log", ".dat")
#: Columns that say which sensor each row is from.
_SENSOR_COLUMNS = ("sensor", "sensor_type", "sensor_name", "type")
#: Sensors that are slower than a logger's rows, and never repeat a reading by chance.
_SLOW = frozenset((*GEODETIC, *MAGNETIC_FIELD, PRESSURE))
_LISTED_COLUMNS = 12


def recognises(file: LogFile, start: str) -> bool:
    """By its suffix; and by its header too, if it is named as any text might be."""
    suffix = file.path.suffix.lower()
    return suffix in SUFFIXES or (suffix in TABLE_SUFFIXES and _header(file, start) is not None)


def is_sensor_table(file: LogFile, start: str) -> bool:
    """Whether it has a header that names a time and a field."""
    names = _header(file, start) or []
    return any(quantity_of(name) or name in GEODETIC for name in names)


def read(file: LogFile) -> list[Part]:
    """Each sensor of the table."""
    return parts_of(file, open_table(file), file.path.stem)


def open_table(file: LogFile) -> Table:
    """The file's cells."""
    return read_table(file.path, file.warn, partial(file.read, -1))


def parts_of(file: LogFile, table: Table, title: str) -> list[Part]:
    """Tell the sensors apart by the rows that name them, or else by their columns."""
    for column in (i for i, h in enumerate(table.headings) if h.spelling in _SENSOR_COLUMNS):
        labels = table.labels(column)
        names = list(dict.fromkeys(filter(None, labels)))
        if len(names) > 1 and any(measured_by(words_of(name)) for name in names):
            rows = {name: [i for i, label in enumerate(labels) if label == name] for name in names}
            return [
                part._replace(name=spell(f"{name} {part.name}"))
                for name in names
                for part in _by_columns(file, table.view(rows=rows[name]), name)
            ]
    return _by_columns(file, table, title)


def _header(file: LogFile, start: str) -> list[str] | None:
    try:
        return [heading.name for heading in read_layout(file.path, start, "t", "").headings]
    except NoHeader:
        return None


def _by_columns(file: LogFile, table: Table, title: str) -> list[Part]:
    table = table.view(interpret(table.headings, title))
    columns = _usable_columns(table)
    sensors = _sensors(columns)
    read = partial(_read, file, table, len(sensors) > 1)
    if not sensors:
        return [Part("", columns, read)]
    used = {field for fields in sensors.values() for field in fields}
    names = set(data_columns(table)) - used
    if unused := [heading.text for heading in table.headings if heading.name in names]:
        listed = ", ".join(unused[:_LISTED_COLUMNS]) + ", ..." * (len(unused) > _LISTED_COLUMNS)
        file.skip(f"column(s) {listed}", "no built-in sensor reads them, or not in their unit")
    return [Part(name if len(sensors) > 1 else "", each, read) for name, each in sensors.items()]


def _usable_columns(table: Table) -> list[str]:
    """Fields, and others that begin with a number; but no rate or force in an unknown unit."""
    columns = {h.name: i for i, h in reversed(list(enumerate(table.headings))) if i != table.key}

    def is_usable(name: str) -> bool:
        unit, quantity = table.headings[columns[name]].unit, quantity_of(name)
        is_raw = name in IMU and quantity and unit and unit != "-" and not si_factor(unit, quantity)
        is_field = quantity is not None or name in GEODETIC
        return not is_raw and (is_field or table.begins_with_number(columns[name]))

    return list(filter(is_usable, data_columns(table)))


def _sensors(columns: Sequence[str]) -> dict[str, list[str]]:
    """The fields of each sensor; none if the table is all one, whose other columns may matter."""

    def among(*fields: str) -> list[str]:
        return [name for name in columns if name in fields]

    is_fix = len(among(*GEODETIC[:2])) == 2
    # Odometry has angles and turn rates too.
    is_inertial = len(among(*ACCELERATION)) == 3 or (
        not among(*VELOCITY) and (is_fix or len(among(*ANGULAR_VELOCITY)) == 3)
    )
    found = {
        "gps": among(*GEODETIC) if is_fix else [],
        "imu": among(*IMU) if is_inertial else [],
        "magnetometer": among(*MAGNETIC_FIELD),
        "depth" if DEPTH in columns else "barometer": among(DEPTH) or among(PRESSURE),
    }
    # Beside a fix, x and y are the same position again, and a velocity may be in their axes.
    motion = [name for name in among(*POSE, *TWIST) if name not in found["imu"]]
    if not (is_fix and "x" in columns):
        found["odom" if among(*VELOCITY) else "position"] = motion
    if among("range", "range_difference", "bearing") and not is_fix:
        return {}
    found = {name: fields for name, fields in found.items() if fields}
    return {} if set(found) <= {"odom", "position"} else found


def _read(file: LogFile, table: Table, is_shared: bool, request: Request) -> Readings:
    if not request.takes_scans:
        table = one_body(table, file.body)
    readings = read_readings(table, request)
    if not (is_shared and readings.fields):
        return readings
    readings = readings.holding(readings.fields)
    return without_held(readings) if _SLOW.issuperset(readings.fields) else readings
