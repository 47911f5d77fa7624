"""Watches a running fusion node from outside: its output, its diagnostics and its parameters."""

from support import ros_messages as build

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

SECOND = 10**9
SIM_TIME = ("-p", "use_sim_time:=true")
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
#: For tests that count on every message, however loaded the machine is.
LOSSLESS = {"reliable": True, "max_lag": 1000.0}


def position(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


class Watched:
    """A fusion node, started with a config. It runs on NumPy unless that says otherwise."""

    def __init__(self, graph, config, *ros_arguments, namespace="", **environment):
        self.graph, self.name = graph, f"{namespace}/fusion_node"
        if namespace:
            ros_arguments = (*ros_arguments, "-r", f"__ns:={namespace}")
        self.process = graph.fusion_node(
            {"compiled": False, **config}, *ros_arguments, **environment
        )
        self.odometry = graph.listen(Odometry, f"{namespace}/odometry/filtered")
        self._reports = graph.listen(DiagnosticArray, "/diagnostics")
        self._publishers = {}

    def send(self, topic, message, stamp=None, frame=""):
        """Publish once the node listens; stamped now, unless told otherwise."""
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), topic)
        stamp = self.graph.now() if stamp is None else stamp
        self._publishers[topic].publish(build.stamped(message, stamp, frame))

    def tick(self, stamp):
        """Publish on /clock."""
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(stamp, SECOND)
        self.send("/clock", clock)

    def reach(self, stamp):
        """Move /clock to a stamp, and return the output for it."""
        self.tick(stamp)
        self.graph.until(
            lambda: self.odometry and build.nanoseconds(self.odometry[-1]) == stamp,
            f"output at {stamp}",
            each=lambda: self.tick(stamp),
            period=0.003,
        )
        return self.odometry[-1]

    def _status(self, sensor):
        name = self.name[1:] + (f": {sensor}" if sensor else "")
        statuses = (each for report in reversed(self._reports) for each in report.status)
        return next((each for each in statuses if each.name == name), None)

    def says(self, sensor=""):
        """The newest diagnostic message of a sensor, or of the filter."""
        status = self._status(sensor)
        return status.message if status else ""

    def values(self, sensor=""):
        status = self._status(sensor)
        return {pair.key: pair.value for pair in status.values} if status else {}

    def count(self, sensor, outcome="fused"):
        return int(self.values(sensor).get(outcome, 0))

    def is_at(self, place, tolerance=0.1):
        """Whether the newest output is near a place."""
        pairs = (
            zip(position(self.odometry[-1]), place, strict=True) if self.odometry else [(0, 1e9)]
        )
        return all(abs(found - wanted) < tolerance for found, wanted in pairs)

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.graph.call(SetParameters, f"{self.name}/set_parameters", request).results[0]
