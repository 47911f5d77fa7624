"""Resetting the running node, and setting its pose."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Trigger

from kf_fusion.errors import FusionError
from kf_fusion.fields import POSE
from kf_fusion.live.localiser import Localiser
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.sources import Source

#: RViz's name for the topic, and robot_localization's.
POSE_TOPICS = ("initialpose", "set_pose")


class Controls:
    """The service `~/reset`, and the topics that set the pose."""

    def __init__(
        self,
        node: Any,
        localiser: Localiser,
        reset: Callable[[], None],
        place: Callable[[Sequence[float], Sequence[float]], None],
    ) -> None:
        self._logger, self._reset, self._place = node.get_logger(), reset, place
        self._localiser, self._frame = localiser, localiser.world_frame
        self._accepted = ("", localiser.world_frame, localiser.frames.map)
        self._decode = Decoder(Source("", "pose", POSE), "geometry_msgs/PoseWithCovarianceStamped")
        node.create_service(Trigger, "~/reset", self._on_reset)
        for topic in POSE_TOPICS if localiser.world.has_pose else ():
            on_pose = partial(self._on_pose, topic)
            node.create_subscription(PoseWithCovarianceStamped, topic, on_pose, 1, raw=True)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._reset()
        response.success = True
        response.message = "The filter starts again from its next measurements."
        self._logger.info(f"Reset. {response.message}")
        return response

    def _on_pose(self, topic: str, data: bytes) -> None:
        (pose,) = self._decode(data, 0)
        if self._localiser.is_for_map_localiser(topic, self._decode.frame):
            self._logger.info(
                f"Left the pose on {topic} to the map's localiser. To move the robot in "
                f"'{self._frame}', publish on set_pose."
            )
            return
        try:
            if pose.covariance is None:
                raise FusionError(f"{self._decode.problem}.")
            if self._decode.frame not in self._accepted:
                raise FusionError(
                    f"it is in the frame '{self._decode.frame}'. Give it in '{self._frame}'; in "
                    "RViz, make that the fixed frame."
                )
            self._place(pose.values, pose.covariance[::7])
        except FusionError as error:
            self._logger.warning(f"Pose not set: {error}")
        else:
            x, y, _, _, _, yaw = pose.values
            self._logger.info(f"Pose set to x {x:.2f}, y {y:.2f}, yaw {yaw:.2f}.")
