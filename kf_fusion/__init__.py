"""Sensor fusion for ROS 2. What `__all__` lists is public, and nothing else.

The names load on first use, so that the command line can choose NumPy's threads before it starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kf_fusion.engine.core.fault import Fault
    from kf_fusion.engine.core.odometry import Odometry
    from kf_fusion.engine.estimate import Estimate
    from kf_fusion.engine.fusion import Fusion
    from kf_fusion.engine.loop.counters import Health
    from kf_fusion.errors import ConfigError, FusionError
    from kf_fusion.measurement import Outcome
    from kf_fusion.plugins.base import MotionModel, SensorModel

__all__ = [
    "ConfigError",
    "Estimate",
    "Fault",
    "Fusion",
    "FusionError",
    "Health",
    "MotionModel",
    "Odometry",
    "Outcome",
    "SensorModel",
    "textbook",
]

_MODULES = {
    "ConfigError": "errors",
    "Estimate": "engine.estimate",
    "Fault": "engine.core.fault",
    "Fusion": "engine.fusion",
    "FusionError": "errors",
    "Health": "engine.loop.counters",
    "MotionModel": "plugins.base",
    "Odometry": "engine.core.odometry",
    "Outcome": "measurement",
    "SensorModel": "plugins.base",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
