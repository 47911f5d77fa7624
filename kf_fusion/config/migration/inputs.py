"""Turns robot_localization's inputs, with their masks and thresholds, into sensors."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from kf_fusion import chi_squared
from kf_fusion.config.migration.sections import INPUT, Section
from kf_fusion.config.writing import rounded
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, POSE, POSITION, TWIST

PLANAR = ("x", "y", "yaw", "vx", "vy", "wz", "ax", "ay")
MESSAGES = {
    "odom": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "twist": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "imu": "sensor_msgs/msg/Imu",
}
#: For each kind of input: the parts that are gated apart, and their thresholds' infix.
PARTS = {
    "odom": (("_pose", POSE), ("_twist", TWIST)),
    "pose": (("", POSE),),
    "twist": (("", TWIST),),
    "imu": (
        ("_pose", ANGLES),
        ("_twist", ANGULAR_VELOCITY),
        ("_linear_acceleration", ACCELERATION),
    ),
}
#: A gate that passes a smaller share of good measurements than this was not meant so.
NARROW_GATE = 0.95
#: robot_localization all but believes a message whose covariance is zero.
UNSTATED_SIGMA = 0.001
NO_GATE = "There was no threshold. Remove this line for the usual gate, which drops outliers."


@dataclass
class Converted:
    name: str
    settings: dict[str, Any]
    comments: dict[str, str] = field(default_factory=dict)


@dataclass
class InputConverter:
    section: Section
    planar: bool
    in_map: bool
    #: The topics that navsat_transform would publish, in place of which the fixes are read.
    navsat_topics: Collection[str]

    def convert(self, key: str) -> list[Converted]:
        """The sensors that read the topic which this key names."""
        match = INPUT.fullmatch(key)
        assert match
        kind, topic = match[1], self.section.text(key, "")
        missing = [n for n in range(int(match[2])) if f"{kind}{n}" not in self.section.inputs]
        if missing:
            reason = f"robot_localization never reads it, as there is no {kind}{missing[0]}"
            self.section.warn(key, f"{reason}. Renumber it to have it fused.")
            self.leave(key, reason)
            return []
        selected, sensors = self._selected(key, kind), []
        for infix, components in PARTS[kind]:
            if fused := self._fused(kind, [p for p in selected if p in components], components):
                sensor = Converted(f"{key}{infix}", {"type": "", "topic": topic})
                sensor.settings |= {"message": MESSAGES[kind], "fuse": fused}
                self._choose_type(sensor, key, kind)
                if sensor.settings["type"] != "gps":
                    sensor.settings["default_sigma"] = UNSTATED_SIGMA
                self._set_gate(sensor, f"{key}{infix}_rejection_threshold")
                sensors.append(sensor)
        if not sensors:
            self.section.warn(f"{key}_config", f"the mask fuses nothing, so {topic} is left out.")
            self.leave(key, "its mask fuses nothing")
        sensors = _joined(sensors)
        for sensor in sensors:
            if sensor.settings["type"] == "imu":
                self._describe_imu(sensor, key, selected)
        if len(sensors) == 1 and sensors[0].settings["type"] != "gps":
            sensors[0].name = key
        return sensors

    def leave(self, key: str, reason: str) -> None:
        """Leave out an input and all its settings."""
        for other in self.section.values:
            if other.partition("_")[0] == key:
                self.section.leave(other, reason)

    def _selected(self, key: str, kind: str) -> list[str]:
        mask = f"{key}_config"
        selected = self.section.mask(mask)
        held = [part for _, components in PARTS[kind] for part in components]
        if absent := [part for part in selected if part not in held]:
            self.section.warn(
                mask, f"it selects {', '.join(absent)}, which this message does not hold."
            )
        return [part for part in selected if part in held]

    def _fused(self, kind: str, chosen: list[str], components: tuple[str, ...]) -> list[str]:
        """An IMU's mask is in its own axes, which its mount may turn into any of the robot's."""
        is_turned = kind == "imu" and components != ANGLES
        parts = components if chosen and is_turned else chosen
        return [part for part in parts if part in PLANAR or not self.planar]

    def _describe_imu(self, sensor: Converted, key: str, selected: list[str]) -> None:
        settings = sensor.settings
        groups = [g for g in (ANGULAR_VELOCITY, ACCELERATION) if set(g) & set(settings["fuse"])]
        axes = [part for group in groups for part in group if part in selected]
        if len(axes) < 3 * len(groups):
            settings["device_axes"] = axes
        if ACCELERATION in groups:
            has_gravity = self.section.flag(f"{key}_remove_gravitational_acceleration")
            settings["gravity"] = "subtract" if has_gravity else "removed"

    def _choose_type(self, sensor: Converted, key: str, kind: str) -> None:
        settings = sensor.settings
        if settings["fuse"][0] not in POSE:
            settings["type"] = "imu" if kind == "imu" else "velocity"
            return
        mode = self._mode(key)
        if (
            kind == "odom"
            and settings["topic"] in self.navsat_topics
            and settings["fuse"][0] in POSITION
        ):
            self._read_fixes(sensor, key, mode)
        elif kind == "imu" and mode != "differential":
            settings["type"] = "imu"
            if mode == "relative" and "yaw" in settings["fuse"]:
                settings["calibrate"] = {"bias": {"yaw": rounded(math.pi)}}
                sensor.comments["calibrate"] = "The yaw is relative: its zero is estimated."
        else:
            settings |= {"type": "pose", "mode": mode}
            if mode == "differential":
                settings["twist_noise"] = "scaled"
            elif mode == "absolute" and self.in_map:
                settings |= {"mode": "auto", "twist_noise": "scaled"}
                sensor.comments["mode"] = "Differential if its messages are in the odom frame."

    def _mode(self, key: str) -> str:
        relative = self.section.flag(f"{key}_relative")
        if not self.section.flag(f"{key}_differential"):
            return "relative" if relative else "absolute"
        if relative:
            self.section.leave(f"{key}_relative", "differential wins, as it did before")
        return "differential"

    def _read_fixes(self, sensor: Converted, key: str, mode: str) -> None:
        settings = sensor.settings
        sensor.name = "gps"
        sensor.comments["topic"] = (
            f"The fixes themselves, in place of {settings['topic']}. If the launch file remapped "
            "navsat_transform's gps/fix, put that topic here."
        )
        settings |= {"type": "gps", "topic": "gps/fix", "message": "sensor_msgs/msg/NavSatFix"}
        settings["fuse"] = [part for part in settings["fuse"] if part in POSITION]
        settings["accept_unset_status"] = True
        if mode != "absolute":
            self.section.warn(
                f"{key}_{mode}", "that throws away where the fixes are. They are absolute."
            )
            self.section.leave(f"{key}_{mode}", "fixes are always absolute")

    def _set_gate(self, sensor: Converted, key: str) -> None:
        """A threshold is a Mahalanobis distance, whatever the number of components."""
        distance, count = self.section.number(key, 1e3), len(sensor.settings["fuse"])
        passed = 1.0 - chi_squared.survival(count, distance**2)
        sensor.settings["gate"] = gate = max(1e-6, round(1.0 - rounded(1.0 - passed), 15))
        if key not in self.section.carried:
            sensor.comments["gate"] = NO_GATE
        elif gate < NARROW_GATE:
            advice = f"a gate of {distance:g} sigmas rejects {1 - gate:.0%} of good measurements."
            self.section.warn(key, f"{advice} Remove the sensor's `gate` for the usual one.")
            sensor.comments["gate"] = f"Too narrow: {advice}"


def _joined(sensors: list[Converted]) -> list[Converted]:
    """The parts of an IMU are one sensor, unless their gates differ."""
    kinds = {(sensor.settings["type"], sensor.settings["gate"]) for sensor in sensors}
    if len(kinds) != 1:
        return sensors
    sensors[0].settings["fuse"] = [part for sensor in sensors for part in sensor.settings["fuse"]]
    return sensors[:1]
