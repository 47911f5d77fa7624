"""Raw GNSS: pseudorange and Doppler to each satellite, with the receiver's clock estimated."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymap3d

from kf_fusion.arrays import Array
from kf_fusion.equations import vectors
from kf_fusion.equations.system import Block, State
from kf_fusion.fields import POSITION, SATELLITE, SATELLITE_VELOCITY
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.error_model import ErrorModel
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.roles import AnchorLocator, GatedByComponent
from kf_fusion.sensors.base.sensor import Sensor
from kf_fusion.sensors.base.settings import Calibration, Reflections, SensorSettings
from kf_fusion.settings import setting

LIGHT_SPEED = 299_792_458.0
EARTH_RATE = 7.2921151467e-5
#: Starting sigmas: a crystal's drift in m/s, and a second system's offset in m.
DRIFT_SIGMA, SYSTEM_SIGMA = 1000.0, 50.0
HEIGHT_WALK = 0.1
NEEDED_SATELLITES = 4


@dataclass(frozen=True, kw_only=True)
class PseudorangeSettings(SensorSettings):
    """One measurement for each satellite, with its Earth-fixed place and velocity at transmission.

    The atmosphere and the satellite's clock must be corrected already.
    Components: range, range_rate.
    """

    systems: tuple[int, ...] = setting(
        (), "The codes in the field `system`. Each after the first gets a clock offset."
    )
    clock_noise: float = setting(0.3, "The clock bias's random walk.", unit="m/sqrt(s)", low=0.0)
    clock_drift_noise: float = setting(0.3, "The drift's random walk.", unit="m/s/sqrt(s)", low=0.0)
    height_sigma: float = setting(
        30.0,
        "Under a planar model: how far the ground may lie from the datum's altitude.",
        unit="m",
        above=0.0,
    )
    reflections: Reflections = setting(Reflections(), "Ranges that are too long.")
    multipath_sigma: float | None = setting(
        None,
        "Sigma of the position error that all satellites share for calibrate.drift_time.",
        unit="m",
        above=0.0,
    )


class Pseudorange(AnchorLocator, GatedByComponent, Sensor[PseudorangeSettings]):
    """Adds the clock's bias and drift, in metres; and the height, under a planar model."""

    measured: Mapping[str, float] = {"range": 10.0, "range_rate": 0.5}
    extras = (*SATELLITE, *SATELLITE_VELOCITY, "system")
    placements = ("mount",)
    # The receiver's clock runs on, so only the ranges of one epoch can give a start.
    reading_lifetime = 0.0

    def equations(self) -> dict[str, str]:
        """range = |s - p| + clock bias, and its derivative, with the satellite at s."""
        if "y" not in self.body.axes:
            return {}
        self._first_ranges: dict[str | None, Sequence[float]] = {}
        self._block = Block(continuous=False)
        self.setup.system.blocks.append(self._block)
        bias, drift = self._add_clock()
        sight = vectors.subtract(self.context(3), self._antenna())
        closing = vectors.subtract(self.context(3), self.body.velocity or vectors.ZERO)
        offsets = [
            f"{self.context(1)[0]}*{self._add_state(f'system_{code}_offset', SYSTEM_SIGMA)}"
            for code in self.settings.systems[1:]
        ]
        equations = {"range": " + ".join([vectors.norm(sight), bias, *offsets])}
        if self.body.velocity:
            equations["range_rate"] = (
                f"{vectors.dot(sight, closing)}/{vectors.norm(sight)} + {drift}"
            )
        return equations

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """The satellite's velocity only goes with Doppler."""
        doppler = SATELLITE_VELOCITY if "range_rate" in self.fused else ()
        return (*self.fused, *SATELLITE, *doppler, *(["system"] if self.settings.systems else []))

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """The reading, the satellite's place and velocity on the map, and its system as flags."""
        datum, systems, code = self.setup.datum, self.settings.systems, reading[8]
        place, velocity = np.array(reading[2:5]), np.array(reading[5:8])
        if not np.abs(place).max() < LIGHT_SPEED:
            return Outcome.MISSING
        if systems and code not in systems:
            return Outcome.UNKNOWN_ID
        if datum.origin is None and not self._find_datum(id, reading):
            return Outcome.NO_DATUM
        if not np.abs(velocity).max() < LIGHT_SPEED:
            reading, velocity = (reading[0], math.nan), np.zeros(3)
        # The Earth turns while the signal travels.
        angle = EARTH_RATE * math.dist(place, datum.centre) / LIGHT_SPEED
        cosine, sine = math.cos(angle), math.sin(angle)
        turn = np.array([[cosine, sine, 0.0], [-sine, cosine, 0.0], [0.0, 0.0, 1.0]])
        return [
            *self.to_components.apply(reading),
            *datum.from_earth_fixed(turn.dot(place)),
            *datum.rotation.dot(turn.dot(velocity)),
            *(float(code == system) for system in systems[1:]),
        ]

    def start_points(
        self, values: Mapping[str, float], context: Sequence[float], yaw: float
    ) -> list[dict[str, float]]:
        """The datum, with the clock bias that explains the range from there."""
        if "range" not in values:
            return []
        bias = values["range"] - math.hypot(*context[:3])
        return [dict.fromkeys(POSITION, 0.0) | {f"{self.name}_clock_bias": bias}]

    def apparent_position(self, *_: Any) -> None:
        """One pseudorange holds the unknown clock bias, and so marks no place."""

    def sources_wanted(self) -> int:
        """A few spare satellites keep one reflection from deciding the start."""
        return NEEDED_SATELLITES + 2

    def _add_state(self, name: str, sigma: float, wander: float | None = None) -> str:
        symbol = self.setup.system.state(State(f"{self.name}_{name}", sigma, wander=wander))
        self._block.rules[symbol] = symbol
        return symbol

    def _add_clock(self) -> tuple[str, str]:
        bias = self._add_state("clock_bias", LIGHT_SPEED / 1000, wander=DRIFT_SIGMA)
        drift = self._add_state("clock_drift", DRIFT_SIGMA)
        self._block.rules[bias] = f"{bias} + {drift}*dt"
        jitter, walk = (
            f"{self.setup.system.parameter(value)}*sqrt(dt)"
            for value in (self.settings.clock_noise, self.settings.clock_drift_noise)
        )
        self._block.noise += [
            {bias: jitter},
            {bias: f"{walk}*dt/2", drift: walk},
            {bias: f"{walk}*dt/sqrt(12)"},
        ]
        return bias, drift

    def _antenna(self) -> vectors.Vector:
        """Where the satellites take the antenna to be."""
        antenna, settings = list(self.body.point(self.mount.offset_symbols)), self.settings
        if "z" not in self.body.axes:
            height = self._add_state("height", settings.height_sigma)
            self._block.noise.append({height: f"{HEIGHT_WALK}*sqrt(dt)"})
            antenna[2] = f"({antenna[2]} + {height})"
        if settings.multipath_sigma:
            shared = Calibration(
                drift=settings.multipath_sigma, drift_time=settings.calibrate.drift_time
            )
            errors = ErrorModel(self.setup.system, self.name, shared, POSITION[:2], ())
            self.setup.system.blocks.append(errors.block)
            antenna[:2] = (
                f"({errors.apply(axis, antenna[index])})" for index, axis in enumerate(POSITION[:2])
            )
        return antenna

    def _find_datum(self, id: str | None, reading: Sequence[float]) -> bool:
        """Put the origin at a first rough fix, once enough satellites have been heard."""
        if math.isfinite(reading[0]):
            self._first_ranges[id] = reading
        if len(self._first_ranges) < NEEDED_SATELLITES:
            return False
        readings = np.array(list(self._first_ranges.values()))
        fix = _least_squares_fix(readings[:, 2:5], readings[:, 0])
        if fix is not None:
            self.setup.datum.set_origin(*pymap3d.ecef2geodetic(*fix))
        return fix is not None


def _least_squares_fix(satellites: Array, ranges: Array) -> Array | None:
    """The receiver's Earth-fixed place, by Gauss-Newton from the Earth's centre."""
    solution = np.zeros(4)
    for _ in range(20):
        sights = solution[:3] - satellites
        distances = np.linalg.norm(sights, axis=1)
        if not (distances > 0.0).all() or not np.abs(ranges).max() < LIGHT_SPEED:
            return None
        slopes = np.column_stack([sights / distances[:, None], np.ones(len(ranges))])
        change, _, rank, _ = np.linalg.lstsq(slopes, ranges - distances - solution[3], rcond=1e-6)
        solution += change
        if rank == 4 and np.linalg.norm(change) < 1e-3:
            return solution[:3]
    return None
