"""An airplane that flies away from a ground radar."""

import numpy as np
from numpy.random import Generator

from kf_fusion.scenarios.scenario import Epoch, Scenario, solved
from kf_fusion.scenarios.world import Track, World, measure, random_walk, ticks

STEP = 0.1
SPEED, SPEED_JITTER = 100.0, 5.0
ALTITUDE, ALTITUDE_JITTER = 1000.0, 10.0
RANGE_NOISE_SHARE = 0.05


def airplane(rng: Generator, duration: float) -> World:
    """Speed and altitude jitter anew at each step; the truth holds their means."""
    times = ticks(STEP, duration)
    x = SPEED * times + random_walk(rng, times, SPEED_JITTER * STEP**0.5)
    slant = np.hypot(x, ALTITUDE)
    # The jitter of the altitude reaches the filter only as more noise in the range.
    sigma = np.hypot(RANGE_NOISE_SHARE * x, ALTITUDE_JITTER * ALTITUDE / slant)
    truth = Track.of(times, {"x": x, "vx": SPEED, "z": ALTITUDE})
    return World(truth, [measure(rng, "radar", times, {"range": slant}, sigma)])


def ground_distance(epoch: Epoch) -> tuple[float]:
    """From one slant range, for someone who is told the altitude."""
    return (max(epoch[None][0] ** 2 - ALTITUDE**2, 0.0) ** 0.5,)


SCENARIOS = (
    Scenario(
        "airplane",
        "an airplane's distance, speed and altitude from slant range alone",
        airplane,
        duration=30,
        scored=("x",),
        raw=solved("radar", ground_distance),
    ),
)
