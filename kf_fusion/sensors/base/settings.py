"""The settings that sensors share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from kf_fusion.errors import ConfigError, require_known
from kf_fusion.filters.weighting import ROBUST_KINDS
from kf_fusion.settings import setting
from kf_fusion.settings.declaration import REQUIRED

#: One number for all components, or one for each by name or in order.
PerComponent: TypeAlias = float | dict[str, float] | tuple[float, ...]

#: Its square must not underflow.
SMALLEST_SIGMA = 1e-30


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Errors to estimate, as states. A reading is (1 + scale) * truth + bias + drift + noise."""

    scale: PerComponent = setting({}, "Starting sigma of a scale error, such as 0.05.", above=0.0)
    bias: PerComponent = setting({}, "Starting sigma of a constant offset.", above=0.0)
    bias_walk: PerComponent = setting(
        {}, "How fast the offset wanders.", unit="reading/sqrt(s)", low=0.0
    )
    drift: PerComponent = setting({}, "Sigma of a time-correlated (Gauss-Markov) error.", above=0.0)
    drift_time: float = setting(60.0, "Its correlation time.", unit="s", above=0.0)


@dataclass(frozen=True, kw_only=True)
class Recovery:
    """When rejected measurements are reacquired: once both conditions hold."""

    count: int | None = setting(None, "How many must have been rejected; 6, or 2 for rates.", low=1)
    time: float | None = setting(
        None,
        "For how long; by default at most 5, or 0 for rates and 30 for a compass.",
        unit="s",
        low=0.0,
    )


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a healthy sensor cannot do. The defaults are in the manual's page on faults."""

    value: PerComponent = setting({}, "A reading of this size is impossible.", above=0.0)
    change: PerComponent = setting(
        {}, "So is one that grows this fast.", unit="reading/s", above=0.0
    )
    silence: float | None = setting(
        None,
        "An odometer is silent after this long; by default 1, or five of its periods.",
        unit="s",
        above=0.0,
    )


@dataclass(frozen=True, kw_only=True)
class Reflections:
    """Non-line-of-sight ranges, which are only ever too long."""

    share: float = setting(0.0, "The share of ranges that are reflected.", low=0.0, high=0.95)
    size: float = setting(1.0, "Their mean excess.", unit="m", low=1e-6)


@dataclass(frozen=True, kw_only=True)
class SensorSettings:
    """One entry under `sensors`."""

    type: str = setting(REQUIRED, "The kind of sensor.")
    topic: str = setting("", "The topic; by default the sensor's name.")
    message: str = setting("", "The message type; by default found from the graph or the bag.")
    frame_id: str = setting("", "The frame to use in place of the one in the messages.")
    paths: dict[str, str] = setting(
        {},
        "Where its fields, `id`, `stamp` and noise are in [any message or table](messages.md).",
    )
    enabled: bool = setting(True, "Whether it is fused.")
    fuse: tuple[str, ...] = setting(
        (), "The components to fuse; by default all that suit the model."
    )
    sigma: PerComponent = setting(
        {}, "The noise, in SI units, in place of the messages' covariance.", low=SMALLEST_SIGMA
    )
    default_sigma: PerComponent = setting(
        {}, "The noise of messages that state none; by default the type's.", low=SMALLEST_SIGMA
    )
    sigma_scale: PerComponent = setting(
        {}, "A factor on the sigmas that the messages state.", low=1e-6, high=1e6
    )
    gate: float = setting(
        0.999, "The probability that a good measurement passes; 1 is no gate.", above=0.0, high=1.0
    )
    robust: str = setting("none", "How to discount large errors.", choices=ROBUST_KINDS)
    repeats: float = setting(
        1.0,
        "How many readings in a row share one error. They are judged alone, but count as one.",
        low=1.0,
    )
    recovery: Recovery = setting(Recovery(), "When rejected measurements are reacquired.")
    limits: Limits = setting(Limits(), "What a healthy sensor cannot do.")
    calibrate: Calibration = setting(Calibration(), "Errors to estimate.")
    time_offset: float = setting(
        0.0,
        "Added to each stamp; negative for a sensor that stamps late.",
        unit="s",
        low=-1e10,
        high=1e10,
    )
    unit_scale: PerComponent = setting({}, "Readings are multiplied by this, to give SI units.")
    mount: tuple[float, ...] = setting(
        (), "Its pose on the robot, [x, y, z] or [x, y, z, roll, pitch, yaw]; by default from TF."
    )
    site: tuple[float, ...] = setting(
        (), "The pose in the world of the fixed frame that it reports in; by default from TF."
    )


def body_axes_setting() -> Any:
    """For sensors that measure along their own axes."""
    return setting(
        "flu", "Its own axes: forward-left-up or forward-right-down.", choices=("flu", "frd")
    )


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """For devices that do not follow REP 103."""

    world_axes: str = setting(
        "enu", "The device's world: east-north-up or north-east-down.", choices=("enu", "ned")
    )
    body_axes: str = body_axes_setting()


def declination_setting() -> Any:
    """For compasses."""
    return setting(
        0.0,
        "How far east of true north the compass points.",
        unit="rad",
        low=-math.pi,
        high=math.pi,
    )


def candidates_setting() -> Any:
    """For sensors that see clutter beside the target."""
    return setting(False, "Whether a measurement holds several detections, of which one is right.")


def doppler_sign_setting() -> Any:
    """Radars disagree on the sign, and radar_msgs leaves it open."""
    return setting(1, "1 if a receding target reads positive, or -1.", low=-1, high=1)


def per_component(value: PerComponent, names: Sequence[str], key: str) -> dict[str, float]:
    """The setting by component. Components that it leaves out are absent."""
    if isinstance(value, Mapping):
        require_known(value, names, key, "fused component")
        return {name: value[name] for name in names if name in value}
    if not isinstance(value, tuple):
        return dict.fromkeys(names, value)
    if len(value) != len(names):
        raise ConfigError(f"{key}: found {len(value)} numbers. Give one for each of {list(names)}.")
    return dict(zip(names, value, strict=True))


def require_sign(sign: int, sensor: str) -> None:
    """Refuse the one value in range that is no sign."""
    if sign == 0:
        raise ConfigError(f"sensors.{sensor}.doppler_sign: 0 is not a sign. Give 1 or -1.")
