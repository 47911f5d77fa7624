"""What the formats of satellite receivers share."""

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import FusionError
from kf_fusion.fields import GEODETIC, VELOCITY
from kf_fusion.logs.formats.base import LogFile, Part
from kf_fusion.logs.log import WORLD_FRAME
from kf_fusion.logs.readings import Readings

#: No receiver's clock is outside the years 1970 to 2200.
LATEST_STAMP = 7_258_000_000 * 10**9


def variances(sigmas: Array) -> Array:
    """The squares, with zero for a sigma that is absent or impossible."""
    return np.asarray(np.where((sigmas > 0.0) & (sigmas < 1e9), sigmas, 0.0) ** 2)


def fix_part(file: LogFile, stamps: Array, places: Array, covariances: Array) -> Part:
    """Fixes, with their noise east, north and up. Refused if there is none."""
    part = _part("gps", GEODETIC, stamps, places, covariances)
    if not part:
        raise FusionError(f"{file.path} holds no fix with a time.")
    return part[0]


def velocity_parts(stamps: Array, velocities: Array, covariances: Array) -> list[Part]:
    """The receiver's velocity east, north and up, if it ever gives one."""
    return _part("gps_velocity", VELOCITY, stamps, velocities, covariances, WORLD_FRAME)


def heading_parts(stamps: Array, headings: Array, sigmas: Array) -> list[Part]:
    """A true heading, in radians clockwise from north, as a yaw; if there ever is one."""
    with np.errstate(invalid="ignore"):
        yaws = (1.5 * np.pi - headings) % (2 * np.pi) - np.pi
    return _part("heading", ("yaw",), stamps, yaws[:, None], variances(sigmas)[:, None])


def _part(
    name: str, fields: tuple[str, ...], stamps: Array, values: Array, noise: Array, frame: str = ""
) -> list[Part]:
    known = np.flatnonzero(np.isfinite(values[:, :2]).all(axis=1))
    readings = Readings(fields, stamps, values, noise if noise.any() else None).take(known)
    return [Part.of(name, readings.in_order(), frame)] if len(known) else []
