"""Resetting, enabling and pausing the running node, and setting its pose."""

from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty, Trigger

from kf_fusion.errors import FusionError
from kf_fusion.fields import POSE
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.sources import Source
from kf_fusion.messages.transforms import Transform
from kf_fusion.ros.endpoints import offer
from kf_fusion.ros.pipeline import Pipeline

#: For ekf_node and ukf_node, a pose without a covariance is exact.
EXACT_VARIANCE = 1e-9


class Controls:
    """Our own services and topics for that, and robot_localization's."""

    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._node, self._logger, self._pipeline = node, node.get_logger(), pipeline
        self._localiser = localiser = pipeline.localiser
        self._decode = Decoder(Source("", "pose", POSE), "geometry_msgs/PoseWithCovarianceStamped")
        node.create_service(Trigger, "~/reset", self._on_trigger)
        node.create_service(Empty, "reset", self._on_reset)
        node.create_service(Empty, "enable", self._on_enable)
        offer(node, "ToggleFilterProcessing", "toggle", self._on_toggle)
        if not localiser.world.has_pose:
            return
        offer(node, "SetPose", "set_pose", self._on_set_pose)
        # robot_localization leaves RViz's topic to AMCL.
        for topic in ("set_pose",) if node.is_drop_in else ("initialpose", "set_pose"):
            on_pose = partial(self._on_pose, topic)
            node.create_subscription(PoseWithCovarianceStamped, topic, on_pose, 1, raw=True)

    def _on_trigger(self, request: Any, response: Any) -> Any:
        response.success = True
        response.message = "The filter starts again from its next measurements."
        return self._on_reset(request, response)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._pipeline.reset()
        self._logger.info("Reset. The filter starts again from its next measurements.")
        return response

    def _on_enable(self, _: Any, response: Any) -> Any:
        self._node.enable()
        return response

    def _on_toggle(self, request: Any, response: Any) -> Any:
        response.status = self._pipeline.toggle(request.on)
        self._logger.info("Fusing." if request.on else "Paused: the last state is repeated.")
        return response

    def _on_set_pose(self, request: Any, response: Any) -> Any:
        self._on_pose("set_pose", serialize_message(request.pose))
        return response

    def _on_pose(self, topic: str, data: bytes) -> None:
        (pose,) = self._decode(data, 0)
        if self._localiser.is_for_map_localiser(topic, self._decode.frame):
            self._logger.info(
                f"Left the pose on {topic} to the map's localiser. To move the robot in "
                f"'{self._localiser.world_frame}', publish on set_pose."
            )
            return
        try:
            if pose.covariance is None:
                raise FusionError(f"{self._decode.problem}.")
            values, variances = self._in_world(pose.values), list(pose.covariance[::7])
            if self._node.is_drop_in:
                variances = [max(EXACT_VARIANCE, each) for each in variances]
            self._pipeline.place(values, variances)
        except FusionError as error:
            self._logger.warning(f"Pose not set: {error}")
        else:
            x, y, _, _, _, yaw = values
            self._logger.info(f"Pose set to x {x:.2f}, y {y:.2f}, yaw {yaw:.2f}.")

    def _in_world(self, pose: Any) -> Any:
        """The pose in the estimate's frame. Without TF between them, map stands for odom."""
        frame, world = self._decode.frame, self._localiser.world_frame
        if frame in ("", world):
            return pose
        if transform := self._pipeline.lookup(world, frame):
            return (transform @ Transform.from_pose(pose)).pose()
        if frame != self._localiser.frames.map:
            raise FusionError(
                f"it is in the frame '{frame}'. Give it in '{world}'; in RViz, make that the "
                "fixed frame."
            )
        return pose
