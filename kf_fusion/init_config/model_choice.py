"""Picks the model that the sensors can observe."""

from typing import NamedTuple

import numpy as np

from kf_fusion.config.writing import Draft
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY, POSE, POSITION, TWIST
from kf_fusion.init_config.axes import Axes
from kf_fusion.init_config.roles import GLOBAL, Roles
from kf_fusion.init_config.signals import Signal

#: A robot whose sideways or vertical speed is this share of its forward speed does move that way.
SIDEWAYS = 0.2


class Model(NamedTuple):
    """A model's type, and the components of sensors that it can predict."""

    type: str
    components: tuple[str, ...]


def choose_model(roles: Roles, imus: list[tuple[Signal, Axes]], draft: Draft) -> Model:
    """Write the model into the draft."""
    if roles.of("state"):
        draft.set("model.type", "constant", "Nothing here moves: each quantity wanders slowly.")
        return Model("constant", ())
    twists = [s for s in roles.of("velocity", "control") if s.has("vx") and not in_world(s, roles)]
    if any(_moves_along(twist, "vz") for twist in twists):
        draft.set("model.type", "rigid_body", "It moves in three dimensions, by its own twist.")
        return Model("rigid_body", POSE + TWIST)
    has_wheels = twists or roles.of("odometry_pose")
    complete = any(axes.force_scale and imu.has(*ANGULAR_VELOCITY) for imu, axes in imus)
    if complete and not has_wheels and roles.is_located:
        draft.set("model.type", "inertial", "Without odometry, the IMU carries it between fixes.")
        return Model("inertial", POSE + TWIST + ACCELERATION)
    if has_wheels or imus or roles.of("pose", "range_bearing", "radar_velocity"):
        draft.set("model.type", "wheeled", "A robot on level ground that drives where it points.")
        sideways = ("vy",) if any(_moves_along(twist, "vy") for twist in twists) else ()
        if sideways:
            draft.set("model.holonomic", True, "It moves sideways too.")
        return Model("wheeled", ("x", "y", "yaw", "vx", *sideways, "wz"))
    return _point(roles, draft)


def in_world(signal: Signal, roles: Roles) -> bool:
    """Whether a velocity is in the world frame: if it comes with no turn rate, and is no speed."""
    if signal.varying("wz") or signal.message == "Odometry":
        return False
    on_a_line = roles.of("position") and not any(s.varying("y") for s in roles.of("position"))
    return bool(on_a_line) or _moves_along(signal, "vy")


def _moves_along(twist: Signal, component: str) -> bool:
    if not twist.has("vx", component):
        return False
    speed, forward = (np.percentile(np.abs(twist.finite(part)), 95) for part in (component, "vx"))
    return bool(speed > SIDEWAYS * forward)


def _point(roles: Roles, draft: Draft) -> Model:
    positions = roles.of("position")
    dimensions = 2
    if any(s.varying("z", "elevation") for s in roles.of("position", "radar")):
        dimensions = 3
    elif positions == roles.of(*GLOBAL) != [] and not any(s.varying("y") for s in positions):
        dimensions = 1
    axes = POSITION[:dimensions]
    if dimensions == 2 and not roles.of("control"):
        kind = "constant_turn"
        draft.set("model.type", kind, "Nothing tells its heading: a point that goes in curves.")
    else:
        kind = "constant_velocity"
        draft.set("model.type", kind, "Nothing tells its heading: a point that keeps its velocity.")
        draft.set("model.dimensions", dimensions)
    return Model(kind, tuple(prefix + axis for prefix in ("", "v", "a") for axis in axes))
