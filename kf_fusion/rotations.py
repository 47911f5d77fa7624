"""Rotations, mostly on plain floats. Angles follow REP 103, and quaternions are x, y, z, w."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kf_fusion.arrays import Array

Quaternion = tuple[float, float, float, float]
Triple = tuple[float, float, float]

#: Below this cosine of the pitch, roll and yaw turn about one axis and cannot be told apart.
GIMBAL_LOCK = 1e-8


def wrap(angle: float) -> float:
    """The same direction, from -pi up to pi."""
    return (angle + math.pi) % math.tau - math.pi


def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Roll, then pitch, then yaw, each about a fixed axis."""
    sr, cr = math.sin(roll / 2), math.cos(roll / 2)
    sp, cp = math.sin(pitch / 2), math.cos(pitch / 2)
    sy, cy = math.sin(yaw / 2), math.cos(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def euler_from_quaternion(x: float, y: float, z: float, w: float) -> Triple:
    """Roll, pitch and yaw of a quaternion of any length. Straight up or down, roll is zero."""
    sine, heading, bank, locked = _euler_terms(x, y, z, w)
    cosine = math.hypot(*heading)
    pitch = math.atan2(sine, cosine)
    if cosine <= GIMBAL_LOCK * abs(sine):
        return 0.0, pitch, math.atan2(*locked)
    return math.atan2(*bank), pitch, math.atan2(*heading)


def eulers_from_quaternions(quaternions: Array) -> Array:
    """`euler_from_quaternion` of each row."""
    sine, heading, bank, locked = _euler_terms(*quaternions.T)
    cosine = np.hypot(*heading)
    is_locked = cosine <= GIMBAL_LOCK * np.abs(sine)
    roll = np.where(is_locked, 0.0, np.arctan2(*bank))
    yaw = np.arctan2(*np.where(is_locked, locked, heading))
    return np.column_stack([roll, np.arctan2(sine, cosine), yaw])


def _euler_terms(x: Any, y: Any, z: Any, w: Any) -> tuple[Any, Any, Any, Any]:
    """The pitch's sine; and atan2's arguments for the yaw, the roll, and the yaw without a roll."""
    return (
        2 * (w * y - x * z),
        (2 * (x * y + w * z), w * w + x * x - y * y - z * z),
        (2 * (y * z + w * x), w * w - x * x - y * y + z * z),
        (2 * (w * z - x * y), w * w - x * x + y * y - z * z),
    )


def matrix_from_quaternion(x: float, y: float, z: float, w: float) -> Array:
    """The matrix that turns body vectors into world vectors."""
    s = 2 / (x * x + y * y + z * z + w * w)
    return np.array(
        [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
    )


def matrix_from_euler(roll: float, pitch: float, yaw: float) -> Array:
    """The matrix that turns body vectors into world vectors."""
    return matrix_from_quaternion(*quaternion_from_euler(roll, pitch, yaw))


def euler_from_matrix(matrix: Array) -> Triple:
    """Roll, pitch and yaw. Straight up or down, roll is zero."""
    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = matrix.tolist()
    cosine = math.hypot(xx, yx)
    pitch = math.atan2(-zx, cosine)
    if cosine <= GIMBAL_LOCK:
        return 0.0, pitch, math.atan2(-xy, yy)
    return math.atan2(zy, zz), pitch, math.atan2(yx, xx)


def matrices_from_eulers(angles: Array) -> Array:
    """`matrix_from_euler` of each row."""
    (sr, sp, sy), (cr, cp, cy) = np.sin(angles).T, np.cos(angles).T
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def eulers_from_matrices(matrices: Array) -> Array:
    """`euler_from_matrix` of each in a stack."""
    (xx, xy, _), (yx, yy, _), (zx, zy, zz) = np.moveaxis(matrices, (-2, -1), (0, 1))
    cosine = np.hypot(xx, yx)
    is_locked = cosine <= GIMBAL_LOCK
    roll = np.where(is_locked, 0.0, np.arctan2(zy, zz))
    yaw = np.where(is_locked, np.arctan2(-xy, yy), np.arctan2(yx, xx))
    return np.stack([roll, np.arctan2(-zx, cosine), yaw], axis=-1)


def multiply(first: Sequence[float], second: Sequence[float]) -> Quaternion:
    """The rotation `second` followed by `first`."""
    ax, ay, az, aw = first
    bx, by, bz, bw = second
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def turned(quaternion: Quaternion, x: float, y: float, z: float) -> Quaternion:
    """The attitude after turning by the rotation vector x, y, z, given in the world frame."""
    angle = math.sqrt(x * x + y * y + z * z)
    scale = math.sin(angle / 2) / angle if angle > 1e-12 else 0.5
    qx, qy, qz, qw = multiply((x * scale, y * scale, z * scale, math.cos(angle / 2)), quaternion)
    length = math.sqrt(qx * qx + qy * qy + qz * qz + qw * qw)
    return qx / length, qy / length, qz / length, qw / length


def turn_between(start: Quaternion, end: Quaternion) -> Triple:
    """The shortest world-frame rotation vector that takes `start` to `end`."""
    x, y, z, w = multiply(end, (-start[0], -start[1], -start[2], start[3]))
    sine = math.sqrt(x * x + y * y + z * z)
    scale = 2 * math.atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0
    if w < 0:
        scale = -scale
    return x * scale, y * scale, z * scale


def unit_quaternion(x: float, y: float, z: float, w: float) -> Quaternion | None:
    """The quaternion scaled to length one, or None if it is no rotation, such as all zeros."""
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / length, y / length, z / length, w / length) if 1e-6 < length < math.inf else None


def rotate(quaternion: Sequence[float], vector: Sequence[float]) -> Triple:
    """Turn a vector by a unit quaternion."""
    x, y, z, w = quaternion
    a, b, c = vector
    p, q, r = 2 * (y * c - z * b), 2 * (z * a - x * c), 2 * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p
