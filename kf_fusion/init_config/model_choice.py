"""Picks the model that the sensors can observe."""

import re
from typing import NamedTuple

import numpy as np

from kf_fusion.config.writing import Draft
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY, POSE, POSITION, TWIST, VELOCITY
from kf_fusion.init_config.axes import Axes, compass_heading, drifts_sideways, has_compass
from kf_fusion.init_config.process_noise import shows_motion
from kf_fusion.init_config.roles import GLOBAL, Roles
from kf_fusion.init_config.signals import Signal
from kf_fusion.logs.log import WORLD_FRAME

#: A robot whose sideways or vertical speed is this share of its forward speed does move that way.
SIDEWAYS = 0.2
DVL_NAME = re.compile(r"dvl|doppler|bottom_?track", re.IGNORECASE)
#: By how much a velocity's direction must be steadier as it is than against the compass, as a
#: mean resultant length, to be in the body frame.
STEADIER = 0.1


class Model(NamedTuple):
    """A model's type, and the components of sensors that it can predict."""

    type: str
    components: tuple[str, ...]
    #: Whether it moves sideways with no sensor to measure that, as in a current.
    adrift: bool = False


def choose_model(roles: Roles, imus: list[tuple[Signal, Axes]], draft: Draft) -> Model:
    """Write the model into the draft."""
    if roles.of("state"):
        draft.set("model.type", "constant", "Nothing here moves: each quantity wanders slowly.")
        return Model("constant", ())
    twists = [s for s in roles.of("velocity", "control") if s.has("vx") and not in_world(s, roles)]
    heights = roles.of("height")
    climbs = any(_moves_along(twist, "vz") for twist in twists)
    tilts = any(imu.varying("roll", "pitch") or imu.varying("wx", "wy") for imu, _ in imus)
    has_dvl = any(len(twist.varying(*VELOCITY)) == len(VELOCITY) for twist in twists)
    if (tilts and (climbs or has_dvl)) if heights else climbs:
        draft.set("model.type", "rigid_body", "It moves in three dimensions, by its own twist.")
        return Model("rigid_body", POSE + TWIST)
    has_wheels = twists or roles.of("odometry_pose")
    complete = any(axes.force_scale and imu.has(*ANGULAR_VELOCITY) for imu, axes in imus)
    if complete and not has_wheels and roles.is_located:
        draft.set("model.type", "inertial", "Without odometry, the IMU carries it between fixes.")
        return Model("inertial", POSE + TWIST + ACCELERATION)
    if has_wheels or imus or roles.of("pose", "range_bearing", "radar_velocity"):
        draft.set("model.type", "wheeled", "A robot on level ground that drives where it points.")
        return _wheeled(roles, twists, imus, draft)
    return _point(roles, draft)


def _wheeled(
    roles: Roles, twists: list[Signal], imus: list[tuple[Signal, Axes]], draft: Draft
) -> Model:
    components = ["x", "y", "yaw", "vx", "wz"]
    measured = roles.of("odometry_pose") or not all(
        in_world(s, roles) for s in roles.of("velocity")
    )
    adrift = not measured and any(
        has_compass(imu, axes) and drifts_sideways(compass_heading(imu, axes.up), roles)
        for imu, axes in imus
    )
    if any(_moves_along(twist, "vy") for twist in twists):
        draft.set("model.holonomic", True, "It moves sideways too.")
        components.append("vy")
    elif adrift:
        reason = "Assumed: its course leaves its compass heading, as in a current or a wind."
        draft.set("model.holonomic", True, reason)
    if heights := roles.of("height"):
        draft.set("model.climbs", True, f"{heights[0].name} measures its height.")
        components += ["z", "vz"]
    return Model("wheeled", tuple(components), adrift)


def in_world(signal: Signal, roles: Roles) -> bool:
    """Whether a velocity is in the world frame: if it comes with no turn rate, and is no speed."""
    if WORLD_FRAME in signal.stream.frames:
        return True
    if signal.varying("wz") or signal.message == "Odometry" or DVL_NAME.search(signal.name):
        return False
    on_a_line = roles.of("position") and not any(s.varying("y") for s in roles.of("position"))
    return bool(on_a_line) or (_moves_along(signal, "vy") and not _turns_with_body(signal, roles))


def _turns_with_body(twist: Signal, roles: Roles) -> bool:
    """Whether its direction stays put while the heading changes, as no world velocity's does."""
    velocity = twist.filled("vx") + 1j * twist.filled("vy")
    for imu in roles.of("imu"):
        if imu.varying("yaw"):
            turn = np.exp(1j * np.interp(twist.times, *compass_heading(imu, "+z")))
            # Either way round, since the compass may count clockwise.
            against = max(abs((velocity * each).sum()) for each in (turn, turn.conj()))
            return bool(abs(velocity.sum()) - against > STEADIER * np.abs(velocity).sum())
    return False


def _moves_along(twist: Signal, component: str) -> bool:
    if not twist.has("vx", component):
        return False
    speed, forward = (np.percentile(np.abs(twist.finite(part)), 95) for part in (component, "vx"))
    return bool(speed > SIDEWAYS * forward)


def _point(roles: Roles, draft: Draft) -> Model:
    positions = roles.of("position")
    dimensions = 2
    sees_height = roles.of("height") or (roles.of("tdoa") and roles.anchors_span_height)
    if sees_height or any(s.varying("z", "elevation") for s in roles.of("position", "radar")):
        dimensions = 3
    elif positions == roles.of(*GLOBAL) != [] and not any(s.varying("y") for s in positions):
        dimensions = 1
    axes = POSITION[:dimensions]
    # A turn rate that nothing shows can wander off, and take the track with it.
    if dimensions == 2 and not roles.of("control") and shows_motion(roles):
        kind = "constant_turn"
        draft.set("model.type", kind, "Nothing tells its heading: a point that goes in curves.")
    else:
        kind = "constant_velocity"
        draft.set("model.type", kind, "Nothing tells its heading: a point that keeps its velocity.")
        draft.set("model.dimensions", dimensions)
    return Model(kind, tuple(prefix + axis for prefix in ("", "v", "a") for axis in axes))
