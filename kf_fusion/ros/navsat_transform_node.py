"""navsat_transform_node, for launch files that keep robot_localization's three nodes."""

import math
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix

from kf_fusion.config.migration.sections import Section
from kf_fusion.engine.core.odometry import UNKNOWN, Odometry
from kf_fusion.fields import ANGLES, GEODETIC, POSE
from kf_fusion.live.navsat import NavSat
from kf_fusion.measurement import Measurement
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.outputs import encode_odometry
from kf_fusion.messages.sources import Source
from kf_fusion.messages.transforms import Transform, TransformTree, decode_transforms
from kf_fusion.ros.endpoints import SafePublisher, Selective, message_class
from kf_fusion.ros.geo_services import GeoServices
from kf_fusion.ros.running import Spin, run_node, spinner

DEPTH = 10
#: Seconds: the wait for /tf_static, and that between reminders.
MOUNT_WAIT, REMINDER = 3.0, 10.0
REMEDY = "The file must have the node's name and ros__parameters above its keys."


class NavSatNode(Selective, Node):  # type: ignore[misc]
    """Reads gps/fix, imu and odometry/filtered; publishes odometry/gps and gps/filtered."""

    def __init__(self) -> None:
        super().__init__(
            "navsat_transform_node", automatically_declare_parameters_from_overrides=True
        )
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        given = {name: each.value for name, each in self.get_parameters_by_prefix("").items()}
        parameters = Section(self.get_name(), given)
        self._navsat, self._tree = NavSat(parameters), TransformTree()
        self._ready = time.monotonic() + parameters.number("delay", 0.0)
        self._first_miss = 0.0
        self._fixes = Decoder(
            Source("", "gps", GEODETIC, accepts_unset_status=True), "sensor_msgs/NavSatFix"
        )
        self._poses = Decoder(Source("", "pose", POSE), "nav_msgs/Odometry")
        self._angles = Decoder(Source("", "imu", ANGLES), "sensor_msgs/Imu")
        self._odometry = SafePublisher(self, OdometryMessage, "odometry/gps", DEPTH)
        self._filtered = None
        if parameters.flag("publish_filtered_gps", True):
            self._filtered = SafePublisher(self, NavSatFix, "gps/filtered", DEPTH)
        self._listen(NavSatFix, "gps/fix", self._on_fix)
        self._listen(OdometryMessage, "odometry/filtered", self._on_odometry)
        self._imu = self._listen(Imu, "imu", self._on_imu) if self._navsat.needs_compass else None
        if transforms := message_class("tf2_msgs/msg/TFMessage"):
            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.create_subscription(transforms, "/tf_static", self._on_static, latched, raw=True)
        GeoServices(self, self._navsat)
        self._has_published = False
        self._reminder = self.create_timer(REMINDER, self._remind, clock=self.steady_clock)

    def _listen(self, kind: Any, topic: str, callback: Any) -> Any:
        return self.create_subscription(kind, topic, callback, qos_profile_sensor_data, raw=True)

    def _remind(self) -> None:
        if self._has_published:
            self._reminder.cancel()
        else:
            what = self._navsat.waiting_for or "a fix on gps/fix"
            self.get_logger().warning(f"Nothing is sent on odometry/gps until it has {what}.")

    def _on_static(self, data: bytes) -> None:
        self._tree.add(decode_transforms(data))

    def _mount(self, frame: str) -> Transform | None:
        """A sensor's pose on the robot, or None while /tf_static may yet give it."""
        base, now = self._poses.child_frame, time.monotonic()
        if mount := self._tree.lookup(base, frame or base):
            return mount
        self._first_miss = self._first_miss or now
        if now < self._first_miss + MOUNT_WAIT:
            return None
        self.get_logger().warning(
            f"/tf_static does not join '{frame}' to '{base}', so they count as the same.",
            throttle_duration_sec=60.0,
        )
        return Transform()

    def _on_imu(self, data: bytes) -> None:
        (reading,) = self._angles(data, 0)
        angles = reading.values[:3]
        is_usable = not reading.fault and self._navsat.pose and math.isfinite(sum(angles))
        if is_usable and (mount := self._mount(self._angles.frame)):
            body = Transform.from_pose((0.0, 0.0, 0.0, *angles)) @ mount.inverse()
            self._navsat.compass = body.pose()[5]

    def _on_odometry(self, data: bytes) -> None:
        (reading,), navsat = self._poses(data, time.time_ns()), self._navsat
        if reading.fault or not math.isfinite(sum(reading.values)):
            return
        navsat.pose = Transform.from_pose(reading.values)
        if self._filtered and navsat.is_known and self._filtered.is_subscribed():
            place = navsat.to_geodetic(*reading.values[:3])
            covariance = navsat.turned(reading.covariance_matrix(6)[:3, :3], to_map=False)
            fix = Measurement("", reading.stamp, place, covariance.ravel().tolist(), None, GEODETIC)
            frame = self._poses.child_frame
            self._filtered.send(encode("sensor_msgs/msg/NavSatFix", [fix], frame=frame))

    def _on_fix(self, data: bytes) -> None:
        (fix,), navsat = self._fixes(data, 0), self._navsat
        if fix.fault or time.monotonic() < self._ready or navsat.waiting_for:
            return
        latitude, longitude, altitude = fix.values
        if not (abs(latitude) <= 90.0 and abs(longitude) <= 360.0 and (latitude or longitude)):
            return
        antenna = self._mount(self._fixes.frame)
        position = antenna and navsat.locate(fix.values, antenna.translation)
        if not position:
            return
        covariance = np.zeros((6, 6))
        covariance[:3, :3] = navsat.turned(fix.covariance_matrix(3), to_map=True)
        if not (math.isfinite(altitude) or navsat.is_flat):
            covariance[2, 2] = UNKNOWN
        still = (0.0,) * 6, np.zeros((6, 6))
        odometry = Odometry(fix.stamp, position, (0.0, 0.0, 0.0, 1.0), covariance, *still)
        self._odometry.send(encode_odometry(odometry, self._poses.frame, ""))
        self._has_published = True
        if self._imu:
            self.destroy_subscription(self._imu)
            self._imu = None


def main(argv: list[str]) -> int:
    """Run the node with ROS's own arguments."""

    def start(cleanup: ExitStack) -> Spin:
        node = NavSatNode()
        cleanup.callback(node.destroy_node)
        return spinner(node, cleanup)

    return run_node(argv, REMEDY, start)
