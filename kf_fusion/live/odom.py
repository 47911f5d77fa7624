"""The odom frame of REP 105, in which the robot's pose drifts but never jumps."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from operator import sub

import numpy as np

from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.transforms import Transform
from kf_fusion.rotations import (
    Quaternion,
    matrix_from_euler,
    turn_between,
    turned,
    unit_quaternion,
    wrap,
)

#: After a longer silence, the last twist says nothing about the motion in between.
LONGEST_STEP = 5 * NANOSECONDS
#: Metres and radians. A correction up to the first is ordinary; under a noisy sensor, the second.
TRAVEL_CORRECTIONS, TURN_CORRECTIONS = (0.1, 0.5), (0.03, 0.15)
#: Seconds for which corrections count as recent, and by which news of a change of twist can lag.
CORRECTION_MEMORY, LATENESS = 5.0, 0.5
#: What the twists at two outputs may hide between them, in m/s^2 and rad/s^2.
ACCELERATION = 1.0
#: Poses buffered to match another node's transforms by stamp.
BUFFERED = 200


def pose_of(odometry: Odometry) -> Transform:
    """The pose of `Fusion.odometry()`."""
    return Transform(odometry.position, odometry.orientation)


def _quaternion(transform: Transform) -> Quaternion:
    x, y, z, w = transform.rotation
    return x, y, z, w


def interpolate(start: Transform, end: Transform, share: float) -> Transform:
    """Interpolate a pose: linearly in position, and by slerp in rotation."""
    pairs = zip(start.translation, end.translation, strict=True)
    x, y, z = turn_between(_quaternion(start), _quaternion(end))
    return Transform(
        tuple(a + share * (b - a) for a, b in pairs),
        turned(_quaternion(start), share * x, share * y, share * z),
    )


def levelled(transform: Transform) -> Transform:
    """The transform with only its rotation about the vertical."""
    _, _, z, w = transform.rotation
    return transform._replace(rotation=unit_quaternion(0.0, 0.0, z, w) or Transform().rotation)


def _moved(last: Odometry, now: Odometry) -> Transform:
    """The motion between two estimates by their twists alone, by the midpoint rule."""
    if not 0 < now.stamp - last.stamp <= LONGEST_STEP:
        return Transform()
    half = (now.stamp - last.stamp) / NANOSECONDS / 2
    moved = [half * (old + new) for old, new in zip(last.twist, now.twist, strict=True)]
    half_turn = Transform(rotation=turned((0, 0, 0, 1), *(a / 2 for a in moved[3:])))
    return half_turn @ Transform(tuple(moved[:3])) @ half_turn


def _heading_between(start: Transform, end: Transform) -> float:
    """The turn about the vertical from one pose to another."""
    _, _, z, w = (end @ start.inverse()).rotation
    return wrap(2 * math.atan2(z, w))


def _origin(pose: Transform, place: Sequence[float], heading: float) -> Transform:
    """The level transform that turns a pose by `heading` and puts it at `place`."""
    turn = Transform.from_pose((0.0, 0.0, 0.0, 0.0, 0.0, heading))
    return turn._replace(translation=tuple(map(sub, place, turn.apply(pose.translation))))


def in_frame(odometry: Odometry, pose: Transform) -> Odometry:
    """The odometry in the frame in which the robot has this pose."""
    x, y, z = pose.translation
    turn = matrix_from_euler(0.0, 0.0, _heading_between(pose_of(odometry), pose))
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = turn
    covariance = both @ odometry.pose_covariance @ both.T
    return replace(
        odometry,
        position=(x, y, z),
        orientation=_quaternion(pose),
        pose_covariance=(covariance + covariance.T) / 2,
    )


class JumpTest:
    """Tells a filter's ordinary corrections from its jumps, in distance or in heading."""

    def __init__(self, least: float, most: float, part: slice) -> None:
        #: The correction that is always ordinary, and the most that odom takes in one step.
        self.least = least
        self._most, self._part = most, part
        self._recent = 0.0

    def unexplained(self, last: Odometry, now: Odometry) -> float:
        """How far the integral of the twist may be from the motion between two estimates."""
        dt, part = min(abs(now.stamp - last.stamp), LONGEST_STEP) / NANOSECONDS, self._part
        sigma = math.sqrt(max(0.0, *now.twist_covariance.diagonal()[part].tolist()))
        return (sigma + math.dist(last.twist[part], now.twist[part]) + ACCELERATION * dt / 2) * dt

    def is_jump(self, correction: float, last: Odometry, now: Odometry) -> bool:
        """Whether the correction is beyond the recent ones, and what the twist accounts for."""
        self._recent *= math.exp(-abs(now.stamp - last.stamp) / NANOSECONDS / CORRECTION_MEMORY)
        usual = min(self.least + 2 * self._recent, self._most)
        late = LATENESS * math.dist(last.twist[self._part], now.twist[self._part])
        if correction > usual + late + self.unexplained(last, now):
            return True
        self._recent = max(self._recent, min(correction, usual))
        return False


class OwnOdom:
    """The robot's pose in odom: a filter's pose, less all of that filter's jumps.

    Without a pose to go on from, it starts at the filter's first.
    """

    def __init__(self, pose: Transform | None = None) -> None:
        self.pose = pose or Transform()
        #: The pose in odom of the filter's own frame. Only a jump changes it.
        self._origin = None if pose else Transform()
        self._last: Odometry | None = None
        self._travel = JumpTest(*TRAVEL_CORRECTIONS, slice(0, 3))
        self._turn = JumpTest(*TURN_CORRECTIONS, slice(3, 6))

    def continued(self) -> "OwnOdom":
        """An odom that goes on from here, for a filter that starts again."""
        return OwnOdom(self.pose) if self._last else self

    def follow(self, local: Odometry, has_jumped: bool = False) -> Transform:
        """Follow a filter's motion. Across a jump, known or found, its twist stands in for it."""
        last, self._last, pose = self._last, local, pose_of(local)
        if self._origin is None:
            self._origin = _origin(pose, self.pose.translation, _heading_between(pose, self.pose))
        if last is None:
            self.pose = self._origin @ pose
            return self.pose
        moved = _moved(last, local)
        expected = pose_of(last) @ moved
        turn = _heading_between(pose, expected)
        shift = math.dist(pose.translation, expected.translation)
        shifted = self._travel.is_jump(shift, last, local)
        if self._turn.is_jump(abs(turn), last, local) or shifted or has_jumped:
            there = self._origin @ expected
            self._origin = _origin(pose, there.translation, _heading_between(pose, there))
        self.pose = self._approach(self.pose @ moved, self._origin @ pose, last, local)
        return self.pose

    def _approach(
        self, start: Transform, target: Transform, last: Odometry, now: Odometry
    ) -> Transform:
        """The target, or a step towards it: a large correction is spread over several outputs."""
        turn, shift = (
            _heading_between(target, start),
            math.dist(start.translation, target.translation),
        )
        most_turn = self._turn.least + self._turn.unexplained(last, now)
        most_shift = self._travel.least + self._travel.unexplained(last, now)
        if abs(turn) <= most_turn and shift <= most_shift:
            return target
        place = interpolate(start, target, most_shift / max(shift, most_shift)).translation
        behind = math.copysign(max(0.0, abs(turn) - most_turn), turn)
        return _origin(target, place, behind) @ target

    def integrate(self, world: Odometry) -> Transform:
        """Integrate the estimated twist by the midpoint rule, for a robot without odometry."""
        last, self._last, pose = self._last, world, self.pose
        if last:
            pose = pose @ _moved(last, world)
        # Gravity does not drift, so roll and pitch are the estimate's own.
        attitude = Transform(rotation=world.orientation)
        heading = levelled(pose @ attitude.inverse())
        self.pose = Transform(pose.translation, (heading @ attitude).rotation)
        return self.pose


class ExternalOdom:
    """Computes map to odom when another node sends odom to base."""

    def __init__(self) -> None:
        self._theirs: deque[tuple[int, Transform]] = deque(maxlen=BUFFERED)
        self._ours: deque[tuple[int, Transform]] = deque(maxlen=BUFFERED)
        self._correction: Transform | None = None

    def add(self, stamp: int, pose: Transform) -> None:
        """Add the other node's pose of the robot in odom."""
        if self._theirs and stamp <= self._theirs[-1][0]:
            if self._theirs[-1][0] - stamp < NANOSECONDS:
                return
            self._theirs.clear()
        self._theirs.append((stamp, pose))

    def is_current(self, now: int) -> bool:
        """Whether the other node has published lately."""
        return bool(self._theirs) and abs(now - self._theirs[-1][0]) < LONGEST_STEP

    def correction(self, stamp: int, pose: Transform) -> Transform | None:
        """map_T_odom = map_T_base odom_T_base^-1, at the newest stamp that has both."""
        self._ours.append((stamp, pose))
        if not self.is_current(stamp):
            return None
        for ours_stamp, ours in reversed(self._ours):
            if ours_stamp <= self._theirs[-1][0]:
                theirs = self._theirs_at(ours_stamp)
                if theirs is not None:
                    self._correction = ours @ theirs.inverse()
                break
        return self._correction

    def _theirs_at(self, stamp: int) -> Transform | None:
        for (end, later), (start, earlier) in pairwise(reversed(self._theirs)):
            if start <= stamp:
                return interpolate(earlier, later, (stamp - start) / (end - start))
        return None
