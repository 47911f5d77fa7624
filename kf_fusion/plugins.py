"""Models and sensors written as Python classes, which other packages register as entry points."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import entry_points
from typing import Any, ParamSpec

import numpy as np
import numpy.typing as npt

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError

Arguments = ParamSpec("Arguments")

MODEL_GROUP = "kf_fusion.models"
SENSOR_GROUP = "kf_fusion.sensors"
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


def registered(group: str) -> list[str]:
    """The names of the installed plug-ins of a group."""
    return sorted(entry.name for entry in entry_points(group=group))


def create_plugin(group: str, name: str, parameters: Mapping[str, Any], key: str) -> Any:
    """An instance of a registered class."""
    base = MotionModel if group == MODEL_GROUP else SensorModel
    entry = next(iter(entry_points(group=group, name=name)))
    try:
        plugin = entry.load()(parameters)
    except Exception as error:
        raise ConfigError(
            f"{key}: the plug-in {entry.value} failed to start: {error!r}. Check its parameters."
        ) from error
    if not isinstance(plugin, base):
        raise ConfigError(f"{key}: {entry.value} must derive from kf_fusion.{base.__name__}.")
    return plugin


def forgiving(function: Callable[Arguments, None], what: str) -> Callable[Arguments, None]:
    """The function, but a plug-in's exception fails only that step. The first one is logged."""
    logged = False

    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> None:
        nonlocal logged
        try:
            function(*arguments, **named)
        except Exception as error:
            if not logged:
                logging.getLogger(__name__).warning(
                    f"{what} raised {error!r}. Such steps are skipped."
                )
            logged = True
            raise FloatingPointError(what) from error

    return call


def checked_call(call: Callable[[], npt.ArrayLike], shape: tuple[int, ...], what: str) -> None:
    """Try a plug-in's method once, so that a mistake in it shows at the start."""
    try:
        found = np.asarray(call(), dtype=float).size
    except (ArithmeticError, ValueError):
        return  # The trial state may lie outside the method's domain.
    except Exception as error:
        raise ConfigError(f"{what} raised {error!r}. Check the states that it uses.") from error
    if found != np.prod(shape):
        raise ConfigError(f"{what} returned {found} numbers. It must return the shape {shape}.")
