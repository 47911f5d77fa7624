"""Mistakes that show only when several settings are taken together."""

import re
from collections.abc import Iterable
from itertools import combinations
from typing import TYPE_CHECKING

from kf_fusion.errors import ConfigError
from kf_fusion.fields import ANGLES
from kf_fusion.sensors.base.placement import LARGEST_ANGLE

if TYPE_CHECKING:
    from kf_fusion.config.root import Config

#: Keys that only robot_localization has.
ITS_KEYS = re.compile(r"(odom|pose|twist|imu)\d+|two_d_mode|world_frame|base_link_frame")


def refuse_robot_localization(keys: Iterable[str]) -> None:
    """The nearest of our own keys would be no remedy for one of its."""
    if key := next(filter(ITS_KEYS.fullmatch, keys), None):
        raise ConfigError(
            f"{key}: this is a key of robot_localization. Convert its file with kf-fusion import."
        )


def check_config(config: "Config") -> None:
    """Refuse the first mistake."""
    if not config.sensors:
        raise ConfigError(
            "sensors: there are none. Add one to the config. The node takes its config as "
            "--ros-args --params-file FILE, or --ros-args -p config_file:=FILE."
        )
    _check_histogram(config)
    _check_frames(config)
    for name, place in config.anchors.items():
        if not 1 <= len(place) <= 3:
            raise ConfigError(
                f"anchors.{name}: found {len(place)} numbers. Give [x, y] or [x, y, z]."
            )
    for name in ANGLES:
        if abs(config.initial.state.get(name, 0.0)) > LARGEST_ANGLE:
            raise ConfigError(
                f"initial.state.{name}: this is over a full turn. Give radians, not degrees."
            )


def _check_frames(config: "Config") -> None:
    """TF refuses a frame without a name, and a transform from a frame to itself."""
    for key in ("map_frame", "odom_frame", "base_frame"):
        if not getattr(config, key):
            raise ConfigError(f"{key}: the name is empty. Give one, or remove the key.")
    joined = {
        "all": ("map", "odom", "base"),
        "map": ("map", "odom", "base"),
        "odom": ("odom", "base"),
    }
    for first, second in combinations(joined.get(config.publish_tf, ()), 2):
        if (name := getattr(config, f"{first}_frame")) == getattr(config, f"{second}_frame"):
            raise ConfigError(
                f"{first}_frame: '{name}' is the {second}_frame too. Give each its own name, or "
                "choose a publish_tf that leaves one out."
            )


def _check_histogram(config: "Config") -> None:
    if config.model.type == "ring" and config.filter != "histogram":
        raise ConfigError(f"filter: {config.filter} cannot run a ring of cells. Choose histogram.")
    if config.filter != "histogram":
        return
    if config.model.type != "ring":
        raise ConfigError("filter: histogram needs model.type ring. Choose kf, ekf or ukf.")
    for name, sensor in config.sensors.items():
        if sensor.type not in ("detector", "control"):
            raise ConfigError(f"sensors.{name}.type: a ring takes only detector and control.")
