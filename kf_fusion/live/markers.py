"""Marker positions for RViz: the robot's position that a measurement implies."""

from collections.abc import Iterator, Sequence
from typing import Any

from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.measurement import Measurement
from kf_fusion.rotations import euler_from_quaternion
from kf_fusion.sensors.base.roles import Locator
from kf_fusion.sensors.base.sensor import Sensor

MOST_POINTS = 100


def places(
    sensor: Sensor[Any], measurement: Measurement, robot: Odometry
) -> Iterator[Sequence[float]]:
    """One place for each reading. For a bare range, the nearest to the robot at that range."""
    if measurement.fault or not isinstance(sensor, Locator):
        return
    _, _, values, covariance, id, fields, _ = measurement
    counted = sensor.assumed_noise
    payload = sensor.prepare(values, covariance, id or "", fields)
    sensor.assumed_noise = counted
    if not isinstance(payload, bytes):
        return
    yaw, size = euler_from_quaternion(*robot.orientation)[2], sensor.payload_size
    for start in range(0, len(payload), size)[:MOST_POINTS]:
        measured, context = sensor.unpack(payload[start : start + size])
        if position := sensor.apparent_position(measured, context, robot.position, yaw):
            yield position
