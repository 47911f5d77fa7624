"""The declarations and hooks that a kind of sensor fills in."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from enum import Flag, auto
from typing import ClassVar

import numpy as np

from kf_fusion.arrays import Array

#: Consecutive rejections, and the seconds that they span, after which a sensor is reacquired.
#: A rate really can jump, and each rejected reading is lost motion, so only a spike is rejected.
USUAL_LIMITS, RATE_LIMITS = (6, 5.0), (2, 0.0)
#: A compass near steel stays wrong for a long time.
COMPASS_LIMITS = (6, 30.0)
#: Components that read the same whichever way the robot faces along its path.
UNDIRECTED = frozenset(
    ("x", "y", "z", "range", "range_difference", "range_rate", "roll", "pitch", "wx", "wy", "wz")
)


class Observes(Flag):
    """What a sensor makes observable in the world frame. The start defines whatever none does."""

    NOTHING = 0
    POSITION = auto()
    #: The height alone, as an altimeter or a depth gauge gives it.
    HEIGHT = auto()
    #: Directly, or through the direction of travel.
    HEADING = auto()
    #: The heading, once a reading has its `compass_component`. Many devices never fill it in.
    COMPASS = auto()


# No ABC: the engine asks for roles at each step, and its isinstance is several times slower.
class SensorKind:
    """A subclass of `Sensor` gives `measured` and `equations`. The rest have defaults."""

    #: The quantities that it can report, each with the default sigma for when none is stated.
    measured: Mapping[str, float] = {}
    #: Further inputs, which describe the measurement and carry no noise.
    extras: tuple[str, ...] = ()
    #: Other fields whose covariance stands for a quantity's.
    noise_aliases: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    #: The quantities whose residual wraps at pi.
    angles: tuple[str, ...] = ()
    #: What the model must have for it, for the error message.
    needs = "a position"
    #: Which of the settings `mount` and `site` have a part in it.
    placements: tuple[str, ...] = ("mount", "site")
    observes = Observes.NOTHING
    #: The component that gives the heading, if it observes that directly.
    compass_component = "yaw"
    #: Whether `convert` appends each drift's `drift_excess`, as its whole context.
    drift_follows_stated = False

    @abstractmethod
    def equations(self) -> dict[str, str]:
        """The measurement function h(x), for each component that the model can predict."""

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """The components that are fused unless the config has `fuse`."""
        return possible

    def fields_of(self, count: int) -> tuple[str, ...] | None:
        """The names of this many unnamed values, if they are not the default fields."""
        return None

    def constraints(self) -> dict[str, tuple[str, float]]:
        """Pseudo-measurements: expressions fused as zero with each reading, and their sigmas."""
        return {}

    def rotation(self) -> Array:
        """The matrix that takes the measured quantities into the frame of the equations."""
        return np.eye(len(self.measured))

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """The starting values of states that one measurement suggests, by state."""
        return {}

    def rates(self) -> dict[str, str]:
        """The components that follow a quickly changing quantity, and that quantity's equation."""
        return {}

    def shows_direction(self, component: str) -> bool:
        """Whether a component can tell driving forward from backing along the same path."""
        return component not in UNDIRECTED

    def rejection_limits(self, component: str) -> tuple[int, float]:
        """The defaults of `recovery.count` and `recovery.time` for a component."""
        return RATE_LIMITS if component in self.rates() else USUAL_LIMITS
