"""Checks of a topic's publishers, stamps and frames."""

from collections.abc import Container, Iterator

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.decoders import readable_types
from kf_fusion.messages.mounts import Whereabouts
from kf_fusion.messages.topic_state import TopicState
from kf_fusion.messages.transforms import TransformTree
from kf_fusion.pairs import SEPARATOR

FRAMES_LISTED = 20


def topic_findings(
    topic: TopicState, now: int, tree: TransformTree, is_discovered: bool
) -> Iterator[Finding]:
    """Why the topic is quiet; or else what is wrong with its stamps and frames."""
    if not topic.is_quiet(now):
        assert topic.channel
        yield from _stamp_findings(topic.channel)
        yield from _frame_findings(topic.channel, tree)
    elif is_discovered:
        yield _why_quiet(topic, now)


def drop_details(topic: TopicState, anchors: Container[str]) -> dict[str, str]:
    """What a topic's latest message adds to the findings about dropped readings."""
    ids = (each.id or "" for each in topic.latest if (each.id or "") not in anchors)
    named = (name for id in ids for name in id.split(SEPARATOR))
    unknown = [name or None for name in named if name not in anchors]
    return {
        "latency": f"; the last was {topic.latency / NANOSECONDS:.2f} s old",
        "example": f", such as '{unknown[0]}'" if unknown else "",
        "problem": topic.channel.decode.problem if topic.channel else "",
    }


def _why_quiet(topic: TopicState, now: int) -> Finding:
    sensor, source, name = topic.source.sensor, topic.source, topic.name
    if topic.error:
        return Diagnosis.UNREACHABLE(topic=name, reason=topic.error, sensor=sensor)
    if not topic.types:
        return Diagnosis.NO_PUBLISHER(topic=name, sensor=sensor, hint=topic.hint)
    if not topic.channel or topic.channel.decode.message_type not in topic.types:
        wanted = source.message or ", ".join(name.split("/")[-1] for name in readable_types(source))
        found = " and ".join(topic.types)
        return Diagnosis.WRONG_TYPE(topic=name, found=found, wanted=wanted, sensor=sensor)
    since = f"for {topic.silence(now):.0f} s" if topic.messages else "yet"
    return Diagnosis.SILENT(topic=name, since=since, sensor=sensor)


def _stamp_findings(channel: Channel) -> Iterator[Finding]:
    sensor = channel.decode.source.sensor
    if shift := channel.stamps.shift:
        side = "behind" if shift > 0 else "ahead of"
        yield Diagnosis.OTHER_CLOCK(seconds=abs(shift) / NANOSECONDS, side=side, sensor=sensor)
    if channel.decode.unstamped and channel.decode.is_stamped:
        yield Diagnosis.ZERO_STAMPS(sensor=sensor)


def _frame_findings(channel: Channel, tree: TransformTree) -> Iterator[Finding]:
    if channel.placer.is_odom_in_map:
        sensor = channel.decode.source.sensor
        yield Diagnosis.ODOM_IN_MAP(sensor=sensor, **channel.placer.frames._asdict())
    if channel.placer.unjoined:
        parent, child = channel.placer.unjoined
        is_missing = channel.placer.whereabouts is Whereabouts.MISSING
        diagnosis = Diagnosis.MISSING_FRAME if is_missing else Diagnosis.ASSUMED_FRAME
        known = ", ".join(tree.frames()[:FRAMES_LISTED])
        yield diagnosis(
            parent=parent, child=child, sensor=channel.decode.source.sensor, known=known
        )
