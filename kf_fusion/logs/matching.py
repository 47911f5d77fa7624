"""Decides which part of which file each sensor of a config reads."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from kf_fusion.logs.formats.base import Part
from kf_fusion.logs.formats.table import TABLE_SUFFIXES
from kf_fusion.logs.formats.table_paths import part_by_paths
from kf_fusion.logs.imu_pairing import FileStream
from kf_fusion.logs.inventory import Inventory
from kf_fusion.logs.log import WORLD_FRAME
from kf_fusion.logs.sensor_file import Request
from kf_fusion.logs.tables.headings import spell
from kf_fusion.logs.tables.table import Warn
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.roles import Scanner
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import per_component


class Choice(NamedTuple):
    #: The stream's name.
    name: str
    path: Path
    part: Part


def request_of(sensor: Sensor[Any]) -> Request:
    """What a sensor wants of a file."""
    scales = per_component(sensor.settings.unit_scale, sensor.scaled_fields(), sensor.key)
    fields = (*sensor.fields, *sensor.inputs)
    return Request(fields, scales, isinstance(sensor, CustomSensor), isinstance(sensor, Scanner))


def choose_parts(
    inventory: Inventory, sensors: Sequence[Sensor[Any]], warn: Warn
) -> dict[str, Choice]:
    """By the sensor's name, or else its topic, or else as the only one that has its fields."""
    chosen = {
        sensor.name: choice
        for sensor in sensors
        if (
            choice := _by_paths(inventory, sensor)
            or _in_own_file(inventory, sensor)
            or _by_name(inventory, sensor)
        )
    }
    for sensor in (sensor for sensor in sensors if sensor.name not in chosen):
        streams, taken = inventory.streams, [choice.part for choice in chosen.values()]
        fitting = [
            Choice(name, stream.path, stream.part)
            for name, stream in streams.items()
            # A folder's plain tables are named for their sensors, and may hold a reference.
            if (stream.part.name or inventory.is_one_file)
            and stream.part not in taken
            and _fits(sensor, stream)
        ]
        if len(fitting) == 1:
            chosen[sensor.name] = fitting[0]
            warn(f"Nothing is named '{sensor.name}', so that sensor reads {fitting[0].name}.")
    return chosen


def _by_paths(inventory: Inventory, sensor: Sensor[Any]) -> Choice | None:
    """For a sensor with paths, the table of its name or topic, or else the one file given."""
    if not sensor.paths:
        return None
    for file in inventory.files if inventory.is_one_file else map(inventory.named, _names(sensor)):
        if file and file.path.suffix.lower() in TABLE_SUFFIXES:
            return Choice(file.path.stem, file.path, part_by_paths(file, sensor.paths))
    return None


def _names(sensor: Sensor[Any]) -> list[str]:
    return list(filter(None, [sensor.name, sensor.settings.topic.strip("~/").replace("/", "_")]))


def _in_own_file(inventory: Inventory, sensor: Sensor[Any]) -> Choice | None:
    file = inventory.named(sensor.name)
    parts = inventory.parts(file) if file else []
    if not (file and parts):
        return None
    part = max(parts, key=lambda part: len(set(sensor.fields).intersection(part.fields)))
    if len(parts) == 1:
        return Choice(file.path.stem, file.path, part)
    others = {field for other in parts for field in other.fields} - set(part.fields)
    if not others.isdisjoint(sensor.fields) and (paired := _by_name(inventory, sensor)):
        return paired
    name = next(name for name, (_, other) in inventory.named_parts.items() if other is part)
    return Choice(name, file.path, part)


def _by_name(inventory: Inventory, sensor: Sensor[Any]) -> Choice | None:
    """The stream of the sensor's name or topic, or the only part of any file that has it."""
    streams = inventory.streams.items()
    for wanted in map(spell, _names(sensor)):
        found = [(name, each) for name, each in streams if spell(name) == wanted]
        found = found or [(name, each) for name, each in streams if spell(each.part.name) == wanted]
        if len(found) == 1:
            return Choice(found[0][0], found[0][1].path, found[0][1].part)
    return None


def _fits(sensor: Sensor[Any], stream: FileStream) -> bool:
    in_world = getattr(sensor.settings, "frame", "") == "world"
    is_in_frame = in_world or stream.part.frame != WORLD_FRAME
    return is_in_frame and set(sensor.fields) <= set(stream.readings.fields)
