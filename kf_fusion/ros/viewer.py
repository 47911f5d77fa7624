"""What RViz draws: the path, the measurements, the anchors and the covariance ellipse."""

import colorsys
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from kf_fusion.engine.core.odometry import Odometry
from kf_fusion.live.localiser import Localiser
from kf_fusion.live.markers import places
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.messages.topic_state import TopicState
from kf_fusion.ros.endpoints import SafePublisher
from kf_fusion.textbook.gaussians import covariance_ellipse

PATH_POSES, SENSOR_POINTS, ELLIPSE_POINTS = 1000, 200, 48
ESTIMATE_HUE, ANCHOR_HUE = 0.6, 0.15


def _point(place: Sequence[float]) -> Any:
    x, y, z = (*map(float, place), 0.0, 0.0)[:3]
    return Point(x=x, y=y, z=z)


class Viewer:
    """Call `draw` a few times a second. With no subscriber it keeps nothing and costs nothing."""

    def __init__(self, node: Any, localiser: Localiser, topics: Sequence[TopicState]) -> None:
        self._localiser, self._topics = localiser, topics
        self._paths = SafePublisher(node, Path, f"{node.own_prefix}path", 1)
        self._markers = SafePublisher(node, MarkerArray, f"{node.own_prefix}markers", 1)
        self._path: deque[Any] = deque(maxlen=PATH_POSES)
        self._points: dict[str, deque[Any]] = defaultdict(lambda: deque(maxlen=SENSOR_POINTS))
        self._drawn: dict[int, list[Measurement]] = {}

    def draw(self, robot: Odometry) -> None:
        """Publish the path and markers, if subscribed to."""
        if self._paths.is_subscribed():
            self._draw_path(robot)
        else:
            self._path.clear()
        if self._markers.is_subscribed():
            self._draw_markers(robot)
        else:
            self._points.clear()

    def clear(self) -> None:
        self._path.clear()
        self._points.clear()

    def _header(self, stamp: int) -> Any:
        seconds, nanoseconds = divmod(stamp, NANOSECONDS)
        time = Time(sec=seconds, nanosec=nanoseconds)
        return Header(stamp=time, frame_id=self._localiser.world_frame)

    def _draw_path(self, robot: Odometry) -> None:
        pose = PoseStamped(header=self._header(robot.stamp))
        x, y, z, w = map(float, robot.orientation)
        pose.pose.position = _point(robot.position)
        pose.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)
        self._path.append(pose)
        self._paths.send(Path(header=pose.header, poses=list(self._path)))

    def _draw_markers(self, robot: Odometry) -> None:
        world = self._localiser.world
        for topic in self._topics:
            if self._drawn.get(id(topic)) is not topic.latest:
                self._drawn[id(topic)], name = topic.latest, topic.source.sensor
                for measurement in topic.latest:
                    self._points[name] += map(
                        _point, places(world.sensors[name], measurement, robot)
                    )
        anchors = map(_point, world.config.anchors.values())
        markers = [
            self._marker("covariance", Marker.LINE_STRIP, _ellipse(robot), ESTIMATE_HUE, 0.05),
            self._marker("anchors", Marker.CUBE_LIST, anchors, ANCHOR_HUE, 0.5),
            *(
                self._marker(f"sensors/{name}", Marker.SPHERE_LIST, points, 0.382 * index, 0.2)
                for index, (name, points) in enumerate(self._points.items())
            ),
        ]
        self._markers.send(MarkerArray(markers=[each for each in markers if each.points]))

    def _marker(self, name: str, shape: int, points: Iterable[Any], hue: float, size: float) -> Any:
        red, green, blue = colorsys.hsv_to_rgb(hue % 1.0, 0.8, 1.0)
        # A zero stamp has RViz use the latest transform, and so never wait for one.
        return Marker(
            header=self._header(0),
            ns=name,
            type=shape,
            points=list(points),
            scale=Vector3(x=size, y=size, z=size),
            color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
        )


def _ellipse(robot: Odometry) -> list[Any]:
    """The outline within which the position lies with 95% probability."""
    major, minor, angle = covariance_ellipse(robot.pose_covariance[:2, :2])
    x, y, z = robot.position
    turn = complex(math.cos(angle), math.sin(angle))
    phases = (math.tau * step / ELLIPSE_POINTS for step in range(ELLIPSE_POINTS + 1))
    outline = (turn * complex(major * math.cos(phase), minor * math.sin(phase)) for phase in phases)
    return [_point((x + each.real, y + each.imag, z)) for each in outline]
