"""Flight in a vacuum."""

import numpy as np
from numpy.random import Generator

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Track, World, command, measure, ticks


def flight(times: Array, height: float, speed: float, degrees: float, gravity: float) -> Track:
    """The parabola, for as long as it is above the ground."""
    vx, vy = speed * np.cos(np.radians(degrees)), speed * np.sin(np.radians(degrees))
    t = times[height + vy * times - gravity * times**2 / 2 >= 0]
    y = height + vy * t - gravity * t**2 / 2
    return Track.of(t, {"x": vx * t, "y": y, "vx": vx, "vy": vy - gravity * t, "ay": -gravity})


def cannonball(rng: Generator, duration: float) -> World:
    """100 m/s at 45 degrees, seen each second."""
    truth = flight(ticks(0.1, duration), 0.0, 100.0, 45.0, 9.81)
    times = truth.times[::10]
    readings = [
        measure(rng, "camera", times, truth.signals(times, "x", "y"), 30.0),
        measure(rng, "speedometer", times, truth.signals(times, "vx", "vy"), 0.2**0.5),
        command("gravity", times, {"ay": -9.81}),
    ]
    return World(truth, readings)


def ball(rng: Generator, duration: float) -> World:
    """80 m/s at 35 degrees, seen ten times a second."""
    truth = flight(ticks(0.1, duration), 1.0, 80.0, 35.0, 9.8)
    position = truth.signals(truth.times, "x", "y")
    return World(truth, [measure(rng, "camera", truth.times, position, 0.2)])


CANNONBALL = Scenario(
    "cannonball",
    "a cannonball with gravity as the control, from a guess 500 m too high",
    cannonball,
    duration=14,
    scored=("x", "y"),
    raw=as_read("camera"),
    mismodelled="the textbook trusts a 30 m camera to 0.45 m, and its wrong first guess to 1 m",
)
BALL = Scenario(
    "ball",
    "a ball in a vacuum, with gravity as a state",
    ball,
    duration=9.3,
    scored=("x", "y"),
    raw=as_read("camera"),
    mismodelled="the textbook's R is 0.5 for a camera whose variance is 0.04",
)
SCENARIOS = (
    CANNONBALL,
    CANNONBALL.variant(
        "matched",
        "the same with the camera's real noise, and a guess that admits its doubt",
        mismodelled=None,
        overrides={"sensors.camera.sigma": 30.0}
        | {f"initial.sigma.{state}": 500.0 for state in ("x", "y", "vx", "vy")},
    ),
    BALL,
    BALL.variant(
        "matched",
        "the same with the camera's real noise",
        mismodelled=None,
        overrides={"sensors.camera.sigma": 0.2},
    ),
)
