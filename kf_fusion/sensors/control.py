"""A command, which steers the prediction and is not compared with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import slot
from kf_fusion.errors import ConfigError
from kf_fusion.filters.commands import hold
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.problem import Channel, ModelFunction
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.error_model import ErrorModel
from kf_fusion.sensors.base.roles import Stateful
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import SensorSettings
from kf_fusion.settings import setting

#: The longest sub-step, in seconds, and so how closely a time-out is kept.
LONGEST_STEP = 0.1


@dataclass(frozen=True, kw_only=True)
class ControlSettings(SensorSettings):
    """A command. Components: vx, vy, vz, wx, wy, wz, ax, ay, az; or a model's own controls."""

    timeout: float = setting(2.0, "A command lapses at this age.", unit="s", above=0.0)
    response_time: float = setting(
        0.2, "The time constant with which a velocity follows its command.", unit="s", low=0.001
    )


class Control(Stateful, Sensor[ControlSettings]):
    """Each component is held in the row, with the time at which it lapses."""

    needs = "controls"
    placements = ()

    def equations(self) -> dict[str, str]:
        """The model's control inputs, by component."""
        if self.settings.sigma != {}:
            raise ConfigError(
                f"{self.key}.sigma: a command has no noise of its own. Remove the key, and set "
                "how far the robot strays from it in model.noise."
            )
        commands = self.setup.motion.commands
        self.measured = dict.fromkeys(commands, 1.0)
        return {component: command.input for component, command in commands.items()}

    def default_components(self, possible: Sequence[str]) -> Sequence[str]:
        """Those that the named kind of message holds, or else all."""
        kinds = {"Twist": ("v", "w"), "Accel": ("a",)}
        for kind, initials in kinds.items():
            if kind in self.settings.message:
                return [
                    part for part in possible if len(part) == 2 and part[0] in initials
                ] or possible
        return possible

    def calibrated(self, equations: dict[str, str], errors: ErrorModel) -> list[str]:
        """Wire each command into the model. There are no outputs."""
        system, motion, settings = self.setup.system, self.setup.motion, self.settings
        self._join_model(errors)
        self._slots = []
        longest = LONGEST_STEP
        for component, target in equations.items():
            value, lapses = system.hold(), system.hold()
            self._slots.append(slot(value))
            command = f"({errors.apply(component, value)})"
            follower = motion.commands[component].follower
            if follower:
                command = f"({command} - {follower})/{system.parameter(settings.response_time)}"
                longest = min(longest, settings.response_time)
            system.add_to(target, f"(1 - step(t - {lapses}))*{command}")
        if motion.block.continuous:
            motion.max_step = min(motion.max_step or math.inf, longest)
        return []

    def configured_noise(self, constraint_sigmas: list[float]) -> Array:
        """A placeholder, as nothing is compared."""
        return np.eye(len(self.fused))

    def update_memory(self, row: Array, layout: Layout, payload: bytes) -> bytes | Outcome:
        """Hold the components that are present."""
        values, timeout = memoryview(payload).cast("d"), self.settings.timeout
        is_held = hold(row, layout.size, self._slots, values, timeout)
        return Outcome.FUSED if is_held else Outcome.MISSING

    def channel(self, function: ModelFunction, linear: bool) -> Channel:
        """Tell the filter where the commands go, so that it can hold them by itself."""
        channel = super().channel(function, linear)
        return replace(channel, commands=tuple(self._slots), timeout=self.settings.timeout)

    def _join_model(self, errors: ErrorModel) -> None:
        """A command's errors move the model's states, so they must be in the model's own block."""
        block = self.setup.motion.block
        if errors.block.noise or (errors.block.rules and not block.continuous):
            raise ConfigError(
                f"{self.key}.calibrate: a command takes only scale and bias, and only under a "
                "model with derivatives. Remove the rest."
            )
        block.rules |= dict.fromkeys(errors.block.rules, "0")
