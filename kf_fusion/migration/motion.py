"""Turns a filter's mode, covariances and control into a model."""

import math
from statistics import fmean

from kf_fusion.config.writing import Draft, rounded
from kf_fusion.fields import ACCELERATION, ANGULAR_VELOCITY, POSE, POSITION, TWIST, VELOCITY
from kf_fusion.migration.inputs import PLANAR
from kf_fusion.migration.sections import COMPONENTS, Section

#: robot_localization's default process noise, per second.
USUAL_NOISE = (
    *(0.05, 0.05, 0.06, 0.03, 0.03, 0.06),
    *(0.025, 0.025, 0.04, 0.01, 0.01, 0.02),
    *(0.01, 0.01, 0.015),
)
RATES = {"wx": "roll_rate", "wy": "pitch_rate", "wz": "yaw_rate"}
SPEEDS = {"vx": "speed", "vy": "side_speed", "vz": "up_speed"}


def convert_motion(section: Section, draft: Draft, planar: bool, fused: set[str]) -> None:
    """Set the model, its starting state and its commands, given all the fused components."""
    if planar:
        free = [p for p in PLANAR if p not in ACCELERATION and (p != "vy" or p in fused)]
        draft.set("model.type", "wheeled")
        if "vy" in fused:
            draft.set(
                "model.holonomic", True, "As vy is fused. If the robot cannot slide, drop both."
            )
    elif fused.isdisjoint(ACCELERATION):
        free = [*POSE, *TWIST]
        draft.set("model.type", "rigid_body")
    else:
        # Its velocities are in the world frame, so body-frame values do not carry over.
        free = [*POSE, *ANGULAR_VELOCITY, *ACCELERATION]
        draft.set("model.type", "inertial")
        if "gravitational_acceleration" in section.values:
            draft.set("model.gravity", section.number("gravitational_acceleration", 0.0))
    _convert_noise(section, draft, free)
    _convert_start(section, draft, [part for part in free if part not in ACCELERATION])
    if section.flag("use_control"):
        _convert_control(section, draft, free)


def _convert_noise(section: Section, draft: Draft, free: list[str]) -> None:
    variances = section.variances("process_noise_covariance")
    draft.comments["model.noise"] = (
        "Square roots of the mean of the matching diagonal entries of "
        f"{'process_noise_covariance' if variances else 'the default process noise'}. The other "
        "entries have no counterpart: the pose grows uncertain through its velocity."
    )
    variances = variances or dict(zip(COMPONENTS, USUAL_NOISE, strict=True))
    groups = {
        "acceleration": VELOCITY,
        "angular_acceleration": ANGULAR_VELOCITY,
        "jerk": ACCELERATION,
    }
    if ACCELERATION[0] not in free and section.flag("dynamic_process_noise_covariance"):
        # Scaled by the squared speed, it is the slip of a robot that drives at 1 m/s.
        groups["slip"] = POSITION
    for name, components in groups.items():
        if entries := [variances[part] for part in components if part in free]:
            draft.set(f"model.noise.{name}", rounded(math.sqrt(fmean(entries))))


def _convert_start(section: Section, draft: Draft, free: list[str]) -> None:
    values = dict(zip(COMPONENTS, section.numbers("initial_state", len(COMPONENTS)), strict=False))
    if not any(values.get(part) for part in free):
        section.leave("initial_state", "the model's states are all 0 in it, which is the default")
        return
    variances = section.variances("initial_estimate_covariance")
    for part in free:
        name = (RATES | SPEEDS).get(part, part)
        if values[part] or part in POSE:
            draft.set(f"initial.state.{name}", values[part])
            if variances:
                draft.set(f"initial.sigma.{name}", rounded(math.sqrt(variances[part])))


def _convert_control(section: Section, draft: Draft, free: list[str]) -> None:
    commanded = [part for part in section.mask("control_config", TWIST) if part in free]
    timeout = section.number("control_timeout", 0.0)
    if not commanded or timeout <= 0.0:
        cause = "a command lapses at once" if commanded else "no state of the model is commanded"
        for key in ("use_control", "control_config", "control_timeout"):
            section.leave(key, cause)
        return
    message = "TwistStamped" if section.flag("stamped_control") else "Twist"
    settings = {"type": "control", "topic": "cmd_vel", "message": f"geometry_msgs/msg/{message}"}
    draft.set("sensors.command", settings | {"fuse": commanded, "timeout": timeout})
    gains = dict(zip(TWIST, section.numbers("acceleration_gains", len(TWIST)), strict=False))
    gain = fmean(gains.get(part, 0.0) for part in commanded)
    response = rounded(max(0.001, 1.0 / gain)) if gain > 0.0 else 1.0
    draft.set("sensors.command.response_time", response, "1 over the mean acceleration gain.")
    for key in ("acceleration_limits", "deceleration_limits", "deceleration_gains"):
        section.leave(key, "a velocity follows its command with one time constant and no limit")
