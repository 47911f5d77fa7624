"""From a topic's bytes to measurements that are fit to fuse.

The node and the bag reader both go through a Channel, so they reach the same estimates.
"""

from typing import Any

from kf_fusion.measurement import Measurement, Outcome
from kf_fusion.messages.decoders import Decoder
from kf_fusion.messages.mounts import Frames, Placer, Whereabouts
from kf_fusion.messages.schema import Definition
from kf_fusion.messages.sources import Source
from kf_fusion.messages.stamps import Clocks, StampGuard
from kf_fusion.messages.transforms import TransformTree


class Channel:
    """One topic of one sensor: `channel.admit(channel.decode(data, now), now)`."""

    def __init__(
        self,
        source: Source,
        message_type: str,
        sensor: Any,
        tree: TransformTree,
        clocks: Clocks,
        frames: Frames,
        in_map: bool = True,
        definition: Definition | None = None,
    ) -> None:
        self._sensor = sensor
        self.decode = Decoder(source, message_type, definition)
        self.stamps = StampGuard(clocks, sensor.settings.time_offset)
        self.placer = Placer(sensor, self.decode, tree, frames, in_map)

    def settled_mode(self) -> dict[str, str]:
        """The change to the config that `mode: auto` calls for, given the last message's frame."""
        if self.placer.is_odom_in_map and getattr(self._sensor.settings, "mode", "") == "auto":
            key = f"sensors.{self.decode.source.sensor}.mode"
            return {key: "differential", "estimate_frame": "map"}
        return {}

    def admit(self, measurements: list[Measurement], received: int) -> list[Measurement]:
        """Correct the stamps of one message's measurements, and place their sensor."""
        first = measurements[0]
        stamp = first.stamp if self.decode.unstamped else self.stamps.correct(first.stamp, received)
        if isinstance(stamp, Outcome):
            arrived = received - self.stamps.time_offset
            return [each._replace(stamp=arrived, fault=stamp) for each in measurements]
        if stamp != first.stamp:
            shift = stamp - first.stamp
            measurements = [each._replace(stamp=each.stamp + shift) for each in measurements]
        if self.placer.update() is Whereabouts.MISSING:
            return [
                each._replace(fault=each.fault or Outcome.NO_TRANSFORM) for each in measurements
            ]
        return measurements
