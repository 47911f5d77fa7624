"""The kinds of sensor, one to a file. `base` holds what they are built from.

A kind's module is imported when it is first used, since all of them would slow every start.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.sensors.plugin import PluginSensor

#: By `type`: its module, its settings, and the class or function that makes the sensor from them.
KINDS = {
    "position": ("position", "PositionSettings", "create_position"),
    "gps": ("position", "PositionSettings", "create_position"),
    "pose": ("pose", "PoseSettings", "create_pose"),
    "velocity": ("velocity", "VelocitySettings", "Velocity"),
    "wheels": ("wheels", "WheelsSettings", "Wheels"),
    "imu": ("imu", "ImuSettings", "Imu"),
    "magnetometer": ("magnetometer", "MagnetometerSettings", "Magnetometer"),
    "barometer": ("pressure", "BarometerSettings", "Barometer"),
    "depth": ("pressure", "DepthSettings", "DepthGauge"),
    "range": ("range", "RangeSettings", "Range"),
    "range_bearing": ("range", "RangeBearingSettings", "RangeBearing"),
    "tdoa": ("tdoa", "TdoaSettings", "Tdoa"),
    "radar": ("radar", "RadarSettings", "Radar"),
    "radar_velocity": ("radar_velocity", "RadarVelocitySettings", "RadarVelocity"),
    "pseudorange": ("pseudorange", "PseudorangeSettings", "Pseudorange"),
    "detector": ("detector", "DetectorSettings", "Detector"),
    "control": ("control", "ControlSettings", "Control"),
    "state": ("state", "StateSettings", "StateSensor"),
    "equations": ("equations", "EquationsSettings", "EquationsSensor"),
    "matrices": ("matrices", "MatricesSettings", "MatricesSensor"),
}


def _load(kind: str) -> tuple[type[SensorSettings], Any]:
    name, settings, create = KINDS[kind]
    module = import_module(f"{__name__}.{name}")
    return getattr(module, settings), getattr(module, create)


class _SettingsByKind(Mapping[str, type[SensorSettings]]):
    def __getitem__(self, kind: str) -> type[SensorSettings]:
        return _load(kind)[0]

    def __iter__(self) -> Iterator[str]:
        return iter(KINDS)

    def __len__(self) -> int:
        return len(KINDS)


SENSORS = _SettingsByKind()


def create_sensor(name: str, settings: SensorSettings, setup: Setup) -> Sensor[Any]:
    """Build a sensor, which adds its states and equations to the system."""
    create: Any = _load(settings.type)[1] if settings.type in KINDS else PluginSensor
    sensor: Sensor[Any] = create(name, settings, setup)
    return sensor


__all__ = ["SENSORS", "SensorSettings", "create_sensor"]
