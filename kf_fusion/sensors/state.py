"""A sensor that reads states of the model directly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kf_fusion.errors import require_known
from kf_fusion.fields import ANGLES
from kf_fusion.sensors.base.custom import CustomSensor
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.settings import SensorSettings


@dataclass(frozen=True, kw_only=True)
class StateSettings(SensorSettings):
    """Reads the states named in `fuse` directly; by default, all of the model's."""


class StateSensor(CustomSensor[StateSettings]):
    """A voltmeter, a thermometer, a steering-angle encoder."""

    def equations(self) -> dict[str, str]:
        """Each component is the state of that name."""
        names, system = self.setup.motion.names, self.setup.system
        chosen = self.settings.fuse or self.model_states()
        require_known(chosen, self.model_states(), f"{self.key}.fuse", "state")
        wrapping = {state.name for state in system.states if state.angle} | {*self.body.angles}
        if self.body.axes.keys().isdisjoint(chosen):
            self.observes = Observes.HEADING if set(ANGLES) & set(chosen) else Observes.NOTHING
        return self.named(
            {name: names[name] for name in chosen}, [name for name in chosen if name in wrapping]
        )

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Start at the values that were read."""
        return dict(values)
