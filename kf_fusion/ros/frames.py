"""TF: listens for the sensors' mounts, and sends the transforms of REP 105."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.live.localiser import Localiser
from kf_fusion.live.odom import ExternalOdom, pose_of
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.outputs import encode_transforms
from kf_fusion.messages.topic_state import TopicState
from kf_fusion.messages.transforms import Link, Transform, TransformTree, decode_transforms
from kf_fusion.ros.endpoints import PolledSubscription, SafePublisher

#: The depths that tf2_ros uses.
DEPTH = 100
#: Seconds for which a second broadcaster of our frames is reported.
CONFLICT_MEMORY = 5.0


class TfInterface:
    """A TF listener and broadcaster. It polls /tf just before each use, and never blocks."""

    def __init__(self, node: Any, kind: Any, localiser: Localiser, tree: TransformTree) -> None:
        self._node, self._kind, self._localiser, self._tree = node, kind, localiser, tree
        # Nav2 remaps both into the namespace, and count_publishers applies no remapping.
        self._resolved = {name: node.resolve_topic_name(name) for name in ("/tf", "/tf_static")}
        config = localiser.world.config
        self._offset, self._child = round(config.tf_time_offset * NANOSECONDS), config.child_frame
        self._last_links: list[Link] = []
        self._frames, mode = localiser.frames, config.publish_tf
        self._mode = mode if localiser.world.has_pose else "none"
        self._publisher = None if self._mode == "none" else SafePublisher(node, kind, "/tf", DEPTH)
        latched = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(kind, "/tf_static", self._on_static, latched, raw=True)
        self._moving = self._listen() if mode == "map" else None
        self._external = ExternalOdom()
        self._sent: deque[int] = deque([0], maxlen=4 * DEPTH)
        self._ours: set[str] = set()
        self._conflict: tuple[float, Link] | None = None
        #: The frame that hangs from odom, which is the base unless that is fixed to another.
        self._root, self._root_in_base = self._frames.base, Transform()

    def describe(self) -> str:
        """Which transforms will be sent."""
        top, bottom = "{} to {}".format(*self._frames[:2]), "{} to {}".format(*self._frames[1:])
        both = f"{top} and {bottom}" if self._localiser.in_map else bottom
        return {"all": both, "map": top, "odom": bottom, "none": "nothing"}[self._mode]

    def expects_mounts(self) -> bool:
        """Whether /tf_static has a publisher."""
        return bool(self._node.count_publishers(self._resolved["/tf_static"]))

    def check_graph(self, topics: Sequence[TopicState]) -> None:
        """Listen to /tf once another node sends on it: until then there is only our own echo."""
        others = self._node.count_publishers(self._resolved["/tf"]) - bool(self._publisher)
        wanted = self._publisher or any(
            topic.channel and topic.channel.placer.needs_moving_frames for topic in topics
        )
        if others > 0 and wanted and not self._moving:
            self._moving = self._listen()

    def collect(self) -> None:
        """Read the pending /tf messages."""
        for data, _ in self._moving.take_all() if self._moving else ():
            links = decode_transforms(data)
            self._tree.add((link for link in links if not self._is_ours(link)), static=False)
            for link in links if self._mode == "map" else ():
                if link.parent == self._frames.odom and link.child == self._root:
                    self._external.add(link.stamp, link.transform @ self._root_in_base.inverse())

    def lookup(self, parent: str, child: str) -> Transform | None:
        """The newest pose of one frame in another, through our own transforms too."""
        self.collect()
        return self._tree.plus(self._last_links).lookup(parent, child)

    def send(self, stamp: int, world: Odometry | None, in_odom: Transform | None) -> None:
        """Send the transforms of one moment, in one message. TF rejects a repeated stamp."""
        if self._publisher is None or stamp + self._offset <= self._sent[-1]:
            return
        if links := self._links(stamp, world, in_odom):
            if self._offset:
                links = [link._replace(stamp=stamp + self._offset) for link in links]
            self._last_links = links
            self._sent.append(stamp + self._offset)
            self._ours.update(link.child for link in links)
            self._publisher.send(encode_transforms(links))

    def rewind(self) -> None:
        """Start afresh after a backward jump in time."""
        self._sent.append(0)
        self._external = ExternalOdom()

    def findings(self, now: int) -> list[Finding]:
        """A frame with two broadcasters, or a missing odom transform."""
        if self._conflict and time.monotonic() - self._conflict[0] < CONFLICT_MEMORY:
            link = self._conflict[1]
            mode = "odom" if link.child == self._frames.odom else "map"
            return [Diagnosis.FRAME_CONFLICT(parent=link.parent, child=link.child, mode=mode)]
        is_started = not self._localiser.world.waiting_for
        if self._mode == "map" and is_started and not self._external.is_current(now):
            return [Diagnosis.NO_ODOM(**self._frames._asdict())]
        return []

    def _listen(self) -> PolledSubscription:
        return PolledSubscription(self._node, self._kind, "/tf", QoSProfile(depth=DEPTH))

    def _links(self, stamp: int, world: Odometry | None, in_odom: Transform | None) -> list[Link]:
        frames, in_map = self._frames, pose_of(world) if world else None
        if self._mode == "map":
            correction = in_map and self._external.correction(stamp, in_map)
            return [Link(stamp, frames.map, frames.odom, correction)] if correction else []
        if not self._localiser.in_map:
            in_odom, in_map = in_map, None
        elif in_map and not in_odom:
            # Until odometry comes, the robot stands still in odom.
            in_odom = self._localiser.odom.pose
        if in_odom is None:
            return []
        root = in_odom if self._root == frames.base else in_odom @ self._root_in_base
        links = [Link(stamp, frames.odom, self._root, root)]
        if self._child:
            links = [Link(stamp, frames.odom, self._child, in_odom)]
        if in_map and self._mode == "all":
            links.insert(0, Link(stamp, frames.map, frames.odom, in_map @ in_odom.inverse()))
        return links

    def _is_ours(self, link: Link) -> bool:
        if link.child not in self._ours:
            return False
        if link.stamp not in self._sent:
            self._conflict = time.monotonic(), link
        return True

    def _on_static(self, data: bytes) -> None:
        self._tree.add(decode_transforms(data))
        base = self._frames.base
        root = self._tree.static_root(base)
        if root not in self._frames[:2] and root != self._root:
            self._root, self._root_in_base = root, self._tree.lookup(base, root) or Transform()
