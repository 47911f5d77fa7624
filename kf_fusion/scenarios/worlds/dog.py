"""A dog that walks along a line."""

from functools import partial

from numpy.random import Generator

from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Track, World, command, measure, random_walk, ticks


def dog(rng: Generator, duration: float, variance: float = 10.0, told: bool = True) -> World:
    """A metre a step, with variance 2. The first position is read after the first step."""
    times = ticks(1.0, duration)
    x = times + random_walk(rng, times, 2**0.5)
    collar = measure(rng, "collar", times[1:], {"x": x[1:]}, variance**0.5)
    movement = [command("movement", times, {"vx": 1.0})] if told else []
    return World(Track.of(times, {"x": x, "vx": 1.0}), [collar, *movement])


DOG = Scenario(
    "dog",
    "a dog on a line, with its movement as the control",
    dog,
    duration=100,
    scored=("x",),
    raw=as_read("collar"),
)
SCENARIOS = (
    DOG,
    DOG.variant(
        "noisy",
        "the same with a position variance of 30000",
        world=partial(dog, variance=30_000.0),
        overrides={"sensors.collar.sigma": 30_000**0.5},
    ),
    DOG.variant(
        "far_start",
        "the same from a guess 1000 m off",
        overrides={"initial.state.x": 1000.0, "sensors.collar.gate": 1.0},
        mismodelled="the first guess is 45 of its own standard deviations off",
    ),
    DOG.variant(
        "first_reading", "the same from the first reading", config_name="dog_first_reading"
    ),
    DOG.variant(
        "velocity",
        "no control: the velocity is a second, hidden state",
        world=partial(dog, told=False),
        config_name="dog_velocity",
    ),
)
