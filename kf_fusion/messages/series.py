"""Reads many messages of one topic at once, where only their stamps and values differ.

The first message goes through the ordinary decoder. Any other whose remaining bytes are the same
must give the same frames, covariance and absent parts, so only its values are picked out here.
"""

from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages import readings
from kf_fusion.messages.cdr import START, align4, align8, read_header, read_string
from kf_fusion.messages.decoders import Decoder
from kf_fusion.rotations import eulers_from_quaternions

_LITTLE_ENDIAN = 1
_STAMP = np.dtype([("seconds", "<i4"), ("nanoseconds", "<u4")])


class _Body(NamedTuple):
    """Where a reader finds what it returns, among the doubles that follow a message's header."""

    #: All that it looks at.
    read: range
    #: The values, in groups that are absent together. Four in a group are a quaternion.
    groups: tuple[range, ...]
    #: Whether a status and a service precede them, and a covariance's type follows, as in a fix.
    has_status: bool = False


def _plain(count: int, covariances: int = 0, first: int = 0) -> _Body:
    singly = (range(place, place + 1) for place in range(first, first + count))
    return _Body(range(first, first + count + covariances), tuple(singly))


_POSE = (*_plain(3).groups, range(3, 7))
_BODIES = {
    readings.imu: _Body(range(37), (range(4), range(13, 16), range(25, 28))),
    readings.fix: _plain(3, 9)._replace(has_status=True),
    readings.pose: _Body(range(7), _POSE),
    readings.pose_with_covariance: _Body(range(43), _POSE),
    readings.odometry_twist: _plain(6, 36, first=43),
    **{readings.doubles(*n): _plain(*n) for n in ((1,), (1, 1), (3,), (3, 9), (6,), (6, 36))},
}


class Columns(NamedTuple):
    """What each message holds. It counts only for those that are alike."""

    #: Whether it is like the first.
    alike: Array
    #: None for a type without a header.
    stamps: Array | None
    values: Array


def read_columns(decoder: Decoder, octets: Array) -> Columns | None:
    """Each message is a row of bytes. None unless their type is plain and the first is sound."""
    first, body = octets[0].tobytes(), decoder.read and _BODIES.get(decoder.read)
    if not body or (like := decoder(first, 0)[0]).fault or first[1] != _LITTLE_ENDIAN:
        return None
    names, end = _naming_bytes(decoder, first)
    if body.has_status:
        status, end = end, ((end + 2) & ~1) + 2
        names += [status, align8(end) + 8 * body.read.stop]
    count, alike = len(octets), (octets[:, names] == octets[0, names]).all(axis=1)
    doubles = np.ndarray((count, body.read.stop), "<f8", octets, align8(end), (len(first), 8))
    values, same = _values(doubles, body, np.array(like.values))
    bits = doubles.view("<u8")[:, same]
    alike &= (bits == bits[0]).all(axis=1)
    if not decoder.is_stamped:
        return Columns(alike, None, values)
    times = np.ndarray(count, _STAMP, octets, START, len(first))
    stamps = times["seconds"].astype(np.int64) * NANOSECONDS + times["nanoseconds"]
    return Columns(alike & (stamps > 0), stamps, values)


def _naming_bytes(decoder: Decoder, message: bytes) -> tuple[list[int], int]:
    """The places of the encoding and the frames, and where they end. Padding may hold anything."""
    places, end = [0, 1], START
    if decoder.is_stamped:
        end = read_header(message, _LITTLE_ENDIAN)[2]
        places += range(START + _STAMP.itemsize, end)
    if decoder.has_child_frame:
        begin, end = align4(end), read_string(message, _LITTLE_ENDIAN, end)[1]
        places += range(begin, end)
    return places, end


def _values(doubles: Array, body: _Body, first: Array) -> tuple[Array, list[int]]:
    """Each message's values, and the doubles that must be as in the first for those to hold."""
    values, same, at = np.tile(first, (len(doubles), 1)), set(body.read), 0
    for group in body.groups:
        given = doubles[:, group.start : group.stop]
        own = slice(at, at := at + min(len(group), 3))
        if not np.isnan(first[own]).all():
            values[:, own] = _angles(given, first[own]) if len(group) == 4 else given
            same -= set(group)
    return values, sorted(same)


def _angles(quaternions: Array, first: Array) -> Array:
    if (quaternions == quaternions[0]).all():
        return first
    with np.errstate(all="ignore"):
        angles = eulers_from_quaternions(quaternions)
    return np.where(quaternions.any(axis=1, keepdims=True), angles, np.nan)
