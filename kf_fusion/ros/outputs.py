"""Publishes the estimate: as odometry, as named states, as a fix and as an acceleration."""

from typing import Any

from geometry_msgs.msg import AccelWithCovarianceStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray

from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.fields import GEODETIC
from kf_fusion.live.acceleration import Differentiator
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.outputs import encode_acceleration, encode_odometry, encode_state
from kf_fusion.messages.transforms import Transform
from kf_fusion.ros.endpoints import SafePublisher

DEPTH = 100
FILTERED = "odometry/filtered"


class Outputs:
    """The states and the fix are computed only while someone subscribes."""

    def __init__(self, node: Any, localiser: Localiser) -> None:
        self._node, self._localiser, self._world = node, localiser, localiser.world
        config, has_pose = self._world.config, self._world.has_pose
        self._child = config.child_frame or localiser.frames.base
        self._state = SafePublisher(node, Float64MultiArray, f"{node.own_prefix}state", DEPTH)
        self._odometry = self._fix = self._local = self._global = self._acceleration = None
        self.differentiator = Differentiator()
        if has_pose:
            self._odometry = SafePublisher(node, OdometryMessage, FILTERED, DEPTH)
        if has_pose and (localiser.is_on_globe or not node.own_prefix):
            self._fix = SafePublisher(node, NavSatFix, "gps/filtered", DEPTH)
        if has_pose and config.publish_local:
            self._local = self._other_odometry("odometry/local")
            self._global = self._other_odometry("odometry/global") if localiser.in_map else None
        if has_pose and config.publish_acceleration:
            kind = AccelWithCovarianceStamped
            self._acceleration = SafePublisher(node, kind, "accel/filtered", DEPTH)

    def publish(self, stamp: int) -> Odometry | None:
        """Publish the estimate at a stamp, if there is one, and return its odometry."""
        world = self._world
        odometry = self._localiser.odometry(stamp)
        if odometry and self._odometry:
            message = encode_odometry(odometry, self._localiser.world_frame, self._child)
            self._odometry.send(message)
            if self._global:
                self._global.send(message)
            if self._fix and world.datum.origin and self._fix.is_subscribed():
                self._fix.send(self._encode_fix(odometry))
        if self._acceleration and (found := self.differentiator.add(odometry)):
            self._acceleration.send(encode_acceleration(stamp, self._child, *found))
        if self._state.is_subscribed() and (estimate := world.estimate(stamp)):
            self._state.send(encode_state(estimate))
        return odometry

    def publish_local(self, in_odom: Transform) -> None:
        """Publish the pose that the localiser has just given."""
        if self._local:
            odometry = self._localiser.odometry_in_odom(in_odom)
            self._local.send(encode_odometry(odometry, self._localiser.frames.odom, self._child))

    def _other_odometry(self, topic: str) -> SafePublisher | None:
        """A publisher, unless odometry/filtered has been remapped to the same topic."""
        resolve = self._node.resolve_topic_name
        if resolve(topic) == resolve(FILTERED):
            return None
        return SafePublisher(self._node, OdometryMessage, topic, DEPTH)

    def _encode_fix(self, odometry: Odometry) -> bytes:
        place = self._world.datum.to_geodetic(*odometry.position)
        covariance = odometry.pose_covariance[:3, :3].ravel().tolist()
        fix = Measurement("", odometry.stamp, place, covariance, fields=GEODETIC)
        return encode("sensor_msgs/msg/NavSatFix", [fix], frame=self._child)
