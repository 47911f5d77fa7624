"""Process noise settings that several models share."""

from dataclasses import dataclass
from typing import Any

from kf_fusion.settings import setting


def density(default: float, what: str, unit: str) -> Any:
    """A process noise setting: the root of a power spectral density."""
    return setting(default, f"White noise in {what}.", unit=f"{unit}/sqrt(Hz)", low=0.0)


@dataclass(frozen=True, kw_only=True)
class VelocityNoise:
    acceleration: float = density(1.0, "the acceleration", "m/s^2")


@dataclass(frozen=True, kw_only=True)
class TurnNoise(VelocityNoise):
    """The noise of a model with a speed and a turn rate."""

    angular_acceleration: float = density(0.5, "the angular acceleration", "rad/s^2")


def slip_setting() -> Any:
    """Position noise that grows with distance, not with time."""
    return setting(0.02, "Position error that builds up as it drives.", unit="m/sqrt(m)", low=0.0)


@dataclass(frozen=True, kw_only=True)
class WheeledNoise(TurnNoise):
    slip: float = slip_setting()
    position: float = density(0.0, "the rates of x and y, moving or not", "m/s")
    height: float = density(0.0, "the rate of z", "m/s")
    tilt: float = density(0.0, "the rates of roll and pitch", "rad/s")
    heading: float = density(0.0, "the rate of yaw", "rad/s")
    jerk: float = setting(
        0.0,
        "White noise in the jerk. Above 0, it adds the states ax, ay and az for an accelerometer.",
        unit="m/s^3/sqrt(Hz)",
        low=0.0,
    )


def dynamic_noise_setting() -> Any:
    """robot_localization's dynamic process noise."""
    return setting(
        False, "Multiply the position, height, tilt and heading noise by the size of the twist."
    )
