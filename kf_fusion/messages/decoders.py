"""Turns the bytes of one topic's messages into one sensor's measurements."""

import math
import struct
from collections.abc import Sequence
from itertools import compress

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.fields import GEODETIC, POSITION
from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.messages.by_paths import layout_by_paths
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
from kf_fusion.messages.schema import Definition, UnknownType
from kf_fusion.messages.sources import Source
from kf_fusion.messages.tables import IS_VALID, LATEST, STAMPS, Table
from kf_fusion.pairs import RANGE_DIFFERENCE, REFERENCE, id_text
from kf_fusion.sensors.base.paths import ID


def can_read(source: Source, message_type: str) -> bool:
    """Whether to try a topic of this type. With paths, a decoder then says what does not fit."""
    return bool(source.paths) or message_type in readable_types(source)


def readable_types(source: Source) -> list[str]:
    """The built-in types that suit a source."""
    return [name for name, layout in LAYOUTS.items() if _fits(source, layout)]


def _layout(source: Source, message_type: str, definition: Definition | None) -> MessageLayout:
    key = f"sensors.{source.sensor}"
    if source.paths:
        try:
            return layout_by_paths(source, full_name(message_type), definition)
        except UnknownType as error:
            raise UnknownType(f"{key}.paths: {error}") from None
    layout = LAYOUTS.get(full_name(message_type))
    if layout is None or not _fits(source, layout):
        raise FusionError(
            f"{key}: a sensor of type '{source.kind}' cannot read {message_type}. Check its type, "
            f"topic and message, or say in {key}.paths where its values are. Without paths it "
            f"reads: {', '.join(readable_types(source))}."
        )
    return layout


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

    def __init__(
        self, source: Source, message_type: str, definition: Definition | None = None
    ) -> None:
        self.message_type = full_name(message_type)
        layout = _layout(source, message_type, definition)
        self.source = source
        #: The frames that the last message named.
        self.frame = self.child_frame = ""
        #: Why the last malformed message was so.
        self.problem = ""
        #: Whether its messages have a header, and so a place for a stamp.
        self.is_stamped = layout.stamped
        #: Whether the last message brought no stamp of its own.
        self.unstamped = not layout.stamped
        self._layout, self.has_child_frame = layout, layout.has_child_frame
        view = _choose_view(source, layout) if layout.table is None else None
        #: None for a type that holds a table.
        self.read = view.reader(source) if view else None
        #: The fields of each measurement, or None where each message names its own.
        self.fields = view.fields if view else layout.fields
        #: Whether frame_id names the anchor that was measured, and so no frame.
        self.frame_is_id = source.takes_ids and source.id is None and view is not None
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
        if self.read is None:
            assert layout.table is not None
            return self._from_table(layout.table(data, order, offset, self._row_names()), stamp)
        reading = self.read(data, order, offset)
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
        own = _own_stamps(table)
        if own and own[0]:
            self.unstamped, stamp = False, own[0]
        elif not self.is_stamped:
            self.unstamped = True
        if IS_VALID in table:
            own = list(compress(own, table[IS_VALID]))
            table = {name: column[table[IS_VALID]] for name, column in table.items()}
        if any(not len(column) for column in table.values()):
            fault = Outcome.NO_FIX if self.fields == GEODETIC else Outcome.MISSING
            return [Measurement(source.sensor, stamp, (), fault=fault)]
        fields = self.fields or tuple(name for name in source.fields if name in table)
        if not fields:
            raise MalformedMessage(f"it holds none of {', '.join(source.fields)}")
        count = max(map(len, table.values()))
        rows = _side_by_side(table, fields, count, math.nan)
        variances = _variances(table, fields, count)
        if source.takes_scans:
            return [Measurement(source.sensor, stamp, rows, variances[0], None, fields)]
        ids = self._ids(table, count)
        are_rivals = source.locates and len(set(own)) < 2 if source.paths else not own
        if count > 1 and are_rivals and not source.takes_ids:
            raise MalformedMessage(
                f"it holds {count} readings where one is expected; to choose among detected "
                "positions, set candidates: true"
            )
        stamps = [each or stamp for each in own] or [stamp] * count
        each = zip(stamps, rows.tolist(), variances, ids, strict=True)
        return [Measurement(source.sensor, *parts, fields) for parts in each]

    def _ids(self, table: Table, count: int) -> list[str | None]:
        source = self.source
        if not source.takes_ids or source.id is not None:
            return [source.id] * count
        if ID not in table and self.fields and not source.needs_reference:
            self.frame_is_id = True
            return [self.frame] * count
        if ID not in table:
            raise MalformedMessage("it has no field named id to say what was measured")
        if RANGE_DIFFERENCE in table and REFERENCE in table:
            pairs = zip(table[ID].tolist(), table[REFERENCE].tolist(), strict=True)
            return [id_text(pair) for pair in pairs]
        if source.needs_reference:
            raise MalformedMessage("it has no field named reference, and the config names none")
        return [id_text(value) for value in table[ID].tolist()]


def _own_stamps(table: Table) -> list[int]:
    """Each row's stamp, or 0 where it has none; nothing if the rows bring no stamps."""
    if STAMPS in table:
        return list(table[STAMPS].tolist())
    # A float64 holds today's time to a fraction of a microsecond, and no better.
    seconds = table["t"].tolist() if "t" in table else ()
    return [round(each * 1e6) * 1000 if 0 < each < LATEST else 0 for each in seconds]


def _side_by_side(table: Table, names: Sequence[str], count: int, absent: float) -> Array:
    rows = np.full((count, len(names)), absent)
    for index, name in enumerate(names):
        if name in table:
            rows[:, index] = table[name]
    return rows


def _variances(table: Table, fields: tuple[str, ...], count: int) -> list[list[float] | None]:
    names = [f"var_{name}" for name in fields]
    if fields == GEODETIC and table.keys().isdisjoint(names):
        names = [f"var_{axis}" for axis in POSITION]  # a fix's are east, north and up
    if table.keys().isdisjoint(names):
        return [None] * count
    return list(_side_by_side(table, names, count, 0.0).tolist())
