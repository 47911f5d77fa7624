"""Packs many readings of a sensor at once, where they need no more than a rotation."""

from collections.abc import Sequence
from itertools import compress, groupby
from operator import not_
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.errors import FusionError
from kf_fusion.measurement import LARGEST_STAMP, Measurement
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.sensors.base.roles import Scanner
from kf_fusion.sensors.base.sensor import Sensor

#: Fewer readings than this are quicker to pack one by one.
FEWEST = 12
_COMPARABLE = {type(None), tuple, list}


class Packed(NamedTuple):
    """A block's events as columns, in its order."""

    stamps: list[int]
    sensors: list[int]
    ids: list[str]
    #: Empty where a measurement is left to `Sensor.prepare`.
    payloads: list[bytes]
    #: Those measurements, with their places.
    rest: list[tuple[int, Measurement]]


def pack_block(sensors: Sequence[Sensor[Any]], block: MeasurementBlock) -> Packed | None:
    """None if it has an unknown sensor, or a stamp that is no int or could overflow."""
    indices = {sensor.name: index for index, sensor in enumerate(sensors)}
    try:
        given, offsets = block.stamps(), block.by_sensor({s.name: s.offset for s in sensors})
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    is_whole = {type(each.stamp) for each in block.singles} <= {int}
    if not is_whole or np.abs(given + offsets.astype(float)).max() > LARGEST_STAMP // 2:
        return None
    numbered: list[Any] = list(block.singles)
    own = [[each for each in numbered if each.sensor == sensor.name] for sensor in sensors]
    packed = [iter(plain_payloads(*pair)) for pair in zip(sensors, own, strict=True)]
    payloads = [next(packed[indices[each.sensor]]) for each in numbered]
    ids = [each.id or "" for each in numbered]
    for series in block.series:
        like, count = series.like, len(series.stamps)
        sensor = sensors[indices[like.sensor]]
        is_plain = like.fault is None and not isinstance(sensor, Scanner)
        found = is_plain and _packed(sensor, series.values, like.fields, like.covariance)
        payloads += found or [b""] * count
        ids += [like.id or ""] * count
        numbered += [None] * count if found and all(found) else series.measurements()
    order = np.arange(len(given)) if block.order is None else block.order
    numbers = order.tolist()
    payloads = list(map(payloads.__getitem__, numbers))
    return Packed(
        (given + offsets)[order].tolist(),
        block.by_sensor(indices)[order].tolist(),
        list(map(ids.__getitem__, numbers)) if any(ids) else ids,
        payloads,
        [(at, numbered[numbers[at]]) for at in compress(range(len(numbers)), map(not_, payloads))],
    )


def plain_payloads(sensor: Sensor[Any], readings: Sequence[Measurement]) -> list[bytes]:
    """The payloads that `Sensor.prepare` would give; empty where a reading must be left to that."""
    if len(readings) < FEWEST or isinstance(sensor, Scanner):
        return [b""] * len(readings)
    _, _, values, covariances, _, fields, faults = zip(*readings, strict=True)
    if not set(map(type, covariances)) <= _COMPARABLE:
        return [b""] * len(readings)
    payloads: list[bytes] = []
    for (names, covariance, fault), alike in groupby(zip(fields, covariances, faults, strict=True)):
        rows = values[len(payloads) : len(payloads) + len(list(alike))]
        is_worth_it = fault is None and len(rows) >= FEWEST
        payloads += (is_worth_it and _packed(sensor, rows, names, covariance)) or [b""] * len(rows)
    return payloads


def _packed(
    sensor: Sensor[Any], rows: Any, fields: tuple[str, ...] | None, covariance: Any
) -> list[bytes] | None:
    """The payloads of readings with the same fields and covariance, if they are plain."""
    field_map = sensor.field_map(fields)
    try:
        noise = field_map.noise(covariance)
        if not (tail := sensor.plain_tail(field_map, noise)):
            return None
        values = np.array(rows, dtype=float)
    except (FusionError, TypeError, ValueError, OverflowError):
        return None  # `prepare` says what is wrong with which.
    if values.shape != (len(rows), len(field_map.fields)):
        return None
    table, count = np.empty((len(rows), sensor.payload_size // 8)), len(sensor.fused)
    table[:, count:] = np.frombuffer(tail)
    with np.errstate(all="ignore"):
        inputs = np.array(np.broadcast_arrays(*field_map.reading(list(values.T)), values[:, 0]))[
            :-1
        ]
        converted, is_plain = sensor.convert_many(inputs, field_map.fields)
    table[:, :count] = converted.T
    sensor.assumed_noise += int(np.isfinite(table[is_plain][:, noise.assumed]).any(axis=1).sum())
    payloads: list[bytes] = table.view(f"V{sensor.payload_size}").ravel().tolist()
    for index in np.flatnonzero(~is_plain).tolist():
        payloads[index] = b""
    return payloads
