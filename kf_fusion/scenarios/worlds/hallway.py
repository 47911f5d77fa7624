"""A dog in a ring of cells, with a sensor that tells a door from a wall."""

import numpy as np
from numpy.random import Generator

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Epoch, Scenario, solved
from kf_fusion.scenarios.world import Readings, Track, World, command, ticks

DOORS = np.array([1, 1, 0, 0, 0, 0, 0, 0, 1, 0], dtype=float)
CELLS = tuple(f"cell_{cell}" for cell in range(len(DOORS)))
#: A match is three times as likely as a mismatch.
RIGHT = 0.75


def hallway(rng: Generator, duration: float) -> World:
    """Told to move one cell each second. The truth is 1 for the dog's cell and 0 for the rest."""
    times = ticks(1.0, duration)
    moves = 1 + rng.choice((-1, 0, 1), len(times), p=(0.1, 0.8, 0.1))
    cells = (rng.integers(len(DOORS)) + np.cumsum(moves)) % len(DOORS)
    seen = np.where(rng.random(len(times)) < RIGHT, DOORS[cells], 1 - DOORS[cells])[:, None]
    sonar = Readings("sonar", times, ("detected",), seen, np.zeros_like(seen))
    truth = Track(times, CELLS, np.eye(len(DOORS))[cells])
    return World(truth, [sonar, command("movement", times, {"move": 1.0})])


def from_one_reading(epoch: Epoch) -> Array:
    """The probability of each cell, given a single reading."""
    weights = np.where(epoch[None][0] == DOORS, RIGHT, 1 - RIGHT)
    return np.asarray(weights / weights.sum())


SCENARIOS = (
    Scenario(
        "hallway",
        "a dog in a ring of ten cells, through a discrete Bayes filter",
        hallway,
        duration=60,
        scored=CELLS,
        raw=solved("sonar", from_one_reading),
        unit="probability",
    ),
)
