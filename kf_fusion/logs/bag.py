"""A bag as measurements, decoded exactly as the live node decodes its topics."""

from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from kf_fusion.config import Config
from kf_fusion.engine.internal import Engine
from kf_fusion.logs.bag_decoding import BagDecoder, Channels, StampClock, runs_on
from kf_fusion.logs.bag_files import BagFiles
from kf_fusion.logs.listing import is_hidden
from kf_fusion.logs.log import RAW_SAMPLE, Log, Progress, RawField, Stream
from kf_fusion.logs.side_files import METADATA
from kf_fusion.logs.storage.base import Record, Topic
from kf_fusion.logs.topics import describe, raw_fields, read_topic
from kf_fusion.measurement import NANOSECONDS, Measurement
from kf_fusion.measurement_block import MeasurementBlock
from kf_fusion.messages.catalogue import full_name
from kf_fusion.messages.channels import Channel
from kf_fusion.messages.decoders import can_read
from kf_fusion.messages.mounts import Frames, Whereabouts
from kf_fusion.messages.outputs import is_in_map
from kf_fusion.messages.sources import Source, sources_of
from kf_fusion.messages.stamps import LEAD, Clocks
from kf_fusion.messages.transforms import TransformTree, decode_transforms

SAMPLE = 200
#: ROS 1 robots repeat their fixed mounts on /tf; this much of it is read ahead to find them.
TF_LOOKAHEAD = 2 * NANOSECONDS
_TRANSFORMS = "tf2_msgs/msg/TFMessage"


class Bag(Log):
    """Streams its messages, so that memory does not grow with its length."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.contents = BagFiles(path, self.warn)

    def close(self) -> None:
        self.contents.close()

    def files(self) -> list[Path]:
        return [*super().files(), *self.contents.paths, self.path / METADATA]

    def streams(self) -> list[Stream]:
        return [self._stream(topic) for _, topic in sorted(self.contents.topics.items())]

    def unread(self) -> dict[str, str]:
        own = self.files()
        others = sorted(self.path.iterdir()) if self.path.is_dir() else []
        names = (path.name for path in others if path not in own and not is_hidden(path.name))
        return dict.fromkeys(names, "it is no part of the bag") | {
            topic: f"its messages are in {encoding}, and only ROS 1's and ROS 2's are read"
            for topic, encoding in self.contents.foreign.items()
        }

    def sample(self, name: str, limit: int | None = None) -> list[Measurement]:
        return read_topic(self.contents.topics[name], self._first(name, limit))

    def raw_fields(self, name: str) -> list[RawField]:
        return raw_fields(self.contents.topics[name], self._first(name, RAW_SAMPLE))

    def sources(self, fusion: Engine) -> dict[str, list[Stream]]:
        found: dict[str, list[Stream]] = {
            name: [] for name, sensor in fusion.sensors.items() if sensor.settings.enabled
        }
        channels = self._connect(fusion, TransformTree())[0]
        for topic, channel in _each(channels):
            found[channel.decode.source.sensor].append(self._stream(self.contents.topics[topic]))
        self._explain(channels)
        return found

    def complete(self, config: Config) -> Config:
        """Also settle each `mode: auto` by the frame of its first message."""
        config = super().complete(config)
        if not any(getattr(each, "mode", "") == "auto" for each in config.sensors.values()):
            return config
        channels = self._connect(Engine(config, compiled=False), TransformTree())[0]
        changes = (channel.settled_mode() for _, channel in _each(channels))
        return config.with_values({key: mode for each in changes for key, mode in each.items()})

    def transforms(self) -> TransformTree:
        tree = TransformTree()
        self._read_ahead(tree, static=False)
        self._read_ahead(tree, static=True)
        return tree

    def blocks(
        self, fusion: Engine, progress: Progress | None = None
    ) -> Iterator[MeasurementBlock]:
        """A block ends before a transform can move one of its sensors."""
        tree, static = TransformTree(), self._transform_topics(static=True)
        channels, moving, clock = self._connect(fusion, tree)
        offsets = {name: sensor.offset for name, sensor in fusion.sensors.items()}
        decoder = BagDecoder(channels, clock, offsets, round(fusion.config.history * NANOSECONDS))
        start, length = self.contents.start, max(self.contents.end - self.contents.start, 1)
        for batch in self.contents.batches({*channels, *static, *moving}):
            if progress:
                progress((int(batch.recorded[0]) - start) / length)
            for run, link in runs_on(channels, batch):
                yield from decoder.blocks(run)
                if link:
                    tree.add(decode_transforms(link[2]), static=link[0] in static)
        self._explain(channels)

    def topic_of(self, source: Source) -> Topic | None:
        """The topic of that name, or else the only one of that name in some namespace."""
        topics = {f"/{name.lstrip('/')}": t for name, t in self.contents.topics.items() if t.count}
        wanted = f"/{source.topic.lstrip('~/')}"
        nested = [name for name in topics if name.endswith(wanted) and source.topic[0] != "/"]
        topic = topics.get(wanted) or (topics[nested[0]] if len(nested) == 1 else None)
        key = f"sensors.{source.sensor}"
        if topic is None:
            fitting = [name for name, t in topics.items() if can_read(source, t.message)]
            remedy = f"Set {key}.topic to one of: {', '.join(fitting)}." if fitting else ""
            self.warn(
                f"{self.path} has no messages on {wanted}, so sensor '{source.sensor}' has no "
                f"data. {remedy or 'No topic in it has a type that this sensor reads.'}"
            )
        elif wanted not in topics:
            self.warn(f"{self.path} has no {wanted}; {key} reads {topic.name} instead.")
        if topic and source.message and full_name(source.message) != topic.message:
            self.warn(
                f"{self.path}: {topic.name} holds {topic.message}, and is read as such. "
                f"{key}.message says {source.message}; correct or remove it."
            )
        return topic

    def _connect(
        self, fusion: Engine, tree: TransformTree
    ) -> tuple[Channels, list[str], StampClock | None]:
        """Each topic's channels, the /tf topics that they need, and the clock to judge them by."""
        config, channels, leads = fusion.config, Channels(), []
        clocks = Clocks(config.history)
        frames = Frames.of(config)
        self._read_ahead(tree, static=True)
        for source in sources_of(fusion.sensors):
            sensor = fusion.sensors[source.sensor]
            if sensor.settings.enabled and (topic := self.topic_of(source)):
                channel = Channel(
                    source,
                    topic.message,
                    sensor,
                    tree,
                    clocks,
                    frames,
                    is_in_map(fusion),
                    topic.definition,
                )
                channels.setdefault(topic.name, []).append(channel)
                for _, recorded, data in self._first(topic.name, 1):
                    stamp = channel.decode(data, recorded)[0].stamp
                    channel.placer.update()
                    leads += [] if channel.decode.unstamped else [stamp - recorded]
        moving = []
        if any(channel.placer.needs_moving_frames for _, channel in _each(channels)):
            moving = self._transform_topics(static=False)
            self._read_ahead(tree, static=False)
            for _, channel in _each(channels):
                channel.placer.update()
        foreign = leads and not any(-clocks.lag <= lead <= LEAD for lead in leads)
        return channels, moving, StampClock(leads[0]) if foreign else None

    def _transform_topics(self, static: bool) -> list[str]:
        name = "tf_static" if static else "tf"
        return [
            topic.name
            for topic in self.contents.topics.values()
            if topic.message == _TRANSFORMS and topic.name.rpartition("/")[2] == name
        ]

    def _read_ahead(self, tree: TransformTree, static: bool) -> None:
        """A recorder may get a mount after the first measurements that need it."""
        end = self.contents.end if static else self.contents.start + TF_LOOKAHEAD
        for name in self._transform_topics(static):
            earliest: dict[str, Any] = {}
            for _, _, data in takewhile(lambda record: record[1] <= end, self._first(name, None)):
                earliest = {link.child: link for link in decode_transforms(data)} | earliest
            tree.add(earliest.values(), static)

    def _first(self, name: str, limit: int | None) -> Iterator[Record]:
        # Stopping at the count spares a search through the rest of the bag for one more.
        count = self.contents.topics[name].count
        return islice(self.contents.records([name]), min(limit or count, count))

    def _stream(self, topic: Topic) -> Stream:
        return describe(topic, self.sample(topic.name, SAMPLE))

    def _explain(self, channels: Channels) -> None:
        """Say what the channels had to assume or could not read."""
        for topic, channel in _each(channels):
            key = f"sensors.{channel.decode.source.sensor}"
            if channel.decode.problem:
                self.warn(f"A message on {topic} cannot be read: {channel.decode.problem}.")
            if shift := channel.stamps.shift / NANOSECONDS:
                self.warn(
                    f"{topic} is stamped by another clock, and was moved by {shift:.3f} s. "
                    f"If you know the offset exactly, set {key}.time_offset."
                )
            if channel.placer.is_odom_in_map:
                frames = channel.placer.frames
                self.warn(
                    f"{topic} is in '{frames.odom}', but is fused as if in '{frames.map}'. If it "
                    f"is odometry, give {key} type: pose and mode: differential."
                )
            if unjoined := channel.placer.unjoined:
                missing = channel.placer.whereabouts is Whereabouts.MISSING
                result = "its data is dropped" if missing else "they are taken to coincide"
                setting = "mount" if unjoined[0] == channel.placer.frames.base else "site"
                self.warn(
                    f"The bag has no transform from '{unjoined[0]}' to '{unjoined[1]}', the "
                    f"frame of {topic}, so {result}. To place it, set {key}.{setting}."
                )


def _each(channels: Channels) -> list[tuple[str, Channel]]:
    return [(topic, channel) for topic, readers in channels.items() for channel in readers]
