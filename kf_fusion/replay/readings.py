"""Which states a sensor reads directly, and its readings as values of those states."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.table import StepTable
from kf_fusion.equations.system import slot
from kf_fusion.fields import ACCELERATION, ANGLES, POSE, POSITION
from kf_fusion.rotations import eulers_from_matrices, matrices_from_eulers, matrix_from_euler
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.roles import Stateful
from kf_fusion.sensors.base.sensor import Sensor

#: An equation that is one state and no more, such as `(x4 + 0) + 0`.
_ONE_STATE = re.compile(r"\(*(x\d+)(?:\)| \+ 0)*")


def measured_states(sensor: Sensor[Any]) -> dict[str, int]:
    """The index of the state that each component reads, but for its mount and calibration."""
    names = [state.name for state in sensor.setup.system.states]
    rates, found = sensor.rates(), {}
    for part, output in zip(sensor.fused, sensor.outputs, strict=False):
        if part in ACCELERATION and getattr(sensor.settings, "gravity", "included") != "included":
            continue
        is_named = sensor.settings.type == "state" or (
            part in POSE and part not in rates and not isinstance(sensor, CustomSensor)
        )
        if is_named and part in names:
            found[part] = names.index(part)
        elif match := _ONE_STATE.fullmatch(rates.get(part, output)):
            found[part] = slot(match[1])
    return found


def reader_of(sensor: Sensor[Any]) -> Callable[[StepTable, Array], Array]:
    """A function that gives the sensor's readings in the chosen rows, a column for each component.

    Of a differential pose the table has only the innovation, which is added to the rate before it.
    """
    states = measured_states(sensor) if isinstance(sensor, Stateful) else {}
    rates = {sensor.fused.index(part): states[part] for part in sensor.rates() if part in states}

    def read(table: StepTable, rows: Array) -> Array:
        measured = np.asarray(table.measured[rows, : len(sensor.components)])
        for column, state in rates.items():
            before = np.append(np.nan, table.means[:-1, state])
            measured[:, column] = before[rows] + table.innovations[rows, column]
        return measured

    return read


def as_states(sensor: Sensor[Any], measured: Array) -> dict[str, Array]:
    """Those readings as values of states, by the states' names."""
    columns = dict(zip(sensor.components, measured.T, strict=True))
    if sensor.settings.type == "radar" and {"range", "bearing"} <= columns.keys():
        return _radar_positions(sensor, columns)
    states = measured_states(sensor)
    names = [state.name for state in sensor.setup.system.states]
    if sensor.body.angles == ANGLES and any(names[i] in ANGLES for i in states.values()):
        columns |= {} if isinstance(sensor, CustomSensor) else _body_angles(sensor, columns)
    return {names[state]: columns[part] for part, state in states.items()}


def _radar_positions(sensor: Sensor[Any], columns: dict[str, Array]) -> dict[str, Array]:
    """Where a fixed radar puts the target."""
    bearing, elevation = columns["bearing"], np.nan_to_num(columns.get("elevation", 0.0))
    with np.errstate(all="ignore"):
        ground = columns["range"] * np.cos(elevation)
        sight = [ground * np.cos(bearing), ground * np.sin(bearing), ground * np.tan(elevation)]
        world = sensor.site.rotation @ sight + sensor.site.offset[:, None]
    return dict(zip(POSITION[: 2 + ("elevation" in columns)], world, strict=False))


def _body_angles(sensor: Sensor[Any], columns: dict[str, Array]) -> dict[str, Array]:
    """Under a 3D model, a reading keeps the device's own angles. These are the robot's."""
    world = matrix_from_euler(0.0, 0.0, -getattr(sensor.settings, "declination", 0.0))
    world, mount = world @ sensor.site.rotation, sensor.mount.rotation
    level = eulers_from_matrices(world.T @ mount)
    absent = np.full(len(next(iter(columns.values()))), np.nan)
    device = np.column_stack([columns.get(part, absent) for part in ANGLES])
    is_known = np.isfinite(device)
    body = world @ matrices_from_eulers(np.where(is_known, device, level)) @ mount.T
    return dict(zip(ANGLES, np.where(is_known, eulers_from_matrices(body), np.nan).T, strict=True))
