"""A user's own sensor, as equations in the config."""

from dataclasses import dataclass

from kf_fusion.equations.system import claim_name, define_scope
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.settings import REQUIRED, setting


@dataclass(frozen=True, kw_only=True)
class EquationsSettings(SensorSettings):
    """Any sensor, as equations in the model's states, parameters and definitions."""

    equations: dict[str, str] = setting(
        REQUIRED, "Each component's equation, in the order of its values."
    )
    parameters: dict[str, float] = setting({}, "Named numbers.")
    definitions: dict[str, str] = setting({}, "Named expressions.")
    angles: tuple[str, ...] = setting((), "The components that wrap at pi.")


class EquationsSensor(CustomSensor[EquationsSettings]):
    """Its Jacobian is derived like any other."""

    needs = "at least one equation"

    def equations(self) -> dict[str, str]:
        """The config's equations, checked and resolved against the model's names."""
        system, settings = self.setup.system, self.settings
        names = self.setup.motion.names | {"t": "t"}
        for name, value in settings.parameters.items():
            claim_name(names, name, system.parameter(value), f"{self.key}.parameters")
        scope = define_scope(system, settings.definitions, f"{self.key}.definitions", names)
        equations = {
            name: system.define_written(text, f"{self.key}.equations.{name}", scope)
            for name, text in settings.equations.items()
        }
        return self.named(equations, settings.angles)
