"""A user's own model, as equations in the config."""

from dataclasses import dataclass

from kf_fusion.equations.system import Block, State, System, claim_name, define_scope
from kf_fusion.errors import ConfigError, require_known
from kf_fusion.models.motion import Motion, body_by_names
from kf_fusion.models.named_states import SHORTEST_STEP, NamedStates, declare
from kf_fusion.settings import setting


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
        """Parse and check the equations."""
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
