"""The settings of a pose sensor."""

from dataclasses import dataclass

from kf_fusion.sensors.base.settings import Conventions, SensorSettings
from kf_fusion.settings import setting


@dataclass(frozen=True, kw_only=True)
class PoseSettings(Conventions, SensorSettings):
    """Components: x, y, z, roll, pitch, yaw."""

    mode: str = setting(
        "absolute",
        "relative: its first pose is where the robot is then. differential: only its changes "
        "count, and sigma is in m/s and rad/s.",
        choices=("absolute", "relative", "differential"),
    )
