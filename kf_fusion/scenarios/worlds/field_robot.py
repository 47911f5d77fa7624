"""A robot whose sensor speaks feet to a filter that thinks in metres."""

from numpy.random import Generator

from kf_fusion.scenarios.scenario import Scenario, as_read
from kf_fusion.scenarios.world import Track, World, measure, ticks

FOOT = 0.3048


def field_robot(rng: Generator, duration: float) -> World:
    """Two feet along x and one along y each step."""
    times = ticks(1.0, duration)
    vx, vy = 2 * FOOT, FOOT
    truth = Track.of(times, {"x": vx * times, "y": vy * times, "vx": vx, "vy": vy})
    return World(truth, [measure(rng, "tracker", times, {"x": 2 * times, "y": times}, 1.0)])


FIELD_ROBOT = Scenario(
    "field_robot",
    "a robot at constant velocity, measured in feet and tracked in metres",
    field_robot,
    duration=30,
    scored=("x", "y"),
    raw=as_read("tracker", scale=FOOT),
    mismodelled="the textbook's Q is 0.1 for an exact motion, and its R is 5 for a variance of 1",
)
SCENARIOS = (
    FIELD_ROBOT,
    FIELD_ROBOT.variant(
        "matched",
        "the same with no process noise and the sensor's real noise",
        mismodelled=None,
        overrides={"model.Q": [0.0] * 4, "sensors.tracker.sigma": FOOT},
    ),
)
