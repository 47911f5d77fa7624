"""What a filter is given, and the one interface that every filter has."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.filters.layout import DOF, NIS, Layout
from kf_fusion.filters.modes import Modes
from kf_fusion.filters.monitor import WIDTH

#: (x, p, c, out, jacobian, noise, dt, full), as the equations' generator describes.
ModelFunction: TypeAlias = Callable[[Any, Any, Any, Any, Any, Any, float, bool], None]

# How a step went. After PARTLY_FUSED, some components were gated and the rest fused.
FUSED, PARTLY_FUSED, GATED, PREDICTED, FAILED = range(5)
#: Added to the status if a variance has turned negative, and the covariance needs repair.
INDEFINITE = 8
#: Added to the status if a monitor has raised an alarm, or a review is due.
ALARMED = 16
#: The channel of a step that only predicts.
NO_CHANNEL = -1
#: An angle can be no less known than this. Sigma points further out would wrap around.
MAX_ANGLE_SIGMA = 1.7
#: A state or variance beyond this has blown up, and would soon overflow.
MAX_MAGNITUDE = 1e100
#: No real state is this large. A sensor that insists on it is broken.
LARGEST_STATE = 1e12
#: Keeps a wild scale estimate from dividing by zero.
LEAST_SCALE = 0.1
#: Sigma points whose mean distance from an anchor exceeds their centre's by this share reach around
#: it. They then tell nothing of direction, and would never narrow again, so the tangent stands in.
ENCIRCLING = 0.1
#: The same holds for a difference of distances, once its curvature between opposite sigma points
#: exceeds this share of its slope. Far from the anchors it levels off, and the estimate would run.
CURVING = 0.1


class Scaled(NamedTuple):
    """A component that reads a rate with a scale error. See `scales`."""

    component: int
    #: The states of its errors; -1 for one that it lacks.
    scale: int
    bias: int
    drift: int
    #: The first of its held values, counted from the row's first.
    held: int


class Drifting(NamedTuple):
    """A component whose drift follows the sigma that each reading states. See `drifts`."""

    component: int
    state: int
    #: The parameter that holds the configured sigma.
    usual: int
    #: The held value, and the reading's context, that say by what share the sigma exceeds that.
    held: int
    context: int


@dataclass
class Channel:
    """One sensor, as a filter sees it.

    Its payload is packed doubles: the values (not finite where missing), the context that its
    function reads, and the noise covariance.
    """

    function: ModelFunction
    size: int
    context: int
    angles: tuple[int, ...]
    #: Whether components fail on their own, so that the gate may drop one and keep the others.
    separable: bool
    #: The numbers that `weighting` describes. They may change between steps.
    tuning: Array
    scaled: tuple[Scaled, ...] = ()
    #: The component that is a distance from a fixed point, or -1.
    distance: int = -1
    linear: bool = False
    drifting: tuple[Drifting, ...] = ()
    #: 1 for each state whose covariance follows a new slope in a scale; 0 for those of the pose,
    #: which got where it is under the old one.
    following: Array = field(default_factory=lambda: np.ones(0))
    #: Whether its one component is a difference of two distances.
    difference: bool = False
    #: Where its components' monitors begin in a row, and a row of their limits for each.
    monitors: int = 0
    limits: Array = field(default_factory=lambda: np.empty((0, 3)))
    #: If a fused reading can count as rejected: beyond which NIS, by degrees of freedom.
    outlier_nis: tuple[float, ...] = ()
    #: If its readings are commands: the held value of each, and the seconds for which they last.
    commands: tuple[int, ...] = ()
    timeout: float = 0.0

    def monitor_slots(self, slot: int, count: int | None = None) -> slice:
        """Where a row has this slot of each component's monitor, or of the first few."""
        count = self.size if count is None else min(count, self.size)
        return slice(self.monitors + slot, self.monitors + count * WIDTH, WIDTH)

    def is_outlier(self, row: Array, result: int) -> bool:
        """Whether the reading fused into a row, whose result begins there, counts as rejected."""
        limits = self.outlier_nis
        return bool(limits and row.item(result + NIS) > limits[int(row.item(result + DOF))])


@dataclass(frozen=True)
class SigmaPoints:
    """Van der Merwe's scaled sigma points. Julier's are alpha 1 and beta 0."""

    alpha: float
    beta: float
    kappa: float

    def spread(self, size: int) -> float:
        """How many sigmas the points lie from the mean."""
        return self.alpha * math.sqrt(size + self.kappa)


@dataclass
class Problem:
    """A model and its sensors."""

    layout: Layout
    transition: ModelFunction
    channels: list[Channel]
    parameters: Array
    #: The longest sub-step; or, if `fixed_step`, the only step that the model can take.
    max_step: float
    fixed_step: bool
    #: Set for the unscented filter.
    sigma_points: SigmaPoints | None = None
    #: The generated module, if all the functions are its own and so can be compiled.
    module: ModuleType | None = None
    #: Set for the interacting multiple model filter.
    modes: Modes | None = None
    #: The components whose silence calls for a review, as `silence.next_review` takes them.
    watched: tuple[float, ...] = ()
    #: The longest time between the engine's reviews of a row.
    review_period: float = 30.0

    @property
    def max_angle_variance(self) -> float:
        """The variance at which an angle counts as wholly unknown."""
        spread = self.sigma_points.spread(self.layout.size) if self.sigma_points else 1.0
        return min(MAX_ANGLE_SIGMA, 3.0 / spread) ** 2


class Estimator(Protocol):
    """A filter. It keeps nothing between steps: all that it knows is in the rows."""

    @property
    def step(self) -> Callable[[Array, Array, float, int, bytes], int]:
        """(before, after, dt, channel, payload): predict by dt, update, and say how it went."""


def sub_steps(time: float, dt: float, max_step: float, fixed: bool) -> tuple[int, float]:
    """How many sub-steps cover dt, and the length of the last. The others are `max_step` long."""
    if fixed:
        # The small offset keeps rounding in `time` from counting a half-way tick twice.
        ticks = math.floor((time + dt) / max_step + 0.5001) - math.floor(time / max_step + 0.5001)
        return ticks, max_step
    if dt <= 1.25 * max_step:
        return (1 if dt > 0.0 else 0), dt
    count = math.ceil(dt / max_step - 0.25)
    return count, dt - (count - 1) * max_step
