"""A measured orientation, for the sensors that report one.

Against a 3D attitude the residual is a tilt and a twist about the vertical. It has no singular
pitch. The tilt compares the two directions of up in the body, so it has no slope in the estimated
heading: with one, each tilt residual would pass for news of a heading that nothing observes.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.fields import ANGLES
from kf_fusion.rotations import euler_from_matrix, matrix_from_euler
from kf_fusion.sensors.base.sensor import Sensor

LEVEL = np.eye(3).ravel().tolist()


class Orientation:
    """The roll, pitch and yaw components of a sensor."""

    def __init__(self, sensor: Sensor[Any]) -> None:
        self._sensor = sensor
        self._spatial = sensor.body.angles == ANGLES
        self.equations = {"yaw": sensor.body.yaw} if sensor.body.yaw else {}
        if self._spatial:
            *entries, roll, pitch, yaw = sensor.context(12)
            measured = [entries[:3], entries[3:6], entries[6:]]
            # The turn from the estimate to the measurement, in the world frame.
            error = [[vectors.dot(row, other) for other in vectors.ATTITUDE] for row in measured]
            east, north, up = (row[2] for row in error)
            twist = f"atan2({error[1][0]} - {error[0][1]}, {error[0][0]} + {error[1][1]})"
            # Adding the device's angles to both sides lets a monitor see them.
            self.equations = {
                "roll": f"{roll} + atan2({north}, {up})",
                "pitch": f"{pitch} - atan2({east}, {up})",
                "yaw": f"{yaw} - {twist}",
            }

    def fill(self, values: list[float], angles: Sequence[float], world: Array | None) -> None:
        """Put the device's angles into the components' values, and append any context.

        `world` turns the device's world into ours, and is None if neither it nor the mount turns.
        """
        present = [math.isfinite(angle) for angle in angles]
        yaw, context = angles[2], LEVEL
        if any(present) and (self._spatial or world is not None):
            usual = 0.0, 0.0, 0.0
            if world is not None and not (present[0] and present[1]):
                # The device's roll and pitch on a level robot.
                usual = *euler_from_matrix(world.T.dot(self._sensor.mount.rotation))[:2], 0.0
            filled = (a if ok else b for a, ok, b in zip(angles, present, usual, strict=True))
            body = matrix_from_euler(*filled)
            if world is not None:
                body = world.dot(body).dot(self._sensor.mount.rotation.T)
            context = body.ravel().tolist()
            yaw = yaw if self._spatial else math.atan2(context[3], context[0])
        roll, pitch = angles[:2] if present[0] and present[1] else (math.nan, math.nan)
        results = {"roll": roll, "pitch": pitch, "yaw": yaw if present[2] else math.nan}
        for index, component in enumerate(self._sensor.fused):
            if component in results:
                values[index] = results[component]
        if self._spatial:
            values += context + [a if ok else 0.0 for a, ok in zip(angles, present, strict=True)]

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """The measured roll and pitch. The heading is left to the Gaussian sum."""
        if not (self._spatial and "roll" in values):
            return {}
        roll, pitch, _ = euler_from_matrix(np.reshape(context[:9], (3, 3)))
        return {"roll": roll, "pitch": pitch}
