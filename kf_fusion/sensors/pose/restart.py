"""Recognises a pose that has jumped back to its origin, as odometry does when it restarts."""

import math
from enum import Enum, auto
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import System
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome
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
#: After this many seconds without a pose, the estimate says more than the last speed does.
GAP = 1.0
#: As `lost`, which is 1 just after a restart: the pose has stayed exactly where it landed.
LOST = 2.0


class Continuity(Enum):
    """How a pose follows from the one before."""

    FIRST = auto()
    #: Also after a jump to elsewhere, such as a loop closure.
    SAME_FRAME = auto()
    RESTARTED = auto()
    #: Back in the frame from before the last restart.
    RESUMED = auto()
    #: Exactly the pose at which it restarted, which a device that has lost track keeps sending.
    LOST = auto()


#: The outcome of each pose that gives nothing to fuse.
NEW_FRAME = {Continuity.RESTARTED: Outcome.RESTARTED, Continuity.LOST: Outcome.FROZEN}


class _Reading(NamedTuple):
    time: float
    pose: Array
    estimate: Array
    #: What the pose's noise could account for; and that with the estimate's error.
    noise: Array
    doubt: Array


class RestartDetector:
    """A restart is a step beyond the robot's reach that ends at zero or at the first pose.

    Distances come in pairs: metres and radians.
    """

    def __init__(self, system: System) -> None:
        self._held = Held(
            system,
            known=(),
            lost=(),
            first=(4, 4),
            last=(4, 4),
            estimate=(4, 4),
            time=(),
            # Fading sums of the reported motion and of its duration, and the longest interval.
            motion=(6,),
            duration=(),
            silence=(),
            # The last pose before a restart, its time, and the estimate and the speeds then.
            left=(4, 4),
            left_estimate=(4, 4),
            left_time=(),
            left_speeds=(2,),
        )

    def judge(
        self, row: Array, layout: Layout, pose: Array, estimate: Array, sigmas: Array, vague: Array
    ) -> Continuity:
        """Take in a reported pose and its sigmas, given the filter's estimate and its sigmas."""
        held, now = self._held.of(row, layout), row.item(layout.time)
        noise = SIGMAS * sigmas + LEAST_JUMP
        if not held.known:
            held.known[...], held.first[...], found = 1.0, pose, Continuity.FIRST
        elif held.lost and (pose == held.last).all():
            held.lost[...], found = LOST, Continuity.LOST
        else:
            dt = max(0.0, now - float(held.time))
            fading = math.exp(-dt / SPEED_MEMORY)
            held.silence[...] = max(dt, float(held.silence) * fading)
            speeds = geometry.lengths(held.motion) / max(float(held.duration), STAMP_ERROR)
            step = geometry.log(held.last, pose)
            size, found = geometry.lengths(step), Continuity.SAME_FRAME
            reach = _reach(speeds * (held.silence + STAMP_ERROR), dt) + noise
            if (size > reach).any() or dt > GAP:
                reading = _Reading(now, pose, estimate, noise, SIGMAS * vague + noise)
                found = self._after_jump(held, reading, speeds, size, reach)
            if found is Continuity.SAME_FRAME:
                # A jump to elsewhere must not pass for speed.
                held.motion[...] = fading * held.motion + step / max(1.0, *(size / reach))
                held.duration[...] = fading * held.duration + dt
            held.lost[...] = found is Continuity.RESTARTED
        held.last[...], held.estimate[...], held.time[...] = pose, estimate, now
        return found

    def _after_jump(
        self, held: SimpleNamespace, reading: _Reading, speeds: Array, size: Array, reach: Array
    ) -> Continuity:
        """What a step of this size was, if it was long or came after a gap."""
        now, pose, estimate, noise, _ = reading
        dt = max(0.0, now - float(held.time))
        # Other sensors may have seen the robot speed up; or, in a gap, go another way.
        seen = geometry.lengths(geometry.log(held.estimate, estimate))
        jumped = size > np.maximum(reach, _reach(seen, dt) + noise)
        if dt > GAP:
            jumped |= _is_astray(held.last, held.estimate, reading) | _hits_origin(held, reading)
        if not jumped.any():
            return Continuity.SAME_FRAME
        away = now - float(held.left_time)
        missed = geometry.lengths(geometry.log(held.left, pose)) if held.left.any() else math.inf
        allowed = _reach(held.left_speeds * (away + STAMP_ERROR), away) + noise
        allowed = np.where(jumped, np.minimum(allowed, size / 2), allowed)
        is_back = away < DROPOUT and bool((missed < allowed).all())
        if held.lost == LOST and away > GAP:
            is_back = not _is_astray(held.left, held.left_estimate, reading).any()
        if is_back:
            held.left[...] = 0.0
            return Continuity.RESUMED
        if held.lost == LOST:
            return Continuity.RESTARTED  # a placeholder gave no frame to go on in
        slack = np.where(jumped, np.minimum(noise, NEAR * size), noise)
        near = MARGIN * np.maximum(speeds * dt, seen) + slack
        origins = (np.eye(4), held.first)
        if not any((_distances(origin, pose, estimate) <= near).all() for origin in origins):
            return Continuity.SAME_FRAME
        held.left[...], held.left_estimate[...] = held.last, held.estimate
        held.left_time[...], held.left_speeds[...] = held.time, speeds
        return Continuity.RESTARTED


def _is_astray(former: Array, former_estimate: Array, reading: _Reading) -> Array:
    """Whether a pose is far from where an earlier one, and the estimate's move since, put it."""
    expected = former @ geometry.inverse(former_estimate) @ reading.estimate
    travel = geometry.lengths(geometry.log(former, expected))
    missed = geometry.lengths(geometry.log(expected, reading.pose))
    return np.asarray(missed > reading.doubt + NEAR * travel)


def _hits_origin(held: SimpleNamespace, reading: _Reading) -> bool:
    """Whether a pose lies right at an origin that it was not heading for, which is no chance."""
    move = held.motion / max(float(held.duration), STAMP_ERROR) * (reading.time - float(held.time))
    missed = geometry.lengths(geometry.log(held.last @ geometry.exp(move), reading.pose))
    step = math.dist(held.last[:3, 3], reading.pose[:3, 3])
    return bool(min(missed[0], step) > reading.noise[0] / NEAR) and any(
        (_distances(origin, reading.pose, reading.estimate) <= reading.noise).all()
        for origin in (np.eye(4), held.first)
    )


def _reach(expected: Array, dt: float) -> Array:
    return MARGIN * expected + ACCELERATION * dt * dt / 2


def _distances(origin: Array, pose: Array, estimate: Array) -> Array:
    """The distance, and the turn about the vertical: a device that feels gravity keeps its tilt."""
    up = pose[:3, :3] @ estimate[2, :3]
    turn = geometry.rotation_vector(pose[:3, :3] @ origin[:3, :3].T)
    return np.array([math.dist(pose[:3, 3], origin[:3, 3]), abs(turn @ up)])
