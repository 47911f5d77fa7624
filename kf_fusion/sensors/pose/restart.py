"""Recognises a pose that has jumped back to its origin, as odometry does when it restarts."""

import math
from enum import Enum, auto

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System
from kf_fusion.filters.layout import Layout
from kf_fusion.sensors.pose import geometry
from kf_fusion.sensors.pose.held import Held

#: Seconds over which the reported speed is averaged, and by which a stamp may be off.
SPEED_MEMORY, STAMP_ERROR = 0.5, 0.1
#: In one interval the robot may go this many times as far as expected, and accelerate besides.
MARGIN, ACCELERATION = 1.5, 1.0
SIGMAS = 4.0
#: Metres and radians. No smaller step is a jump, however sharp the sensor.
LEAST_JUMP = 0.05
#: Noise excuses missing the origin by this share of the jump at most. Loops close near it too.
NEAR = 0.1
#: Seconds within which a jump back to the old track shows that the restart was a dropout.
DROPOUT = 5.0


class Continuity(Enum):
    """How a pose follows from the one before."""

    FIRST = auto()
    #: Also after a jump to elsewhere, such as a loop closure.
    SAME_FRAME = auto()
    RESTARTED = auto()
    #: Back in the frame from before the last restart.
    RESUMED = auto()


class RestartDetector:
    """A restart is a step beyond the robot's reach that ends at zero or at the first pose.

    Distances come in pairs: metres and radians.
    """

    def __init__(self, system: System) -> None:
        self._held = Held(
            system,
            known=(),
            first=(4, 4),
            last=(4, 4),
            estimate=(4, 4),
            time=(),
            # Fading sums of the reported motion and of its duration, and the longest interval.
            motion=(6,),
            duration=(),
            silence=(),
            # The last pose before a restart, its time, and the speeds then.
            left=(4, 4),
            left_time=(),
            left_speeds=(2,),
        )

    def judge(
        self, row: Array, layout: Layout, pose: Array, estimate: Array, sigmas: Array
    ) -> Continuity:
        """Take in a reported pose, given the filter's estimate of the sensor's pose."""
        held, now = self._held.of(row, layout), row.item(layout.time)
        found = Continuity.SAME_FRAME
        if not held.known:
            held.known[...], held.first[...], found = 1.0, pose, Continuity.FIRST
        else:
            dt = max(0.0, now - float(held.time))
            fading = math.exp(-dt / SPEED_MEMORY)
            held.silence[...] = max(dt, float(held.silence) * fading)
            speeds = geometry.lengths(held.motion) / max(float(held.duration), STAMP_ERROR)
            step = geometry.log(held.last, pose)
            size, noise = geometry.lengths(step), SIGMAS * sigmas + LEAST_JUMP
            reach = _reach(speeds * (held.silence + STAMP_ERROR), dt) + noise
            if (size > reach).any():
                # Other sensors may have seen the robot speed up.
                seen = geometry.lengths(geometry.log(held.estimate, estimate))
                jumped = size > np.maximum(reach, _reach(seen, dt) + noise)
                slack = np.where(jumped, np.minimum(noise, NEAR * size), noise)
                near = MARGIN * np.maximum(speeds * dt, seen) + slack
                away = now - float(held.left_time)
                missed = geometry.lengths(geometry.log(held.left, pose))
                allowed = _reach(held.left_speeds * (away + STAMP_ERROR), away) + noise
                allowed = np.where(jumped, np.minimum(allowed, size / 2), allowed)
                if jumped.any() and held.left.any() and away < DROPOUT and (missed < allowed).all():
                    held.left[...], found = 0.0, Continuity.RESUMED
                elif jumped.any() and any(
                    (_distances(origin, pose, estimate) <= near).all()
                    for origin in (np.eye(4), held.first)
                ):
                    held.left[...], held.left_time[...] = held.last, held.time
                    held.left_speeds[...], found = speeds, Continuity.RESTARTED
            if found is Continuity.SAME_FRAME:
                # A jump to elsewhere must not pass for speed.
                held.motion[...] = fading * held.motion + step / max(1.0, *(size / reach))
                held.duration[...] = fading * held.duration + dt
        held.last[...], held.estimate[...], held.time[...] = pose, estimate, now
        return found


def _reach(expected: Array, dt: float) -> Array:
    return MARGIN * expected + ACCELERATION * dt * dt / 2


def _distances(origin: Array, pose: Array, estimate: Array) -> Array:
    """The distance, and the turn about the vertical: a device that feels gravity keeps its tilt."""
    up = pose[:3, :3] @ estimate[2, :3]
    turn = geometry.rotation_vector(pose[:3, :3] @ origin[:3, :3].T)
    return np.array([math.dist(pose[:3, 3], origin[:3, 3]), abs(turn @ up)])
