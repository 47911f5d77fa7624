"""The units that a heading may state, and what each is in SI units."""

import math
import re
from enum import Enum

from kf_fusion import fields
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.pairs import RANGE_DIFFERENCE

DEGREE = math.pi / 180


class Quantity(Enum):
    """What a unit measures, with the fields that hold it."""

    LENGTH = (*fields.POSITION, "altitude", "range", RANGE_DIFFERENCE, fields.DEPTH)
    SPEED = fields.VELOCITY
    ACCELERATION = fields.ACCELERATION
    ANGLE = fields.ANGLES
    TURN_RATE = fields.ANGULAR_VELOCITY
    MAGNETIC_FIELD = fields.MAGNETIC_FIELD
    PRESSURE = (fields.PRESSURE,)


def _spelt(*factors: tuple[float, str]) -> dict[str, float]:
    return {unit: factor for factor, units in factors for unit in units.split()}


#: Nanoseconds in each unit of time.
TIME_UNITS: dict[str, int] = {
    unit: 10**power
    for power, units in (
        (9, "s sec secs second seconds"),
        (6, "ms msec millis millisecond milliseconds"),
        (3, "us μs usec micros microsecond microseconds"),
        (0, "ns nsec nanos nanosecond nanoseconds"),
    )
    for unit in units.split()
}
_COMMON = {
    Quantity.LENGTH: _spelt(
        (1.0, "m meters metres"), (1e-3, "mm"), (1e-2, "cm"), (1e3, "km"), (0.3048, "ft feet")
    ),
    Quantity.SPEED: _spelt(
        (1.0, "m/s mps"),
        (1e-3, "mm/s"),
        (1e-2, "cm/s"),
        (0.3048, "ft/s"),
        (1 / 3.6, "km/h kmh kph"),
        (0.44704, "mph"),
        (1852 / 3600, "kn knots"),
    ),
    Quantity.ACCELERATION: _spelt((1.0, "m/s^2 m/s2")),
    Quantity.ANGLE: _spelt((1.0, "rad radians"), (1e-3, "mrad"), (DEGREE, "deg degree degrees °")),
    Quantity.TURN_RATE: _spelt((1.0, "rad/s"), (DEGREE, "deg/s °/s dps")),
}
#: These are converted in any column.
UNITS = _spelt((1.0, "m^2 m2 db-hz dbhz -")) | {
    unit: factor for units in _COMMON.values() for unit, factor in units.items()
}
#: These only in a field of their quantity: elsewhere a g may be a gram. They are in `_tidy` form.
_SPECIFIC = {
    Quantity.LENGTH: _spelt((1.0, "meter metre"), (0.3048, "foot"), (0.0254, "in inch inches")),
    Quantity.SPEED: _spelt((1.0, "ms-1 m/sec"), (1852 / 3600, "kt kts knot")),
    Quantity.ACCELERATION: _spelt(
        (1.0, "m/s/s ms-2 mps2 ms2 mss m/sec2"),
        (STANDARD_GRAVITY, "g gs g's"),
        (STANDARD_GRAVITY / 1000, "mg"),
    ),
    Quantity.ANGLE: _spelt((1.0, "radian"), (DEGREE, "o")),
    Quantity.TURN_RATE: _spelt(
        (1.0, "rads-1 rad/sec radps rads radians/s"),
        (DEGREE, "degs-1 deg/sec degps degs degrees/s °/sec o/s"),
        (1e-3, "mrad/s"),
        (DEGREE / 1000, "mdps"),
    ),
    Quantity.MAGNETIC_FIELD: _spelt(
        (1.0, "t tesla"),
        (1e-3, "mt"),
        (1e-6, "μt ut microtesla"),
        (1e-9, "nt"),
        (1e-4, "g gs ga gauss"),
        (1e-7, "mg mgauss"),
    ),
    Quantity.PRESSURE: _spelt(
        (1.0, "pa"),
        (1e2, "hpa mbar mb"),
        (1e3, "kpa"),
        (1e4, "dbar"),
        (1e5, "bar"),
        (6894.757, "psi"),
    ),
}
#: What people put in brackets that is no unit.
REMARKS = frozenset(
    ("wgs84", "wgs 84", "msl", "amsl", "hae", "ellipsoid", "enu", "utm", "utc", "gmt", "txt")
)


def quantity_of(field: str) -> Quantity | None:
    """What a built-in field holds."""
    return next((quantity for quantity in Quantity if field in quantity.value), None)


def si_factor(unit: str, quantity: Quantity) -> float | None:
    """What the unit is in SI units; None if it is no unit of that quantity."""
    known = _COMMON.get(quantity, {}) | _SPECIFIC[quantity]
    factor = known.get(_tidy(unit))
    if factor is None and quantity is Quantity.LENGTH and re.fullmatch(r"\w+( [a-z]\w+)+", unit):
        return known.get(unit.split()[0])  # as in "m above sea level"
    return factor


def quantities_in(unit: str) -> list[Quantity]:
    """All that a unit can measure: G is both gravity and a gauss."""
    return [quantity for quantity in Quantity if si_factor(unit, quantity)]


def _tidy(unit: str) -> str:
    return re.sub(r"[\s^*·.]", "", unit).replace("\N{MINUS SIGN}", "-")
