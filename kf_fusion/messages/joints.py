"""Wheel speeds and the steering angle, from a sensor_msgs/JointState."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from kf_fusion.errors import ConfigError
from kf_fusion.fields import JOINTS
from kf_fusion.measurement import NANOSECONDS, Outcome
from kf_fusion.messages.cdr import Bytes, MalformedMessage
from kf_fusion.messages.deserialiser import deserialiser
from kf_fusion.messages.readings import Reading
from kf_fusion.messages.schema import HEADER, STANDARD, STRING, VARIABLE, Field, Schema
from kf_fusion.messages.sources import Source

_ARRAYS = {"name": STRING, "position": "d", "velocity": "d"}
_SCHEMA = Schema(
    "sensor_msgs/JointState",
    (Field("header", STANDARD[HEADER]), *(Field(*each, VARIABLE) for each in _ARRAYS.items())),
)
_WHEEL = {"wheel", "drive", "traction", "track", "axle", "motor", "tire", "tyre"}
_STEERING = {"steer", "steering", "hinge"}
_PASSIVE = {"caster", "castor", "drop", "suspension", "flipper"}
_SIDES = {
    "left": {"left", "l", "fl", "rl", "bl", "lf", "lr", "lb"},
    "right": {"right", "r", "fr", "rr", "br", "rf", "rb"},
}
_REAR = {"rear", "back", "rl", "rr", "bl", "br", "lr", "lb", "rb"}


def joints_by_name(names: Iterable[str]) -> dict[str, list[str]]:
    """The joints that sound like left wheels, right wheels and steering."""
    words = {name: set(map(str.lower, re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name))) for name in names}
    steering = [name for name, each in words.items() if each & _STEERING]
    # A steering wheel turns many times as far as the road wheels do.
    steering = [n for n in steering if not re.search("steering_?wheel", n, re.I)] or steering
    wheels = [n for n, each in words.items() if each & _WHEEL and not each & (_STEERING | _PASSIVE)]
    if steering:  # the steered wheels run a longer way
        wheels = [name for name in wheels if words[name] & _REAR] or wheels
    found = {side: [n for n in wheels if words[n] & marks] for side, marks in _SIDES.items()}
    return found | {"steering": steering}


class JointReader:
    """Averages each group of joints. Where velocities are absent it differences the positions."""

    def __init__(self, source: Source) -> None:
        self._key = f"sensors.{source.sensor}"
        if source.kind == "wheels" and JOINTS[0] not in source.fields:
            raise ConfigError(
                f"{self._key}.radius: missing. A JointState needs the wheels' radius."
            )
        self._given, self._wants_wheels = source.joints, JOINTS[0] in source.fields
        self._deserialise = deserialiser(_SCHEMA, _ARRAYS)
        self._names: list[str] | None = None
        self._groups: list[list[int]] = []
        self._has_seen_wheels = False
        #: The stamps and positions of the last two messages, as one may be decoded again.
        self._earlier: list[tuple[int, Mapping[str, float]]] = []

    def __call__(self, data: Bytes, order: int, offset: int) -> Reading:
        message = self._deserialise(data, order)
        names, positions = message["name"], message["position"].tolist()
        if names != self._names:
            self._names, self._groups = names, self._find(names)
        left, right, steering = self._groups
        if not self._wants_wheels:
            return (math.nan, math.nan, _mean(positions, steering)), None
        if left or right:
            self._has_seen_wheels = True
        elif self._has_seen_wheels:  # several publishers may share the topic
            return Outcome.MISSING
        else:
            raise MalformedMessage(
                f"it names no wheels among {', '.join(names[:20])}; set {self._key}.left and right"
            )
        rates = message["velocity"].tolist()
        # ros2_control gives NaN for a joint with no velocity interface.
        if math.isnan(_mean(rates, left + right)) and len(positions) == len(names):
            stamp = message["header"]["stamp"]
            now = stamp["sec"] * NANOSECONDS + stamp["nanosec"]
            rates = self._differences(now, dict(zip(names, positions, strict=True)))
        if len(rates) != len(names):
            return Outcome.MISSING
        return (_mean(rates, left), _mean(rates, right), _mean(positions, steering)), None

    def _find(self, names: list[str]) -> list[list[int]]:
        guessed = joints_by_name(names)
        groups = (self._given.get(group) or guessed[group] for group in JOINTS)
        return [[names.index(name) for name in group if name in names] for group in groups]

    def _differences(self, stamp: int, positions: Mapping[str, float]) -> list[float]:
        before = [each for each in self._earlier if each[0] < stamp][-1:]
        self._earlier = [*before, (stamp, positions)]
        for then, old in before:
            turns = [new - old.get(name, math.nan) for name, new in positions.items()]
            # Some encoders wrap their angle. One that stays within a turn is taken to.
            if all(abs(each) <= math.tau for each in positions.values()):
                turns = [(turn + math.pi) % math.tau - math.pi for turn in turns]
            return [turn * NANOSECONDS / (stamp - then) for turn in turns]
        return []


def _mean(values: Sequence[float], indices: list[int]) -> float:
    chosen = [values[index] for index in indices if index < len(values)]
    return sum(chosen) / len(chosen) if chosen else math.nan
