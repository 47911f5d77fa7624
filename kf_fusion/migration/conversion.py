"""From a robot_localization file, with one filter or two and navsat_transform, to one config."""

from collections import defaultdict
from pathlib import Path

from kf_fusion.config import parse_config
from kf_fusion.config.writing import Draft, rounded
from kf_fusion.errors import ConfigError, suggestion
from kf_fusion.migration.inputs import LOGGER, Converted, InputConverter
from kf_fusion.migration.motion import convert_motion
from kf_fusion.migration.reasons import reason_for
from kf_fusion.migration.sections import Section, read_sections
from kf_fusion.rotations import wrap

FRAMES = {
    "map_frame": ("map_frame", "map"),
    "odom_frame": ("odom_frame", "odom"),
    "base_link_frame": ("base_frame", "base_link"),
}
SIGMA_POINTS = ("alpha", "beta", "kappa")
#: Who sends a transform, by whether there was a sender of map to odom, and of odom to base.
TRANSFORMS = {(True, True): "all", (True, False): "map", (False, True): "odom"}


def convert_file(path: Path, node: str | None = None) -> tuple[Draft, list[Section]]:
    """Convert the file's filters, or only the named one. Traps are logged as warnings."""
    sections = read_sections(path)
    draft = Draft(header=[f"Converted from {path.name}. Fit its noise with `kf-fusion tune`."])
    try:
        filters = _choose_filters(sections, node)
        navsat = next((section for section in sections if section.is_navsat), None)
        _convert(filters, navsat, draft)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
    for section in sections:
        used = section is navsat or any(section is other for other in filters)
        for key in section.values.keys() - section.carried - section.reasons.keys():
            section.leave(key, reason_for(key) if used else "it is for another node")
    draft.footer = _left_out(sections)
    parse_config(draft.parameters, f"{path}, once converted")
    return draft, sections


def _in_map(section: Section) -> bool:
    odom = section.text("odom_frame", "odom")
    world = section.text("world_frame", odom)
    if world not in (odom, section.text("map_frame", "map")):
        raise ConfigError(
            f"{section.place('world_frame')}: '{world}' is neither map_frame nor odom_frame. "
            "Set it to one of them."
        )
    return world != odom


def _choose_filters(sections: list[Section], node: str | None) -> list[Section]:
    """One filter; or the map filter and then the odom filter."""
    filters = [section for section in sections if section.inputs]
    names = [section.name for section in filters]
    if not filters:
        raise ConfigError(
            "no filter in it has an input, such as odom0 or imu0. "
            "Give the parameter file of an ekf_node or ukf_node."
        )
    if node is not None:
        if node not in names:
            raise ConfigError(f"it has no filter '{node}'. {suggestion(node, filter(None, names))}")
        return [filters[names.index(node)]]
    if len(set(map(_in_map, filters))) < len(filters):
        raise ConfigError(
            f"its filters ({', '.join(names)}) are not one for map and one for odom. "
            "Choose one with --node."
        )
    return sorted(filters, key=_in_map, reverse=True)


def _convert(filters: list[Section], navsat: Section | None, draft: Draft) -> None:
    main = filters[0]
    planar = main.flag("two_d_mode")
    _convert_node(main, draft)
    sensors = _convert_inputs(filters, planar, navsat is not None)
    _convert_transforms(filters, sensors, draft)
    fused = {part for sensor in sensors for part in sensor.settings["fuse"]}
    convert_motion(main, draft, planar, fused)
    if navsat:
        _convert_navsat(navsat, sensors, draft)
    for sensor in sensors:
        name = sensor.name
        while name in draft.parameters.get("sensors", {}):
            name += "_2"
        draft.set(f"sensors.{name}", sensor.settings)
        draft.comments |= {f"sensors.{name}.{key}": text for key, text in sensor.comments.items()}
    for other in filters[1:]:
        for key in [key for key in other.values if key not in other.carried | set(other.reasons)]:
            other.leave(key, f"one node does the work of both, with {main.name}'s settings")


def _convert_node(section: Section, draft: Draft) -> None:
    given = [key for key in SIGMA_POINTS if key in section.values]
    name = section.name.lower()
    is_unscented = "ukf" in name or (bool(given) and "ekf" not in name)
    draft.set("filter", "ukf" if is_unscented else "ekf")
    for key in given if is_unscented else ():
        draft.set(f"ukf.{key}", section.number(key, 0.0))
    draft.set("frequency", section.number("frequency", 30.0))
    for key, (new_key, default) in FRAMES.items():
        draft.set(new_key, section.text(key, default).lstrip("/"))
    if section.flag("use_sim_time"):
        draft.set("use_sim_time", True)
    if section.flag("disabled_at_startup"):
        draft.set("autostart", False, "A lifecycle manager starts it, in place of `enable`.")
    if section.flag("smooth_lagged_data") and (history := section.number("history_length", 0.0)):
        draft.set("history", abs(history))


def _convert_inputs(filters: list[Section], planar: bool, has_navsat: bool) -> list[Converted]:
    sensors: list[Converted] = []
    topics: set[str] = set()
    for section in filters:
        converter = InputConverter(section, planar, _in_map(section), has_navsat)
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


def _convert_transforms(filters: list[Section], sensors: list[Converted], draft: Draft) -> None:
    sent = {_in_map(section): section.flag("publish_tf", True) for section in filters}
    if True not in sent and any(sensor.settings["type"] == "gps" for sensor in sensors):
        sent[True] = sent[False]
        LOGGER.warning(
            "%s: GPS made the odom frame jump. The estimate is now in the map frame, and odom "
            "stays smooth.",
            filters[0].place("world_frame"),
        )
    draft.set("publish_tf", TRANSFORMS.get((sent.get(True, False), sent.get(False, False)), "none"))


def _convert_navsat(section: Section, sensors: list[Converted], draft: Draft) -> None:
    receivers = [sensor.settings for sensor in sensors if sensor.settings["type"] == "gps"]
    if not receivers:
        LOGGER.warning("%s: no filter reads its odometry/gps, so no fix is fused.", section.name)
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
