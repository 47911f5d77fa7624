"""One quantity, read again and again."""

import numpy as np
from numpy.random import Generator

from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Readings, Track, World, measure, ticks

#: The starting weight, then the twelve days of Labbe's book.
WEIGHTS = (160, 158, 164.2, 160.3, 159.9, 162.1, 164.6, 169.6, 167.4, 166.4, 171, 171.2, 172.6)


def voltmeter(rng: Generator, duration: float) -> World:
    """A constant 1.25 V."""
    times, voltage = ticks(1.0, duration), {"voltage": 1.25}
    return World(Track.of(times, voltage), [measure(rng, "meter", times, voltage, 0.1**0.5)])


def thermometer(rng: Generator, duration: float) -> World:
    """A constant 16.3 degrees."""
    times, temperature = ticks(1.0, duration), {"temperature": 16.3}
    return World(Track.of(times, temperature), [measure(rng, "probe", times, temperature, 2.13)])


def weight(_: Generator, duration: float) -> World:
    """A pound gained each day. A second stands for a day, and no seed changes the readings."""
    days = ticks(1.0, min(duration, len(WEIGHTS) - 1))
    read = np.array(WEIGHTS[: len(days)])[:, None]
    scale = Readings("scale", days, ("weight",), read, np.full_like(read, 2.0))
    return World(Track.of(days, {"weight": 160 + days, "gain": 1.0}), [scale])


def sine(rng: Generator, duration: float) -> World:
    """2 sin(t / 3)."""
    fine, times = ticks(0.25, duration), ticks(1.0, duration)
    truth = Track.of(fine, {"x": 2 * np.sin(fine / 3), "vx": 2 / 3 * np.cos(fine / 3)})
    return World(truth, [measure(rng, "probe", times, {"x": 2 * np.sin(times / 3)}, 1.2)])


VOLTMETER = Scenario(
    "voltmeter",
    "a constant voltage on a noisy meter",
    voltmeter,
    duration=60,
    scored=("voltage",),
    raw=as_read("meter"),
    unit="V",
)
THERMOMETER = Scenario(
    "thermometer",
    "a constant temperature, from a poor first guess",
    thermometer,
    duration=60,
    scored=("temperature",),
    raw=as_read("probe"),
    unit="°C",
    mismodelled="the textbook's process noise expects the constant to wander",
)
WEIGHT = Scenario(
    "weight",
    "twelve days on bathroom scales, through a g-h filter",
    weight,
    duration=12,
    scored=("weight",),
    raw=as_read("scale"),
    unit="lb",
    mismodelled="the gains are fixed by hand, and the readings are the same for every seed",
)
SINE = Scenario(
    "sine",
    "a sine wave, which a constant model lags",
    sine,
    duration=100,
    scored=("x",),
    raw=as_read("probe"),
    mismodelled="the model expects a constant",
)
SCENARIOS = (
    VOLTMETER,
    THERMOMETER,
    THERMOMETER.variant(
        "matched", "the same with no process noise", mismodelled=None, overrides={"model.Q": [0.0]}
    ),
    WEIGHT,
    SINE,
    SINE.variant(
        "oscillator",
        "the same with an oscillator as the model, and no lag",
        mismodelled=None,
        config_name="sine_oscillator",
    ),
)
