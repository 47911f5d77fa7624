"""The twist of a sensor's mount, for the sensors that measure one."""

from typing import Any

from kf_fusion.equations import vectors
from kf_fusion.fields import ANGULAR_VELOCITY, TWIST, VELOCITY
from kf_fusion.models.motion import Body
from kf_fusion.sensors.base.sensor import Sensor


def twist_equations(sensor: Sensor[Any], in_world: bool) -> dict[str, str]:
    """The twist of the sensor's mount, in its own axes or the world's."""
    body, mount = sensor.body, sensor.mount
    if not (in_world or sensor.settings.fuse):
        # The usual components are chosen by the robot's axes, before TF has given the mount.
        mount.rename_axes()
    rate = body.rate or vectors.ZERO
    turn = body.rotation or vectors.IDENTITY
    swing = vectors.cross(rate, mount.offset_symbols) if body.rotation else vectors.ZERO
    equations: dict[str, str] = {}
    if body.velocity and body.body_velocity:
        if in_world:
            linear = vectors.add(body.velocity, vectors.rotate(turn, swing))
        else:
            linear = vectors.rotate_back(
                mount.rotation_symbols, vectors.add(body.body_velocity, swing)
            )
        equations |= zip(VELOCITY, linear, strict=True)
    if body.rate:
        angular = (
            vectors.rotate(turn, rate)
            if in_world
            else vectors.rotate_back(mount.rotation_symbols, rate)
        )
        equations |= zip(ANGULAR_VELOCITY, angular, strict=True)
    return equations


def twist_rates(body: Body, in_world: bool) -> dict[str, str]:
    """The twist of the body's origin."""
    linear = body.velocity if in_world else body.body_velocity
    return dict(zip(TWIST, (*(linear or vectors.ZERO), *(body.rate or vectors.ZERO)), strict=True))
