"""Models of a point that has no heading. Velocities and accelerations are in the world frame."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from kf_fusion.equations import vectors
from kf_fusion.equations.syntax import check_name
from kf_fusion.equations.system import System
from kf_fusion.fields import POSITION
from kf_fusion.models.motion import (
    STANDARD_GRAVITY,
    VAGUE,
    Command,
    ModelSettings,
    Motion,
    add_dynamics,
    add_states,
    body_by_names,
)
from kf_fusion.models.noise import TurnNoise, VelocityNoise, density
from kf_fusion.settings import setting

#: Starting sigmas, wide enough for an aircraft.
SPEED_SIGMA, ACCELERATION_SIGMA, TURN_SIGMA = 100.0, 10.0, 1.0


def dimensions_setting() -> Any:
    return setting(2, "How many of the axes x, y and z there are.", low=1, high=3)


def _chains(system: System, dimensions: int, sigmas: dict[str, float], noise: float) -> Motion:
    """On each axis, a chain of integrators named by the prefixes in `sigmas`, driven by noise."""
    axes, prefixes = POSITION[:dimensions], list(sigmas)
    names = add_states(system, {p + axis: sigma for p, sigma in sigmas.items() for axis in axes})
    derivatives = {
        prefix + axis: names[following + axis]
        for prefix, following in pairwise(prefixes)
        for axis in axes
    }
    gains = dict.fromkeys((prefixes[-1] + axis for axis in axes), system.parameter(noise))
    block = add_dynamics(system, names, derivatives, gains)
    motion = Motion(names, block, body_by_names(system, names, block))
    motion.accept_commands(system, **{name: name for name in names if name not in POSITION})
    return motion


def _accept_accelerations(system: System, motion: Motion) -> None:
    for axis in motion.body.axes:
        motion.commands[f"a{axis}"] = Command(motion.forcing(system, motion.names[f"v{axis}"]))


@dataclass(frozen=True, kw_only=True)
class ConstantNoise:
    walk: float = setting(0.1, "Each state's random walk.", unit="state/sqrt(s)", low=0.0)


@dataclass(frozen=True, kw_only=True)
class Constant(ModelSettings):
    """Something that stays, or wanders slowly. States: x, y, z, or those named."""

    dimensions: int = dimensions_setting()
    states: tuple[str, ...] = setting((), "Names to use in place of x, y and z.")
    noise: ConstantNoise = setting(ConstantNoise(), "Process noise.")

    def build(self, system: System) -> Motion:
        """Each state is a random walk."""
        for name in self.states:
            check_name(name, "model.states")
        names = add_states(system, dict.fromkeys(self.states or POSITION[: self.dimensions], VAGUE))
        walk = system.parameter(self.noise.walk)
        block = add_dynamics(system, names, {}, dict.fromkeys(names, walk))
        motion = Motion(names, block, body_by_names(system, names, block))
        for axis, state in motion.body.axes.items():
            motion.commands[f"v{axis}"] = Command(motion.forcing(system, state))
        return motion


@dataclass(frozen=True, kw_only=True)
class ConstantVelocity(ModelSettings):
    """A point that keeps its velocity. States: x, y, z, vx, vy, vz."""

    dimensions: int = dimensions_setting()
    noise: VelocityNoise = setting(VelocityNoise(), "Process noise.")

    def build(self, system: System) -> Motion:
        """x' = v, v' = w on each axis."""
        sigmas = {"": VAGUE, "v": SPEED_SIGMA}
        motion = _chains(system, self.dimensions, sigmas, self.noise.acceleration)
        _accept_accelerations(system, motion)
        return motion


@dataclass(frozen=True, kw_only=True)
class AccelerationNoise:
    jerk: float = density(1.0, "the jerk", "m/s^3")


@dataclass(frozen=True, kw_only=True)
class ConstantAcceleration(ModelSettings):
    """A point that keeps its acceleration. States: x, y, z, vx, vy, vz, ax, ay, az."""

    dimensions: int = dimensions_setting()
    noise: AccelerationNoise = setting(AccelerationNoise(), "Process noise.")

    def build(self, system: System) -> Motion:
        """x' = v, v' = a, a' = w on each axis."""
        sigmas = {"": VAGUE, "v": SPEED_SIGMA, "a": ACCELERATION_SIGMA}
        motion = _chains(system, self.dimensions, sigmas, self.noise.jerk)
        acceleration = vectors.padded(motion.names[f"a{axis}"] for axis in motion.body.axes)
        motion.body.force = vectors.add(acceleration, ("0", "0", repr(STANDARD_GRAVITY)))
        return motion


@dataclass(frozen=True, kw_only=True)
class ConstantTurn(ModelSettings):
    """A point whose velocity turns at a steady rate. States: x, y, vx, vy, yaw_rate."""

    noise: TurnNoise = setting(TurnNoise(), "Process noise.")

    def build(self, system: System) -> Motion:
        """The coordinated turn, vx' = -yaw_rate vy, vy' = yaw_rate vx. It needs no heading."""
        sigmas = {"x": VAGUE, "y": VAGUE, "vx": SPEED_SIGMA, "vy": SPEED_SIGMA}
        names = add_states(system, sigmas | {"yaw_rate": TURN_SIGMA})
        vx, vy, turn = names["vx"], names["vy"], names["yaw_rate"]
        derivatives = {"x": vx, "y": vy, "vx": f"-{turn}*{vy}", "vy": f"{turn}*{vx}"}
        noise = dict.fromkeys(("vx", "vy"), system.parameter(self.noise.acceleration))
        noise["yaw_rate"] = system.parameter(self.noise.angular_acceleration)
        block = add_dynamics(system, names, derivatives, noise)
        motion = Motion(names, block, body_by_names(system, names, block))
        motion.accept_commands(system, vx="vx", vy="vy", wz="yaw_rate")
        _accept_accelerations(system, motion)
        return motion
