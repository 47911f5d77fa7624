"""Publishes the estimate: as odometry, as named states, and as a fix."""

from typing import Any

from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray

from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.fields import GEODETIC
from kf_fusion.live.localiser import Localiser
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode
from kf_fusion.messages.outputs import encode_odometry, encode_state
from kf_fusion.ros.endpoints import SafePublisher

DEPTH = 100


class Outputs:
    """All but the odometry is computed only while someone subscribes."""

    def __init__(self, node: Any, localiser: Localiser) -> None:
        self._world, self._frames = localiser.world, (localiser.world_frame, localiser.frames.base)
        self._localiser = localiser
        self._state = SafePublisher(node, Float64MultiArray, "state", DEPTH)
        if self._world.has_pose:
            self._odometry = SafePublisher(node, OdometryMessage, "odometry/filtered", DEPTH)
            self._fix = SafePublisher(node, NavSatFix, "gps/filtered", DEPTH)

    def publish(self, stamp: int) -> Odometry | None:
        """Publish the estimate at a stamp, if there is one, and return its odometry."""
        world = self._world
        odometry = self._localiser.odometry(stamp)
        if odometry:
            self._odometry.send(encode_odometry(odometry, *self._frames))
            if world.datum.origin and self._fix.is_subscribed():
                self._fix.send(self._encode_fix(odometry))
        if self._state.is_subscribed() and (estimate := world.estimate(stamp)):
            self._state.send(encode_state(estimate))
        return odometry

    def _encode_fix(self, odometry: Odometry) -> bytes:
        place = self._world.datum.to_geodetic(*odometry.position)
        covariance = odometry.pose_covariance[:3, :3].ravel().tolist()
        fix = Measurement("", odometry.stamp, place, covariance, fields=GEODETIC)
        return encode("sensor_msgs/msg/NavSatFix", [fix], frame=self._frames[1])
