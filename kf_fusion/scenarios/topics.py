"""A run as ROS messages, on the topics and in the types that its config names."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from kf_fusion.fields import POSE
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode, holds_rows
from kf_fusion.scenarios.simulation import Simulation

TRUE_STATE, TRUE_POSE = "ground_truth/state", "ground_truth/pose"
#: Seconds between the rows of truth that are published or written.
TRUTH_PERIOD = 0.1


class Message(NamedTuple):
    """A message's bytes, with its topic and the stamp at which it arrives."""

    topic: str
    arrival: int
    data: bytes


class Topics:
    def __init__(self, run: Simulation) -> None:
        config = run.scenario.config()
        self._sensors, self._world_frame = config.sensors, config.map_frame
        #: The message type of each topic.
        self.sensor_types = {s.topic or name: s.message for name, s in config.sensors.items()}
        self.truth_types = {TRUE_STATE: "std_msgs/msg/Float64MultiArray"}
        if "x" in run.truth.names:
            self.truth_types[TRUE_POSE] = "geometry_msgs/msg/PoseStamped"

    def sensor_messages(self, run: Simulation) -> Iterator[Message]:
        """In order of arrival. A type that holds rows takes all of a moment's measurements."""
        moments = groupby(run.arrivals(), lambda each: (each.stamp, each.measurement.sensor))
        for (arrival, sensor), group in moments:
            topic, kind = self._sensors[sensor].topic or sensor, self._sensors[sensor].message
            measurements = [each.measurement for each in group]
            if holds_rows(kind):
                yield Message(topic, arrival, encode(kind, measurements))
            else:
                for each in measurements:
                    yield Message(topic, arrival, encode(kind, [each], frame=each.id or ""))

    def truth_messages(self, run: Simulation) -> Iterator[Message]:
        """Every state by name; and the pose, where there is one."""
        truth = run.truth.thinned(TRUTH_PERIOD)
        for time, values in zip(truth.times.tolist(), truth.values.tolist(), strict=True):
            stamp = run.stamp(time)
            states = dict(zip(truth.names, values, strict=True))
            pose = {name: states.get(name, 0.0) for name in POSE}
            for topic, kind in self.truth_types.items():
                named = pose if topic == TRUE_POSE else states
                row = Measurement("", stamp, list(named.values()), fields=tuple(named))
                yield Message(topic, stamp, encode(kind, [row], frame=self._world_frame))
