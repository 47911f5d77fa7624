"""A target that flies straight legs and turns, seen once a second by a radar or a camera."""

import math
from typing import NamedTuple

import numpy as np
from support.drive import SECOND, make

from kf_fusion.engine.smoother import smooth

SENSORS = {
    "camera": {"type": "position", "sigma": 10.0},
    "radar": {"type": "radar", "fuse": ["range", "bearing"], "sigma": [10.0, 0.002]},
}
#: The squared Mahalanobis distance within which 95% of a plane Gaussian lies.
ELLIPSE = 5.991


class Flight(NamedTuple):
    positions: np.ndarray
    turning: np.ndarray
    readings: dict


def flight(seed, seconds=300):
    """At 50 m/s: legs of 30 to 90 s, and between them turns of 6 to 14 s at 3 to 8 m/s^2."""
    random, rates = np.random.default_rng(seed), []
    while len(rates) < seconds:
        rates += [0.0] * random.integers(30, 90)
        rates += [random.choice([-1, 1]) * random.uniform(3, 8) / 50] * random.integers(6, 15)
    rates = np.array(rates[:seconds])
    headings = random.uniform(0, math.tau) + np.cumsum(np.repeat(rates, 10)) / 10
    path = np.cumsum(5 * np.exp(1j * headings))[9::10]
    path += 6000 - path.mean()
    positions, noise = np.column_stack([path.real, path.imag]), random.normal(size=(seconds, 2))
    readings = {
        "camera": positions + 10.0 * noise,
        "radar": np.column_stack([np.abs(path), np.angle(path)]) + [10.0, 0.002] * noise,
    }
    return Flight(positions, rates != 0.0, readings)


def track(target, sensor, acceleration, compiled=True, **rest):
    """The tables of the forward and of the smoothed estimates."""
    model, steps = {"type": "constant_velocity", "noise": {"acceleration": acceleration}}, []
    fusion = make(model, {sensor: SENSORS[sensor]}, compiled, steps.append, **rest)
    for second, reading in enumerate(target.readings[sensor]):
        fusion.add(sensor, second * SECOND, reading)
    fusion.flush()
    return fusion.table(steps), fusion.table(smooth(fusion, steps))


def score(target, table):
    """The mean squared error of the position, and the share of it inside the 95% ellipse."""
    errors = table.means[:, :2] - target.positions
    weighted = np.linalg.solve(table.covariances[:, :2, :2], errors[..., None])[..., 0]
    return np.square(errors).sum(axis=1).mean(), ((errors * weighted).sum(axis=1) < ELLIPSE).mean()
