"""Vehicles on level ground. Speeds are in the body frame."""

from dataclasses import dataclass

from kf_fusion.equations import vectors
from kf_fusion.equations.system import System
from kf_fusion.fields import POSITION, VELOCITY
from kf_fusion.filters.problem import MAX_ANGLE_SIGMA
from kf_fusion.models.body_terms import BODY_SPEEDS, add_body_terms
from kf_fusion.models.motion import (
    VAGUE,
    Body,
    Command,
    ModelSettings,
    Motion,
    add_dynamics,
    add_states,
)
from kf_fusion.models.noise import (
    VelocityNoise,
    WheeledNoise,
    density,
    dynamic_noise_setting,
    slip_setting,
)
from kf_fusion.settings import setting
from kf_fusion.settings.declaration import REQUIRED

#: Starting sigmas.
SPEED_SIGMA, TURN_SIGMA, STEERING_SIGMA = 10.0, 1.5, 0.3
#: No car steers further, in radians. Beyond it the tangent is extrapolated linearly.
STEERING_LOCK = 1.0


def _add_pose_and(system: System, others: dict[str, float]) -> dict[str, str]:
    sigmas = {"x": VAGUE, "y": VAGUE, "yaw": MAX_ANGLE_SIGMA, "speed": SPEED_SIGMA}
    return add_states(system, sigmas | others, angles=["yaw"])


def _vehicle(
    system: System, names: dict[str, str], turn: str, slip: float, noise: dict[str, float]
) -> Motion:
    speeds = {part: name for part, name in zip(VELOCITY, BODY_SPEEDS, strict=True) if name in names}
    body_velocity = [names.get(name, "0") for name in BODY_SPEEDS]
    rotation = vectors.yaw_matrix(names["yaw"])
    velocity = vectors.rotate(rotation, body_velocity)
    slipping = f"{system.parameter(slip)}*sqrt({vectors.norm(body_velocity)})"
    gains = {"x": slipping, "y": slipping} | {
        name: system.parameter(value) for name, value in noise.items() if name in names
    }
    rules = dict(zip(POSITION, velocity, strict=True)) | {"yaw": turn}
    block = add_dynamics(system, names, rules, gains)
    twist = (*speeds, "wz")
    axes = {axis: names[axis] for axis in POSITION if axis in names}
    body = Body(
        axes, velocity, names["yaw"], rotation, body_velocity, ("0", "0", turn), None, twist
    )
    motion = Motion(names, block, body)
    motion.body_speeds = ("speed", "side_speed") if "side_speed" in names else ("speed",)
    motion.accept_commands(system, vx="speed")
    motion.commands["ax"] = Command(motion.forcing(system, names["speed"]))
    return motion


@dataclass(frozen=True, kw_only=True)
class Wheeled(ModelSettings):
    """A robot that drives where it points. States: x, y, yaw, speed, yaw_rate."""

    holonomic: bool = setting(False, "Whether it can move sideways too. Adds side_speed.")
    climbs: bool = setting(False, "Whether it rises and sinks too, level. Adds z and up_speed.")
    noise: WheeledNoise = setting(WheeledNoise(), "Process noise.")
    dynamic_noise: bool = dynamic_noise_setting()

    def build(self, system: System) -> Motion:
        """The unicycle: x' = speed cos(yaw), y' = speed sin(yaw), yaw' = yaw_rate."""
        sideways = {"side_speed": SPEED_SIGMA} if self.holonomic else {}
        vertical = {"z": VAGUE, "up_speed": SPEED_SIGMA} if self.climbs else {}
        names = _add_pose_and(system, {"yaw_rate": TURN_SIGMA} | sideways | vertical)
        noise = dict.fromkeys(BODY_SPEEDS, self.noise.acceleration)
        noise["yaw_rate"] = self.noise.angular_acceleration
        motion = _vehicle(system, names, names["yaw_rate"], self.noise.slip, noise)
        motion.accept_commands(system, wz="yaw_rate")
        if self.holonomic:
            motion.accept_commands(system, vy="side_speed")
        if self.climbs:
            motion.accept_commands(system, vz="up_speed")
        add_body_terms(system, motion, names, self.noise, self.dynamic_noise)
        return motion


@dataclass(frozen=True, kw_only=True)
class AckermannNoise(VelocityNoise):
    """The noise of a car."""

    steering_rate: float = density(0.2, "the steering angle's rate", "rad/s")
    slip: float = slip_setting()


@dataclass(frozen=True, kw_only=True)
class Ackermann(ModelSettings):
    """A car, with its origin at the rear axle's centre. States: x, y, yaw, speed, steering."""

    wheelbase: float = setting(REQUIRED, "The distance between the axles.", unit="m", above=0.0)
    noise: AckermannNoise = setting(AckermannNoise(), "Process noise.")

    def build(self, system: System) -> Motion:
        """The kinematic bicycle: yaw' = speed tan(steering) / wheelbase."""
        names = _add_pose_and(system, {"steering": STEERING_SIGMA})
        # Unobserved, as at a standstill, the angle could wander into the pole of tan.
        angle = names["steering"]
        clamped = system.define(f"min(max({angle}, -{STEERING_LOCK}), {STEERING_LOCK})")
        tangent = f"(tan({clamped}) + ({angle} - {clamped})/cos({STEERING_LOCK})**2)"
        turn = system.define(f"{names['speed']}*{tangent}/{system.parameter(self.wheelbase)}")
        noise = {"speed": self.noise.acceleration, "steering": self.noise.steering_rate}
        motion = _vehicle(system, names, turn, self.noise.slip, noise)
        motion.accept_commands(system, steering="steering")
        motion.mirrored = ("steering",)
        return motion
