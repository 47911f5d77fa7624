"""What the sensors share whose components a user names."""

from collections.abc import Sequence

from kf_fusion.errors import require_known
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.sensor import Sensor, Settings


class CustomSensor(Sensor[Settings]):
    """Nothing is known of what it measures, so it may well tie the robot to the world."""

    placements = ()
    observes = Observes.POSITION | Observes.HEADING

    def named(self, equations: dict[str, str], angles: Sequence[str] = ()) -> dict[str, str]:
        """Declare these equations' names as the components, and return the equations."""
        require_known(angles, equations, f"{self.key}.angles", "component")
        self.measured, self.angles = dict.fromkeys(equations, 1.0), tuple(angles)
        return equations

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """All components, fused or not, since arrays are read by position."""
        return tuple(self.measured)

    def model_states(self) -> list[str]:
        """The names of the model's states."""
        return [
            state.name
            for state in self.setup.system.states
            if state.name in self.setup.motion.names
        ]
