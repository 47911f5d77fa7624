"""Joins a model that is Python code to the generated functions."""

from typing import Any

import numpy as np

from kf_fusion.equations.store import generated_module
from kf_fusion.equations.system import System
from kf_fusion.filters.layout import Layout
from kf_fusion.filters.problem import ModelFunction
from kf_fusion.models.motion import Motion
from kf_fusion.plugins.loading import forgiving


def with_native(
    generated: ModelFunction, system: System, motion: Motion, layout: Layout
) -> ModelFunction:
    """A Python model moves its own states, which come first; generated code moves the sensors'."""
    model = motion.native
    assert model is not None
    inputs = [command.input for command in motion.commands.values()]
    read_controls = generated_module(system.structure([inputs], moving=False)).output_0
    size, shape = len(model.states), (layout.size, layout.size)

    def transition(
        x: Any, p: Any, c: Any, out: Any, jacobian: Any, noise: Any, dt: float, full: bool
    ) -> None:
        state, control = np.array(x[:size]), np.zeros(len(inputs))
        read_controls(x, p, c, control, None, None, dt, False)
        generated(x, p, c, out, jacobian, noise, dt, full)
        for index, value in enumerate(np.ravel(model.step(state.copy(), control, dt)).tolist()):
            out[index] = float(value)
        if full:
            blocks = (jacobian, model.jacobian(state, control, dt)), (noise, model.noise(state, dt))
            for flat, block in blocks:
                np.asarray(flat).reshape(shape)[:size, :size] = np.reshape(block, (size, size))

    return forgiving(transition, f"The model {type(model).__name__}")
