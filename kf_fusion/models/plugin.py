"""A user's own model, as a Python class."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kf_fusion.equations.system import System
from kf_fusion.models.motion import ModelSettings, Motion
from kf_fusion.models.named_states import native_motion
from kf_fusion.plugins.base import MotionModel
from kf_fusion.plugins.loading import MODEL_GROUP, checked_call, create_plugin
from kf_fusion.settings import setting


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
