"""A vehicle that measures its range to two beacons."""

import numpy as np
from numpy.random import Generator

from kf_fusion.scenarios.scenario import Epoch, Scenario, solved
from kf_fusion.scenarios.world import Track, World, drift, measure, ticks

HALF_BASE, BASE_Y = 100.0, -20.0
BEACONS = {"east": HALF_BASE, "west": -HALF_BASE}
UNSTEADINESS = 0.01


def beacons(rng: Generator, duration: float) -> World:
    """From the origin at about (1, 1) m/s."""
    times = ticks(1.0, duration)
    (x, vx), (y, vy) = (drift(rng, times, 0.0, 1.0, UNSTEADINESS) for _ in "xy")
    readings = [
        measure(rng, "beacons", times, {"range": np.hypot(x - east, y - BASE_Y)}, 3.0, id=name)
        for name, east in BEACONS.items()
    ]
    return World(Track.of(times, {"x": x, "y": y, "vx": vx, "vy": vy}), readings)


def intersect(epoch: Epoch) -> tuple[float, float] | None:
    """Where the two circles meet, for someone who is told on which side of the beacons to look."""
    if len(epoch) < len(BEACONS):
        return None
    east, west = epoch["east"][0], epoch["west"][0]
    x = (west**2 - east**2) / (4 * HALF_BASE)
    return x, BASE_Y + max(west**2 - (x + HALF_BASE) ** 2, 0.0) ** 0.5


TWO_BEACONS = Scenario(
    "beacons",
    "a vehicle's position from its ranges to two beacons",
    beacons,
    duration=100,
    scored=("x", "y"),
    raw=solved("beacons", intersect),
)
SCENARIOS = (
    TWO_BEACONS,
    TWO_BEACONS.variant(
        "linearized",
        "the same, linearised about the nominal path and not about the estimate",
        overrides={"filter": "linearized"},
    ),
    TWO_BEACONS.variant(
        "mirror",
        "a start on the wrong side of the beacons follows the mirror image",
        overrides={"initial.state.y": 2 * BASE_Y, "initial.state.vy": -1.0},
        mismodelled="two ranges fit the mirror image just as well, and the filter starts there",
    ),
)
