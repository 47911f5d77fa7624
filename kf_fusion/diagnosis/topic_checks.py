"""What can be wrong with a topic before its readings ever reach the filter."""

from collections.abc import Iterator

from kf_fusion.diagnosis.catalogue import Diagnosis, Finding
from kf_fusion.measurement import NANOSECONDS
from kf_fusion.messages.catalogue import LAYOUTS
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.decoders import readable_types
from kf_fusion.messages.mounts import Whereabouts
from kf_fusion.messages.topic_state import Feed
from kf_fusion.messages.transforms import TransformTree

FRAMES_LISTED = 20


def feed_findings(feed: Feed, now: int, tree: TransformTree, is_settled: bool) -> Iterator[Finding]:
    """Why the topic is quiet; or else what is amiss with its stamps and frames."""
    if not feed.is_quiet(now):
        assert feed.channel
        yield from _stamp_findings(feed.channel)
        yield from _frame_findings(feed.channel, tree)
    elif is_settled:
        yield _why_quiet(feed, now)


def _why_quiet(feed: Feed, now: int) -> Finding:
    source, topic = feed.source, feed.topic
    if feed.obstacle:
        return Diagnosis.UNREACHABLE(topic=topic, reason=feed.obstacle)
    if not feed.offered:
        return Diagnosis.NO_PUBLISHER(topic=topic, sensor=source.sensor, hint=feed.hint)
    if not feed.channel or feed.channel.decode.message_type not in feed.offered:
        wanted = source.message or ", ".join(name.split("/")[-1] for name in readable_types(source))
        found = " and ".join(feed.offered)
        return Diagnosis.WRONG_TYPE(topic=topic, found=found, wanted=wanted, sensor=source.sensor)
    since = f"for {feed.silence(now):.0f} s" if feed.messages else "yet"
    return Diagnosis.SILENT(topic=topic, since=since)


def _stamp_findings(channel: Channel) -> Iterator[Finding]:
    if shift := channel.stamps.shift:
        side = "behind" if shift > 0 else "ahead of"
        yield Diagnosis.OTHER_CLOCK(seconds=abs(shift) / NANOSECONDS, side=side)
    if channel.decode.unstamped and LAYOUTS[channel.decode.message_type].stamped:
        yield Diagnosis.ZERO_STAMPS()


def _frame_findings(channel: Channel, tree: TransformTree) -> Iterator[Finding]:
    if channel.placer.unjoined:
        parent, child = channel.placer.unjoined
        is_missing = channel.placer.whereabouts is Whereabouts.MISSING
        diagnosis = Diagnosis.MISSING_FRAME if is_missing else Diagnosis.ASSUMED_FRAME
        known = ", ".join(tree.frames()[:FRAMES_LISTED])
        yield diagnosis(
            parent=parent, child=child, sensor=channel.decode.source.sensor, known=known
        )
