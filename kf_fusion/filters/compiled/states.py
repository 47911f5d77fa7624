"""The states' own plus and minus, as in `Layout`."""

import math

from numba.extending import register_jitable

from kf_fusion import rotations
from kf_fusion.arrays import Array
from kf_fusion.filters.compiled import plan as at
from kf_fusion.filters.compiled.memory import doubles_at, integers_at, kernel

for shared in (rotations.wrap, rotations.multiply, rotations.turned, rotations.turn_between):
    register_jitable(error_model="numpy")(shared)


@kernel
def wrap_angles(plan: Array, address: int) -> None:
    """Bring the plain angles among the values at an address into -pi to pi."""
    values, angles = doubles_at(address), integers_at(plan[at.ANGLES])
    for k in range(plan[at.ANGLE_COUNT]):
        if not -math.pi <= values[angles[k]] < math.pi:
            values[angles[k]] = rotations.wrap(values[angles[k]])


@kernel
def plus(plan: Array, target: int, source: int, change_at: int) -> None:
    """The states at `target` become those at `source`, moved by a change."""
    size, a = plan[at.SIZE], plan[at.ATTITUDE]
    new, old, change = doubles_at(target), doubles_at(source), doubles_at(change_at)
    quaternion = (0.0, 0.0, 0.0, 1.0)
    if a >= 0:
        quaternion = (old[a], old[a + 1], old[a + 2], old[size])
        quaternion = rotations.turned(quaternion, change[a], change[a + 1], change[a + 2])
    for i in range(size):
        new[i] = old[i] + change[i]
    if a >= 0:
        new[a], new[a + 1], new[a + 2], new[size] = quaternion
    wrap_angles(plan, target)


@kernel
def minus(plan: Array, change_at: int, end_at: int, start_at: int) -> None:
    """The change that takes one mean to another."""
    size, a = plan[at.SIZE], plan[at.ATTITUDE]
    change, end, start = doubles_at(change_at), doubles_at(end_at), doubles_at(start_at)
    for i in range(size):
        change[i] = end[i] - start[i]
    wrap_angles(plan, change_at)
    if a >= 0:
        change[a], change[a + 1], change[a + 2] = rotations.turn_between(
            (start[a], start[a + 1], start[a + 2], start[size]),
            (end[a], end[a + 1], end[a + 2], end[size]),
        )


@kernel
def limit_angles(plan: Array, covariance: Array) -> None:
    """Stop an unobserved angle's variance from growing without bound."""
    angles = integers_at(plan[at.ANGLES])
    limit = doubles_at(plan[at.NUMBERS])[at.MAX_ANGLE_VARIANCE]
    for k in range(plan[at.TURNING_COUNT]):
        index = angles[k]
        if covariance[index, index] > limit:
            scale = math.sqrt(limit / covariance[index, index])
            for j in range(len(covariance)):
                covariance[index, j] *= scale
                covariance[j, index] *= scale
