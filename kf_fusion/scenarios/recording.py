"""A run as the ROS messages that its config names, or as a log with its config and its truth."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from kf_fusion.config import Config
from kf_fusion.config.writing import Draft
from kf_fusion.errors import FusionError
from kf_fusion.fields import POSE
from kf_fusion.files.text import decode_text
from kf_fusion.logs.bag_writer import write_bag
from kf_fusion.logs.folder_writer import CONFIG, Truth, write_folder
from kf_fusion.logs.side_files import bag_files_in, tables_in
from kf_fusion.measurement import Measurement
from kf_fusion.messages.encoders import encode, holds_rows
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.simulation import Simulation

TRUE_STATE, TRUE_POSE = "ground_truth/state", "ground_truth/pose"
#: Seconds between the rows of truth that are published or written.
TRUTH_PERIOD = 0.1
#: Heads the config, and tells a log that can be made again from a recording that cannot.
SIMULATED = "# Written by `kf-fusion simulate`, which may replace this log.\n"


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


def write_log_folder(run: Simulation, path: Path) -> None:
    """One CSV file for each sensor. It keeps stamps alone, so a delay does not show in it."""
    _refuse_replacing_a_recording(path)
    heard = {readings.sensor for readings in run.readings if len(readings.times)}
    silent = [f"{each.sensor}.csv" for each in run.readings if each.sensor not in heard]
    for leftover in (path / name for name in ("metadata.yaml", *silent)):
        if leftover.exists():
            raise FusionError(
                f"{leftover} is from another log, and would be read as part of this one. "
                "Choose an empty folder."
            )
    write_folder(path, run.measurements(), truth=_truth(run), texts=_side_files(run.scenario))


def write_log_bag(run: Simulation, path: Path) -> None:
    """An MCAP bag, recorded as the messages arrive."""
    _refuse_replacing_a_recording(path)
    topics = Topics(run)
    messages = topics.sensor_messages(run)
    write_bag(path, topics.sensor_types, messages, _truth(run), _side_files(run.scenario))


def _refuse_replacing_a_recording(folder: Path) -> None:
    held = [*tables_in(folder), *bag_files_in(folder)] if folder.is_dir() else []
    config = folder / CONFIG
    if held and not (config.is_file() and SIMULATED.strip() in decode_text(config.read_bytes())):
        raise FusionError(
            f"{folder} holds a log that simulate did not write, with {held[0].name}. "
            "Choose another folder."
        )


def _truth(run: Simulation) -> Truth:
    truth = run.truth.thinned(TRUTH_PERIOD)
    return map(run.stamp, truth.times.tolist()), truth.names, truth.values.tolist()


def _side_files(scenario: Scenario) -> dict[str, str]:
    """The config; and the anchors and datum by themselves, for a config written from the log."""
    config = scenario.config()
    files = {CONFIG: SIMULATED + _config_text(scenario, config)}
    if config.anchors:
        rows = [f"{name},{x},{y}\n" for name, (x, y) in config.anchors.items()]
        files["anchors.csv"] = "".join(["id,x,y\n", *rows])
    if (datum := config.datum).latitude is not None:
        origin = f"{datum.latitude},{datum.longitude},{datum.altitude}"
        files["datum.csv"] = f"latitude,longitude,altitude\n{origin}\n"
    return files


def _config_text(scenario: Scenario, config: Config) -> str:
    if scenario.overrides:
        return Draft(config.parameters, header=[f"{scenario.name}: {scenario.summary}."]).text()
    return scenario.config_path.read_text(encoding="utf-8")
