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
        "count, and sigma is in m/s and rad/s. auto: absolute, but differential if its messages "
        "are in odom and the estimate is in map.",
        choices=("absolute", "relative", "differential", "auto"),
    )
    twist_noise: str = setting(
        "propagated",
        "A differential pose's variances, added, are divided by the interval squared; or if "
        "scaled, multiplied by the interval, as in robot_localization.",
        choices=("propagated", "scaled"),
    )
