"""Decides what each stream measures, and which streams are worth fusing."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kf_fusion.fields import (
    ACCELERATION,
    ANGLES,
    ANGULAR_VELOCITY,
    DEPTH,
    GEODETIC,
    MAGNETIC_FIELD,
    POSE,
    POSITION,
    PRESSURE,
    TWIST,
    VELOCITY,
)
from kf_fusion.init_config.landmarks import span_height
from kf_fusion.init_config.signals import Signal
from kf_fusion.logs.log import WORLD_FRAME
from kf_fusion.pairs import RANGE_DIFFERENCE, split_pair

COMMAND_NAME = re.compile(r"cmd|command|setpoint", re.IGNORECASE)
#: Names that filters give their output, and planners their goals.
OUTPUT_NAME = re.compile(r"filtered|fused|ekf|ukf|odometry/gps|odometry/(local|global)$")
GOAL_NAME = re.compile(r"goal|initialpose|set_pose|clicked_point|particle|waypoint|target_pose")
NOT_A_SENSOR = re.compile(r"truth|(^|[/_])gt($|[/_])|^/state$", re.IGNORECASE)
RANGES_NAME = re.compile(r"uwb|range|dist", re.IGNORECASE)
GLOBAL = ("gps", "position", "pose", "range", "range_bearing", "tdoa", "radar", "pseudorange")
UNKNOWN_FIELDS = "its fields do not say what it measures"
UNLABELLED = "its label does not name an id and a range"
NO_ANCHORS = "the anchors' places are unknown. Put an anchors.csv (id,x,y) in the log's folder"
#: The share of equal readings that makes one stream a copy of another, or a twist a command.
MOSTLY = 0.5
#: A position further than this from its origin, in metres, is a map projection's.
PROJECTED = 1e5


@dataclass
class Roles:
    """The signals to fuse, by sensor type, and why each of the others is left out."""

    chosen: list[tuple[str, Signal]] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    #: For some of those, the settings of the sensors that would fuse them all the same.
    offers: dict[str, list[Mapping[str, Any]]] = field(default_factory=dict)
    #: Whether the anchors are at several heights, so that they can tell the robot's.
    anchors_span_height: bool = False

    @property
    def is_located(self) -> bool:
        """Whether there is a global sensor, which makes the others' errors observable."""
        return bool(self.of(*GLOBAL))

    def of(self, *kinds: str) -> list[Signal]:
        """The signals of these types."""
        return [signal for kind, signal in self.chosen if kind in kinds]

    def drop(self, signal: Signal, reason: str, offer: Mapping[str, Any] | None = None) -> None:
        """Leave a signal out. `offer` is the settings that would fuse it."""
        self.chosen = [(kind, other) for kind, other in self.chosen if other is not signal]
        self.left_out[signal.name] = reason
        self.offers[signal.name] = [offer] if offer else []

    def is_offered(self, *types: str) -> bool:
        """Whether a stream that is left out could be a sensor of one of these types."""
        return any(each["type"] in types for own in self.offers.values() for each in own)

    def swap(self, signal: Signal, kind: str, converted: Signal) -> None:
        """Put a converted signal in the place of one."""
        self.chosen = [(kind, converted) if pair[1] is signal else pair for pair in self.chosen]


def assign_roles(signals: list[Signal], anchors: Mapping[str, Sequence[float]]) -> Roles:
    """Give each signal a sensor type, or leave it out."""
    roles = Roles(anchors_span_height=span_height(anchors))
    for signal in signals:
        kind = _kind(signal)
        if reason := _exclusion(signal, kind, anchors):
            roles.drop(signal, reason, _offer(signal, kind, reason))
        else:
            roles.chosen.append((kind, signal))
    _drop_copies(roles)
    _drop_derived(roles)
    return roles


def _kind(signal: Signal) -> str:
    if signal.has("range", "sat_x"):
        return "pseudorange"
    if signal.has(RANGE_DIFFERENCE):
        return "tdoa"
    if signal.has("latitude", "longitude"):
        return "gps"
    if signal.has("bearing") or signal.has("range"):
        return _kind_of_ranging(signal)
    is_command = bool(COMMAND_NAME.search(signal.name))
    if is_command and any(map(signal.has, TWIST + ACCELERATION)):
        return "control"
    if signal.has(*MAGNETIC_FIELD[:2]):
        return "magnetometer"
    if signal.has("left", "right") and not (is_command or any(map(signal.has, POSE + TWIST))):
        return "wheels"
    if signal.message == "Vector3Stamped":
        return "velocity" if "vel" in signal.name.lower() else ""
    if _is_height(signal):
        return "height"
    if signal.has("x") and not _is_odometry(signal):
        return "pose" if signal.varying(*ANGLES) else "position"
    if signal.has("x") and signal.varying("x", "y") and not signal.varying(*TWIST):
        return "odometry_pose"
    if any(map(signal.has, VELOCITY)):
        return "control" if _is_held(signal) else "velocity"
    if any(map(signal.has, ANGLES + ANGULAR_VELOCITY + ACCELERATION)):
        return "imu"
    return "state" if len(signal.columns) == 1 else ""


def _kind_of_ranging(signal: Signal) -> str:
    if not signal.has("bearing"):
        return "range" if signal.has_ids or not signal.has("range_rate") else "radar"
    if not signal.has("range"):
        return "radar_velocity" if signal.has("range_rate") else "range_bearing"
    return "range_bearing" if signal.has_ids and not signal.has("range_rate") else "radar"


def _is_height(signal: Signal) -> bool:
    """Whether it is a height, a depth or a pressure alone, or a z with the rest unfilled."""
    is_alone = list(signal.columns) in (["z"], ["altitude"], [DEPTH], [PRESSURE])
    return is_alone or signal.varying(*signal.columns) == ["z"]


def _is_odometry(signal: Signal) -> bool:
    """Whether its pose is dead-reckoned, and so drifts."""
    if signal.stream.frames:
        return "odom" in signal.stream.frames[0]
    return signal.has("vx") or "odom" in signal.name.lower()


def _is_held(signal: Signal) -> bool:
    """Whether a nonzero twist mostly repeats exactly, as only a command does."""
    if signal.message == "Odometry" or WORLD_FRAME in signal.stream.frames or len(signal.times) < 2:
        return False
    rows = np.column_stack([signal.filled(part) for part in TWIST if signal.has(part)])
    moving = rows[1:].any(axis=1)
    return bool(moving.any() and (rows[1:] == rows[:-1]).all(axis=1)[moving].mean() > MOSTLY)


def reason_by_name(name: str, kind: str = "") -> str:
    """Why a stream of this name is not fused, if it is not."""
    if NOT_A_SENSOR.search(name) or GOAL_NAME.search(name):
        return "by its name it is no sensor"
    if kind != "imu" and OUTPUT_NAME.search(name):
        return "by its name it is another filter's output"
    return ""


def _exclusion(signal: Signal, kind: str, anchors: Collection[str]) -> str:
    if reason := reason_by_name(signal.name, kind):
        return reason
    if not signal.columns and signal.message == "JointState":
        return "none of its joints is named as a left or a right wheel"
    if not signal.columns and signal.message.endswith("MultiArray"):
        return UNLABELLED
    if not signal.columns:
        return "it has no usable fix" if signal.message.endswith("Fix") else "it has no usable data"
    if not kind:
        return UNKNOWN_FIELDS
    if kind == "tdoa" and not any(split_pair(id)[1] for id in signal.ids):
        return "its rows do not name both an id and a reference"
    if kind in ("range", "range_bearing", "tdoa") and not anchors:
        return NO_ANCHORS
    return ""


def _offer(signal: Signal, kind: str, reason: str) -> dict[str, Any] | None:
    if reason == UNLABELLED and RANGES_NAME.search(signal.name):
        return {"type": "range", "paths": {"range": "data[]", "valid": "data[] > 0"}}
    return {"type": kind} if reason == NO_ANCHORS else None


def _drop_copies(roles: Roles) -> None:
    """Leave out duplicates, which would halve the variance."""
    fullest_first = sorted(
        roles.chosen,
        key=lambda pair: (
            -len(pair[1].varying(*pair[1].columns)),
            -pair[1].stream.count,
            not pair[1].stated,
        ),
    )
    for index, (kind, signal) in enumerate(fullest_first):
        for other_kind, other in fullest_first[:index]:
            if kind == other_kind and other.name not in roles.left_out and _repeats(signal, other):
                roles.drop(signal, f"it repeats {other.name}")
                break


def _repeats(signal: Signal, original: Signal) -> bool:
    if re.sub(r"[/_]raw", "", signal.name) == re.sub(r"[/_]raw", "", original.name):
        return True
    shared = original.varying(*signal.varying(*signal.columns))
    # Orientations and poses are often worked out afresh, from the very same rates; and one fix
    # may be given with its height above the ellipsoid or above the sea.
    fields = [name for name in shared if name in (*TWIST, *GEODETIC[:2])] or shared
    if not fields:
        return False
    ours, theirs = (
        set(zip(*(each.columns[name].tolist() for name in fields), strict=True))
        for each in (signal, original)
    )
    return len(ours & theirs) > MOSTLY * len(ours)


def _drop_derived(roles: Roles) -> None:
    """Leave out what was worked out from the other streams."""
    odometries = [signal for signal in roles.of("velocity") if signal.message == "Odometry"]
    filters = [signal for signal in odometries if np.ptp(signal.stated.get("vx", 0.0)) > 0.0]
    for signal in filters if len(filters) < len(odometries) else ():
        roles.drop(signal, "its covariance grows and shrinks, like another filter's output")
    for signal in roles.of("position", "pose", "odometry_pose", "velocity"):
        far = any(abs(np.median(signal.finite(a))) > PROJECTED for a in POSITION if signal.has(a))
        in_map = signal.message == "Odometry" and not _is_odometry(signal)
        if roles.of("gps") and (far or in_map):
            roles.drop(signal, f"it seems to be worked out from {roles.of('gps')[0].name}")


def drop_redundant(roles: Roles) -> None:
    """Leave out what adds nothing to the rest."""
    onboard = roles.of("velocity", "odometry_pose", "imu")
    roles.chosen = [
        # A cloud of returns on a robot with sensors of its own is the view from that robot.
        ("radar_velocity" if kind == "radar" and onboard and signal.has_scans else kind, signal)
        for kind, signal in roles.chosen
    ]
    for signal in roles.of("radar_velocity"):
        if not signal.has("range_rate"):
            roles.drop(signal, "its returns have no Doppler")
    measured = roles.of("velocity", "odometry_pose")
    commands = sorted(roles.of("control"), key=lambda signal: -signal.stream.count)
    for signal in commands:
        if measured and not signal.has("ax"):
            roles.drop(signal, f"it is a command, and {measured[0].name} measures the result")
        elif signal is not commands[0]:
            roles.drop(signal, f"{commands[0].name} is taken for the robot's command")
    if len(roles.of("height", "state")) == len(roles.chosen):
        # With no other motion to go with it, a bare z is a quantity like any other.
        roles.chosen = [
            ("state" if len(signal.columns) == 1 else kind, signal) for kind, signal in roles.chosen
        ]
    if len(roles.of("state")) < len(roles.chosen):
        for signal in roles.of("state"):
            roles.drop(signal, UNKNOWN_FIELDS)
