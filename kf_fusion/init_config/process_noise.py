"""Scales a model's noise and its starting sigmas to the motion that the recording shows."""

import math
from dataclasses import asdict, fields, replace
from typing import Any, NamedTuple

import numpy as np

from kf_fusion.config.writing import Draft, rounded
from kf_fusion.fields import ANGULAR_VELOCITY, VELOCITY
from kf_fusion.init_config.differences import MIN_DIFFERENCES, Series, changes, densities, large
from kf_fusion.init_config.roles import Roles
from kf_fusion.init_config.signals import Signal, series
from kf_fusion.models import MODELS, ground, point_mass

#: The turn, in radians, that may be unknown between two fixes. An EKF loses a track beyond it.
UNSEEN_TURN = 0.2
#: A recording may be calmer than the next one, so no density goes below this share of its default.
CALMEST = 0.001
#: The states that hold each model's speed over the ground, and their usual starting sigma.
SPEEDS = (
    dict.fromkeys(("wheeled", "ackermann", "rigid_body"), (("speed",), ground.SPEED_SIGMA))
    | dict.fromkeys(
        ("constant_velocity", "constant_acceleration", "constant_turn"),
        (("vx", "vy"), point_mass.SPEED_SIGMA),
    )
    | {"inertial": (("vx", "vy"), ground.SPEED_SIGMA)}
)


class Track(NamedTuple):
    """The motion that one locating sensor shows, in SI units."""

    period: float
    speed: float
    #: The density of the white noise that would change its velocity as much.
    acceleration: float
    #: The time over which that density is largest: about the length of a manoeuvre.
    manoeuvre: float
    #: Whether it is seen only along lines to anchors, which miss any motion across them.
    is_partial: bool

    @property
    def turn_rate(self) -> float:
        """The rate at which that acceleration would turn it."""
        return self.acceleration / math.sqrt(self.manoeuvre) / self.speed


def model_noise(kind: str, roles: Roles) -> dict[str, float]:
    """The `model.noise` of a type of model. What the data do not show keeps its default."""
    if kind not in (*SPEEDS, "constant"):
        return {}
    # A noise that is off by default would add states.
    usual = {key: size for key, size in asdict(_default_noise(kind)).items() if size}
    shown = {}
    # With commands, the noise is what they leave unexplained, which the track does not show.
    if not roles.of("control") and (track := _track(roles)):
        turning = track.turn_rate / math.sqrt(track.manoeuvre)
        shown = {
            "walk": track.speed * math.sqrt(track.manoeuvre),
            "acceleration": track.acceleration,
            "jerk": track.acceleration / track.manoeuvre,
            "angular_acceleration": turning,
        }
        followed = UNSEEN_TURN / track.period**1.5
        shown = {key: max(shown[key], CALMEST * usual[key]) for key in shown.keys() & usual.keys()}
        if track.is_partial and "acceleration" in shown:
            shown["acceleration"] = max(shown["acceleration"], usual["acceleration"])
        if "angular_acceleration" in shown:
            shown["angular_acceleration"] = min(shown["angular_acceleration"], followed)
    if kind == "inertial":
        # The track is too smooth to show the jerk, and an accelerometer's is mostly vibration.
        shown.pop("jerk", None)
    # A rate that is measured must be free to follow its sensor, so its noise only ever rises.
    for key, signals, parts in _measured_rates(kind, roles):
        own = [series(signal, part) for signal in signals for part in signal.varying(*parts)]
        if key in usual and (own or (key == "acceleration" and roles.of("odometry_pose"))):
            shown[key] = max([usual[key], *(d for s in own for d in densities(s, 1).values())])
    return {key: rounded(shown.get(key, value), 2) for key, value in usual.items()}


def starting_sigmas(kind: str, roles: Roles, dimensions: int = 2) -> dict[str, float]:
    """The `initial.sigma` of those states whose usual one does not suit the data."""
    if kind not in SPEEDS:
        return {}
    (states, usual), track = SPEEDS[kind], _track(roles)
    speeds = [
        float(np.percentile(np.abs(s.finite("vx")), 90))
        for s in roles.of("velocity")
        if s.has("vx")
    ]
    speed = max([track.speed if track else 0.0, *speeds])
    sigmas = dict.fromkeys(states[:dimensions], speed) if speed > usual else {}
    if track and kind in ("constant_turn", "wheeled") and not _measures_turns(kind, roles):
        sigmas["yaw_rate"] = min(2 * track.turn_rate, UNSEEN_TURN / track.period, 1.0)
    return {state: rounded(sigma, 2) for state, sigma in sigmas.items()}


def shows_motion(roles: Roles) -> bool:
    """Whether some locating sensor shows changes of velocity above its own noise."""
    return _track(roles) is not None


def scale_model(roles: Roles, draft: Draft) -> None:
    """Write the noise and the starting sigmas of the draft's model."""
    model = draft.parameters["model"]
    comment = "From the changes of speed and the turns in the recording."
    draft.set("model.noise", model_noise(model["type"], roles), comment)
    if sigmas := starting_sigmas(model["type"], roles, model.get("dimensions", 2)):
        draft.set("initial.sigma", sigmas, "It may start at any speed or turn that was recorded.")


def _default_noise(kind: str) -> Any:
    (noise,) = (each for each in fields(MODELS[kind]) if each.name == "noise")
    return noise.default_factory() if callable(noise.default_factory) else noise.default


def _measured_rates(kind: str, roles: Roles) -> list[tuple[str, list[Signal], tuple[str, ...]]]:
    """For each noise setting, the sensors and fields that can measure the state that it drives."""
    rates = [("acceleration", roles.of("velocity"), tuple(VELOCITY))]
    if not kind.startswith("constant"):
        turns = ("wz",) if kind == "wheeled" else tuple(ANGULAR_VELOCITY)
        rates.append(("angular_acceleration", roles.of("velocity", "imu"), turns))
    return rates


def _measures_turns(kind: str, roles: Roles) -> bool:
    turning = [s for s in roles.of("velocity", "control") if s.varying("wz")]
    return kind == "wheeled" and bool(turning or roles.of("imu", "pose", "odometry_pose"))


def _track(roles: Roles) -> Track | None:
    """From the locating sensor that shows the motion over the shortest time."""
    tracks = [track for kind, s in roles.chosen if (track := _motion(_axes(kind, s), kind))]
    return min(tracks, key=lambda track: track.period, default=None)


def _axes(kind: str, signal: Signal) -> list[Series]:
    """The position along some directions: east and north, or towards each anchor."""
    if kind == "radar" and signal.has("range", "bearing"):
        distance, bearing = signal.columns["range"], signal.columns["bearing"]
        columns = {"x": distance * np.cos(bearing), "y": distance * np.sin(bearing)}
        kind, signal = "position", replace(signal, columns=columns)
    wanted = {"gps": ("latitude", "longitude"), "position": ("x", "y"), "pose": ("x", "y")}
    wanted_here = ("range",) if kind in ("range", "radar") else wanted.get(kind, ())
    return [each for part in signal.varying(*wanted_here) for each in series(signal, part)]


def _motion(axes: list[Series], kind: str) -> Track | None:
    axes = [axis for axis in axes if len(axis.times) >= MIN_DIFFERENCES]
    found = densities(axes, 2)
    if not found:
        return None
    peak = max(found, key=found.__getitem__)
    period, manoeuvre = (float(np.median(changes(axes, 1, lag)[1])) for lag in (1, peak))
    steps, spans = changes(axes, 1, min(found))
    speed = 2 * large(steps / spans)
    if not (speed and found[peak]):
        return None
    return Track(period, speed, found[peak], manoeuvre, is_partial=kind == "range")
