"""Turns a filter's mode, covariances and control into a model."""

import math
from statistics import fmean

from kf_fusion.config.migration.inputs import PLANAR, Converted
from kf_fusion.config.migration.sections import COMPONENTS, Section
from kf_fusion.config.writing import Draft, rounded
from kf_fusion.fields import ACCELERATION, ANGLES, ANGULAR_VELOCITY, TWIST, VELOCITY
from kf_fusion.rotations import wrap

#: robot_localization's default process noise, per second.
USUAL_NOISE = (
    *(0.05, 0.05, 0.06, 0.03, 0.03, 0.06),
    *(0.025, 0.025, 0.04, 0.01, 0.01, 0.02),
    *(0.01, 0.01, 0.015),
)
#: The entries of the process noise that each key of `model.noise` stands for.
NOISE_KEYS = {
    "position": ("x", "y"),
    "height": ("z",),
    "tilt": ("roll", "pitch"),
    "heading": ("yaw",),
    "acceleration": VELOCITY,
    "angular_acceleration": ANGULAR_VELOCITY,
    "jerk": ACCELERATION,
}
STATES = dict(
    zip(
        TWIST,
        ("speed", "side_speed", "up_speed", "roll_rate", "pitch_rate", "yaw_rate"),
        strict=True,
    )
)
#: A fused acceleration needs its states, which only a jerk above zero adds.
LEAST_JERK = 0.001
#: A starting sigma up to this says only that the state is known.
NEGLIGIBLE_SIGMA = 0.001
#: A vaguer angle would start a search over all headings, or hold a UKF still.
LARGEST_ANGLE_SIGMA = 0.1


def convert_motion(section: Section, draft: Draft, planar: bool, sensors: list[Converted]) -> None:
    """Set the model, its starting state and its commands."""
    fused = {part for sensor in sensors for part in sensor.settings["fuse"]}
    free = [part for part in (PLANAR if planar else COMPONENTS) if part not in ACCELERATION]
    draft.set("model.type", "wheeled" if planar else "rigid_body")
    # Without a forward speed, poses alone tell the motion, which may be sideways.
    if planar and ("vy" in fused or ({"y", "yaw"} <= fused and "vx" not in fused)):
        draft.set("model.holonomic", True, "If the robot cannot slide, drop this and any vy.")
    elif planar:
        free.remove("vy")
    if not fused.isdisjoint(ACCELERATION):
        free += [a for a, v in zip(ACCELERATION, VELOCITY, strict=True) if v in free]
    _convert_noise(section, draft, free, _angles_without_reference(sensors, draft))
    _convert_start(section, draft, free, any(s.settings["type"] == "gps" for s in sensors))
    if section.flag("use_control"):
        # As in robot_localization, a measured acceleration wins over a commanded one.
        measured = [v for a, v in zip(ACCELERATION, VELOCITY, strict=True) if a in fused]
        _convert_control(section, draft, [part for part in free if part not in measured])


def _angles_without_reference(sensors: list[Converted], draft: Draft) -> set[str]:
    """Under a UKF, noise in these would spread the sigma points until the robot stood still."""
    read = (s.settings["fuse"] for s in sensors if s.settings.get("mode") != "differential")
    return set(ANGLES).difference(*read) if draft.parameters["filter"] == "ukf" else set()


def _convert_noise(section: Section, draft: Draft, free: list[str], quiet: set[str]) -> None:
    variances = section.variances("process_noise_covariance")
    draft.comments["model.noise"] = (
        "Square roots of the mean of the matching diagonal entries of "
        f"{'process_noise_covariance' if variances else 'the default process noise'}."
    )
    variances = variances or dict(zip(COMPONENTS, USUAL_NOISE, strict=True))
    for name, components in NOISE_KEYS.items():
        if entries := [variances[part] for part in components if part in {*free} - quiet]:
            least = LEAST_JERK if name == "jerk" else 0.0
            draft.set(f"model.noise.{name}", max(least, rounded(math.sqrt(fmean(entries)))))
    draft.set("model.noise.slip", 0.0)
    if section.flag("dynamic_process_noise_covariance"):
        draft.set("model.dynamic_noise", True)


def _convert_start(section: Section, draft: Draft, free: list[str], reads_fixes: bool) -> None:
    draft.set("initial.wait", False, "Output starts with the first measurement of any sensor.")
    state = section.values.get("initial_state")
    if isinstance(state, list) and len(state) != len(COMPONENTS):
        section.warn("initial_state", f"it has {len(state)} values, not 15, and is left out.")
        section.leave("initial_state", "robot_localization ignores one of this length too")
        numbers = []
    else:
        numbers = section.numbers("initial_state", len(COMPONENTS))
    values = dict(zip(COMPONENTS, numbers, strict=False))
    variances = section.variances("initial_estimate_covariance")
    for part in free:
        name, value = STATES.get(part, part), values.get(part, 0.0)
        sigma = math.sqrt(variances.get(part, 0.0))
        if reads_fixes and part == "yaw":
            continue  # x points east, so the heading is for a compass or the fixes to find
        if value or part == "yaw":
            draft.set(f"initial.state.{name}", wrap(value) if part in ANGLES else value)
        if sigma > NEGLIGIBLE_SIGMA:
            most = LARGEST_ANGLE_SIGMA if part in ANGLES else sigma
            draft.set(f"initial.sigma.{name}", rounded(min(sigma, most)))


def _convert_control(section: Section, draft: Draft, free: list[str]) -> None:
    commanded = [part for part in section.mask("control_config", TWIST) if part in free]
    timeout = section.number("control_timeout", 0.0)
    if not commanded or timeout <= 0.0:
        cause = "a command lapses at once" if commanded else "no state of the model is commanded"
        for key in ("use_control", "control_config", "control_timeout"):
            section.leave(key, cause)
        return
    section.leave("stamped_control", "the type of cmd_vel is found from its publisher")
    settings = {"type": "control", "topic": "cmd_vel", "fuse": commanded, "timeout": timeout}
    draft.set("sensors.command", settings)
    gains = dict(zip(TWIST, section.numbers("acceleration_gains", len(TWIST)), strict=False))
    gain = fmean(gains.get(part, 0.0) for part in commanded)
    response = rounded(max(0.001, 1.0 / gain)) if gain > 0.0 else 1.0
    draft.set("sensors.command.response_time", response, "1 over the mean acceleration gain.")
    for key in ("acceleration_limits", "deceleration_limits", "deceleration_gains"):
        section.leave(key, "a velocity follows its command with one time constant and no limit")
