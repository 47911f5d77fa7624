"""A body that falls into thickening air, in feet."""

import math

from numpy.random import Generator
from scipy.integrate import odeint

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Track, World, measure, ticks

GRAVITY = 32.2
BETA = 500.0
#: It reaches the ground soon after.
LONGEST_FALL = 50.0


def falling_body(rng: Generator, duration: float) -> World:
    """From 200,000 ft at 6000 ft/s."""
    times = ticks(0.1, min(duration, LONGEST_FALL))
    altitude, velocity = odeint(_derivative, (200_000.0, -6000.0), times).T
    truth = Track.of(times, {"altitude": altitude, "velocity": velocity, "beta": BETA})
    return World(truth, [measure(rng, "radar", times, {"range": altitude}, 25.0)])


def _derivative(state: Array, _: float) -> tuple[float, float]:
    altitude, velocity = state
    pressure = 0.0034 * math.exp(-altitude / 20_000) * velocity**2 / 2
    return velocity, GRAVITY * (pressure / BETA - 1)


FALLING_BODY = Scenario(
    "falling_body",
    "a body slowed by the thickening air, seen by a radar altimeter",
    falling_body,
    duration=30,
    scored=("altitude",),
    raw=as_read("radar"),
    unit="ft",
)
SCENARIOS = (
    FALLING_BODY,
    FALLING_BODY.variant(
        "beta",
        "the same with the ballistic coefficient guessed at 600, not 500, and estimated",
        overrides={"model.parameters.beta": 600.0, "model.estimate.beta": 150.0},
    ),
)
