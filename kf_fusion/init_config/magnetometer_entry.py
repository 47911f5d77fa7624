"""Checks a magnetometer against the robot's turns, and writes its config if it follows them.

In the robot's axes a fixed field m turns as m' = -w x (m - b), which is linear in the hard iron b.
A field that does not is disturbed, in other axes than it seems, or has not been turned enough.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from kf_fusion.arrays import Array
from kf_fusion.config.writing import rounded
from kf_fusion.fields import ANGULAR_VELOCITY, MAGNETIC_FIELD
from kf_fusion.init_config.axes import Axes, Heading, course_of, has_compass
from kf_fusion.init_config.entries import Entry
from kf_fusion.init_config.model_choice import Model
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal, scatter
from kf_fusion.rotations import euler_from_matrix, matrix_from_euler
from kf_fusion.sensors.magnetometer import (
    ANY_OFFSET,
    DISTURBANCE,
    DISTURBANCE_TIME,
    LEVEL_FIELD,
    MICROTESLA,
)

#: Changes of the field are taken over so many seconds, and at least so many of them.
SPAN, MIN_SPANS = 2.0, 5
#: The share of those changes that the turns may leave unexplained.
UNEXPLAINED = 0.35
#: It must turn by so many radians within so many seconds, which no gyro's bias would.
LEAST_TURN, TURN_TIME = 1.0, 30.0
#: Tesla, gauss, microtesla, milligauss and nanotesla; and the level field's range on earth.
UNITS, LEVEL_RANGE = (1.0, 1e-4, 1e-6, 1e-7, 1e-9), (6 * MICROTESLA, 50 * MICROTESLA)
#: The compass keeps to the course if their doubled angle has this mean resultant length.
FOLLOWS_COURSE = 0.4
#: The sigma of a declination that nothing shows, in radians, and of a measured offset.
ANY_DECLINATION, MEASURED_OFFSET = 0.25, 4 * MICROTESLA
#: The sigma of a known declination, which is that of the mount's yaw.
KNOWN_DECLINATION = 0.05
UPSIDE_DOWN = matrix_from_euler(math.pi, 0.0, 0.0)


class Gyro(NamedTuple):
    """A sensor of turns."""

    signal: Signal
    axes: Axes
    #: From its own axes to the robot's.
    rotation: Array

    def rates(self, times: Array) -> Array:
        """In the robot's axes."""
        known = {
            part: self.signal.filled(part, times) for part in self.signal.varying(*ANGULAR_VELOCITY)
        }
        rates = np.column_stack([known.get(part, 0.0 * times) for part in ANGULAR_VELOCITY])
        return np.asarray(self.axes.rate_scale * rates @ self.rotation.T)


class Fit(NamedTuple):
    """A magnetometer's hard iron, in the robot's axes and the device's unit."""

    rotation: Array
    offset: Array
    sigmas: Array
    #: The part of the field's changes that is unexplained: its size, and its share.
    residual: float
    share: float


def check_magnetometers(
    roles: Roles, model: Model, gyros: list[Gyro], mounts: dict[str, Array]
) -> None:
    """Keep the first that can serve as the compass. `mounts` are the rotations that TF gives."""
    compasses = [
        gyro.signal
        for gyro in gyros
        if gyro.signal in roles.of("imu") and has_compass(gyro.signal, gyro.axes)
    ]
    turning = [gyro for gyro in gyros if gyro.signal.varying(*ANGULAR_VELOCITY)]
    for signal in sorted(roles.of("magnetometer"), key=lambda each: len(each.name)):
        offer = {"type": "magnetometer"}
        if "yaw" not in model.components:
            roles.drop(signal, f"the model {model.type} has no heading")
        elif compasses:
            roles.drop(signal, f"{compasses[0].name} gives the heading already", offer)
        elif signal.stream.declination is not None and turning:
            roles.swap(signal, "magnetometer", _calibrated(signal, signal.stream.declination))
            compasses.append(signal)
        elif not turning:
            reason = "no turn rate is measured, against which to check it"
            roles.drop(signal, reason, offer | {"hard_iron": [0.0, 0.0, 0.0]})
        elif isinstance(found := _checked(signal, roles, model, turning[0], mounts), str):
            roles.drop(signal, found, offer)
        else:
            roles.swap(signal, "magnetometer", found)
            compasses.append(signal)


def _calibrated(signal: Signal, declination: float) -> Signal:
    """The signal with its settings, where an autopilot has calibrated it and turned its axes."""
    noise = max(MICROTESLA, *(scatter(signal, part) for part in MAGNETIC_FIELD))
    settings = {
        "hard_iron": [0.0, 0.0, 0.0],
        "declination": rounded(declination),
        "declination_sigma": KNOWN_DECLINATION if declination else ANY_DECLINATION,
        "sigma": rounded(noise, 2),
    }
    return replace(signal, settings=settings)


def _checked(
    signal: Signal, roles: Roles, model: Model, gyro: Gyro, mounts: dict[str, Array]
) -> Signal | str:
    """The signal with its settings, or why it is of no use."""
    is_level = "roll" not in model.components
    readings = np.column_stack(
        [signal.filled(part) if signal.has(part) else 0.0 * signal.times for part in MAGNETIC_FIELD]
    )
    rates = gyro.rates(signal.times)
    yaw = cumulative_trapezoid(rates[:, 2], signal.times, initial=0.0)
    turn = np.abs(np.interp(signal.times + TURN_TIME, signal.times, yaw) - yaw).max()
    if np.ptp(signal.times) < SPAN * MIN_SPANS or turn < LEAST_TURN:
        return "the robot turns too little to show its hard iron"
    # Under a level model, the course gives the rest of a mount that is upside down.
    guesses = [gyro.rotation, UPSIDE_DOWN @ gyro.rotation][: 1 + is_level]
    rotations = [mounts[signal.name]] if signal.name in mounts else guesses
    fit = min(
        (_fit(signal.times, readings, rates, each) for each in rotations), key=lambda f: f.share
    )
    if not fit.share < UNEXPLAINED:
        return f"it does not turn as {gyro.signal.name} does, so it is disturbed or has other axes"
    field = readings @ fit.rotation.T - fit.offset
    strength = float(np.median(np.hypot(field[:, 0], field[:, 1])))
    unit = min(UNITS, key=lambda each: abs(math.log(each * strength / LEVEL_FIELD)))
    if not LEVEL_RANGE[0] < unit * strength < LEVEL_RANGE[1] * (1.0 if is_level else 1.4):
        return "its field has not the earth's strength, in any usual unit"
    north = _north(Heading(signal.times, np.arctan2(field[:, 0], field[:, 1])), roles, model)
    if isinstance(north, str):
        return north
    errors = _errors(signal, fit, unit, 2 if is_level else 3)
    mount = [0.0, 0.0, 0.0, *(round(angle, 6) + 0.0 for angle in euler_from_matrix(fit.rotation))]
    settings = {
        "unit_scale": None if unit == 1.0 else unit,
        "mount": None if signal.name in mounts else mount,
        "hard_iron": [rounded(unit * part) for part in fit.rotation.T @ fit.offset],
        # A body that tilts mixes the vertical field into this estimate.
        "level_field": rounded(unit * strength) if is_level else None,
    }
    return replace(signal, settings={**settings, **north, **errors})


def _errors(signal: Signal, fit: Fit, to_tesla: float, axes: int) -> dict[str, Any]:
    """The settings of its noise and its calibration."""
    noise = to_tesla * max(scatter(signal, part) for part in MAGNETIC_FIELD)
    sigmas = (to_tesla * fit.sigmas).clip(MEASURED_OFFSET, ANY_OFFSET)
    return {
        "sigma": rounded(max(noise, MICROTESLA), 2),
        "calibrate.bias": {MAGNETIC_FIELD[i]: rounded(sigmas[i], 2) for i in range(axes)},
        "calibrate.drift": rounded(max(DISTURBANCE, to_tesla * fit.residual), 2),
        "calibrate.drift_time": DISTURBANCE_TIME,
    }


def _fit(times: Array, readings: Array, rates: Array, rotation: Array) -> Fit:
    """Least squares over spans: the change of m, plus the integral of w x m, is (that of w) x b."""
    field = readings @ rotation.T
    mean = field.mean(axis=0)
    field = field - mean
    marks = np.unique((times - times[0]) // (SPAN / 4), return_index=True)[1]

    def over_spans(values: Array) -> Array:
        return np.asarray(values[marks[4:]] - values[marks[:-4]])

    turns, swept = (
        over_spans(cumulative_trapezoid(each, times, axis=0, initial=0.0))
        for each in (rates, np.cross(rates, field))
    )
    changes = over_spans(field)
    size = math.sqrt(np.square(changes).sum() / max(changes.size, 1))
    if not size:
        return Fit(rotation, mean, mean, math.inf, math.inf)
    matrix = np.cross(turns[:, None], np.eye(3)).transpose(0, 2, 1).reshape(-1, 3)
    wanted = (changes + swept).ravel()
    # Along an axis that it never turns, the offset stays at the readings' mean.
    inverse = np.linalg.inv(matrix.T @ matrix + 0.01 * np.eye(3))
    offset = inverse @ matrix.T @ wanted
    residual = math.sqrt(np.square(wanted - matrix @ offset).mean())
    # A gyro's noise and bias look like turns about every axis, so small ones count for nothing.
    is_turned = np.abs(matrix).max(axis=0) > 0.2
    sigmas = np.where(is_turned, 4 * residual * np.sqrt(inverse.diagonal()), math.inf)
    return Fit(rotation, mean + offset, sigmas, residual, residual / size)


def _north(compass: Heading, roles: Roles, model: Model) -> dict[str, float] | str:
    """The settings that turn the compass into the map's axes, or why there are none."""
    if not roles.is_located or (model.type == "inertial" and roles.of("gps")):
        return {"declination_sigma": ANY_DECLINATION}
    course = next(filter(None, map(course_of, roles.of("gps", "position", "pose"))), None)
    if course is None or model.type == "inertial":
        return "nothing shows where north is in the map"
    angles = np.interp(course.times, compass.times, np.unwrap(compass.angles)) - course.angles
    turns = np.exp(1j * angles[np.isfinite(angles)])
    # Doubled, so that reversing is no disagreement.
    if not len(turns) or abs(np.square(turns).mean()) < FOLLOWS_COURSE:
        return "its heading does not keep to the robot's course"
    axis = np.exp(0.5j * np.angle(np.square(turns).sum()))
    forward = axis if (turns / axis).real.sum() > 0.0 else -axis
    return {"declination": math.trunc(100 * float(np.angle(forward))) / 100}


def write_magnetometer(entry: Entry) -> None:
    """Write a magnetometer that has passed the check."""
    entry.start("magnetometer", [])
    if entry.signal.stream.declination is not None:
        entry.explain("The autopilot has taken out its hard iron, and gives the declination.")
        return
    entry.explain(
        "Assumed: its hard iron stays as the turns in the recording show it. Any `declination` is "
        "its angle to the course, which includes the mount's yaw."
    )
