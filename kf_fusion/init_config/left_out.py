"""Accounts for each topic and file that is not fused, with the lines that would fuse it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from kf_fusion.config.writing import Draft
from kf_fusion.errors import FusionError
from kf_fusion.init_config.proposals import propose
from kf_fusion.init_config.roles import UNKNOWN_FIELDS, Roles, reason_by_name
from kf_fusion.logs.log import Log, Stream

HEADING = "Left out. Where lines follow, check their units and axes, and uncomment them to fuse it:"
_SCANS = "LaserScan|MultiEchoLaserScan|PointCloud|Image|CompressedImage|CameraInfo"
_STANDARD = "rosgraph|rcl|rosbag2|diagnostic|visualization|action|actionlib|lifecycle|nav2?|sensor"
#: The standard types that are not looked into, and why.
NO_SENSORS = {
    "tf2_msgs/": "it holds transforms, which place the other sensors",
    f"sensor_msgs/msg/({_SCANS})": "scans and images need a matcher. Fuse the pose that one gives",
    f"({_STANDARD})_(msgs|interfaces)/": "its type measures no motion",
}
LISTED_FIELDS = 8


def look_into_unknown(log: Log, streams: list[Stream], roles: Roles) -> None:
    """Give a reason, and any offers, to each stream whose type or columns say nothing as yet."""
    fused = {signal.name for _, signal in roles.chosen}
    for stream in (each for each in streams if each.name not in fused):
        if roles.left_out.get(stream.name, UNKNOWN_FIELDS) == UNKNOWN_FIELDS:
            roles.left_out[stream.name], roles.offers[stream.name] = _look_into(log, stream)


def left_out_lines(log: Log, streams: list[Stream], roles: Roles, taken: set[str]) -> list[str]:
    """An item for everything that no sensor reads. `taken` are the sensors' names."""
    look_into_unknown(log, streams, roles)
    lines = []
    for stream in (each for each in streams if each.name in roles.left_out):
        lines.append(f"- {stream.name}: {roles.left_out[stream.name]}.")
        for offer in roles.offers[stream.name]:
            lines += _config_lines(stream, offer, taken)
    return [*lines, *(f"- {name}: {reason}." for name, reason in log.unread().items())]


def _look_into(log: Log, stream: Stream) -> tuple[str, list[Mapping[str, Any]]]:
    kind = stream.message or ""
    if not stream.count:
        return "it has no messages" if kind else "it has no rows", []
    reasons = (reason for pattern, reason in NO_SENSORS.items() if re.match(pattern, kind))
    if stream.fields == () and (reason := next(reasons, "") or reason_by_name(stream.name)):
        return reason, []
    try:
        fields = log.raw_fields(stream.name)
    except FusionError as error:
        return str(error).rstrip("."), []
    if offers := propose(f"{stream.name} {kind}", fields):
        return f"{kind or 'its layout'} is not built in, but its fields look useful", list(offers)
    names = [field.path for field in fields if not field.path.startswith("header.")]
    listed = ", ".join(names[:LISTED_FIELDS]) + ", ..." * (len(names) > LISTED_FIELDS)
    return f"{UNKNOWN_FIELDS} ({listed}). If one is of use, name it in a sensor's `paths`", []


def _config_lines(stream: Stream, offer: Mapping[str, Any], taken: set[str]) -> Iterator[str]:
    """Indented to stand at the end of the config."""
    name = re.sub(r"\W+", "_", stream.name).strip("_") if stream.message else stream.name
    while name in taken:
        name += f"_{offer['type']}"
    taken.add(name)
    topic = {"topic": stream.name} if name != stream.name else {}
    settings = {f"sensors.{name}": {"type": offer["type"], **topic, **offer}}
    yield from Draft(settings).text().splitlines()[2:]
