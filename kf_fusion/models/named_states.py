"""Models with user-named states and controls: what they share, and those written in Python."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.equations.system import Block, System, claim_name
from kf_fusion.errors import ConfigError, require_known
from kf_fusion.models.motion import VAGUE, Command, ModelSettings, Motion, add_states, body_by_names
from kf_fusion.plugins.base import MotionModel
from kf_fusion.plugins.loading import MODEL_GROUP, checked_call, create_plugin
from kf_fusion.settings import REQUIRED, setting

SHORTEST_STEP = 1e-6


@dataclass(frozen=True, kw_only=True)
class NamedStates(ModelSettings):
    """What models written in the config have in common."""

    states: tuple[str, ...] = setting(REQUIRED, "The names of the states, in order.")
    angles: tuple[str, ...] = setting((), "The states that wrap at pi. yaw always does.")
    controls: tuple[str, ...] = setting((), "The names of inputs that a control sensor supplies.")
    step: float | None = setting(
        None, "The fixed step of a discrete model.", unit="s", low=SHORTEST_STEP
    )


def native_motion(system: System, model: MotionModel) -> Motion:
    """The `Motion` of a model written as a Python class."""
    names, commands = declare(system, model.states, model.angles, model.controls)
    block = Block(continuous=False)
    body = body_by_names(system, names, block)
    return Motion(names | {"t": "t"}, block, body, commands, model.max_step, native=model)


def declare(
    system: System, states: Sequence[str], angles: Sequence[str], controls: Sequence[str]
) -> tuple[dict[str, str], dict[str, Command]]:
    """Add a user's states and controls, and return the names' symbols and the commands."""
    require_states(states)
    require_known(angles, states, "model.angles", "state")
    names: dict[str, str] = {}
    for name in states:
        claim_name(names, name, "", "model.states")
    names = add_states(system, dict.fromkeys(states, VAGUE), angles)
    for name in controls:
        claim_name(names, name, system.define("0"), "model.controls")
    return names, {name: Command(names[name]) for name in controls}


def require_states(states: Sequence[str]) -> None:
    if not states:
        raise ConfigError("model.states: the list is empty. Name at least one state.")


@dataclass(frozen=True, kw_only=True)
class PluginModel(ModelSettings):
    """A `kf_fusion.MotionModel`, by the name of its entry point."""

    parameters: dict[str, Any] = setting({}, "Passed to the class as they are.")

    def build(self, system: System) -> Motion:
        """Create the class, and try it once."""
        model: MotionModel = create_plugin(MODEL_GROUP, self.type, self.parameters, "model.type")
        motion = native_motion(system, model)
        size, dt = len(model.states), min(model.max_step, 0.1)
        state, control, name = np.ones(size), np.zeros(len(model.controls)), type(model).__name__
        checked_call(lambda: model.step(state, control, dt), (size,), f"model: {name}.step")
        checked_call(lambda: model.noise(state, dt), (size, size), f"model: {name}.noise")
        return motion
