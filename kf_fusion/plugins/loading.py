"""Finds and creates plug-ins, and keeps their mistakes from ending the filter."""

import logging
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec

import numpy as np
import numpy.typing as npt

from kf_fusion.errors import ConfigError
from kf_fusion.plugins.base import MotionModel, SensorModel

Arguments = ParamSpec("Arguments")
MODEL_GROUP = "kf_fusion.models"
SENSOR_GROUP = "kf_fusion.sensors"


def _entry_points(**selection: str) -> Any:
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    return entry_points(**selection)


def registered(group: str) -> list[str]:
    return sorted(entry.name for entry in _entry_points(group=group))


def create_plugin(group: str, name: str, parameters: Mapping[str, Any], key: str) -> Any:
    base = MotionModel if group == MODEL_GROUP else SensorModel
    entry = next(iter(_entry_points(group=group, name=name)))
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
