"""Finds the wheels' radius, track and wheelbase from the motion that other sensors show."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from kf_fusion.arrays import Array
from kf_fusion.config.writing import rounded
from kf_fusion.init_config.axes import (
    MIN_SPANS,
    Heading,
    find_axes,
    gyro_heading,
    level_track,
    reference_heading,
    span_times,
    turn_ratio,
)
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal

#: The distances rolled and travelled must agree to within this share.
MISFIT = 0.35


def measure_wheels(roles: Roles) -> None:
    """Turn wheel speeds and steering into twists, or leave them out."""
    for signal in roles.of("wheels"):
        own = [each for each in roles.of("velocity", "odometry_pose") if each.message == "Odometry"]
        offer = {"type": "wheels", "radius": "METRES"}
        offer["wheelbase" if signal.has("steering") else "track"] = "METRES"
        if own:
            roles.drop(signal, f"{own[0].name} is taken for the same wheels' odometry", offer)
        elif rolling := _with_radius(signal, roles):
            roles.swap(signal, "velocity", _with_turns(rolling, roles))
        else:
            roles.drop(signal, "no fixes show the wheels' radius", offer)
    for signal in roles.of("velocity"):
        if signal.has("vx", "steering") and not (signal.has("wz") or signal.settings):
            roles.swap(signal, "velocity", _with_turns(signal, roles))


def _integral(signal: Signal, rates: Array) -> Array:
    return np.asarray(cumulative_trapezoid(rates, signal.times, initial=0.0))


def _with_radius(signal: Signal, roles: Roles) -> Signal | None:
    left, right = signal.filled("left"), signal.filled("right")
    # A mirrored motor counts backwards. The robot is taken to drive mostly forward.
    signs = {"left": 1.0, "right": -1.0 if left @ right < 0.0 else 1.0}
    if (left + signs["right"] * right).sum() < 0.0:
        signs = {side: -sign for side, sign in signs.items()}
    left, right = signs["left"] * left, signs["right"] * right
    for fixes in roles.of("gps", "position", "pose"):
        times = span_times(fixes)
        if (track := level_track(fixes, times)) is None:
            continue
        angles = np.interp(
            times, signal.times, _integral(signal, (left + right) / 2), np.nan, np.nan
        )
        rolled, travelled = np.abs(np.diff(angles)), np.abs(np.diff(track))
        moving = rolled > 0.5 * np.percentile(np.nan_to_num(rolled), 90)
        if moving.sum() < MIN_SPANS / 2:
            continue
        low, radius, high = np.percentile(travelled[moving] / rolled[moving], [25, 50, 75])
        if high - low < 2 * MISFIT * radius:
            radius = rounded(float(radius))
            mirrored = {side: sign for side, sign in signs.items() if sign < 0.0}
            columns = {"left": left, "right": right, "vx": radius * (left + right) / 2}
            settings = {"type": "wheels", "radius": radius, "unit_scale": mirrored}
            return replace(signal, columns=signal.columns | columns, stated={}, settings=settings)
    return None


def _with_turns(signal: Signal, roles: Roles) -> Signal:
    """The signal with wz, if other sensors' turns show the length that it needs."""
    if signal.varying("steering"):
        key, swing = "wheelbase", signal.filled("vx") * np.tan(signal.filled("steering"))
    elif "radius" in signal.settings:
        difference = signal.filled("right") - signal.filled("left")
        key, swing = "track", signal.settings["radius"] * difference
    else:
        return signal
    turns = _seen_turns(roles)
    ratio = turns and turn_ratio(Heading(signal.times, _integral(signal, swing)), turns)
    if not ratio or ratio < 0.0:
        return signal
    settings = {**signal.settings, "type": "wheels", key: rounded(ratio)}
    return replace(signal, columns=signal.columns | {"wz": swing / ratio}, settings=settings)


def _seen_turns(roles: Roles) -> Heading | None:
    for imu in roles.of("imu"):
        axes = find_axes(imu, roles)
        if gyro := gyro_heading(imu, axes.up):
            return gyro._replace(angles=axes.rate_scale * gyro.angles)
    return reference_heading(roles)
