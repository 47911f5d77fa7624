"""A satellite receiver with a poor clock, on a turning Earth."""

import numpy as np
from numpy.random import Generator
from pymap3d import ecef2enu, enu2ecef

from kf_fusion.arrays import Array
from kf_fusion.scenarios.scenario import Epoch, Scenario, solved
from kf_fusion.scenarios.world import (
    DATUM,
    Readings,
    Track,
    World,
    drift,
    measure,
    random_walk,
    ticks,
)

LIGHT = 299_792_458.0
EARTH_RATE = 7.2921151467e-5
ORBIT_RADIUS, ORBIT_RATE = 26_560e3, 1.4585e-4
#: Azimuth and elevation of each satellite at the start, in degrees.
SKY = ((10, 70), (50, 25), (110, 45), (160, 20), (215, 55), (265, 30), (320, 35))
RANGE_SIGMA, RATE_SIGMA = 5.0, 0.2
ACCELERATION, CLOCK_NOISE, CLOCK_DRIFT_NOISE = 0.3, 0.3, 0.1
#: Half the interval over which rates are taken by differences, in seconds.
INSTANT = 0.05


def pseudorange(rng: Generator, duration: float) -> World:
    """Moving at about 10 m/s, with a clock that is 30 km ahead and gains 60 m a second."""
    times = ticks(1.0, duration)
    signals = {}
    for axis, speed in zip("xyz", (8.0, 6.0, 0.0), strict=True):
        signals[axis], signals[f"v{axis}"] = drift(rng, times, 0.0, speed, ACCELERATION)
    bias, signals["receiver_clock_drift"] = drift(rng, times, 30e3, 60.0, CLOCK_DRIFT_NOISE)
    signals["receiver_clock_bias"] = bias + random_walk(rng, times, CLOCK_NOISE)
    truth = Track.of(times, signals)
    return World(truth, [_observe(rng, truth, number) for number in range(len(SKY))])


def _observe(rng: Generator, truth: Track, number: int) -> Readings:
    """What the receiver reports of one satellite."""
    times = truth.times
    position, velocity = truth.at(times, ("x", "y", "z")), truth.at(times, ("vx", "vy", "vz"))
    before, now, after = (
        _light_path(number, times + shift, position + shift * velocity)
        for shift in (-INSTANT, 0.0, INSTANT)
    )
    rates = (after - before) / (2 * INSTANT)
    signals = {
        "range": now[0] + truth["receiver_clock_bias"],
        "range_rate": rates[0] + truth["receiver_clock_drift"],
        **dict(zip(("sat_x", "sat_y", "sat_z"), now[1:], strict=True)),
        **dict(zip(("sat_vx", "sat_vy", "sat_vz"), rates[1:], strict=True)),
    }
    sigmas = dict.fromkeys(signals, 0.0) | {"range": RANGE_SIGMA, "range_rate": RATE_SIGMA}
    return measure(rng, "receiver", times, signals, sigmas, id=str(number + 1))


def _light_path(number: int, times: Array, position: Array) -> Array:
    """Rows of the distance that the signal flew, and the Earth-fixed x, y, z at which it left.

    The flight is solved in a frame that does not turn, so no correction formula is involved.
    """
    receiver = _turned(np.array(enu2ecef(*position.T, *DATUM)), EARTH_RATE * times)
    distance = np.zeros(len(times))
    for _ in range(4):
        sent = times - distance / LIGHT
        satellite = _orbit(number, sent)
        distance = np.linalg.norm(satellite - receiver, axis=0)
    return np.vstack([distance, _turned(satellite, -EARTH_RATE * sent)])


def _orbit(number: int, times: Array) -> Array:
    """A circular orbit that starts in the satellite's place in the sky."""
    azimuth, elevation = np.radians(SKY[number])
    east, north = np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth)
    start = np.array(enu2ecef(*2.2e7 * np.array([east, north, np.sin(elevation)]), *DATUM))
    start /= np.linalg.norm(start)
    ahead = np.cross([np.cos(number), np.sin(number), 1.0], start)
    ahead /= np.linalg.norm(ahead)
    angle = ORBIT_RATE * times
    circle = np.outer(start, np.cos(angle)) + np.outer(ahead, np.sin(angle))
    return np.asarray(ORBIT_RADIUS * circle)


def _turned(points: Array, angle: Array) -> Array:
    """Rows of x, y and z, turned about the Earth's axis."""
    x, y, z = points
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([cos * x - sin * y, sin * x + cos * y, z])


def least_squares_fix(epoch: Epoch) -> tuple[float, float, float] | None:
    """The position that best fits one moment's pseudoranges."""
    if len(epoch) < 4:
        return None
    rows = np.array(list(epoch.values()))
    fix = np.array([*enu2ecef(0, 0, 0, *DATUM), 0.0])
    for _ in range(4):
        flown = rows[:, 0] - fix[3]
        sight = fix[:3] - _turned(rows[:, 2:5].T, -EARTH_RATE * flown / LIGHT).T
        distance = np.linalg.norm(sight, axis=1)
        slopes = np.column_stack([sight / distance[:, None], np.ones(len(rows))])
        fix += np.linalg.lstsq(slopes, flown - distance, rcond=None)[0]
    east, north, up = ecef2enu(*fix[:3], *DATUM)
    return east, north, up


SCENARIOS = (
    Scenario(
        "pseudorange",
        "a moving receiver and its clock, from pseudoranges and Doppler to seven satellites",
        pseudorange,
        duration=60,
        scored=("x", "y", "z"),
        raw=solved("receiver", least_squares_fix),
    ),
)
