"""phyphox's CSV export: plain tables, whose time since the start `meta/time.csv` puts in UTC."""

from dataclasses import replace
from functools import partial

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.logs.formats import gnss, table
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.readings import Readings
from kf_fusion.logs.sensor_file import Request
from kf_fusion.logs.tables.layout import table_text
from kf_fusion.logs.tables.table import Table
from kf_fusion.measurement import NANOSECONDS

EVENTS = "meta/time.csv"
#: No experiment lasts this many seconds. Larger times are on another clock.
_LONGEST = 1e8


def recognises(file: LogFile, start: str) -> bool:
    """By the file of events beside it. Without that, its tables are read as any others."""
    return table.recognises(file, start) and file.beside(EVENTS) is not None


def read(file: LogFile) -> list[Part]:
    """The table's sensors, with the pauses put back into their times."""
    parts = table.read(file)
    try:
        starts = _starts(file.beside(EVENTS) or file)
    except FusionError as error:
        file.warn(f"{error} Times count from the start of the experiment.")
        return parts
    return [part._replace(read=partial(_in_utc, part, starts)) for part in parts]


def _starts(file: LogFile) -> Array:
    """For each start, the experiment's time and the system's, in nanoseconds."""
    events = Table(file.path, file.warn, text=table_text(file.path, file.read(-1)))
    names = [heading.spelling for heading in events.headings]
    if {"event", "experiment_time", "system_time"} <= set(names):
        times = [events.numbers(names.index(n)) for n in ("experiment_time", "system_time")]
        starts = np.column_stack(times)[np.array(events.cells(names.index("event"))) == "START"]
        if len(starts) and (np.abs(starts) < gnss.LATEST_STAMP / NANOSECONDS / 2).all():
            return np.asarray(1000 * np.round(starts * 1e6).astype(np.int64))
    raise FusionError(f"{file.path} gives no START with its experiment time and system time.")


def _in_utc(part: Part, starts: Array, request: Request) -> Readings:
    readings = part.read(request)
    if readings.are_undated or (np.abs(readings.stamps) > _LONGEST * NANOSECONDS).any():
        return readings
    run = (np.searchsorted(starts[:, 0], readings.stamps, side="right") - 1).clip(min=0)
    return replace(readings, stamps=readings.stamps + np.diff(starts)[run, 0]).in_order()
