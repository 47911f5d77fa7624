"""From a robot_localization file, with one filter or two and navsat_transform, to one config."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from kf_fusion.config.keys import flatten
from kf_fusion.config.migration.inputs import Converted, InputConverter
from kf_fusion.config.migration.motion import convert_motion
from kf_fusion.config.migration.reasons import reason_for
from kf_fusion.config.migration.sections import LOGGER, Section, sections_in
from kf_fusion.config.root import Config, parse_config
from kf_fusion.config.writing import Draft, rounded
from kf_fusion.config.yaml_file import read_yaml
from kf_fusion.errors import ConfigError, suggestion
from kf_fusion.rotations import wrap
from kf_fusion.settings import declarations

FRAMES = {
    "map_frame": ("map_frame", "map"),
    "odom_frame": ("odom_frame", "odom"),
    "base_link_frame": ("base_frame", "base_link"),
}
#: Keys that both packages have. In robot_localization's file they have its meaning.
SHARED_KEYS = {
    "frequency",
    "map_frame",
    "odom_frame",
    "publish_tf",
    "publish_acceleration",
    "datum",
}
SIGMA_POINTS = ("alpha", "beta", "kappa")
#: Who sends a transform, by whether there was a sender of map to odom, and of odom to base.
TRANSFORMS = {(True, True): "all", (True, False): "map", (False, True): "odom"}


class Executable(NamedTuple):
    """A node that stands in for one filter, and leaves the fixes to a navsat_transform_node."""

    #: ekf, ukf, or empty to go by the node's name and parameters.
    filter: str
    node_name: str


def convert_file(path: Path, node: str | None = None) -> tuple[Draft, list[Section]]:
    """Convert the file's filters, or only the named one, and say what is left out."""
    sections = sections_in(read_yaml(path, allow_repeats=True))
    draft = convert(sections, str(path), node)
    draft.header = [f"Converted from {path.name}. Fit its noise with `kf-fusion tune`."]
    draft.footer = _left_out(sections)
    parse_config(draft.parameters, f"{path}, once converted")
    return draft, sections


def convert(
    sections: list[Section],
    source: str,
    node: str | None = None,
    executable: Executable | None = None,
) -> Draft:
    """The config that does the work of these nodes. Traps are logged as warnings."""
    draft = Draft()
    try:
        filters = _choose_filters(sections, node, executable)
        navsat = next((section for section in sections if section.is_navsat), None)
        _convert(filters, navsat, draft, executable)
    except ConfigError as error:
        raise ConfigError(f"{source}: {error}") from None
    for section in sections:
        used = section is navsat or any(section is other for other in filters)
        for key in section.values.keys() - section.carried - section.reasons.keys():
            section.leave(key, reason_for(key) if used else "it is for another node")
    return draft


def _in_map(section: Section) -> bool:
    odom = section.text("odom_frame", "odom")
    world = section.text("world_frame", odom)
    # Any frame will do for a filter that sends no transform.
    if world not in (odom, section.text("map_frame", "map")) and section.flag("publish_tf", True):
        raise ConfigError(
            f"{section.place('world_frame')}: '{world}' is neither map_frame nor odom_frame. "
            "Set it to one of them, or set publish_tf: false."
        )
    return world != odom


def _choose_filters(
    sections: list[Section], node: str | None, executable: Executable | None
) -> list[Section]:
    """One filter; or the map filter and then the odom filter."""
    filters = [section for section in sections if section.inputs]
    names = [section.name for section in filters]
    if not filters:
        raise ConfigError(
            "no filter in it has an input, such as odom0 or imu0. "
            "Give the parameter file of an ekf_node or ukf_node, with any topics that its launch "
            "file sets."
        )
    if node is not None:
        if node not in names:
            raise ConfigError(f"it has no filter '{node}'. {suggestion(node, filter(None, names))}")
        return [filters[names.index(node)]]
    if len(set(map(_in_map, filters))) < len(filters):
        own = executable.node_name if executable else None
        if named := [section for section in filters if section.name.split("/")[-1] == own]:
            return named[:1]
        raise ConfigError(
            f"its filters ({', '.join(names)}) are not one for map and one for odom. "
            "Choose one with --node of kf-fusion import, or run an ekf_node of each name."
        )
    return sorted(filters, key=_in_map, reverse=True)


def _convert(
    filters: list[Section], navsat: Section | None, draft: Draft, executable: Executable | None
) -> None:
    main = filters[0]
    planar = main.flag("two_d_mode")
    _convert_node(main, draft, (executable and executable.filter) or _guess_filter(main))
    reads_fixes = navsat is not None or executable is None
    replaced = _navsat_topics(filters, navsat is not None) if reads_fixes else []
    sensors = _convert_inputs(filters, planar, replaced)
    _convert_outputs(filters, draft)
    convert_motion(main, draft, planar, sensors)
    if not _in_map(main) and any(sensor.settings["type"] == "gps" for sensor in sensors):
        main.warn(
            "world_frame", "GPS makes the odom frame jump. For a smooth one, add a map filter."
        )
    if navsat:
        _convert_navsat(navsat, sensors, draft)
    for sensor in sensors:
        name = sensor.name
        while name in draft.parameters.get("sensors", {}):
            name += "_2"
        draft.set(f"sensors.{name}", sensor.settings)
        draft.comments |= {f"sensors.{name}.{key}": text for key, text in sensor.comments.items()}
    for section in reversed(filters):
        _keep_own_keys(section, draft)
    for other in filters[1:]:
        for key in [key for key in other.values if key not in other.carried | set(other.reasons)]:
            other.leave(key, f"one node does the work of both, with {main.name}'s settings")


def _keep_own_keys(section: Section, draft: Draft) -> None:
    """kf_fusion's own keys may stand among robot_localization's, and override the conversion."""
    for key, value in flatten(section.values).items():
        if is_own_key(key):
            section.take(key if key in section.values else key.partition(".")[0])
            draft.set(key, value)


def is_own_key(key: str) -> bool:
    """Whether a dotted key is kf_fusion's, and not robot_localization's."""
    return key.partition(".")[0] in declarations(Config) and key not in SHARED_KEYS


def _guess_filter(section: Section) -> str:
    name, has_sigma_points = (
        section.name.lower(),
        not section.values.keys().isdisjoint(SIGMA_POINTS),
    )
    return "ukf" if "ukf" in name or (has_sigma_points and "ekf" not in name) else "ekf"


def _convert_node(section: Section, draft: Draft, filter: str) -> None:
    draft.set("filter", filter)
    for key in SIGMA_POINTS if filter == "ukf" else ():
        if key in section.values:
            draft.set(f"ukf.{key}", section.number(key, 0.0))
    draft.set("fault_detection", False, "robot_localization has none. Remove this line to have it.")
    draft.set("frequency", section.number("frequency", 30.0))
    for key, (new_key, default) in FRAMES.items():
        draft.set(new_key, section.text(key, default).lstrip("/"))
    if _in_map(section):
        draft.set("map_frame", section.text("world_frame", "").lstrip("/"))
    if section.flag("use_sim_time"):
        draft.set("use_sim_time", True)
    if section.flag("disabled_at_startup"):
        draft.set("autostart", False, "The service `enable` starts it.")
    if section.flag("smooth_lagged_data") and (history := section.number("history_length", 0.0)):
        draft.set("history", abs(history))


def _navsat_topics(filters: list[Section], has_navsat: bool) -> list[str]:
    """The inputs that have the name of navsat_transform's output, or else one that suggests it."""
    topics = [str(s.values[key]).strip() for s in filters for key in s.inputs if key[0] == "o"]
    usual = [topic for topic in topics if topic.endswith("odometry/gps")]
    words = ("gps", "gnss", "navsat") if has_navsat else ()
    return usual or [topic for topic in topics if any(word in topic.lower() for word in words)]


def _convert_inputs(filters: list[Section], planar: bool, replaced: list[str]) -> list[Converted]:
    sensors: list[Converted] = []
    topics: set[str] = set()
    for section in filters:
        converter = InputConverter(section, planar, _in_map(filters[0]), replaced)
        for key in section.inputs:
            if section.text(key, "").lstrip("/") in topics:
                converter.leave(key, f"{filters[0].name} reads the same topic, which is enough")
            else:
                sensors += converter.convert(key)
        topics |= {section.text(key, "").lstrip("/") for key in section.carried & {*section.inputs}}
    if not sensors:
        raise ConfigError(
            "no mask fuses anything. Set some flags of an input, such as odom0_config, to true."
        )
    return sensors


def _convert_outputs(filters: list[Section], draft: Draft) -> None:
    main = filters[0]
    sent = {_in_map(section): section.flag("publish_tf", True) for section in filters}
    draft.set("estimate_frame", "map" if _in_map(main) else "odom")
    draft.set(
        "smooth_odom", False, "The filter's jumps show in odom. Remove this line to hide them."
    )
    if len(filters) > 1:
        draft.set("publish_local", True)
    if any(section.flag("publish_acceleration") for section in filters):
        draft.set("publish_acceleration", True)
    if offset := main.number("transform_time_offset", 0.0):
        draft.set("tf_time_offset", offset)
    if child := main.text("base_link_frame_output", "").lstrip("/"):
        draft.set("child_frame", child)
    draft.set("publish_tf", TRANSFORMS.get((sent.get(True, False), sent.get(False, False)), "none"))


def warn_of_utm_frame(navsat: Section) -> None:
    """Say so if navsat_transform is asked for the frame that kf_fusion does not send."""
    for key in ("broadcast_utm_transform", "broadcast_cartesian_transform"):
        if navsat.flag(key):
            navsat.warn(key, "no utm or local_enu frame is sent. Use the services fromLL and toLL.")
            navsat.leave(key, reason_for(key))


def _convert_navsat(section: Section, sensors: list[Converted], draft: Draft) -> None:
    receivers = [sensor.settings for sensor in sensors if sensor.settings["type"] == "gps"]
    if not receivers:
        LOGGER.warning("%s: no filter reads its odometry/gps, so no fix is fused.", section.name)
    warn_of_utm_frame(section)
    for settings in receivers:
        if "z" in settings["fuse"] and section.flag("zero_altitude"):
            if settings["fuse"] == ["z"]:
                settings["enabled"] = False
            else:
                settings["fuse"].remove("z")
    if section.flag("wait_for_datum") and (datum := section.numbers("datum", *range(2, 6))):
        draft.set("datum", {"latitude": datum[0], "longitude": datum[1]})
        if any(datum[2:3]):
            LOGGER.warning("%s: its yaw is left out; x always points east.", section.place("datum"))
    for sensor in sensors:
        settings = sensor.settings
        if settings["type"] == "imu" and "yaw" in settings["fuse"] and "calibrate" not in settings:
            added = sum(
                section.number(k, 0.0) for k in ("magnetic_declination_radians", "yaw_offset")
            )
            if added:
                settings["declination"] = min(3.14159, max(-3.14159, rounded(wrap(-added), 6)))
                sensor.comments["declination"] = "Minus the sum of the declination and yaw_offset."


def _left_out(sections: list[Section]) -> list[str]:
    lines = []
    for section in sections:
        keys = defaultdict(list)
        for key in filter(section.reasons.__contains__, section.values):
            keys[section.reasons[key]].append(key)
        if keys:
            lines.append(f"Not carried over{f' from {section.name}' if section.name else ''}:")
            lines += [f"- {', '.join(names)}: {reason}." for reason, names in keys.items()]
    return lines
