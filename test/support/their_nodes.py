"""Starts robot_localization's executables, and drives the simulated robot to them over DDS."""

import sys

import numpy as np
import yaml
from support import ros_messages as build
from support.ros_watch import LOSSLESS
from support.their_robot import SECOND, STEP, readings

# isort: split
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

#: Our own keys, which may stand among theirs.
STEADY = {**LOSSLESS, "compiled": False, "use_sim_time": True}


def start(graph, executable, content, *ros_arguments):
    """Run an executable with a parameter file, given as a path or as its content."""
    if isinstance(content, dict):
        path = graph.folder / f"parameters_{len(graph.processes)}.yaml"
        path.write_text(yaml.safe_dump(content))
        content = path
    program = f"import sys; from kf_fusion.cli.main import {executable} as run; sys.exit(run())"
    return graph.start(
        sys.executable, "-c", program, "--ros-args", "--params-file", content, *ros_arguments
    )


class Driver:
    """Publishes moments of a drive with /clock, and waits for an output to keep up."""

    def __init__(self, graph, inputs, output="odometry/filtered", **robot):
        self.graph, self.inputs, self._robot = graph, dict(inputs), robot
        self.output = graph.listen(Odometry, output)
        #: The time spent standing, by which the drive's stamps are put off.
        self._delay = 0
        self._rng, self._publishers = np.random.default_rng(0), {}

    def send(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), topic)
        self._publishers[topic].publish(message)

    def step(self, now, expects_output=True):
        """Publish one moment. Returns the output for it."""
        now, clock = now._replace(stamp=now.stamp + self._delay), Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(now.stamp, SECOND)

        def tick():
            self.send("/clock", clock)

        def has_answered():
            return self.output and build.nanoseconds(self.output[-1]) >= now.stamp

        for pair in readings(now, self.inputs, self._rng, **self._robot):
            self.send(*pair)
        tick()
        if not expects_output:
            return self.graph.spin(0.02)
        self.graph.until(has_answered, f"output at {now.stamp}", tick, period=0.002)
        return self.output[-1]

    def stand(self, now, condition=None):
        """Stand still until a condition holds, by default that there is output."""

        def stand():
            self._delay += STEP * 4
            self.step(now, expects_output=False)

        self.graph.until(condition or (lambda: self.output), "the standing robot", stand)

    def follow(self, moments):
        """Publish these moments, and return the last with the output for it."""
        for now in moments:
            found = self.step(now)
        return now, found
