"""Infers an IMU's mounting and units from gravity and from other sensors' turns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pymap3d
from scipy.integrate import cumulative_trapezoid

from kf_fusion.arrays import Array
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal
from kf_fusion.models.motion import STANDARD_GRAVITY
from kf_fusion.rotations import matrix_from_euler

QUARTER = round(math.pi / 2, 6)
#: The roll and pitch that turn each axis of the device upwards.
UP_AXES = {
    "+z": (0.0, 0.0),
    "-z": (2 * QUARTER, 0.0),
    "+y": (QUARTER, 0.0),
    "-y": (-QUARTER, 0.0),
    "+x": (0.0, -QUARTER),
    "-x": (0.0, QUARTER),
}
#: Turns are compared over spans of this many seconds, and need this correlation to count.
SPAN, MIN_CORR = 2.0, 0.5
MIN_SPANS = 10
#: A compass that is further than this from the GPS course, in radians, is not zeroed on east.
NEAR_EAST = 0.6
#: The same for a vehicle that drifts sideways. A compass zeroed on north is still further off.
NEAR_EAST_ADRIFT = 1.1
#: A lasting angle between heading and course with this sigma, in radians, is sideways drift.
ADRIFT = 0.06
#: A good compass turns as far as the gyro, to within this factor.
GOOD_COMPASS = 1.4


class Heading(NamedTuple):
    """An unwrapped heading, from any zero. It is NaN where unknown."""

    times: Array
    angles: Array


class Axes(NamedTuple):
    """What is assumed of an IMU."""

    #: The device's axis that points up.
    up: str
    #: The factors that give a specific force and a rate in SI units; 0 for no gravity.
    force_scale: float
    rate_scale: float

    @property
    def mount(self) -> list[float]:
        """A mount that puts that axis up."""
        return [0.0, 0.0, 0.0, *UP_AXES[self.up], 0.0]


UPRIGHT = Axes("+z", 0.0, 1.0)


def find_axes(imu: Signal, roles: Roles) -> Axes:
    """The axis nearest to gravity is up, unless the robot's turns show it to be down."""
    up, force_scale, rate_scale = "+z", 0.0, 1.0
    if imu.has(*ACCELERATION):
        force = np.array([np.median(imu.finite(part)) for part in ACCELERATION])
        size, axis = float(np.linalg.norm(force)), int(np.argmax(np.abs(force)))
        for scale in (1.0, STANDARD_GRAVITY):
            if abs(size * scale / STANDARD_GRAVITY - 1.0) < 0.2:
                up, force_scale = f"{'+' if force[axis] > 0 else '-'}{'xyz'[axis]}", scale
    gyro, seen = gyro_heading(imu, up), reference_heading(roles)
    ratio = turn_ratio(gyro, seen) if gyro and seen else None
    if ratio and abs(ratio) > 20.0:
        rate_scale = math.radians(1.0)
    if ratio and ratio < 0.0:
        up, force_scale = f"{'-' if up[0] == '+' else '+'}{up[1]}", -force_scale
    return Axes(up, force_scale, rate_scale)


def gyro_heading(imu: Signal, up: str) -> Heading | None:
    """The integral of the rate about an axis."""
    if not imu.varying(f"w{up[1]}"):
        return None
    return _integral(imu, f"w{up[1]}", 1.0 if up[0] == "+" else -1.0)


def compass_heading(imu: Signal, up: str) -> Heading:
    """The heading of the robot that the device's orientation gives."""
    angles = [np.nan_to_num(imu.columns.get(part, np.zeros(len(imu.times)))) for part in ANGLES]
    forward = matrix_from_euler(*UP_AXES[up], 0.0)[0]
    ahead = np.array([matrix_from_euler(*row) @ forward for row in zip(*angles, strict=True)])
    return Heading(imu.times, np.unwrap(np.arctan2(ahead[:, 1], ahead[:, 0])))


def turn_ratio(heading: Heading, reference: Heading) -> float | None:
    """The heading's change per radian of the reference's; None if they barely correlate."""
    times = reference.times[np.unique(reference.times // SPAN, return_index=True)[1]]
    ours, theirs = (
        np.diff(np.interp(times, *each, left=np.nan, right=np.nan)) for each in (heading, reference)
    )
    known = np.isfinite(ours) & (np.abs(theirs) < math.pi / 2)
    ours, theirs = ours[known], theirs[known]
    if len(ours) < MIN_SPANS or not (np.ptp(ours) and np.ptp(theirs)):
        return None
    # A disturbed compass or a stray fix gives a few huge turns, which must not decide.
    sizes = [float(np.percentile(np.abs(turns), 90)) for turns in (ours, theirs)]
    if not all(sizes):
        return None
    correlation = np.corrcoef(ours.clip(-sizes[0], sizes[0]), theirs.clip(-sizes[1], sizes[1]))[
        0, 1
    ]
    return math.copysign(sizes[0] / sizes[1], correlation) if abs(correlation) > MIN_CORR else None


def has_compass(imu: Signal, axes: Axes) -> bool:
    """Whether its yaw turns as the gyro does."""
    if not imu.varying("yaw"):
        return False
    gyro = gyro_heading(imu, axes.up)
    return gyro is None or (turn_ratio(compass_heading(imu, axes.up), gyro) or 0.0) > 0.0


def has_good_compass(imu: Signal, axes: Axes) -> bool:
    """Whether its yaw also turns as far as the gyro does, so that it can correct the gyro."""
    gyro = gyro_heading(imu, axes.up)
    if gyro is None or not imu.varying("yaw"):
        return False
    ratio = turn_ratio(compass_heading(imu, axes.up), gyro) or 0.0
    return 1 / GOOD_COMPASS < ratio / axes.rate_scale < GOOD_COMPASS


def turn_headings_anticlockwise(roles: Roles) -> None:
    """Recognise a heading alone that counts clockwise from north, as a dual antenna's may."""
    imus = roles.of("imu")
    gyros = (gyro_heading(imu, find_axes(imu, roles).up) for imu in imus)
    turns = next(filter(None, gyros), None) or reference_heading(roles)
    for signal in (
        each
        for each in imus
        if each.varying("yaw") and not each.varying(*ANGLES[:2], *ANGULAR_VELOCITY)
    ):
        columns = {"yaw": math.pi / 2 - signal.filled("yaw")}
        turned = replace(
            signal, columns=columns, settings={"world_axes": "ned", "body_axes": "frd"}
        )
        heading = compass_heading(turned, "+z")
        ratio = turns and turn_ratio(heading, turns)
        is_plain = points_east(compass_heading(signal, "+z"), roles)
        if ratio > 0.0 if ratio else points_east(heading, roles) and not is_plain:
            roles.swap(signal, "imu", turned)


def drifts_sideways(compass: Heading, roles: Roles) -> bool:
    """Whether the course leaves the heading by an angle that varies, more than noise explains."""
    course = next(map(course_of, roles.of("gps", "position")), None)
    if course is None:
        return False
    # Doubled, so that reversing is no disagreement.
    doubled = np.exp(2j * (np.interp(course.times, *compass) - course.angles))
    angles = np.angle(doubled * np.conj(np.nansum(doubled))) / 2
    # Spans that are two apart share no fix, so only what lasts is common to both.
    products = angles[2:] * angles[:-2]
    products = products[np.isfinite(products)]
    if len(products) < MIN_SPANS:
        return False
    return bool(products.mean() > max(ADRIFT**2, 3 * products.std() / math.sqrt(len(products))))


def points_east(compass: Heading, roles: Roles, adrift: bool = False) -> bool:
    """Whether a yaw is measured from east, as far as the course between fixes shows."""
    course = next(map(course_of, roles.of("gps", *(["position"] if adrift else []))), None)
    if course is None:
        return False
    offsets = np.interp(course.times, *compass) - course.angles
    limit = NEAR_EAST_ADRIFT if adrift else NEAR_EAST
    return bool(abs(np.angle(np.nansum(np.exp(1j * offsets)))) < limit)


def _integral(signal: Signal, rate: str, sign: float = 1.0) -> Heading:
    turned = cumulative_trapezoid(sign * signal.filled(rate), signal.times, initial=0.0)
    return Heading(signal.times, turned)


def reference_heading(roles: Roles) -> Heading | None:
    """From the wheels, or else from the course between fixes."""
    for wheels in roles.of("velocity"):
        if wheels.varying("wz"):
            return _integral(wheels, "wz")
    return next(map(course_of, roles.of("gps")), None)


def span_times(signal: Signal) -> Array:
    """The time of its first reading in each span."""
    return np.asarray(signal.times[np.unique(signal.times // SPAN, return_index=True)[1]])


def level_track(fixes: Signal, times: Array, origin: Sequence[float] | None = None) -> Array | None:
    """Its places at these times, as x + iy. Degrees count from `origin`, or from the first fix."""
    if fixes.has("latitude", "longitude"):
        origin = origin or (fixes.finite("latitude")[0], fixes.finite("longitude")[0])
        north, east = fixes.filled("latitude", times), fixes.filled("longitude", times)
        east, north, _ = pymap3d.geodetic2enu(north, east, 0.0, *origin, 0.0)
        return np.asarray(east + 1j * north)
    if fixes.has("x", "y") and not fixes.has_scans:
        return np.asarray(fixes.filled("x", times) + 1j * fixes.filled("y", times))
    return None


def course_of(fixes: Signal) -> Heading | None:
    """The direction of travel from each span to the next."""
    times = span_times(fixes)
    if len(times) < MIN_SPANS or (track := level_track(fixes, times)) is None:
        return None
    steps = np.diff(track)
    # Course over ground is noise near a standstill.
    moving = np.abs(steps) > 0.3 * np.percentile(np.abs(steps), 75)
    angles = np.where(moving, np.unwrap(np.angle(steps)), np.nan)
    return Heading((times[1:] + times[:-1]) / 2, angles)
