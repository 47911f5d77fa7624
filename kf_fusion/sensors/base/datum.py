"""The origin of the map on the globe, and the east-north-up plane that touches it there."""

import math
from dataclasses import dataclass

import numpy as np
import pymap3d

from kf_fusion.arrays import Array
from kf_fusion.errors import ConfigError
from kf_fusion.rotations import Triple
from kf_fusion.settings import setting

#: Left to itself, pymap3d builds this for every fix. Before 3.0 its class took the name.
WGS84 = getattr(pymap3d.Ellipsoid, "from_name", pymap3d.Ellipsoid)("wgs84")


@dataclass(frozen=True, kw_only=True)
class DatumSettings:
    """The `datum` section. Without a latitude and longitude, the first good fix is the origin."""

    latitude: float | None = setting(None, "On WGS 84.", unit="degrees", low=-90.0, high=90.0)
    longitude: float | None = setting(None, "On WGS 84.", unit="degrees", low=-180.0, high=360.0)
    altitude: float = setting(0.0, "Above the ellipsoid.", unit="m", low=-1e5, high=1e7)
    max_sigma: float | None = setting(
        None, "A fix with a larger sigma does not become the origin.", unit="m", above=0.0
    )


class Datum:
    """One projection, used in both directions and by all sensors."""

    def __init__(self, settings: DatumSettings) -> None:
        if (settings.latitude is None) != (settings.longitude is None):
            raise ConfigError("datum: give both latitude and longitude, or neither.")
        self.max_sigma = settings.max_sigma or math.inf
        #: Latitude, longitude and altitude, once known.
        self.origin: Triple | None = None
        #: The origin in Earth-fixed coordinates, and the rotation from those to east-north-up.
        self.centre, self.rotation = np.zeros(3), np.eye(3)
        if settings.latitude is not None and settings.longitude is not None:
            self.set_origin(settings.latitude, settings.longitude, settings.altitude)

    def set_origin(self, latitude: float, longitude: float, altitude: float) -> None:
        """Put the map's origin here."""
        self.centre = np.array(pymap3d.geodetic2ecef(latitude, longitude, altitude))
        self.rotation = np.array(
            [pymap3d.ecef2enuv(*axis, latitude, longitude) for axis in np.eye(3)]
        ).T
        self.origin = float(latitude), float(longitude), float(altitude)

    def from_earth_fixed(self, point: Array) -> Array:
        """East, north and up of a point in Earth-centred, Earth-fixed coordinates."""
        return np.asarray(self.rotation.dot(point - self.centre))

    def to_local(self, latitude: float, longitude: float, altitude: float) -> list[float]:
        """East, north and up."""
        point = np.array(pymap3d.geodetic2ecef(latitude, longitude, altitude, WGS84))
        return list(self.from_earth_fixed(point).tolist())

    def many_to_local(self, fixes: Array) -> Array:
        """The same for fixes that are the columns of an array."""
        points = np.column_stack(pymap3d.geodetic2ecef(*fixes, WGS84))
        return np.asarray(self.rotation @ (points - self.centre).T)

    def to_geodetic(self, x: float, y: float, z: float) -> Triple:
        """Latitude, longitude and altitude."""
        point = self.centre + self.rotation.T.dot((x, y, z))
        latitude, longitude, altitude = pymap3d.ecef2geodetic(*point)
        return float(latitude), float(longitude), float(altitude)
