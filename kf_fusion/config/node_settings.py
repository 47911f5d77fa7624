"""The settings that only the ROS node uses. They are top-level keys of the config."""

from dataclasses import dataclass
from itertools import combinations

from kf_fusion.errors import ConfigError
from kf_fusion.settings import setting


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """Frames, transforms, queues and restarts."""

    map_frame: str = setting("map", "The world frame of REP 105, in which the pose may jump.")
    odom_frame: str = setting("odom", "The frame in which the pose drifts but never jumps.")
    base_frame: str = setting("base_link", "The frame of the robot's body.")
    publish_tf: str = setting(
        "all",
        "Which transforms to send: all, map (map to odom alone, when another node owns odom), "
        "odom (the estimate itself as odom to base, when another node owns map), or none.",
        choices=("all", "map", "odom", "none"),
    )
    publish_on_measurement: bool = setting(
        False, "Publish after each measurement, and at `frequency` only while none come."
    )
    reliable: bool = setting(
        False,
        "Subscribe reliably, so that DDS resends what it loses. "
        "Best-effort publishers are then not heard.",
    )
    queue_size: int = setting(1000, "Messages that may wait on each topic.", low=1, high=5000)
    max_lag: float = setting(
        0.5,
        "Once a topic's messages have waited this long, they are thinned until it has caught up.",
        unit="s",
        above=0.0,
    )
    checkpoint: str = setting(
        "", "A file in which to keep the state, calibration and datum for the next start."
    )
    checkpoint_period: float = setting(
        1.0, "Time between checkpoints.", unit="s", low=0.01, high=86_400.0
    )
    autostart: bool = setting(True, "Start by itself. If false, wait for a lifecycle manager.")
    events_executor: bool = setting(
        True, "Use rclpy's events executor, which needs less CPU, where rclpy has it."
    )


def check_frames(config: NodeSettings) -> None:
    """Raise for frame names that TF rejects: empty, or the same for parent and child."""
    for key in ("map_frame", "odom_frame", "base_frame"):
        if not getattr(config, key):
            raise ConfigError(f"{key}: the name is empty. Give one, or remove the key.")
    joined = {"none": (), "odom": ("odom", "base")}.get(config.publish_tf, ("map", "odom", "base"))
    for first, second in combinations(joined, 2):
        if (name := getattr(config, f"{first}_frame")) == getattr(config, f"{second}_frame"):
            raise ConfigError(
                f"{first}_frame: '{name}' is the {second}_frame too. Give each its own name, or "
                "choose a publish_tf that leaves one out."
            )
