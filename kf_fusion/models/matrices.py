"""A linear model given as matrices, for a fixed step or in continuous time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import Block, System
from kf_fusion.errors import ConfigError
from kf_fusion.filters.covariance import upper_root
from kf_fusion.models.motion import Motion, body_by_names
from kf_fusion.models.named_states import NamedStates, declare, native_motion, require_states
from kf_fusion.plugins.base import MotionModel
from kf_fusion.settings import setting
from kf_fusion.settings.matrix import MatrixSetting, read_covariance, read_matrix
from kf_fusion.textbook.discretisation import van_loan


@dataclass(frozen=True, kw_only=True)
class MatricesModel(NamedStates):
    """x = F x + B u + noise of covariance Q at each step; or x' = A x + B u + G w."""

    f: MatrixSetting = setting((), "The transition matrix for one step.")
    q: MatrixSetting = setting((), "The noise covariance for one step, or its diagonal.")
    a: MatrixSetting = setting((), "In place of F: the continuous dynamics matrix.")
    g: MatrixSetting = setting((), "With A: the gain of white noise of unit density.")
    b: MatrixSetting = setting((), "The control matrix, with one column for each control.")

    def build(self, system: System) -> Motion:
        """Check the shapes, and choose between the two forms."""
        require_states(self.states)
        size = len(self.states)
        if bool(self.b) != bool(self.controls):
            raise ConfigError("model.B: B and 'controls' go together. Give both, or neither.")
        control = np.zeros((size, 0))
        if self.b:
            control = read_matrix(self.b, "model.B", size, len(self.controls))
        if self.a and not (self.f or self.q or self.step):
            dynamics = read_matrix(self.a, "model.A", size, size)
            gain = read_matrix(self.g, "model.G", size) if self.g else np.zeros((size, 1))
            return native_motion(
                system, ContinuousLinear(self, np.hstack([dynamics, control]), gain)
            )
        if not (self.f and self.step) or self.a or self.g:
            raise ConfigError("model: give either F, Q and step, or A and G.")
        return self._discrete(
            system, np.hstack([read_matrix(self.f, "model.F", size, size), control])
        )

    def _discrete(self, system: System, transition: Array) -> Motion:
        names, commands = declare(system, self.states, self.angles, self.controls)
        states = [names[name] for name in self.states]
        rules = [combination(system, row, list(names.values())) for row in transition]
        block = Block(False, dict(zip(states, rules, strict=True)))
        if self.q:
            for row in upper_root(read_covariance(self.q, "model.Q", len(states))):
                gains = zip(states, row, strict=True)
                block.noise.append({state: system.parameter(gain) for state, gain in gains if gain})
        system.blocks.append(block)
        body = body_by_names(system, names, block)
        return Motion(names | {"t": "t"}, block, body, commands, self.step, fixed_step=True)


class ContinuousLinear(MotionModel):
    """x' = A x + B u + G w, discretised exactly for any dt. The control holds through a step."""

    linear = True

    def __init__(self, names: NamedStates, dynamics: Array, gain: Array) -> None:
        super().__init__({})
        self.states, self.angles, self.controls = names.states, names.angles, names.controls
        # Only a control's time-out needs sub-steps.
        self.max_step = MotionModel.max_step if names.controls else math.inf
        padding = ((0, len(names.controls)), (0, 0))
        joint, joint_gain = np.pad(dynamics, padding), np.pad(gain, padding)
        self._discretised = lru_cache(maxsize=64)(lambda dt: van_loan(joint, joint_gain, dt))

    def step(self, state: Array, control: Array, dt: float) -> Array:
        """F x + B u."""
        return np.asarray(self._discretised(dt)[0][: len(state)] @ np.concatenate([state, control]))

    def jacobian(self, state: Array, control: Array, dt: float) -> Array:
        """F."""
        return np.asarray(self._discretised(dt)[0][: len(state), : len(state)])

    def noise(self, state: Array, dt: float) -> Array:
        """Q."""
        return np.asarray(self._discretised(dt)[1][: len(state), : len(state)])


def combination(system: System, weights: Array, symbols: Sequence[str]) -> str:
    """The weighted sum of symbols, as equation text."""
    terms = [
        symbol if weight == 1.0 else f"{system.parameter(weight)}*{symbol}"
        for weight, symbol in zip(weights, symbols, strict=True)
        if weight
    ]
    return f"({' + '.join(terms) or '0'})"
