"""Turns the bytes of one topic's messages into one sensor's measurements."""

import struct
from functools import partial
from math import isfinite

import numpy as np

from kf_fusion.errors import FusionError
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.messages import readings
from kf_fusion.messages.catalogue import LAYOUTS, MessageLayout, View, full_name
from kf_fusion.messages.cdr import (
    START,
    Bytes,
    MalformedMessage,
    byte_order,
    frame_name,
    read_header,
    read_string,
)
from kf_fusion.messages.sources import Source
from kf_fusion.messages.tables import Table
from kf_fusion.pairs import RANGE_DIFFERENCE, REFERENCE, id_text

#: The last second that a ROS stamp can hold.
_LATEST = 2**31


def readable_types(source: Source) -> list[str]:
    return [name for name, layout in LAYOUTS.items() if _fits(source, layout)]


def _fits(source: Source, layout: MessageLayout) -> bool:
    if layout.table is None:
        return _choose_view(source, layout) is not None
    return layout.columns is None or not set(layout.columns).isdisjoint(source.fields)


def _choose_view(source: Source, layout: MessageLayout) -> View | None:
    """The view that shares most names with the sensor, or else one read by position."""
    wanted = source.components or source.fields

    def shared(view: View) -> tuple[int, int]:
        names = set(view.fields or ())
        return len(names.intersection(wanted)), len(names.intersection(source.fields))

    view = max(layout.views, key=shared)
    if any(shared(view)):
        return view
    if view.fields is None:
        return view._replace(fields=wanted) if len(wanted) == 1 else None
    if source.user_defined and len(wanted) <= len(view.fields):
        return view._replace(fields=wanted + view.fields[len(wanted) :])
    return None


class Decoder:
    """Call it with a message's bytes and the time they came, to get its measurements.

    There is always at least one, and bad bytes never raise: they give one with a `fault`.
    A message with no stamp, or a zero one, is stamped with the time it came.
    """

    def __init__(self, source: Source, message_type: str) -> None:
        self.message_type = full_name(message_type)
        layout = LAYOUTS.get(self.message_type)
        if layout is None or not _fits(source, layout):
            raise FusionError(
                f"sensors.{source.sensor}: a sensor of type '{source.kind}' cannot read "
                f"{message_type}. Check its type, topic and message. It reads: "
                f"{', '.join(readable_types(source))}."
            )
        self.source = source
        #: The frames that the last message named.
        self.frame = self.child_frame = ""
        #: Why the last malformed message was so.
        self.problem = ""
        #: Whether the last message brought no stamp of its own.
        self.unstamped = not layout.stamped
        self._layout = layout
        self._view = _choose_view(source, layout) if layout.table is None else None
        if self._view and self._view.read_in_world and source.in_world:
            self._view = self._view._replace(read=self._view.read_in_world)
        if self._view and self._view.read is readings.fix and source.accepts_unset_status:
            self._view = self._view._replace(read=partial(readings.fix, accept_unset=True))
        #: The fields of each measurement, or None where each message names its own.
        self.fields = self._view.fields if self._view else None
        #: Whether frame_id names the anchor that was measured, and so no frame.
        self.frame_is_id = source.takes_ids and source.id is None and self._view is not None
        self._id = source.id
        self._raw_frame: Bytes | None = None
        self._raw_child: Bytes | None = None

    def __call__(self, data: Bytes, received: int) -> list[Measurement]:
        try:
            return self._decode(data, received)
        except struct.error:
            self.problem = "it is cut short"
        except MalformedMessage as error:
            self.problem = str(error)
        return [Measurement(self.source.sensor, received, (), fault=Outcome.MALFORMED)]

    def _decode(self, data: Bytes, stamp: int) -> list[Measurement]:
        order, offset, layout = byte_order(data), START, self._layout
        if layout.stamped:
            own_stamp, frame, offset = read_header(data, order)
            self.unstamped = own_stamp <= 0
            if own_stamp > 0:
                stamp = own_stamp
            if frame != self._raw_frame:
                self._note_frame(frame, offset <= len(data))
            if layout.has_child_frame:
                child, offset = read_string(data, order, offset)
                if child != self._raw_child:
                    self._raw_child, self.child_frame = bytes(child), frame_name(child)
        if self._view is None:
            assert layout.table is not None
            return self._from_table(layout.table(data, order, offset, self._row_names()), stamp)
        reading = self._view.read(data, order, offset)
        if isinstance(reading, Outcome):
            return [Measurement(self.source.sensor, stamp, (), None, self._id, None, reading)]
        values, covariance = reading
        return [Measurement(self.source.sensor, stamp, values, covariance, self._id, self.fields)]

    def _note_frame(self, frame: Bytes, is_whole: bool) -> None:
        if not is_whole:
            raise MalformedMessage("it is cut short")
        self._raw_frame, self.frame = bytes(frame), frame_name(frame)
        if self.frame_is_id:
            self._id = self.frame

    def _row_names(self) -> tuple[str, ...]:
        source = self.source
        names = source.components or source.fields
        if source.needs_reference:
            return ("id", REFERENCE, *names)
        return ("id", *names) if source.takes_ids and source.id is None else names

    def _from_table(self, table: Table, stamp: int) -> list[Measurement]:
        source = self.source
        if any(not len(column) for column in table.values()):
            return [Measurement(source.sensor, stamp, (), fault=Outcome.MISSING)]
        fields = tuple(name for name in source.fields if name in table)
        if not fields:
            raise MalformedMessage(f"it holds none of {', '.join(source.fields)}")
        rows = np.column_stack([table[name] for name in fields])
        count = len(rows)
        if not self._layout.stamped:
            self.unstamped = "t" not in table
        stamps = [_stamp(t, stamp) for t in table["t"].tolist()] if "t" in table else None
        variances = _variances(table, fields, count)
        if source.takes_scans:
            stamp = stamps[0] if stamps else stamp
            return [Measurement(source.sensor, stamp, rows, variances[0], None, fields)]
        ids = self._ids(table, count)
        if count > 1 and not stamps and not source.takes_ids:
            raise MalformedMessage(
                f"it holds {count} readings where one is expected; to choose among detected "
                "positions, set candidates: true"
            )
        each = zip(stamps or [stamp] * count, rows.tolist(), variances, ids, strict=True)
        return [Measurement(source.sensor, *parts, fields) for parts in each]

    def _ids(self, table: Table, count: int) -> list[str | None]:
        if not self.source.takes_ids or self.source.id is not None:
            return [self.source.id] * count
        if "id" not in table:
            raise MalformedMessage("it has no field named id to say what was measured")
        if RANGE_DIFFERENCE in table and REFERENCE in table:
            pairs = zip(table["id"].tolist(), table[REFERENCE].tolist(), strict=True)
            return [id_text(pair) for pair in pairs]
        if self.source.needs_reference:
            raise MalformedMessage("it has no field named reference, and the config names none")
        return [f"{value:.15g}" for value in table["id"].tolist()]


def _stamp(seconds: float, otherwise: int) -> int:
    # A float64 holds today's time to a fraction of a microsecond, and no better.
    return round(seconds * 1e6) * 1000 if isfinite(seconds) and 0 < seconds < _LATEST else otherwise


def _variances(table: Table, fields: tuple[str, ...], count: int) -> list[list[float] | None]:
    names = [f"var_{name}" for name in fields]
    if table.keys().isdisjoint(names):
        return [None] * count
    return list(np.column_stack([table.get(name, np.zeros(count)) for name in names]).tolist())
