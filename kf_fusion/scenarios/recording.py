"""Writes a run as a log folder or a bag, with its config and its truth."""

from pathlib import Path

from kf_fusion.config import Config
from kf_fusion.config.writing import Draft
from kf_fusion.errors import FusionError
from kf_fusion.files.text import decode_text
from kf_fusion.logs.folder_writer import CONFIG, Truth, write_folder
from kf_fusion.logs.opening import require_rosbags
from kf_fusion.logs.side_files import bag_files_in, tables_in
from kf_fusion.scenarios.scenario import Scenario
from kf_fusion.scenarios.simulation import Simulation
from kf_fusion.scenarios.topics import TRUTH_PERIOD, Topics

#: Heads the config, and tells a log that can be made again from a recording that cannot.
SIMULATED = "# Written by `kf-fusion simulate`, which may replace this log.\n"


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
    # rosbags is slow to load, and a ROS install may be without it.
    require_rosbags()
    from kf_fusion.logs.bag_writer import write_bag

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
