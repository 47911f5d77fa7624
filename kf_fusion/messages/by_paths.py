"""Reads a sensor's `paths` from a message of any type, or from the fields of a point cloud."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.fields import ANGLES, GEODETIC, QUATERNION
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages import tables
from kf_fusion.messages.catalogue import MessageLayout
from kf_fusion.messages.cdr import Bytes, MalformedMessage
from kf_fusion.messages.deserialiser import deserialiser
from kf_fusion.messages.lookup import Lookup, look_up, unknown_path
from kf_fusion.messages.readings import angles_of
from kf_fusion.messages.schema import (
    HEADER,
    STANDARD,
    STRING,
    TIME,
    Definition,
    Field,
    Schema,
    schema_of,
)
from kf_fusion.messages.sources import Source
from kf_fusion.messages.tables import Table
from kf_fusion.pairs import REFERENCE
from kf_fusion.sensors.base.paths import ID, STAMP, Path, Paths

POINT_CLOUD = "sensor_msgs/msg/PointCloud2"
#: Above each size, a Unix time is in units of so many nanoseconds.
_UNIX_UNITS = ((1e17, 1), (1e14, 10**3), (1e11, 10**6), (0.0, NANOSECONDS))


def layout_by_paths(
    source: Source, message_type: str, definition: Definition | None
) -> MessageLayout:
    """How to read a type by the source's paths. Raises FusionError if they do not fit it."""
    paths = source.paths
    assert paths
    if message_type == POINT_CLOUD:
        return MessageLayout(table=_cloud_reader(paths))
    schema = schema_of(message_type, definition)
    given = {*paths.named, *(ANGLES if QUATERNION[0] in paths.named else ())}
    fields = tuple(name for name in source.fields if name in given)
    if not fields:
        key = f"sensors.{source.sensor}.paths"
        wanted = ", ".join(source.components or source.fields)
        raise ConfigError(f"{key}: none is for a value. Give paths for {wanted}.")
    headers = [each for each in schema.fields if each == Field(each.name, STANDARD[HEADER])]
    is_stamped = bool(headers) and headers[0] is schema.fields[0]
    if headers and not is_stamped:
        paths = paths._replace(named={STAMP: Path("", f"{headers[0].name}.stamp"), **paths.named})
    return MessageLayout(
        table=_message_reader(paths, schema),
        fields=GEODETIC if GEODETIC[0] in fields else fields,
        stamped=is_stamped,
        has_child_frame=is_stamped and schema.fields[1:2] == (Field("child_frame_id", STRING),),
    )


def _message_reader(paths: Paths, schema: Schema) -> tables.TableReader:
    lookups = {path.text: look_up(path, schema) for path in paths.all()}
    named = {name: _checked(name, path, lookups[path.text]) for name, path in paths.named.items()}
    paths = paths._replace(named=named)
    has_arrays = any(each.is_array for each in lookups.values())
    deserialise = deserialiser(schema, {root for each in lookups.values() for root in each.roots})

    def read(data: Bytes, order: int, offset: int, _: tuple[str, ...]) -> Table:
        message = deserialise(data, order)
        found = {text: each.get(message) for text, each in lookups.items()}
        count = _length({text: found[text] for text in found if lookups[text].is_array})
        rows = count or 1  # with no readings it still has a stamp
        for text, each in lookups.items():
            if not each.is_array:
                found[text] = [found[text]] * rows
            elif not len(found[text]):  # as an optional array of sigmas may be
                found[text] = [math.nan] * rows
        table = select(paths, found.__getitem__, {ID: np.arange(rows)} if has_arrays else {})
        return table if count else table | {tables.IS_VALID: np.zeros(1, bool)}

    return read


def _checked(name: str, path: Path, lookup: Lookup) -> Path:
    if lookup.kind == STRING and name not in (ID, REFERENCE):
        raise ConfigError(f"{path.key}: '{path.text}' is text. Give the path of a number.")
    return path._replace(scale=path.scale / NANOSECONDS) if lookup.kind == TIME else path


def _length(arrays: Mapping[str, Any]) -> int:
    """The number of readings in arrays that lie side by side; one if there are no arrays."""
    lengths = {text: len(array) for text, array in arrays.items() if len(array)}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{text} has {length}" for text, length in lengths.items())
        raise MalformedMessage(f"its arrays differ in length: {sizes}")
    count = max(lengths.values(), default=0 if arrays else 1)
    tables.check_size(count)
    return count


def _cloud_reader(paths: Paths) -> tables.TableReader:
    def read(data: Bytes, order: int, offset: int, _: tuple[str, ...]) -> Table:
        cloud = tables.Cloud(data, order, offset)
        if cloud.is_empty:
            return tables.NO_ROWS
        for path in paths.all():
            if path.text.lower() not in cloud.fields:
                error = unknown_path(path, f"a point has no '{path.text}'", list(cloud.fields))
                raise MalformedMessage(str(error).rstrip("."))
        taken = {path.text.lower() for path in paths.named.values()}
        return tables.with_spherical(select(paths, cloud.column, cloud.usual_columns(taken)))

    return read


def select(paths: Paths, column: Callable[[str], Any], usual: Table) -> Table:
    """What the paths name, over the `usual` columns. Noise becomes variances."""
    table = dict(usual)
    with np.errstate(all="ignore"):
        for name, path in paths.named.items():
            values = column(path.text)
            if name in (ID, REFERENCE):
                table[name] = np.array(values, dtype=object)
            elif name == STAMP:
                times = np.array(values, dtype=object).tolist()
                table[tables.STAMPS] = _nanoseconds(times, path.scale)
            elif name.startswith("sigma_"):
                sigmas = np.asarray(values, dtype=float) * abs(path.scale)
                # A negative sigma means unknown, and must stay negative.
                table[f"var_{name[6:]}"] = sigmas * np.abs(sigmas)
            else:
                table[name] = np.asarray(values, dtype=float) * path.scale
    if QUATERNION[0] in table:
        quaternions = zip(*(table.pop(part).tolist() for part in QUATERNION), strict=True)
        angles = np.reshape([angles_of(each) for each in quaternions], (-1, 3))
        table = dict(zip(ANGLES, angles.T, strict=True)) | table
    if paths.conditions:
        verdicts = [list(map(each.holds, column(each.path.text))) for each in paths.conditions]
        table[tables.IS_VALID] = np.all(verdicts, axis=0)
    return table


def _nanoseconds(times: list[Any], scale: float) -> Array:
    """Stamps, with 0 for those that are none. With no factor, their size tells their unit."""
    stamps = []
    for time in times:
        unit = scale * NANOSECONDS
        if scale == 1.0:
            unit = next((each for size, each in _UNIX_UNITS if time >= size), 0)
        if math.isclose(unit, round(unit)):  # whole numbers then keep all their digits
            unit = round(unit)
        stamps.append(round(time * unit) if 0 < time * unit < tables.LATEST * NANOSECONDS else 0)
    return np.array(stamps, dtype=np.int64)
