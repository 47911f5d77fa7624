"""The kinds of sensor, one to a file. `base` holds what they are built from."""

from collections.abc import Callable
from typing import Any

from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.sensors.control import Control, ControlSettings
from kf_fusion.sensors.detector import Detector, DetectorSettings
from kf_fusion.sensors.equations import EquationsSensor, EquationsSettings
from kf_fusion.sensors.imu import Imu, ImuSettings
from kf_fusion.sensors.magnetometer import Magnetometer, MagnetometerSettings
from kf_fusion.sensors.matrices import MatricesSensor, MatricesSettings
from kf_fusion.sensors.plugin import PluginSensor
from kf_fusion.sensors.pose import PoseSettings, create_pose
from kf_fusion.sensors.position import PositionSettings, create_position
from kf_fusion.sensors.pressure import Barometer, BarometerSettings, DepthGauge, DepthSettings
from kf_fusion.sensors.pseudorange import Pseudorange, PseudorangeSettings
from kf_fusion.sensors.radar import Radar, RadarSettings
from kf_fusion.sensors.radar_velocity import RadarVelocity, RadarVelocitySettings
from kf_fusion.sensors.range import Range, RangeBearing, RangeBearingSettings, RangeSettings
from kf_fusion.sensors.state import StateSensor, StateSettings
from kf_fusion.sensors.tdoa import Tdoa, TdoaSettings
from kf_fusion.sensors.velocity import Velocity, VelocitySettings
from kf_fusion.sensors.wheels import Wheels, WheelsSettings

#: By `type`: the settings, and the class or function that makes the sensor from them.
KINDS: dict[str, tuple[type[SensorSettings], Callable[[str, Any, Setup], Sensor[Any]]]] = {
    "position": (PositionSettings, create_position),
    "gps": (PositionSettings, create_position),
    "pose": (PoseSettings, create_pose),
    "velocity": (VelocitySettings, Velocity),
    "wheels": (WheelsSettings, Wheels),
    "imu": (ImuSettings, Imu),
    "magnetometer": (MagnetometerSettings, Magnetometer),
    "barometer": (BarometerSettings, Barometer),
    "depth": (DepthSettings, DepthGauge),
    "range": (RangeSettings, Range),
    "range_bearing": (RangeBearingSettings, RangeBearing),
    "tdoa": (TdoaSettings, Tdoa),
    "radar": (RadarSettings, Radar),
    "radar_velocity": (RadarVelocitySettings, RadarVelocity),
    "pseudorange": (PseudorangeSettings, Pseudorange),
    "detector": (DetectorSettings, Detector),
    "control": (ControlSettings, Control),
    "state": (StateSettings, StateSensor),
    "equations": (EquationsSettings, EquationsSensor),
    "matrices": (MatricesSettings, MatricesSensor),
}
SENSORS = {name: settings for name, (settings, _) in KINDS.items()}


def create_sensor(name: str, settings: SensorSettings, setup: Setup) -> Sensor[Any]:
    """Build a sensor, which adds its states and equations to the system."""
    create = KINDS[settings.type][1] if settings.type in KINDS else PluginSensor
    return create(name, settings, setup)  # type: ignore[arg-type]


__all__ = ["SENSORS", "SensorSettings", "create_sensor"]
