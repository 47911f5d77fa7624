"""What a bag's topics hold, without a config to say how to read them."""

import struct
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from kf_fusion.fields import SATELLITE, SATELLITE_VELOCITY
from kf_fusion.logs.log import RAW_SAMPLE, RawField, Stream
from kf_fusion.logs.storage.base import Record, Topic
from kf_fusion.measurement import Measurement
from kf_fusion.messages.catalogue import LAYOUTS
from kf_fusion.messages.cdr import MalformedMessage, byte_order
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.deserialiser import deserialiser
from kf_fusion.messages.lookup import Leaf, leaves, look_up
from kf_fusion.messages.schema import STRING, Schema, schema_of
from kf_fusion.messages.sources import Source
from kf_fusion.pairs import RANGE_DIFFERENCE
from kf_fusion.sensors.base.paths import Path

_ONE_NUMBER = ("value",)
#: The fields of landmarks and satellites, for which there is no standard message.
_SIGHTING = (
    "range",
    "bearing",
    "range_rate",
    RANGE_DIFFERENCE,
    *SATELLITE,
    *SATELLITE_VELOCITY,
    "system",
)


def read_topic(topic: Topic, records: Iterable[Record]) -> list[Measurement]:
    """All that the messages hold, as far as that shows; nothing for an unknown type."""
    if topic.message in LAYOUTS and topic.message.endswith("MultiArray"):
        # An array of numbers says what it holds only if its label names the columns.
        decode = Decoder(Source(topic.name, "", _SIGHTING, takes_ids=True), topic.message)
        return [m for _, time, data in records if b"id," in bytes(data) for m in decode(data, time)]
    decoders = _decoders_for(topic)
    return list(_read_all_fields(decoders, records)) if decoders else []


def _decoders_for(topic: Topic) -> list[Decoder]:
    """Those that together read all of a message: two for Odometry, none for an unknown type."""
    layout = LAYOUTS.get(topic.message)
    if layout is None:
        return []
    if layout.table:
        parts = [layout.columns] if layout.columns else []
    else:
        named = [view for view in layout.views if view.fields] or layout.views
        views = named if layout.has_child_frame else named[:1]
        parts = [view.fields or _ONE_NUMBER for view in views]
    scans = layout.table is not None
    sources = (Source(topic.name, "", fields, takes_scans=scans) for fields in parts)
    return [Decoder(source, topic.message) for source in sources]


def _read_all_fields(decoders: list[Decoder], records: Iterable[Record]) -> Iterator[Measurement]:
    """One measurement for each message. Its id is the message's frame."""
    for _, recorded, data in records:
        first, *others = (decode(data, recorded)[0] for decode in decoders)
        for other in others:
            first = _joined(first, other)
        yield first._replace(id=decoders[0].frame or None)


def raw_fields(topic: Topic, records: Iterable[Record]) -> list[RawField]:
    """Each number and text in a topic's type. Raises FusionError without its definition."""
    schema, messages = schema_of(topic.message, topic.definition), []
    found = [leaf for leaf in leaves(schema) if len(leaf.arrays) < 2]
    if found:
        deserialise = deserialiser(schema, [field.name for field in schema.fields])
        for _, _, data in records:
            with suppress(MalformedMessage, struct.error):
                messages.append(deserialise(data, byte_order(data)))
    return [_raw_field(leaf, schema, messages) for leaf in found]


def _raw_field(leaf: Leaf, schema: Schema, messages: list[Any]) -> RawField:
    get = look_up(Path("", leaf.path), schema).get
    rows = [get(each)[:RAW_SAMPLE] if leaf.arrays else [get(each)] for each in messages]
    values = [value for row in rows for value in row]
    length = leaf.arrays[0] if leaf.arrays else None
    kinds = leaf.kind == STRING, leaf.kind == "?", leaf.kind not in ("f", "d")
    return RawField(leaf.path, values, *kinds, bool(leaf.arrays), length)


def describe(topic: Topic, sample: list[Measurement]) -> Stream:
    """A topic, as its first measurements show it."""
    filled: dict[str, bool] = {}
    usable = [each for each in sample if not each.fault]
    for each in usable:
        finite = np.isfinite(np.atleast_2d(each.values)).any(axis=0)
        for name, has in zip(each.fields or (), finite.tolist(), strict=True):
            filled[name] = filled.get(name, False) or has
    frames = tuple(dict.fromkeys(each.id for each in sample if each.id))
    fields = tuple(name for name, has in filled.items() if has)
    return Stream(topic.name, topic.message, topic.count, fields, frames)


def _joined(first: Measurement, second: Measurement) -> Measurement:
    if first.fault or second.fault:
        return first if first.fault else second
    size = len(first.values)
    covariance = np.zeros((size + len(second.values),) * 2)
    covariance[:size, :size] = first.covariance_matrix(size)
    covariance[size:, size:] = second.covariance_matrix(len(second.values))
    return first._replace(
        values=[*first.values, *second.values],
        covariance=array("d", covariance.tobytes()),
        fields=(*(first.fields or ()), *(second.fields or ())),
    )
