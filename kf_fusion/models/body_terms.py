"""Optional terms of the models whose speeds are in the body frame: pose noise and acceleration."""

from kf_fusion.equations import vectors
from kf_fusion.equations.system import System
from kf_fusion.fields import ACCELERATION, POSE
from kf_fusion.models.motion import STANDARD_GRAVITY, Motion, add_states
from kf_fusion.models.noise import WheeledNoise

BODY_SPEEDS = ("speed", "side_speed", "up_speed")
ACCELERATION_SIGMA = 2.0


def add_body_terms(
    system: System, motion: Motion, states: dict[str, str], noise: WheeledNoise, dynamic: bool
) -> None:
    """Add those whose noise is above zero. The others cost nothing."""
    body = motion.body
    assert body.body_velocity and body.rate
    densities = (*[noise.position] * 2, noise.height, *[noise.tilt] * 2, noise.heading)
    factor = f"*{vectors.norm([*body.body_velocity, *body.rate])}" if dynamic else ""
    for name, density in zip(POSE, densities, strict=True):
        if density and name in states:
            motion.block.noise.append({states[name]: f"{system.parameter(density)}{factor}"})
    if noise.jerk:
        _add_acceleration(system, motion, states, noise.jerk)


def _add_acceleration(system: System, motion: Motion, states: dict[str, str], jerk: float) -> None:
    """v' = a - w x v in the body frame, where an accelerometer reads a + R^T g."""
    body, block = motion.body, motion.block
    assert body.body_velocity and body.rate and body.rotation
    speeds = {a: v for a, v in zip(ACCELERATION, BODY_SPEEDS, strict=True) if v in states}
    added = add_states(system, dict.fromkeys(speeds, ACCELERATION_SIGMA))
    motion.names |= added
    turning = dict(zip(ACCELERATION, vectors.cross(body.rate, body.body_velocity), strict=True))
    for name, symbol in added.items():
        speed = states[speeds[name]]
        block.rules[speed] = f"{symbol} - {turning[name]} + {block.rules[speed]}"
        block.rules[symbol] = "0"
        block.noise.append({symbol: system.parameter(jerk)})
    # A body that cannot slide has only the acceleration that turns it.
    acceleration = [added.get(name, turning[name]) for name in ACCELERATION]
    body.gravity = vectors.rotate_back(body.rotation, ("0", "0", repr(STANDARD_GRAVITY)))
    body.force = vectors.add(acceleration, body.gravity)
