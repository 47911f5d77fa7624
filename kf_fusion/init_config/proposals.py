"""Proposes `paths` for a vendor's message or an unknown table, by its fields' names and sizes."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from kf_fusion.fields import DEPTH, POSITION, PRESSURE
from kf_fusion.logs.log import RawField
from kf_fusion.logs.tables.headings import words_of
from kf_fusion.logs.tables.units import Quantity
from kf_fusion.logs.tables.vocabulary import measured_by
from kf_fusion.sensors.base.paths import ID, STAMP, VALID

Settings = dict[str, Any]
MOST = 3
_VECTORS = {
    Quantity.SPEED: "velocity",
    Quantity.TURN_RATE: "imu",
    Quantity.ACCELERATION: "imu",
    Quantity.MAGNETIC_FIELD: "magnetometer",
}
_AXES = {
    "e": "x",
    "east": "x",
    "n": "y",
    "north": "y",
    "u": "z",
    "up": "z",
    "d": "z",
    "down": "z",
}
_NO_READING = re.compile(
    r"std|sigma|var(iance)?|cov(ariance)?|accuracy|err(or)?|eop|bias|offset|delta|min|max|limit"
    r"|setpoint|sp|target|cmd|command|ref|beams?|anchors?|status|ecef"
)
_LENGTH_UNIT = r"( (m|cm|mm|(milli|centi)?met(er|re)s?))?"
_LENGTHS = {"mm": 1e-3, "millim": 1e-3, "cm": 1e-2, "centim": 1e-2}


class _Fields:
    """A stream's fields, to be searched by the words of their own names."""

    def __init__(self, title: str, fields: Sequence[RawField]) -> None:
        self.title, self.all = " ".join(words_of(title)), fields
        self.is_px4 = "px 4" in self.title

    def find(
        self, *patterns: str, beside: RawField | None = None, text: bool = False
    ) -> RawField | None:
        """The first field that fits the first pattern; `beside` another, in the same array."""
        for pattern in patterns:
            for field in self.all:
                is_placed = beside is None or _array_of(field) == _array_of(beside)
                name = " ".join(words_of(field.path.rpartition(".")[2]))
                if is_placed and (text or not field.is_text) and re.fullmatch(pattern, name):
                    return field
        return None


def _array_of(field: RawField) -> str | None:
    """The array of structs that a field is in; empty for an array of its own."""
    return field.path.rpartition("[]")[0] if field.is_array else None


def _size(field: RawField) -> float:
    sizes = np.abs(np.asarray(field.values, dtype=float))
    sizes = sizes[(sizes > 0.0) & (sizes < 1e10)]
    return float(np.median(sizes)) if len(sizes) else 0.0


def _times(field: RawField, scale: float) -> str:
    return field.path if scale == 1.0 else f"{field.path} * {scale:g}"


def _length(field: RawField) -> str:
    """In metres or m/s. A whole number with no unit in its name is taken for millimetres."""
    words = words_of(field.path.rpartition(".")[2])
    named = (scale for start, scale in _LENGTHS.items() if any(w.startswith(start) for w in words))
    return _times(field, next(named, 1e-3 if field.is_whole else 1.0))


def _fix(fields: _Fields) -> Iterator[Settings]:
    latitude, longitude = (
        fields.find("lat(itude)?( deg)?"),
        fields.find("(lo?ng?|longitude)( deg)?"),
    )
    if not (latitude and longitude):
        return
    are_radians = 0.0 < _size(latitude) < math.pi / 2 and _size(longitude) < math.pi
    unit = " * 1e-7" if latitude.is_whole else " / deg" if are_radians else ""
    paths = {"latitude": latitude.path + unit, "longitude": longitude.path + unit}
    lengths = {
        "altitude": ("alt(itude)? ellipsoid( m)?", "height|hgt", "alt(itude)?( msl)?( m)?"),
        "sigma": ("eph|h ?acc(uracy)?|lat(itude)? (std ?(dev)?|stdev|sigma)",),
        "sigma_z": ("epv|v ?acc(uracy)?|(hgt|height|alt(itude)?) (std ?(dev)?|stdev|sigma)",),
    }
    paths |= {
        key: _length(found) for key, names in lengths.items() if (found := fields.find(*names))
    }
    if quality := fields.find("fix type"):
        paths[VALID] = f"{quality.path} >= 3"
    yield {"type": "gps", "paths": paths}


def _ranges(fields: _Fields) -> Iterator[Settings]:
    distance = fields.find(
        f"(ranges?|dis|dist|distances?)( arr(ay)?)?{_LENGTH_UNIT}", "(milli|centi)?met(er|re)s"
    )
    if not distance or "beam" in distance.path:
        return
    id = fields.find(
        "(anchor|beacon|responder|dest(ination)?|remote|module) (ids?|addr(ess)?|mac|names?)",
        "ids?|addr(ess)?|mac|names?|anchors?",
        beside=distance,
        text=True,
    )
    if not (id or re.search("uwb|anchor|beacon|tag", fields.title)):
        return
    paths = {"range": _length(distance)} | ({ID: id.path} if id else {})
    if sigma := fields.find(
        f"(range |dist(ance)? )?(stds?|std ?dev|sigmas?){_LENGTH_UNIT}", beside=distance
    ):
        paths["sigma"] = _length(sigma)
    yield {"type": "range", "paths": paths | {VALID: f"{distance.path} > 0"}}


def _components(field: RawField) -> Iterator[tuple[tuple[str, ...], str, RawField]]:
    """If it is part of a vector: the vector's words, its axis, and its path."""
    words = words_of(field.path)
    if field.length == 3 and "[]" not in field.path:
        for index, axis in enumerate(POSITION):
            yield tuple(words), axis, field._replace(path=f"{field.path}[{index}]")
    elif not field.is_array:
        if re.fullmatch("v[xyzenud]", words[-1]):
            words[-1:] = "vel", words[-1][1]
        for axis in [word for word in words if word in (*POSITION, *_AXES)][:1]:
            yield tuple(word for word in words if word != axis), axis, field


def _vectors(fields: _Fields) -> Iterator[Settings]:
    vectors: dict[tuple[str, ...], dict[str, RawField]] = {}
    for field in (
        each for each in fields.all if not (each.is_text or each.is_flag) and words_of(each.path)
    ):
        for words, axis, component in _components(field):
            if not any(map(_NO_READING.fullmatch, words)):
                vectors.setdefault(words, {})[axis] = component
    sensors: dict[str, Settings] = {}
    valid = fields.find("vel(ocity)?( ned)? valid", "valid")
    for words, axes in vectors.items():
        is_bare = set(words) <= {"vector", "xyz", "data"}
        quantity = measured_by(fields.title.split() if is_bare else words)
        is_place = not {"pos", "position", "point"}.isdisjoint(words) or not (words or quantity)
        kind = _VECTORS.get(quantity, "") if quantity else "position" if is_place else ""
        if re.search(r"cart(esian)?$", fields.title) or (
            kind == "imu" and not axes.keys().isdisjoint(_AXES)
        ):
            continue  # earth-centred coordinates, or the accuracies east and north
        paths = _vector_paths(axes, quantity.value if quantity else POSITION, kind)
        if (
            kind
            and len(paths) > 1
            and paths.keys().isdisjoint(sensors.get(kind, {}).get("paths", ()))
        ):
            own = sensors.setdefault(
                kind, {"type": kind, **_axes_settings(kind, axes, fields), "paths": {}}
            )
            own["paths"] |= paths
            if kind == "velocity" and valid and valid.is_flag:
                own["paths"][VALID] = valid.path
    yield from sensors.values()


def _vector_paths(axes: dict[str, RawField], names: Sequence[str], kind: str) -> dict[str, str]:
    paths = {}
    for axis, field in axes.items():
        sign, letter = "-" * (axis in ("d", "down")), _AXES.get(axis, axis)
        path = _length(field) if kind in ("velocity", "position") else field.path
        if kind == "magnetometer" and (size := max(map(_size, axes.values()))) > 0.01:
            path = _times(field, 1e-4 if size < 5.0 else 1e-6)
        paths[names[POSITION.index(letter) % len(names)]] = sign + path
    return dict(sorted(paths.items()))


def _axes_settings(kind: str, axes: dict[str, RawField], fields: _Fields) -> Settings:
    """PX4 keeps to north-east-down and forward-right-down, as Doppler logs mostly do."""
    if not axes.keys().isdisjoint(_AXES):
        return {"frame": "world"} if kind == "velocity" else {}
    if fields.is_px4 and kind in ("velocity", "position"):
        return {"world_axes": "ned"} | ({"frame": "world"} if kind == "velocity" else {})
    is_in_body = re.search("body|dvl|wheel|odom", fields.title)
    if kind == "velocity" and re.search("gps|gnss|nav|uwb|link", fields.title) and not is_in_body:
        return {"frame": "world"}
    return {"body_axes": "frd"} if fields.is_px4 or "dvl" in fields.title else {}


def _scalars(fields: _Fields) -> Iterator[Settings]:
    if heading := fields.find("(true )?heading( deg)?|yaw( deg)?"):
        is_clockwise = "heading" in heading.path.lower() or fields.is_px4
        axes = {"world_axes": "ned", "body_axes": "frd"} if is_clockwise else {}
        in_degrees = "deg" in heading.path or _size(heading) > math.tau
        path = heading.path + " * deg" * in_degrees
        # A receiver's heading is mostly its course, which its fixes show already.
        if not (heading.is_whole or fields.find("lat(itude)?( deg)?")):
            yield {"type": "imu", "fuse": ["yaw"], **axes, "paths": {"yaw": path}}
    if depth := fields.find(f"depth{_LENGTH_UNIT}"):
        yield {"type": "depth", "paths": {DEPTH: _length(depth)}}
    elif pressure := fields.find("(baro |air |abs(olute)? )?pressure( abs)?( h?pa)?"):
        scale = 100.0 if 300.0 < _size(pressure) < 1100.0 else 1.0
        yield {"type": "barometer", "paths": {PRESSURE: _times(pressure, scale)}}


_PROPOSERS: tuple[Callable[[_Fields], Iterator[Settings]], ...] = (
    _fix,
    _ranges,
    _vectors,
    _scalars,
)


def propose(title: str, fields: Sequence[RawField]) -> list[Settings]:
    """The settings of the sensors that a stream may hold. `title` is its name and its type."""
    found = _Fields(title, fields)
    proposals = [each for proposer in _PROPOSERS for each in proposer(found)][:MOST]
    stamp = found.find("timestamp|stamp", "time|microseconds|nanoseconds")
    has_header = any(field.path.endswith(".frame_id") for field in fields)
    # A device's own count would first need its unit, and then a clock to go with it.
    if stamp and not has_header and (found.is_px4 or np.max([0, *stamp.values]) > 1e9):
        for proposal in proposals:
            proposal["paths"][STAMP] = _times(stamp, 1e-6 if found.is_px4 else 1.0)
    return proposals
