"""A position: from a camera in metres, or from a GPS receiver in degrees."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.fields import GEODETIC, POSITION
from kf_fusion.measurement import Outcome
from kf_fusion.sensors.base.error_model import drift_excess
from kf_fusion.sensors.base.frame_rotation import FrameRotation
from kf_fusion.sensors.base.kind import Observes
from kf_fusion.sensors.base.noise import Noise
from kf_fusion.sensors.base.roles import (
    Locator,
    Scanner,
)
from kf_fusion.sensors.base.sensor import Sensor, Setup
from kf_fusion.sensors.base.settings import (
    Conventions,
    SensorSettings,
    candidates_setting,
    per_component,
)
from kf_fusion.settings import setting

#: A fix further from the ellipsoid than this, in metres, is a driver's placeholder.
HIGHEST_FIX = 1e7


@dataclass(frozen=True, kw_only=True)
class PositionSettings(Conventions, SensorSettings):
    """A point of the robot, in the world. Components: x, y, z. Either type takes both forms."""

    candidates: bool = candidates_setting()
    accept_unset_status: bool = setting(False, "Fuse a fix whose status is -2, which is unknown.")


def is_geodetic(settings: SensorSettings) -> bool:
    """Whether the settings say that a sensor reads latitude and longitude."""
    is_fix = settings.message.endswith(("NavSatFix", "GPSFix")) or GEODETIC[0] in settings.paths
    return settings.type == "gps" or (settings.type == "position" and is_fix)


class Position(Sensor[PositionSettings]):
    """The mount gives the lever arm; its rotation plays no part."""

    measured: Mapping[str, float] = {"x": 5.0, "y": 5.0, "z": 10.0}
    extras = GEODETIC
    # A fix's covariance is east, north, up, in the places of latitude, longitude, altitude.
    noise_aliases: ClassVar[Mapping[str, tuple[str, ...]]] = {
        axis: (name,) for axis, name in zip(POSITION, GEODETIC, strict=True)
    }
    drift_follows_stated = True

    def __init__(self, name: str, settings: PositionSettings, setup: Setup) -> None:
        super().__init__(name, settings, setup)
        drifts, sigmas, factors = (
            per_component(value, self.fused, self.key)
            for value in (settings.calibrate.drift, settings.sigma, settings.sigma_scale)
        )
        #: Whether an altitude with no latitude and longitude is its z, as from a barometer.
        self._is_altimeter = settings.type == "position" and list(self.fused) == ["z"]
        #: For each drift: its component, its sigma, and `sigma_scale`; 0 if `sigma` overrides.
        self._drifts = [
            (self.fused.index(axis), drift, 0.0 if axis in sigmas else factors.get(axis, 1.0))
            for axis, drift in drifts.items()
        ]

    def equations(self) -> dict[str, str]:
        """The antenna's or marker's position, p + R r, with r the lever arm."""
        point = self.body.point(self.mount.offset_symbols)
        return {
            axis: value
            for axis, value in zip(POSITION, point, strict=True)
            if axis in self.body.axes
        }

    def default_fields(self, to_components: FrameRotation) -> tuple[str, ...]:
        """Degrees for a GPS receiver, else metres."""
        if not is_geodetic(self.settings):
            return super().default_fields(to_components)
        if self._scales:
            raise ConfigError(
                f"{self.key}.unit_scale: a fix is always in degrees and metres. Remove the key; "
                "for x, y and z in other units, use type: position."
            )
        return GEODETIC if "z" in self.fused else GEODETIC[:2]

    def rotation(self) -> Array:
        """From the site's axes to the world's."""
        self._origin = [self.site.offset.item(POSITION.index(axis)) for axis in self.fused]
        return self.site.rotation

    def fields_of(self, count: int) -> tuple[str, ...] | None:
        """A fix may come with its altitude or without, whatever the model."""
        return GEODETIC[:count] if self.fields[0] == "latitude" and count in (2, 3) else None

    def convert(
        self, reading: Sequence[float], id: str | None, noise: Noise
    ) -> Sequence[float] | Outcome:
        """Project a fix, or move a point from the site's frame, into the world frame."""
        if math.isfinite(reading[3]) and math.isfinite(reading[4]):
            values = self._project(*reading[3:], noise=noise)
        else:
            if self._is_altimeter and math.isnan(reading[2]):
                reading = [*reading[:2], reading[5], *reading[3:]]
            values = self.to_components.apply(reading)
            if any(self._origin):
                values = [a + b for a, b in zip(values, self._origin, strict=True)]
        if isinstance(values, Outcome) or not self._drifts:
            return values
        excesses = [
            drift_excess(drift, math.sqrt(noise.variances[index]), factor)
            if factor and index not in noise.assumed
            else 0.0
            for index, drift, factor in self._drifts
        ]
        return [*values, *excesses]

    def passes_through(self, fields: Sequence[str]) -> bool:
        """Metres do, unless the site is away from the origin; and fixes, once there is a datum."""
        if set(fields) >= set(GEODETIC[:2]):
            return self.setup.datum.origin is not None
        return set(fields).isdisjoint(GEODETIC) and not any(self._origin)

    def convert_many(self, inputs: Array, fields: Sequence[str]) -> tuple[Array, Array]:
        """Project the fixes that are on the globe, and leave the others to `convert`."""
        datum, (latitude, longitude, altitude) = self.setup.datum, inputs[3:]
        if not (datum.origin and GEODETIC[0] in fields):
            return super().convert_many(inputs, fields)
        has_altitude = np.abs(altitude) < HIGHEST_FIX
        is_fix = (np.abs(latitude) <= 90.0) & (np.abs(longitude) <= 360.0) & inputs[3:5].any(axis=0)
        heights = np.where(has_altitude, altitude, datum.origin[2])
        local = datum.many_to_local(np.where(is_fix, [latitude, longitude, heights], 0.0))
        local[2, ~has_altitude] = math.nan
        return local[[POSITION.index(axis) for axis in self.fused]], is_fix

    def initial_values(
        self, values: Mapping[str, float], context: Sequence[float]
    ) -> dict[str, float]:
        """Start at the measured point."""
        return dict(values)

    def _project(self, *fix: float, noise: Noise) -> Sequence[float] | Outcome:
        latitude, longitude, altitude = fix
        datum, has_altitude = self.setup.datum, abs(altitude) < HIGHEST_FIX
        if latitude == longitude == 0.0:
            return Outcome.NO_FIX
        if abs(latitude) > 90.0 or abs(longitude) > 360.0:
            return Outcome.OUT_OF_RANGE
        if datum.origin is None:
            if max(noise.variances[:2]) > datum.max_sigma**2:
                return Outcome.NO_DATUM
            datum.set_origin(latitude, longitude, altitude if has_altitude else 0.0)
        assert datum.origin
        local = datum.to_local(latitude, longitude, altitude if has_altitude else datum.origin[2])
        if not has_altitude:
            local[2] = math.nan
        return [local[POSITION.index(axis)] for axis in self.fused]


class PositionFix(Locator, Position):
    """A position with a horizontal part."""


class Height(Position):
    """An altimeter or a depth gauge."""

    observes = Observes.HEIGHT


class PositionCandidates(Scanner, PositionFix):
    """Detected positions, of which one is the robot's."""


class HeightCandidates(Scanner, Height):
    """Detected heights, of which one is the robot's."""


def create_position(name: str, settings: PositionSettings, setup: Setup) -> Position:
    """The position sensor whose roles suit the settings."""
    if set(settings.fuse) == {"z"}:
        return (HeightCandidates if settings.candidates else Height)(name, settings, setup)
    return (PositionCandidates if settings.candidates else PositionFix)(name, settings, setup)
