"""Makes one IMU of an accelerometer and a gyro that a phone saves in files of their own."""

import re
from collections import defaultdict
from collections.abc import MutableMapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY
from kf_fusion.logs.formats.base import Part
from kf_fusion.logs.readings import Readings, joined
from kf_fusion.logs.tables.headings import words_of
from kf_fusion.logs.tables.vocabulary import measured_by
from kf_fusion.models.motion import STANDARD_GRAVITY

#: Words for the forms in which one device's readings are saved.
_FORMS = re.compile(r"linear|user|total|(un)?calibrated|raw|data|sensor|with(out)?|g|rotation")


class FileStream(NamedTuple):
    """One sensor of a file, with all that it holds."""

    path: Path
    part: Part
    readings: Readings


def pair_imus(
    streams: dict[str, FileStream], skipped: MutableMapping[str, str]
) -> dict[str, FileStream]:
    """The streams, with each device's gyro and accelerometer as one, and in one form each."""
    devices: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, stream in streams.items():
        if set(stream.readings.fields) in (set(ACCELERATION), set(ANGULAR_VELOCITY)):
            words = [w for w in words_of(name) if not (measured_by([w]) or _FORMS.fullmatch(w))]
            devices[tuple(words)].append(name)
    if sum(map(len, devices.values())) == len(devices) == 2:  # such as two chips' names
        devices = {(): [name for names in devices.values() for name in names]}
    streams = dict(streams)
    for device, names in devices.items():
        names.sort(key=lambda name: "uncal" in name.lower())
        forces = {n: streams[n].readings for n in names if "ax" in streams[n].readings.fields}
        gyros = [name for name in names if name not in forces]
        imu = "_".join([*device, "imu"])
        if gyros and (found := _specific_force(forces)) and imu not in map(str.lower, streams):
            used, gyro = (gyros[0], *found[0]), streams[gyros[0]]
            readings = joined([gyro.readings, found[1]])
            for name in names:
                del streams[name]
                if name not in used:
                    skipped[name] = f"it is another form of what {' and '.join(used)} hold"
            streams[imu] = FileStream(gyro.path, Part.of("imu", readings), readings)
    return streams


def _specific_force(forces: dict[str, Readings]) -> tuple[list[str], Readings] | None:
    """The readings that include gravity, or a sum that does, or else any; and their names."""
    gravity = [name for name in forces if "gravity" in name.lower()]
    measured = [name for name in forces if name not in gravity and len(forces[name].stamps)]
    for name in measured:
        if (np.abs(forces[name].values) > STANDARD_GRAVITY / 2).any(axis=1).mean() > 0.5:
            return [name], forces[name]
    if not measured:
        return None
    linear = forces[measured[0]]
    if not gravity or not len((down := forces[gravity[0]]).stamps):
        return measured[:1], linear
    times, theirs = ((each.stamps - linear.stamps[0]).astype(float) for each in (linear, down))
    columns = (down.values[:, down.fields.index(field)] for field in linear.fields)
    with np.errstate(all="ignore"):
        sums = linear.values + np.column_stack([np.interp(times, theirs, each) for each in columns])
    return [measured[0], gravity[0]], replace(linear, values=sums)
