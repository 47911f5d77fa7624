"""Writes an IMU's config: components, mount, units and calibration states."""

import re

from kf_fusion.config.writing import rounded
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY
from kf_fusion.init_config.axes import (
    Axes,
    compass_heading,
    has_compass,
    has_good_compass,
    points_east,
)
from kf_fusion.init_config.entries import SUDDEN_IS_REAL, Entry, noise_sigma, only

#: Starting sigmas and random walks that suit a consumer device.
BIASES = dict.fromkeys(ANGULAR_VELOCITY, 0.01) | dict.fromkeys(ACCELERATION, 0.2)
BIAS_WALKS = dict.fromkeys(ANGULAR_VELOCITY, 1e-4) | dict.fromkeys(ACCELERATION, 0.01)
#: Sigmas, in radians, of the zero of a true compass, and of a yaw that starts anywhere.
COMPASS_OFFSET, ANY_OFFSET = 0.3, 3.14
ANTENNAS_NAME = re.compile(r"heading|gps|gnss", re.IGNORECASE)


def write_imu(entry: Entry, axes: Axes, placed: bool) -> None:
    """Write an IMU. `placed` says whether TF gives its mount."""
    fused = _components(entry, axes)
    entry.start("imu", fused)
    if not placed and (axes.up != "+z" or axes.force_scale):
        evidence = "gravity" if axes.force_scale > 0.0 else "the robot's turns"
        entry.set(
            "mount", axes.mount, f"Assumed: with no TF, {evidence} put its {axes.up} axis up."
        )
    elif entry.signal.settings:
        entry.explain("Assumed from the robot's turns: it counts clockwise from north.")
    elif not placed:
        entry.set(
            "fuse", fused, "Assumed: z is up, as neither TF nor gravity says. If not, add a mount."
        )
    forces = [part for part in fused if part in ACCELERATION]
    scales = dict.fromkeys(forces, axes.force_scale) | dict.fromkeys(
        ANGULAR_VELOCITY, axes.rate_scale
    )
    if odd := {part: rounded(scale, 6) for part, scale in scales.items() if scale != 1.0}:
        entry.set("unit_scale", odd, "Assumed from gravity and turns: these break REP 145.")
    # The fused turn rate is about the robot's z axis, which may be another of the device's.
    turning = max(0.01, axes.rate_scale * noise_sigma(entry.signal, f"w{axes.up[1]}"))
    entry.guess_noise(fused, {"wz": turning})
    # Student's weights would all but ignore a jolt, and the velocity would never recover it.
    entry.use_robust("student" if "yaw" in fused and not forces else "huber", SUDDEN_IS_REAL)
    entry.calibrate(
        "A gyro has a bias, which wanders." if fused != ["yaw"] else "",
        scale=only(fused, {"wz": 0.02} if entry.roles.is_located else {}),
        bias=only(fused, BIASES),
        bias_walk=only(fused, BIAS_WALKS),
    )
    if "yaw" in fused:
        _calibrate_compass(entry, axes)


def _components(entry: Entry, axes: Axes) -> list[str]:
    signal = entry.signal
    if entry.model.type == "inertial" and axes.force_scale:
        compass = ["yaw"] if has_good_compass(signal, axes) else []
        return [*compass, *signal.varying(*ANGULAR_VELOCITY), *ACCELERATION]
    compass = ["yaw"] if has_compass(signal, axes) else []
    if "roll" in entry.model.components:
        return [*signal.varying(*ANGLES[:2]), *compass, *signal.varying(*ANGULAR_VELOCITY)]
    return [*compass, *(["wz"] if signal.varying(f"w{axes.up[1]}") else [])]


def _calibrate_compass(entry: Entry, axes: Axes) -> None:
    heading = compass_heading(entry.signal, axes.up)
    if entry.roles.is_located and not points_east(heading, entry.roles, entry.model.adrift):
        entry.set("calibrate.bias.yaw", ANY_OFFSET, "Nothing shows that its zero is east.")
    else:
        entry.set("calibrate.bias.yaw", COMPASS_OFFSET)
    if ANTENNAS_NAME.search(entry.signal.name) and entry.signal.message == "QuaternionStamped":
        entry.set("calibrate.drift", {"yaw": 0.02}, "Reflections turn the antennas' line a little.")
    else:
        entry.set("calibrate.drift", {"yaw": 0.1}, "Iron nearby disturbs a compass for a while.")
    entry.set("calibrate.drift_time", 30.0)
