"""A baseball with air drag, filmed by a camera that has missed and false detections."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.integrate import odeint

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Readings, Track, World, measure, ticks

GRAVITY = 9.8
LONGEST_FLIGHT = 10.0
MISSED_SHARE = 0.1
#: Seconds during which the ball is hidden altogether.
HIDDEN = (2.45, 2.85)
FALSE_BLOBS_A_FRAME = 1.0
FIELD_OF_VIEW = ((-10.0, -10.0), (140.0, 60.0))


def derivative(state: Array, wind: float = 0.0) -> Array:
    """The rates of x, y, vx and vy, in a wind along x."""
    _, _, vx, vy = state
    airspeed = math.hypot(vx - wind, vy)
    drag = (0.0039 + 0.0058 / (1 + math.exp((airspeed - 35) / 5))) * airspeed
    return np.array([vx, vy, -drag * (vx - wind), -drag * vy - GRAVITY])


def launch(speed: float) -> Array:
    """The state of a ball hit at 35 degrees, a metre above the ground."""
    angle = math.radians(35)
    return np.array([0.0, 1.0, speed * math.cos(angle), speed * math.sin(angle)])


def baseball(rng: Generator, duration: float, sigma: float = 0.3, wind: float = 0.0) -> World:
    """Hit at 50 m/s."""
    times = ticks(0.1, min(duration, LONGEST_FLIGHT))
    states = odeint(lambda state, _: derivative(state, wind), launch(50.0), times)
    airborne = states[:, 1] >= 0
    times, states = times[airborne], states[airborne]
    truth = Track(times, ("x", "y", "vx", "vy"), states)
    camera = measure(rng, "camera", times, truth.signals(times, "x", "y"), sigma)
    return World(truth, [_with_misses_and_clutter(rng, camera)])


def _with_misses_and_clutter(rng: Generator, camera: Readings) -> Readings:
    times = camera.times
    missed = (rng.random(len(times)) < MISSED_SHARE) | ((times > HIDDEN[0]) & (times < HIDDEN[1]))
    clutter = {
        time: rng.uniform(*FIELD_OF_VIEW, (rng.poisson(FALSE_BLOBS_A_FRAME), 2)) for time in times
    }
    return replace(camera, values=np.where(missed[:, None], np.nan, camera.values), clutter=clutter)


BASEBALL = Scenario(
    "baseball",
    "a baseball with drag, from an unknown launch, among false blobs and missed frames",
    baseball,
    duration=LONGEST_FLIGHT,
    scored=("x", "y"),
    raw=as_read("camera"),
)
NOISY = BASEBALL.variant(
    "noisy",
    "the same with 3 m of noise",
    world=partial(baseball, sigma=3.0),
    overrides={"sensors.camera.sigma": 3.0},
)
SCENARIOS = (
    BASEBALL,
    NOISY,
    BASEBALL.variant(
        "vacuum",
        "3 m of noise, and a filter that knows nothing of drag",
        world=NOISY.world,
        config_name="baseball_vacuum",
        mismodelled="the model has no drag, and so diverges",
    ),
    BASEBALL.variant(
        "wind",
        "a headwind of 5 m/s, which the filter estimates",
        world=partial(baseball, wind=-5.0),
        overrides={"model.estimate.wind": 10.0},
    ),
)
