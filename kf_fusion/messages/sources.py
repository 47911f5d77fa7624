"""Which topic feeds which sensor."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from kf_fusion.fields import JOINTS
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.paths import Paths
from kf_fusion.sensors.base.roles import AnchorLocator, Locator, PairLocator, Scanner

_TOKEN = r"(?![0-9])[A-Za-z0-9_{}]+"
#: The names that ROS 2 accepts, with its substitutions such as {node}.
TOPIC_NAME = re.compile(rf"~|(~?/)?{_TOKEN}(/{_TOKEN})*")


@dataclass(frozen=True)
class Source:
    """One topic of one sensor, with all that a decoder must know about that sensor."""

    sensor: str
    #: The sensor's `type`.
    kind: str
    #: The fields that the sensor can read.
    fields: tuple[str, ...]
    topic: str = ""
    #: The fields that unnamed numbers stand for, in order; by default all.
    components: tuple[str, ...] = ()
    #: The message type that the config asks for, or "" for any that fits.
    message: str = ""
    #: Replaces the frame that messages name.
    frame_id: str = ""
    #: The anchor that every message of this topic measures.
    id: str | None = None
    #: Whether a user names its fields. It then takes any message's numbers in order.
    user_defined: bool = False
    takes_ids: bool = False
    #: Whether each reading must name a reference anchor too.
    needs_reference: bool = False
    takes_scans: bool = False
    #: Whether a velocity is in the world frame.
    in_world: bool = False
    #: Whether a fix counts although its status was never set.
    accepts_unset_status: bool = False
    #: Whether it gives the robot's place, so that several readings at once are rivals.
    locates: bool = False
    #: Where its values are, if the config says.
    paths: Paths | None = field(default=None, hash=False)
    #: The joints that the config names, for each of JOINTS.
    joints: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)


def sources_of(sensors: Mapping[str, Any]) -> list[Source]:
    """The topics of `Engine.sensors`: one for each sensor, or one for each of its anchors."""
    sources: list[Source] = []
    for name, sensor in sensors.items():
        settings = sensor.settings
        source = Source(
            sensor=name,
            kind=settings.type,
            fields=sensor.inputs,
            topic=settings.topic or name,
            components=sensor.fields,
            message=settings.message,
            frame_id=settings.frame_id,
            id=getattr(settings, "anchor", "") or None,
            user_defined=isinstance(sensor, CustomSensor),
            takes_ids=isinstance(sensor, AnchorLocator),
            needs_reference=isinstance(sensor, PairLocator) and not settings.reference,
            takes_scans=isinstance(sensor, Scanner),
            in_world=getattr(sensor, "in_world", False),
            accepts_unset_status=getattr(settings, "accept_unset_status", False),
            locates=isinstance(sensor, Locator),
            paths=sensor.paths,
            joints={group: getattr(settings, group, ()) for group in JOINTS},
        )
        topics = getattr(settings, "topics", {})
        each = [replace(source, id=anchor, topic=topic) for anchor, topic in topics.items()]
        sources += each or [source]
    return sources


def invalid_topic(source: Source) -> str:
    """What to say of a topic whose name ROS 2 refuses."""
    return (
        f"sensors.{source.sensor}.topic: '{source.topic}' is not a valid topic name. "
        "Use letters, digits, underscores and slashes, with no digit first."
    )
