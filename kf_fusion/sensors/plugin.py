"""A user's own sensor, as a Python class."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.problem import Channel, ModelFunction
from kf_fusion.plugins.base import SensorModel, numerical_jacobian
from kf_fusion.plugins.loading import SENSOR_GROUP, checked_call, create_plugin, forgiving
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.settings import setting


@dataclass(frozen=True, kw_only=True)
class PluginSettings(SensorSettings):
    """A `kf_fusion.SensorModel`, by the name of its entry point."""

    parameters: dict[str, Any] = setting({}, "Passed to the class as they are.")


class PluginSensor(CustomSensor[PluginSettings]):
    """Its generated function holds only its bias and drift; the class adds the rest."""

    def equations(self) -> dict[str, str]:
        """Create the class, and try it once."""
        if self.settings.calibrate.scale != {}:
            raise ConfigError(
                f"{self.key}.calibrate.scale: a Python sensor takes only bias and drift."
            )
        model: SensorModel = create_plugin(
            SENSOR_GROUP, self.settings.type, self.settings.parameters, self.key
        )
        self._model = model
        trial = dict.fromkeys(self.model_states(), 1.0)
        what = f"{self.key}: {type(model).__name__}.measure"
        checked_call(lambda: model.measure(trial), (len(model.components),), what)
        return self.named(dict.fromkeys(model.components, "0"), model.angles)

    def channel(self, function: ModelFunction, linear: bool) -> Channel:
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

        return super().channel(
            forgiving(whole, f"The sensor {self.name}"), linear and self._model.linear
        )
