"""Sensors that ride on a moving body, each at its own mount."""

from dataclasses import dataclass

from numpy.random import Generator
from scipy.spatial.transform import Rotation

from kf_fusion.arrays import Array
from kf_fusion.scenarios.world import Readings, gps

#: The seconds of a run during which there is no fix.
GPS_OUTAGE = (60.0, 120.0)


@dataclass(frozen=True)
class Body:
    """A rigid body's position and attitude at evenly spaced times."""

    times: Array
    position: Array
    attitude: Rotation

    def every(self, rate: float) -> slice:
        """The rows that a sensor of this rate reads."""
        return slice(None, None, round(1 / (rate * (self.times[1] - self.times[0]))))

    def fixes(self, rng: Generator, rate: float, antenna: Array, sigma: float) -> Readings:
        """GPS fixes of an antenna on the body, with the outage."""
        rows = self.every(rate)
        place = self.position[rows] + self.attitude[rows].apply(antenna)
        fixes = gps(rng, self.times[rows], place, sigma)
        return fixes.only((fixes.times < GPS_OUTAGE[0]) | (fixes.times >= GPS_OUTAGE[1]))
