"""A pose from SLAM, motion capture or odometry: absolute, relative or differential."""

from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.pose.absolute import AbsolutePose, PartialPose
from kf_fusion.sensors.pose.differential import DifferentialPose
from kf_fusion.sensors.pose.relative import RelativePose
from kf_fusion.sensors.pose.settings import PoseSettings


def create_pose(name: str, settings: PoseSettings, setup: Setup) -> Sensor[PoseSettings]:
    """The sensor of the chosen mode."""
    if settings.mode in ("absolute", "auto"):
        locates = "x" in (settings.fuse or setup.motion.body.axes)
        return (AbsolutePose if locates else PartialPose)(name, settings, setup)
    return (RelativePose if settings.mode == "relative" else DifferentialPose)(
        name, settings, setup
    )


__all__ = ["PoseSettings", "create_pose"]
