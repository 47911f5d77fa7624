"""The classes that a plug-in derives from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from kf_fusion.arrays import Array

#: The relative step at which a central difference's two errors balance.
DIFFERENCE_STEP = 6e-6


class MotionModel(ABC):
    """A motion model for the entry-point group `kf_fusion.models`."""

    #: The names of the states. Sensors find x, y, z, yaw, vx, vy, vz and yaw_rate by name.
    states: Sequence[str] = ()
    #: The states that wrap at pi.
    angles: Sequence[str] = ()
    #: The names of the inputs that a control sensor supplies.
    controls: Sequence[str] = ()
    #: Whether `step` is linear in the state, which `filter: kf` needs.
    linear: bool = False
    #: The longest dt that `step` is given, in seconds.
    max_step: float = 0.1

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.parameters = parameters

    @abstractmethod
    def step(self, state: Array, control: Array, dt: float) -> npt.ArrayLike:
        """The state dt seconds later."""

    @abstractmethod
    def noise(self, state: Array, dt: float) -> npt.ArrayLike:
        """The covariance that the step adds."""

    def jacobian(self, state: Array, control: Array, dt: float) -> npt.ArrayLike:
        """The derivative of `step` by the state. By default it is found numerically."""
        angles = [list(self.states).index(name) for name in self.angles]
        return numerical_jacobian(lambda point: self.step(point, control, dt), state, angles)


class SensorModel(ABC):
    """A sensor for the entry-point group `kf_fusion.sensors`."""

    #: The names of the values in a measurement.
    components: Sequence[str] = ()
    #: The components that wrap at pi.
    angles: Sequence[str] = ()
    #: Whether `measure` is linear in the state, which `filter: kf` needs.
    linear: bool = False

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.parameters = parameters

    @abstractmethod
    def measure(self, state: Mapping[str, float]) -> npt.ArrayLike:
        """What the sensor would read without noise."""


def numerical_jacobian(
    function: Callable[[Array], npt.ArrayLike], point: Array, angles: Sequence[int]
) -> Array:
    """Central differences. The results at the indices `angles` may wrap."""
    columns = []
    for offset in np.diag(DIFFERENCE_STEP * np.maximum(1.0, np.abs(point))):
        change = np.ravel(function(point + offset)) - np.ravel(function(point - offset))
        for index in angles:
            change[index] -= 2 * np.pi * np.round(change[index] / (2 * np.pi))
        columns.append(change / (2 * offset.sum()))
    return np.array(columns).T
