"""Tells the unit of a column that states none, where its size rules out the SI unit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import ANGLES, MAGNETIC_FIELD, PRESSURE
from kf_fusion.logs.tables.table import Table
from kf_fusion.logs.tables.units import DEGREE

#: The Earth's field in tesla, roughly, and the air's pressure in hectopascals.
EARTH_FIELD, AIR_PRESSURES = 5e-5, (300.0, 1100.0)
_FIELD_UNITS = {"tesla": 1.0, "gauss": 1e-4, "microtesla": 1e-6, "milligauss": 1e-7, "nT": 1e-9}


class Unit(NamedTuple):
    subject: str
    name: str
    factor: float


def unit_by_size(table: Table, field: str) -> Unit | None:
    """The unit of a field and of its noise, unless that is the SI unit for all that shows."""
    if field in ANGLES and _are_degrees(table):
        return Unit("angles", "degrees", DEGREE)
    if field in MAGNETIC_FIELD and (size := _size(table, MAGNETIC_FIELD)):
        errors = {
            n: abs(math.log(size / EARTH_FIELD) + math.log(f)) for n, f in _FIELD_UNITS.items()
        }
        name = min(errors, key=errors.__getitem__)
        return None if name == "tesla" else Unit("magnetic field", name, _FIELD_UNITS[name])
    if field == PRESSURE and AIR_PRESSURES[0] < _size(table, [PRESSURE]) < AIR_PRESSURES[1]:
        return Unit("pressure", "hPa", 100.0)
    return None


def _unitless(table: Table, fields: Sequence[str]) -> dict[str, Array]:
    columns = {name: i for name in fields if (i := table.find(name)) is not None}
    found = {n: table.numbers(i) for n, i in columns.items() if not table.headings[i].unit}
    finite = {name: values[np.abs(values) < 1e12] for name, values in found.items()}
    return {name: values for name, values in finite.items() if len(values)}


def _size(table: Table, fields: Sequence[str]) -> float:
    return math.hypot(*(float(np.median(np.abs(v))) for v in _unitless(table, fields).values()))


def _are_degrees(table: Table) -> bool:
    """A yaw in radians may pass a full turn too, but then it does not wrap round at 360."""
    angles = _unitless(table, ANGLES)
    sizes = {name: float(np.percentile(np.abs(values), 95)) for name, values in angles.items()}
    if not math.tau < max(sizes.values(), default=0.0) <= 360.0:
        return False
    wraps = any(
        (np.abs(np.abs(np.diff(values)) - 360.0) < 30.0).any() for values in angles.values()
    )
    tilts = max(sizes.get("roll", 0.0), sizes.get("pitch", 0.0)) > math.pi
    return wraps or tilts or table.find("latitude") is not None
