"""The unit and the meaning of each state, for findings and charts."""

import re
from itertools import product
from typing import Any, NamedTuple

from kf_fusion.engine.internal import Engine
from kf_fusion.fields import (
    ACCELERATION,
    ANGLES,
    ANGULAR_VELOCITY,
    MAGNETIC_FIELD,
    POSE,
    POSITION,
    VELOCITY,
)
from kf_fusion.messages.outputs import is_in_map
from kf_fusion.models.named_states import NamedStates, PluginModel
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.sensor import Sensor


class Meaning(NamedTuple):
    """Both are empty for what a user has named. {world} and {body} stand for the frames."""

    unit: str = ""
    text: str = ""


#: These mean the same in any model, a user's own too.
USUAL = {
    **{axis: Meaning("m", f"position along {axis} of {{world}}") for axis in POSITION},
    **{f"v{axis}": Meaning("m/s", f"velocity along {axis} of {{world}}") for axis in POSITION},
    "z": Meaning("m", "height in {world}"),
    "yaw": Meaning("rad", "heading, anticlockwise from x of {world}"),
    "yaw_rate": Meaning("rad/s", "turn rate to the left, about z of {body}"),
}
BUILT_IN = {
    **USUAL,
    "roll": Meaning("rad", "tilt to the right, about x of {body}"),
    "pitch": Meaning("rad", "tilt of the nose downwards, about y of {body}"),
    "roll_rate": Meaning("rad/s", "turn rate about x of {body}"),
    "pitch_rate": Meaning("rad/s", "turn rate about y of {body}"),
    "speed": Meaning("m/s", "forward velocity, along x of {body}"),
    "side_speed": Meaning("m/s", "velocity to the left, along y of {body}"),
    "up_speed": Meaning("m/s", "upward velocity, along z of {body}"),
    "steering": Meaning("rad", "steering angle of the front wheels, to the left"),
    **{
        f"f{axis}": Meaning(
            "m/s^2",
            f"specific force along {axis} of {{body}}: what an accelerometer reads, which is "
            f"{'+9.8' if axis == 'z' else '0'} when level and at rest",
        )
        for axis in POSITION
    },
}
COMPONENT_UNITS = {
    **dict.fromkeys((*POSITION, "range", "range_difference"), "m"),
    **dict.fromkeys((*ANGLES, "bearing", "elevation"), "rad"),
    **dict.fromkeys((*VELOCITY, "range_rate"), "m/s"),
    **dict.fromkeys(ANGULAR_VELOCITY, "rad/s"),
    **dict.fromkeys(ACCELERATION, "m/s^2"),
    **dict.fromkeys(MAGNETIC_FIELD, "T"),
}
#: What some kinds of sensor add besides their calibration, by what follows the sensor's name.
ADDED = {
    "clock_bias": Meaning("m", "the receiver's clock error, times the speed of light"),
    "clock_drift": Meaning("m/s", "the rate of the receiver's clock error"),
    "system_.*_offset": Meaning("m", "this satellite system's own clock error"),
    "height": Meaning("m", "the antenna's height in {world}"),
    "[xy]_drift": Meaning("m", "the slow error in position that reflections add"),
    ".*_(bias|drift)": Meaning("m", "an error of the ranges to this anchor"),
    "field_(north|east|up)": Meaning("T", "the earth's magnetic field"),
}


def with_unit(value: float, unit: str, digits: int = 3) -> str:
    """A number to so many digits, with no exponent where metres or seconds would need none."""
    number = f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return f"{number} {unit}".rstrip()


def world_frame(fusion: Engine) -> str:
    """The name of the frame that the estimate is in."""
    return fusion.config.map_frame if is_in_map(fusion) else fusion.config.odom_frame


def state_meanings(fusion: Engine) -> dict[str, Meaning]:
    """The meaning of every state, with the frames named as the config names them."""
    config = fusion.config
    frames = {
        "world": f"the world frame ({world_frame(fusion)})",
        "body": f"the body frame ({config.base_frame})",
    }
    turning = "{body}" if fusion.assembly.motion.body.rotation else "{world}"
    known = dict(USUAL)
    if not isinstance(config.model, NamedStates | PluginModel) and config.model.type != "constant":
        known |= BUILT_IN | {
            f"a{axis}": Meaning("m/s^2", f"acceleration along {axis} of {turning}, without gravity")
            for axis in POSITION
        }
    for sensor in fusion.sensors.values():
        known |= _calibration(sensor)
        for name, ending in product(fusion.names[fusion.assembly.model_size :], ADDED):
            if re.fullmatch(f"{re.escape(sensor.name)}_{ending}", name):
                known.setdefault(name, ADDED[ending])
    found = {name: known.get(name, Meaning()) for name in fusion.names}
    return {name: Meaning(unit, text.format(**frames)) for name, (unit, text) in found.items()}


def _calibration(sensor: Sensor[Any]) -> dict[str, Meaning]:
    meanings: dict[str, Meaning] = {}
    for part in sensor.fused:
        unit = "" if isinstance(sensor, CustomSensor) else COMPONENT_UNITS.get(part, "")
        # A differential pose gives rates under the names of a pose.
        unit += "/s" if part in POSE and part in sensor.rates() else ""
        meanings |= {
            f"{sensor.name}_{part}_bias": Meaning(unit, "a steady offset of the readings"),
            f"{sensor.name}_{part}_drift": Meaning(unit, "a slowly changing error of the readings"),
            f"{sensor.name}_{part}_scale": Meaning("", "a scale error: 0.01 reads 1% too much"),
        }
    return meanings
