"""Sensors. Each kind is a settings class, and a `Sensor` that holds its equations."""

from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.sensors.control import ControlSettings
from kf_fusion.sensors.detector import DetectorSettings
from kf_fusion.sensors.equations import EquationsSettings
from kf_fusion.sensors.imu import ImuSettings
from kf_fusion.sensors.matrices import MatricesSettings
from kf_fusion.sensors.pose import PoseSettings
from kf_fusion.sensors.position import PositionSettings
from kf_fusion.sensors.pseudorange import PseudorangeSettings
from kf_fusion.sensors.radar import RadarSettings
from kf_fusion.sensors.radar_velocity import RadarVelocitySettings
from kf_fusion.sensors.range import RangeBearingSettings, RangeSettings
from kf_fusion.sensors.state import StateSettings
from kf_fusion.sensors.velocity import VelocitySettings

SENSORS: dict[str, type[SensorSettings]] = {
    "position": PositionSettings,
    "gps": PositionSettings,
    "pose": PoseSettings,
    "velocity": VelocitySettings,
    "imu": ImuSettings,
    "range": RangeSettings,
    "range_bearing": RangeBearingSettings,
    "radar": RadarSettings,
    "radar_velocity": RadarVelocitySettings,
    "pseudorange": PseudorangeSettings,
    "detector": DetectorSettings,
    "control": ControlSettings,
    "state": StateSettings,
    "equations": EquationsSettings,
    "matrices": MatricesSettings,
}

__all__ = ["SENSORS", "SensorSettings"]
