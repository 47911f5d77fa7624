"""A ring of cells, for the histogram filter."""

import math
from dataclasses import dataclass

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.equations.system import MAX_STATES, System
from kf_fusion.errors import ConfigError
from kf_fusion.models.motion import ModelSettings, Motion
from kf_fusion.models.named_states import SHORTEST_STEP, native_motion
from kf_fusion.plugins.base import MotionModel
from kf_fusion.settings import setting
from kf_fusion.textbook.discrete_bayes import bayes_predict


@dataclass(frozen=True, kw_only=True)
class Ring(ModelSettings):
    """A ring of cells, for filter histogram. States: the probabilities cell_0, cell_1 and so on.

    Its control, move, is the number of cells to go forward in each step.
    """

    cells: int = setting(10, "How many cells there are.", low=2, high=MAX_STATES)
    step: float = setting(1.0, "The time between moves.", unit="s", low=SHORTEST_STEP)
    kernel: tuple[float, ...] = setting(
        (0.1, 0.8, 0.1),
        "The chances that a move falls short, is right (in the middle), and goes too far.",
        low=0.0,
    )

    def build(self, system: System) -> Motion:
        """Every cell starts equally likely."""
        if len(self.kernel) % 2 == 0 or not math.isclose(sum(self.kernel), 1.0, abs_tol=1e-3):
            raise ConfigError(
                "model.kernel: give an odd number of probabilities that add up to 1, "
                "such as [0.1, 0.8, 0.1]."
            )
        motion = native_motion(system, Moves(self))
        motion.fixed_step = True
        for state in system.states:
            state.mean = 1 / self.cells
            state.sigma = math.sqrt(state.mean * (1 - state.mean))
        return motion


class Moves(MotionModel):
    """Shifts and blurs the probabilities. Where no move is commanded, they stay."""

    controls = ("move",)

    def __init__(self, ring: Ring) -> None:
        super().__init__({})
        self.states = [f"cell_{cell}" for cell in range(ring.cells)]
        self.max_step, self._kernel = ring.step, ring.kernel

    def step(self, state: Array, control: Array, dt: float) -> Array:
        """The probabilities after one move."""
        move = round(control.item())
        return bayes_predict(state, move, self._kernel) if move else state

    def noise(self, state: Array, dt: float) -> Array:
        """Zero: the probabilities hold the uncertainty."""
        return np.zeros((len(state), len(state)))
