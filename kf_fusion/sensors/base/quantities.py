"""What each component of a sensor measures, and the values that no robot can give it."""

import math
from enum import Enum
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY, MAGNETIC_FIELD, POSE, TWIST, VELOCITY
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import per_component


class Quantity(Enum):
    """The components of a sensor that measure one quantity tend to fail together."""

    POSITION = ("x", "y", "range", "range_difference", "bearing", "elevation")
    HEIGHT = ("z",)
    TILT = ("roll", "pitch")
    HEADING = ("yaw", *MAGNETIC_FIELD)
    SPEED = (*VELOCITY, "range_rate")
    TURN_RATE = ANGULAR_VELOCITY
    FORCE = ACCELERATION
    #: Anything that a user or a new kind of sensor has named.
    OTHER = ("other",)  # Python 3.11.2 takes an empty tuple for no value


#: The largest size, and the fastest growth in a second, in SI units. They are far beyond any robot,
#: so that only sentinels, overflows and corrupt messages meet them.
LIMITS = {
    Quantity.POSITION: (1e9, math.inf),
    Quantity.HEIGHT: (1e9, math.inf),
    Quantity.TILT: (1e6, math.inf),
    Quantity.HEADING: (1e6, math.inf),
    Quantity.SPEED: (2e4, 30.0),
    Quantity.TURN_RATE: (200.0, 50.0),
    Quantity.FORCE: (5e3, 1e3),
    Quantity.OTHER: (1e30, math.inf),
}
#: Nothing that measures its speed in its own frame, by wheels or by Doppler, is faster.
FASTEST_VEHICLE = 300.0


def quantities(sensor: Sensor[Any]) -> list[Quantity]:
    """The quantity of each fused component."""
    if isinstance(sensor, CustomSensor):
        return [Quantity.OTHER] * len(sensor.fused)
    # A differential pose gives rates under the names of a pose.
    rates = {part: rate for part, rate in zip(POSE, TWIST, strict=True) if part in sensor.rates()}
    return [
        next((each for each in Quantity if rates.get(part, part) in each.value), Quantity.OTHER)
        for part in sensor.fused
    ]


def physical_limits(sensor: Sensor[Any]) -> Array:
    """The largest size and the fastest growth of each component, as two columns."""
    limits = np.full((len(sensor.outputs), 2), math.inf)
    settings, key = sensor.settings.limits, f"{sensor.key}.limits"
    sizes = per_component(settings.value, sensor.fused, f"{key}.value")
    changes = per_component(settings.change, sensor.fused, f"{key}.change")
    for row, part, quantity in zip(limits, sensor.fused, quantities(sensor), strict=False):
        size, change = LIMITS[quantity]
        if quantity is Quantity.SPEED and not sensor.observes:
            size = FASTEST_VEHICLE
        elif part == "range_rate":
            change = math.inf  # it leaps with the line of sight, and from one satellite to the next
        row[:] = sizes.get(part, size), changes.get(part, change)
    return limits
