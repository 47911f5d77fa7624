"""A sensor that reads states of the model directly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kf_fusion.errors import require_known
from kf_fusion.fields import ANGLES
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import SensorSettings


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
