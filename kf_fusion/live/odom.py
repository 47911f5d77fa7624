"""The odom frame of REP 105, in which the robot's pose drifts but never jumps."""

from collections import deque
from itertools import pairwise
from operator import sub

from kf_fusion.engine.odometry import Odometry
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.transforms import Transform
from kf_fusion.rotations import Quaternion, turn_between, turned, unit_quaternion

#: After a longer silence, the last twist says nothing about the motion in between.
LONGEST_STEP = 5 * NANOSECONDS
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


class OwnOdom:
    """The robot's pose in odom, which goes on from where it was when a filter restarts."""

    def __init__(self, pose: Transform | None = None) -> None:
        self.pose = pose or Transform()
        #: The pose in odom of the local filter's own frame, once that has started.
        self._origin: Transform | None = None
        self._last: Odometry | None = None

    def follow(self, local: Odometry) -> Transform:
        """Follow the local filter's motion."""
        pose = pose_of(local)
        if self._origin is None:
            turn = levelled(Transform(rotation=(self.pose @ pose.inverse()).rotation))
            here, there = self.pose.translation, turn.apply(pose.translation)
            self._origin = turn._replace(translation=tuple(map(sub, here, there)))
        self.pose = self._origin @ pose
        return self.pose

    def integrate(self, world: Odometry) -> Transform:
        """Integrate the estimated twist by the midpoint rule, for a robot without odometry."""
        last, self._last, pose = self._last, world, self.pose
        if last and 0 < world.stamp - last.stamp <= LONGEST_STEP:
            half = (world.stamp - last.stamp) / NANOSECONDS / 2
            moved = [half * (old + new) for old, new in zip(last.twist, world.twist, strict=True)]
            half_turn = Transform(rotation=turned((0, 0, 0, 1), *(a / 2 for a in moved[3:])))
            pose = pose @ half_turn @ Transform(tuple(moved[:3])) @ half_turn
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
