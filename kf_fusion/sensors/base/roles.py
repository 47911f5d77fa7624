"""What one kind of sensor says about itself: its equations, and how the engine should treat it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import Layout
from kf_fusion.measurement import Outcome

#: A rate really can jump, and each refused reading is lost motion: only a spike is refused.
USUAL_PATIENCE, RATE_PATIENCE = (6, 5.0), (2, 0.0)


class SensorKind(ABC):
    """A subclass of `Sensor` gives `equations`, and overrides whatever else here differs."""

    #: The quantities that it can report, each with a cautious sigma for when none is stated.
    measured: Mapping[str, float] = {}
    #: Further inputs, which describe the measurement and carry no noise.
    extras: tuple[str, ...] = ()
    #: Other fields whose covariance stands for a quantity's.
    noise_aliases: ClassVar[Mapping[str, str]] = {}
    angles: tuple[str, ...] = ()
    #: What the model must have for it, for the error message.
    needs = "a position"
    #: Which of the settings `mount` and `site` have a part in it.
    placements: tuple[str, ...] = ("mount", "site")
    #: Whether components fail on their own, so that the gate judges them one by one.
    separable = False
    #: Whether it can find the position from nothing; if so it gives `seeds`.
    locates = False
    #: Whether it ties the heading, or the position, to the world.
    orients = False
    is_global = False
    #: Whether it orients only by a yaw in its readings, which many devices never fill in.
    compass = False
    #: Whether it ties the height alone to the world, as an altimeter or a depth gauge does.
    height_only = False
    #: Whether a payload passes through `recall` before it is fused.
    stateful = False
    #: Whether `convert` does no more than the mixing.
    plain = False
    #: Whether its ids are all measured at one stamp, so that only one such set may start a track.
    simultaneous = False
    #: Whether the position that it gives depends on the heading.
    sees_heading = False
    #: Whether it measures along its own axes, so that a guess at its mount would mislead.
    directional = False
    #: Whether it tells how far the robot has gone, so that the odom frame can be made from it.
    odometer = False
    #: Whether the places that its readings give are near enough to draw.
    drawn = True
    #: Whether a user names its fields. It then takes any message's numbers in order.
    user_defined = False
    takes_ids = False
    takes_scans = False
    #: Whether a track must be started among clutter.
    sees_clutter = False
    #: False if Python code adds to its generated function, so that it cannot be compiled.
    generated = True
    linear = True

    @abstractmethod
    def equations(self) -> dict[str, str]:
        """The equation of each component that the model can predict."""

    def usual_components(self, possible: Sequence[str]) -> Sequence[str]:
        """What is fused unless the config says otherwise."""
        return possible

    def fields_of(self, count: int) -> tuple[str, ...] | None:
        """The names of this many unnamed values, if they are not the usual fields."""
        return None

    def constraints(self) -> dict[str, tuple[str, float]]:
        """Expressions that are taken to be zero with each measurement, and their sigmas."""
        return {}

    def turning(self) -> Array:
        """The matrix that takes the measured quantities into the frame of the equations."""
        return np.eye(len(self.measured))

    def recall(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """For a stateful sensor: use and update the row's held values, and say what to fuse."""
        return payload

    def guess(self, values: Mapping[str, float], context: Sequence[float]) -> dict[str, float]:
        """The starting values of states that one measurement suggests."""
        return {}

    def seeds(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """For a sensor that locates: states from which to search for the start."""
        return [self.guess(values, context)]

    def sources_wanted(self) -> int:
        """How many different ids are worth a short wait before starting."""
        return 1

    def rates(self) -> dict[str, str]:
        """The components that follow a quickly changing quantity, and that quantity's equation."""
        return {}

    def patience(self, component: str) -> tuple[int, float]:
        """How many refusals, over how many seconds, let a component win by default."""
        return RATE_PATIENCE if component in self.rates() else USUAL_PATIENCE
