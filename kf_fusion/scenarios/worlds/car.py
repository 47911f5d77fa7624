"""A slow car on a straight road."""

from functools import partial

import numpy as np
from numpy.random import Generator

from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Readings, Track, World, integral, measure, ticks

SPEED = 0.4
POSITION_SIGMA, VELOCITY_SIGMA = 15.0, 0.01


def car(rng: Generator, duration: float, jump: float = 0.0) -> World:
    """Forwards, then back again from half-way. A jump comes at a quarter of the run."""
    times = ticks(0.5, duration)
    vx = np.where(times < duration / 2, SPEED, -SPEED)
    x = integral(vx, times) + jump * (times >= duration / 4)
    truth = Track.of(times, {"x": x, "vx": vx})
    return World(truth, _both_sensors(rng, truth))


def irregular(rng: Generator, duration: float) -> World:
    """The same drive, with only the position, read at random moments."""
    truth = car(rng, duration).truth
    times = np.unique(rng.uniform(0, duration, int(duration)).round(2))
    return World(
        truth, [measure(rng, "position", times, truth.signals(times, "x"), POSITION_SIGMA)]
    )


def parabola(rng: Generator, duration: float) -> World:
    """Braking evenly, through a standstill half-way, into reverse."""
    times = ticks(0.5, duration)
    vx = SPEED * (1 - 2 * times / duration)
    truth = Track.of(times, {"x": integral(vx, times), "vx": vx})
    return World(truth, _both_sensors(rng, truth))


def _both_sensors(rng: Generator, truth: Track) -> list[Readings]:
    return [
        measure(rng, "position", truth.times, {"x": truth["x"]}, POSITION_SIGMA),
        measure(rng, "velocity", truth.times, {"vx": truth["vx"]}, VELOCITY_SIGMA),
    ]


CAR = Scenario(
    "car",
    "a car that reverses half-way, with a poor position and a precise velocity",
    car,
    duration=100,
    scored=("x",),
    raw=as_read("position"),
)
SCENARIOS = (
    CAR,
    CAR.variant(
        "irregular",
        "the position alone, at irregular intervals",
        world=irregular,
        duration=300,
        config_name="car_irregular",
        mismodelled="one sudden reversal is not the white acceleration that the model expects",
    ),
    CAR.variant(
        "jump",
        "the car is carried 150 m, which the velocity sensor does not feel",
        world=partial(car, jump=150.0),
        mismodelled="no model expects the jump: the gate rejects the new fixes until they agree",
    ),
    CAR.variant("parabola", "steady braking into reverse", world=parabola),
)
