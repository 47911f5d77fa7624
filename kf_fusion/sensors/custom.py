"""Users' own sensors: states read directly, equations, matrices, or a Python class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import claim_name, define_scope
from kf_fusion.errors import ConfigError
from kf_fusion.fields import ANGLES
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.problem import Channel, ModelFunction
from kf_fusion.models.custom import require_known
from kf_fusion.models.matrices import combination
from kf_fusion.plugins import (
    SENSOR_GROUP,
    SensorModel,
    checked_call,
    create_plugin,
    forgiving,
    numerical_jacobian,
)
from kf_fusion.sensors.mixing import Mixing
from kf_fusion.sensors.noise import is_definite
from kf_fusion.sensors.sensor import Sensor, Setup
from kf_fusion.sensors.settings import SensorSettings
from kf_fusion.settings import setting
from kf_fusion.settings.declaration import REQUIRED
from kf_fusion.settings.matrix import MatrixSetting, read_covariance, read_matrix

Settings = TypeVar("Settings", bound=SensorSettings)


class CustomSensor(Sensor[Settings]):
    """Nothing is known of what it measures, so it may well tie the robot to the world."""

    placements = ()
    orients = is_global = plain = True

    def named(self, equations: dict[str, str], angles: Sequence[str] = ()) -> dict[str, str]:
        """Declare the components."""
        require_known(angles, equations, f"{self.key}.angles", "component")
        self.measured, self.angles = dict.fromkeys(equations, 1.0), tuple(angles)
        return equations

    def usual_fields(self, mixing: Mixing) -> tuple[str, ...]:
        """All components, fused or not, since arrays are read by position."""
        return tuple(self.measured)

    def model_states(self) -> list[str]:
        """The names of the model's states."""
        return [
            state.name
            for state in self.setup.system.states
            if state.name in self.setup.motion.names
        ]


@dataclass(frozen=True, kw_only=True)
class StateSettings(SensorSettings):
    """Reads the states named in `fuse` directly; by default, all of the model's."""

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor."""
        return StateSensor(name, self, setup)


class StateSensor(CustomSensor[StateSettings]):
    """A voltmeter, a thermometer, a steering-angle encoder."""

    def equations(self) -> dict[str, str]:
        """Each component is the state of that name."""
        names, system = self.setup.motion.names, self.setup.system
        chosen = self.settings.fuse or self.model_states()
        require_known(chosen, self.model_states(), f"{self.key}.fuse", "state")
        wrapping = {state.name for state in system.states if state.angle} | {*self.body.angles}
        self.is_global = any(name in self.body.axes for name in chosen)
        self.orients = self.is_global or any(name in ANGLES for name in chosen)
        return self.named(
            {name: names[name] for name in chosen}, [name for name in chosen if name in wrapping]
        )

    def guess(self, values: Mapping[str, float], context: Sequence[float]) -> dict[str, float]:
        """The states are near what was read."""
        return dict(values)


@dataclass(frozen=True, kw_only=True)
class EquationsSettings(SensorSettings):
    """Any sensor, as equations in the model's states, parameters and definitions."""

    equations: dict[str, str] = setting(
        REQUIRED, "Each component's equation, in the order of its values."
    )
    parameters: dict[str, float] = setting({}, "Named numbers.")
    definitions: dict[str, str] = setting({}, "Named expressions.")
    angles: tuple[str, ...] = setting((), "The components that wrap at pi.")

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor."""
        return EquationsSensor(name, self, setup)


class EquationsSensor(CustomSensor[EquationsSettings]):
    """Its Jacobian is derived like any other."""

    needs = "at least one equation"

    def equations(self) -> dict[str, str]:
        """The user's, once checked."""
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


@dataclass(frozen=True, kw_only=True)
class MatrixSettings(SensorSettings):
    """z = H x + noise of covariance R."""

    h: MatrixSetting = setting(
        REQUIRED, "One row for each component, one column for each model state."
    )
    r: MatrixSetting = setting((), "The noise covariance or its diagonal, in place of sigma.")
    components: tuple[str, ...] = setting(
        (), "The rows' names; by default value, or value_0 and so on."
    )

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor."""
        return MatrixSensor(name, self, setup)


class MatrixSensor(CustomSensor[MatrixSettings]):
    """A linear sensor."""

    def equations(self) -> dict[str, str]:
        """The rows of H."""
        written, states = (
            self.settings.h,
            [self.setup.motion.names[name] for name in self.model_states()],
        )
        nested = any(isinstance(row, tuple) for row in written)
        count = (
            len(self.settings.components)
            or (len(written) if nested else len(written) // len(states))
            or 1
        )
        rows = read_matrix(written, f"{self.key}.H", count, len(states))
        names = self.settings.components or (
            [f"value_{row}" for row in range(count)] if count > 1 else ["value"]
        )
        if len(set(names)) < count:
            raise ConfigError(f"{self.key}.components: a name is used twice. Rename one.")
        return self.named(
            {
                name: combination(self.setup.system, row, states)
                for name, row in zip(names, rows, strict=True)
            }
        )

    def configured_noise(self, constraint_sigmas: list[float]) -> Array:
        """R, where it is given."""
        if not self.settings.r:
            return super().configured_noise(constraint_sigmas)
        if self.settings.sigma != {}:
            raise ConfigError(f"{self.key}.R: sigma is given too. Remove one.")
        noise = read_covariance(self.settings.r, f"{self.key}.R", len(self.measured))
        if not is_definite(noise):
            raise ConfigError(
                f"{self.key}.R: this claims a reading without noise. Raise the diagonal."
            )
        chosen = [list(self.measured).index(part) for part in self.fused]
        return np.ascontiguousarray(noise[np.ix_(chosen, chosen)])


@dataclass(frozen=True, kw_only=True)
class PluginSettings(SensorSettings):
    """A `kf_fusion.SensorModel`, by the name of its entry point."""

    parameters: dict[str, Any] = setting({}, "Passed to the class as they are.")

    def create(self, name: str, setup: Setup) -> Sensor[Any]:
        """The sensor."""
        if self.calibrate.scale != {}:
            raise ConfigError(
                f"sensors.{name}.calibrate.scale: a Python sensor takes only bias and drift."
            )
        return PluginSensor(name, self, setup)


class PluginSensor(CustomSensor[PluginSettings]):
    """Its generated function holds only its bias and drift; the class adds the rest."""

    generated = False

    def equations(self) -> dict[str, str]:
        """Create the class, and try it once."""
        model: SensorModel = create_plugin(
            SENSOR_GROUP, self.settings.type, self.settings.parameters, self.key
        )
        self._model, self.linear = model, model.linear
        trial, what = (
            dict.fromkeys(self.model_states(), 1.0),
            f"{self.key}: {type(model).__name__}.measure",
        )
        checked_call(lambda: model.measure(trial), (len(model.components),), what)
        return self.named(dict.fromkeys(model.components, "0"), model.angles)

    def channel(self, function: ModelFunction) -> Channel:
        """Add the class's reading, and its numerical Jacobian, to the generated function's."""
        system = self.setup.system
        names, size = [state.name for state in system.states], len(system.states)
        layout = Layout(size, 0, (), system.attitude, 0)
        chosen = [list(self.measured).index(part) for part in self.fused]
        angles = [index for index, part in enumerate(self.fused) if part in self.angles]

        def measure(mean: Array, change: Array) -> Array:
            moved = mean.copy()
            layout.plus(moved, change)
            state = dict(zip(names, layout.values(moved).tolist(), strict=True))
            return np.ravel(self._model.measure(state)).astype(float)[chosen]

        def whole(
            x: Any, p: Any, c: Any, out: Any, jacobian: Any, noise: Any, dt: float, full: bool
        ) -> None:
            mean = np.array(x[: size + 1])
            if full:
                slopes = np.asarray(jacobian)
                slopes[:] = 0.0
            function(x, p, c, out, jacobian, noise, dt, full)
            for index, value in enumerate(measure(mean, np.zeros(size)).tolist()):
                out[index] += value
            if full:
                origin = layout.values(mean)
                slopes += numerical_jacobian(
                    lambda at: measure(mean, at - origin), origin, angles
                ).ravel()

        return super().channel(forgiving(whole, f"The sensor {self.name}"))
