"""The filter's answer as the pose and twist that nav_msgs/Odometry wants."""

import math
from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.engine.core.assembly import Assembly
from kf_fusion.equations import vectors
from kf_fusion.equations.store import generated_module
from kf_fusion.rotations import Quaternion, Triple

#: Variances for what the model leaves out: held at zero, as the height on a plane; or unknown.
HELD_AT_ZERO, UNKNOWN, UNKNOWN_ANGLE = 1e-6, 1e6, math.pi**2 / 3


@dataclass(frozen=True, eq=False)
class Odometry:
    """The contents of a nav_msgs/Odometry. The twist is in the body frame."""

    #: Nanoseconds.
    stamp: int
    position: Triple
    #: x, y, z, w.
    orientation: Quaternion
    pose_covariance: Array
    #: vx, vy, vz, wx, wy, wz.
    twist: tuple[float, ...]
    twist_covariance: Array


class OdometryReader:
    """Derives pose and twist, and their covariances, from any model's states."""

    def __init__(self, assembly: Assembly) -> None:
        body, self._layout = assembly.motion.body, assembly.layout
        linear, angular = body.body_velocity or vectors.ZERO, body.rate or vectors.ZERO
        outputs = [*body.position, "0", "0", body.yaw or "0", *linear, *angular]
        self._function = generated_module(
            assembly.system.structure([outputs], moving=False)
        ).output_0
        self._parameters = assembly.problem.parameters.data
        self._jacobian = np.zeros((12, self._layout.size))
        self._flat = self._jacobian.ravel().data
        left_out = np.full(12, HELD_AT_ZERO)
        if body.rotation is None:
            left_out[3:6] = UNKNOWN_ANGLE
        if body.body_velocity is None:
            left_out[6:9] = UNKNOWN
        if body.rate is None:
            left_out[9:] = UNKNOWN
        left_out[[output != "0" for output in outputs]] = 0.0
        if (attitude := self._layout.attitude) >= 0:
            self._jacobian[3:6, attitude : attitude + 3], left_out[3:6] = np.eye(3), 0.0
        self._left_out = np.diag(left_out)

    def read(self, stamp: int, row: Array) -> Odometry:
        """The odometry of a row."""
        layout, values = self._layout, [0.0] * 12
        self._function(row.data, self._parameters, None, values, self._flat, None, 0.0, True)
        covariance = self._jacobian.dot(layout.covariance(row)).dot(self._jacobian.T)
        covariance = (covariance + covariance.T) * 0.5 + self._left_out
        if layout.attitude >= 0:
            orientation = layout.quaternion(row)
        else:
            orientation = 0.0, 0.0, math.sin(values[5] / 2), math.cos(values[5] / 2)
        position = values[0], values[1], values[2]
        return Odometry(
            stamp, position, orientation, covariance[:6, :6], tuple(values[6:]), covariance[6:, 6:]
        )
