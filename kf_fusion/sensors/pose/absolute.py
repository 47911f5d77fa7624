"""A pose in a fixed frame, as from SLAM or motion capture."""

from collections.abc import Mapping, Sequence

import numpy as np

from kf_fusion.arrays import Array, block_diagonal
from kf_fusion.fields import ANGLES, POSITION
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.orientation import Orientation
from kf_fusion.sensors.base.roles import Locator
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.pose.settings import PoseSettings


class PoseInWorld(Sensor[PoseSettings]):
    """The pose of the sensor's mount in the frame of its site."""

    measured: Mapping[str, float] = dict.fromkeys(POSITION, 0.5) | dict.fromkeys(ANGLES, 0.2)
    angles = ANGLES

    def equations(self) -> dict[str, str]:
        """The mount's place, and the body's orientation."""
        self._orientation = Orientation(self)
        point = zip(POSITION, self.body.point(self.mount.offset_symbols), strict=True)
        return {
            axis: value for axis, value in point if axis in self.body.axes
        } | self._orientation.equations

    def rotation(self) -> Array:
        """From the site's axes to the world's."""
        return block_diagonal(self.site.rotation, np.eye(3))

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The pose in the world."""
        return self.to_world(
            self.to_components.apply(reading), reading, self.site.offset, self.site.rotation
        )

    def to_world(
        self, turned: Sequence[float], reading: Sequence[float], origin: Array, rotation: Array
    ) -> list[float]:
        """The values and context, given the turned components and the reporting frame's pose."""
        shift = dict(zip(POSITION, origin.tolist(), strict=True))
        values = [
            value + shift.get(part, 0.0) for part, value in zip(self.fused, turned, strict=True)
        ]
        self._orientation.fill(values, reading[3:], rotation)
        return values

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Start at the measured roll and pitch."""
        return self._orientation.initial_values(values, context)


class AbsolutePose(Locator, PoseInWorld):
    """A pose that gives the position."""

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Start at the measured position too."""
        position = {axis: values[axis] for axis in POSITION if axis in values}
        return position | super().initial_values(values, context)


class PartialPose(PoseInWorld):
    """Without x, a pose gives at most the heading and the height."""

    def __init__(self, name: str, settings: PoseSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        for component, observed in (("yaw", Observes.HEADING), ("z", Observes.HEIGHT)):
            if component in self.fused:
                self.observes |= observed
