"""The nodes that ours is measured against, written as a tutorial would have them.

python -m benchmarks.node_peers relay|filterpy --ros-args ...
"""

import math
import sys
from contextlib import suppress
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix

EARTH_RADIUS = 6_378_137.0


def relay(node: Any) -> None:
    """Answer each IMU message with an empty odometry of the same stamp."""
    publisher = node.create_publisher(Odometry, "odometry/filtered", 10)

    def on_imu(message: Any) -> None:
        publisher.publish(Odometry(header=message.header))

    node.create_subscription(Imu, "imu", on_imu, qos_profile_sensor_data)


class PlainFilter:
    """FilterPy's EKF on x, y, yaw, speed and yaw rate. It has no gate, rewind or calibration."""

    def __init__(self, node: Any) -> None:
        # Imported here, so that the relay starts as a bare node does.
        import numpy
        from filterpy.kalman import ExtendedKalmanFilter

        self._np, self._node = numpy, node
        self._filter = ExtendedKalmanFilter(5, 2)
        self._filter.x = numpy.zeros(5)
        self._filter.predict_x = lambda _: None
        self._time: float | None = None
        self._origin: tuple[float, float] | None = None
        self._publisher = node.create_publisher(Odometry, "odometry/filtered", 10)
        node.create_subscription(Imu, "imu", self._on_imu, qos_profile_sensor_data)
        node.create_subscription(Odometry, "odom", self._on_wheels, qos_profile_sensor_data)
        node.create_subscription(NavSatFix, "gps", self._on_fix, qos_profile_sensor_data)
        node.create_timer(1 / 30, self._publish)

    def _on_imu(self, message: Any) -> None:
        variance = message.angular_velocity_covariance[8]
        self._fuse(message, [4], [message.angular_velocity.z], [variance])

    def _on_wheels(self, message: Any) -> None:
        twist, covariance = message.twist.twist, message.twist.covariance
        self._fuse(message, [3, 4], [twist.linear.x, twist.angular.z], covariance[::35])

    def _on_fix(self, message: Any) -> None:
        latitude, longitude = math.radians(message.latitude), math.radians(message.longitude)
        origin = self._origin = self._origin or (latitude, longitude)
        east = EARTH_RADIUS * (longitude - origin[1]) * math.cos(latitude)
        north = EARTH_RADIUS * (latitude - origin[0])
        self._fuse(message, [0, 1], [east, north], message.position_covariance[:5:4])

    def _fuse(self, message: Any, states: list[int], values: list[float], variances: Any) -> None:
        np, ekf = self._np, self._filter
        time = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        dt = max(0.0, time - (self._time or time))
        self._time = max(time, self._time or time)
        _, _, yaw, speed, yaw_rate = ekf.x
        along, across = dt * math.cos(yaw), dt * math.sin(yaw)
        ekf.F = np.eye(5)
        ekf.F[:3, 2:] += [[-speed * across, along, 0], [speed * along, across, 0], [0, 0, dt]]
        ekf.Q = np.diag([0.01, 0.01, 0.001, 1.0, 1.0]) * dt
        ekf.x = ekf.x + np.array([speed * along, speed * across, yaw_rate * dt, 0, 0])
        ekf.predict()
        rows, ekf.dim_z = np.eye(5)[states], len(states)
        ekf.update(np.array(values), lambda _: rows, lambda x: x[states], np.diag(variances))

    def _publish(self) -> None:
        np, ekf, message = self._np, self._filter, Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), "map"
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y, yaw, twist.linear.x, twist.angular.z = ekf.x.tolist()
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        covariance = np.zeros((12, 12))
        covariance[np.ix_([0, 1, 5, 6, 11], [0, 1, 5, 6, 11])] = ekf.P
        message.pose.covariance = covariance[:6, :6].ravel()
        message.twist.covariance = covariance[6:, 6:].ravel()
        self._publisher.publish(message)


def main() -> None:
    """Run the named peer until it is interrupted."""
    rclpy.init()
    node = rclpy.create_node("peer")
    {"relay": relay, "filterpy": PlainFilter}[sys.argv[1]](node)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
