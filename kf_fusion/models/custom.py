"""Users' own models: equations in the config, or a Python class."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.equations.system import Block, State, System, claim_name, define_scope
from kf_fusion.errors import ConfigError, suggestion
from kf_fusion.models.motion import VAGUE, Command, ModelSettings, Motion, add_states, body_by_names
from kf_fusion.plugins import MODEL_GROUP, MotionModel, checked_call, create_plugin
from kf_fusion.settings import setting
from kf_fusion.settings.declaration import REQUIRED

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


@dataclass(frozen=True, kw_only=True)
class EquationsModel(NamedStates):
    """Any model, as derivatives or as a rule for one step."""

    derivatives: dict[str, str] = setting({}, "Each state's rate of change; 0 if not given.")
    next: dict[str, str] = setting({}, "In place of derivatives: each state after a step of dt.")
    parameters: dict[str, float] = setting({}, "Named numbers.")
    definitions: dict[str, str] = setting({}, "Named expressions.")
    estimate: dict[str, float] = setting(
        {}, "Parameters to estimate as states, each with its starting sigma.", above=0.0
    )
    noise: dict[str, float] = setting(
        {}, "Each state's random walk.", unit="state/sqrt(s)", low=0.0
    )
    max_step: float | None = setting(
        None,
        "The longest Runge-Kutta step; 0.1 unless one step is exact.",
        unit="s",
        low=SHORTEST_STEP,
    )

    def build(self, system: System) -> Motion:
        """Read the equations, and refuse any that could not be used."""
        if self.derivatives and (self.next or self.step):
            raise ConfigError(
                "model.derivatives: 'next' and 'step' are the other way. Use one way."
            )
        names, commands = declare(system, self.states, self.angles, self.controls)
        require_known(self.estimate, self.parameters, "model.estimate", "parameter")
        for name, value in self.parameters.items():
            if name in self.estimate:
                symbol = system.state(State(name, self.estimate[name], value, steady=True))
            else:
                symbol = system.parameter(value)
            claim_name(names, name, symbol, "model.parameters")
        states = {name: names[name] for name in (*self.states, *self.estimate)}
        block = Block(continuous=not (self.next or self.step))
        names["t"] = "t"
        timed = names if block.continuous else names | {"dt": "dt"}
        scope = define_scope(system, self.definitions, "model.definitions", timed)
        self._add_rules(system, block, states, scope)
        system.blocks.append(block)
        body = body_by_names(system, scope, block)
        scope.pop("dt", None)
        return Motion(scope, block, body, commands, self.step or self.max_step, bool(self.step))

    def _add_rules(
        self, system: System, block: Block, states: dict[str, str], scope: dict[str, str]
    ) -> None:
        key, written = (
            ("derivatives", self.derivatives) if block.continuous else ("next", self.next)
        )
        require_known(written, states, f"model.{key}", "state")
        require_known(self.noise, states, "model.noise", "state")
        for name, symbol in states.items():
            if name in written:
                rule = system.define_written(written[name], f"model.{key}.{name}", scope)
            else:
                rule = "0" if block.continuous else symbol
            block.rules[symbol] = rule
        for name, value in self.noise.items():
            gain = system.parameter(value)
            block.noise.append({states[name]: gain if block.continuous else f"{gain}*sqrt(dt)"})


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


def native_motion(system: System, model: MotionModel) -> Motion:
    """The motion of a model that Python code moves."""
    names, commands = declare(system, model.states, model.angles, model.controls)
    block = Block(continuous=False)
    body = body_by_names(system, names, block)
    return Motion(names | {"t": "t"}, block, body, commands, model.max_step, native=model)


def declare(
    system: System, states: Sequence[str], angles: Sequence[str], controls: Sequence[str]
) -> tuple[dict[str, str], dict[str, Command]]:
    """Add a user's states and controls, and return the names' symbols and the commands."""
    if not states:
        raise ConfigError("model.states: the list is empty. Name at least one state.")
    require_known(angles, states, "model.angles", "state")
    names: dict[str, str] = {}
    for name in states:
        claim_name(names, name, "", "model.states")
    names = add_states(system, dict.fromkeys(states, VAGUE), angles)
    for name in controls:
        claim_name(names, name, system.define("0"), "model.controls")
    return names, {name: Command(names[name]) for name in controls}


def require_known(names: Iterable[str], known: Collection[str], key: str, kind: str) -> None:
    """Refuse the first name that is not known."""
    for name in names:
        if name not in known:
            raise ConfigError(f"{key}: there is no {kind} '{name}'. {suggestion(name, known)}")
