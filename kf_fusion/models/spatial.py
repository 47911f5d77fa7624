"""Bodies in three dimensions. Attitude is a quaternion, so there is no gimbal lock."""

from collections.abc import Iterable
from dataclasses import dataclass

from kf_fusion.equations import vectors
from kf_fusion.equations.system import System, slot
from kf_fusion.equations.vectors import ATTITUDE
from kf_fusion.fields import ANGLES, ANGULAR_VELOCITY, POSE, POSITION, TWIST, VELOCITY
from kf_fusion.filters.problem import MAX_ANGLE_SIGMA
from kf_fusion.models.body_terms import BODY_SPEEDS, add_body_terms
from kf_fusion.models.ground import SPEED_SIGMA, TURN_SIGMA
from kf_fusion.models.motion import (
    STANDARD_GRAVITY,
    VAGUE,
    Body,
    ModelSettings,
    Motion,
    add_dynamics,
    add_states,
)
from kf_fusion.models.noise import WheeledNoise, density, dynamic_noise_setting
from kf_fusion.settings import setting

RATES = ("roll_rate", "pitch_rate", "yaw_rate")
FORCES = ("fx", "fy", "fz")
#: Starting sigmas. The tilt allows for a first accelerometer reading taken while accelerating.
TILT_SIGMA, FORCE_SIGMA = 0.2, 20.0


def _add_body(system: System, speeds: Iterable[str]) -> tuple[dict[str, str], Body]:
    sigmas = dict.fromkeys(POSITION, VAGUE) | dict.fromkeys(ANGLES, TILT_SIGMA)
    sigmas |= {"yaw": MAX_ANGLE_SIGMA} | dict.fromkeys(speeds, SPEED_SIGMA)
    names = add_states(system, sigmas | dict.fromkeys(RATES, TURN_SIGMA))
    system.attitude = slot(names["roll"])
    body = Body({axis: names[axis] for axis in POSITION}, rotation=ATTITUDE)
    body.rate, body.twist = [names[rate] for rate in RATES], TWIST
    return names, body


def _motion(
    system: System, names: dict[str, str], body: Body, rules: dict[str, str], noise: dict[str, str]
) -> Motion:
    assert body.velocity and body.rate
    rules = rules | dict(zip(POSE, (*body.velocity, *body.rate), strict=True))
    block = add_dynamics(system, names, rules, noise)
    # The slots of roll, pitch and yaw hold a quaternion, which would mislead users' equations.
    usable = {name: symbol for name, symbol in names.items() if name not in ANGLES}
    usable["roll"] = system.define("atan2(r21, r22)")
    usable["pitch"] = system.define("atan2(-r20, hypot(r00, r10))")
    usable["yaw"] = system.define("atan2(r10, r00)")
    motion = Motion(usable, block, body)
    motion.accept_commands(system, **dict(zip(ANGULAR_VELOCITY, RATES, strict=True)))
    return motion


@dataclass(frozen=True, kw_only=True)
class RigidBody(ModelSettings):
    """A body that keeps its own twist, such as a robot on hills or under water.

    States: x, y, z, roll, pitch, yaw, speed, side_speed, up_speed, roll_rate, pitch_rate, yaw_rate.
    """

    noise: WheeledNoise = setting(WheeledNoise(), "Process noise.")
    dynamic_noise: bool = dynamic_noise_setting()

    def build(self, system: System) -> Motion:
        """p' = R v, with v and the angular rates in the body frame."""
        names, body = _add_body(system, BODY_SPEEDS)
        body.body_velocity = [names[speed] for speed in BODY_SPEEDS]
        body.velocity = vectors.rotate(ATTITUDE, body.body_velocity)
        slip = f"{system.parameter(self.noise.slip)}*sqrt({vectors.norm(body.body_velocity)})"
        noise = dict.fromkeys(POSITION, slip)
        noise |= dict.fromkeys(BODY_SPEEDS, system.parameter(self.noise.acceleration))
        noise |= dict.fromkeys(RATES, system.parameter(self.noise.angular_acceleration))
        motion = _motion(system, names, body, {}, noise)
        motion.accept_commands(system, **dict(zip(VELOCITY, BODY_SPEEDS, strict=True)))
        motion.body_speeds = BODY_SPEEDS
        add_body_terms(system, motion, names, self.noise, self.dynamic_noise)
        return motion


@dataclass(frozen=True, kw_only=True)
class InertialNoise:
    """The noise of the inertial model."""

    jerk: float = density(3.0, "the specific force's rate of change", "m/s^3")
    angular_acceleration: float = density(1.0, "the angular acceleration", "rad/s^2")


@dataclass(frozen=True, kw_only=True)
class Inertial(ModelSettings):
    """A body that an IMU follows, with gravity. It needs no wheels.

    States: x, y, z, roll, pitch, yaw, vx, vy, vz (world), roll_rate, pitch_rate, yaw_rate, and
    the specific force fx, fy, fz (body).
    """

    gravity: float = setting(STANDARD_GRAVITY, "Local gravity.", unit="m/s^2", low=0.0)
    noise: InertialNoise = setting(InertialNoise(), "Process noise.")

    def build(self, system: System) -> Motion:
        """p' = v, v' = R f - g. Rates and f are states, so any number of IMUs can be fused."""
        names, body = _add_body(system, VELOCITY)
        names |= add_states(system, dict.fromkeys(FORCES, FORCE_SIGMA))
        system.states[slot(names["fz"])].mean = self.gravity
        body.force = [names[force] for force in FORCES]
        body.velocity = [names[speed] for speed in VELOCITY]
        body.body_velocity = vectors.rotate_back(ATTITUDE, body.velocity)
        gravity = ("0", "0", system.parameter(self.gravity))
        body.gravity = vectors.rotate_back(ATTITUDE, gravity)
        acceleration = vectors.subtract(vectors.rotate(ATTITUDE, body.force), gravity)
        noise = dict.fromkeys(FORCES, system.parameter(self.noise.jerk))
        noise |= dict.fromkeys(RATES, system.parameter(self.noise.angular_acceleration))
        motion = _motion(system, names, body, dict(zip(VELOCITY, acceleration, strict=True)), noise)
        motion.needs_level = True
        return motion
