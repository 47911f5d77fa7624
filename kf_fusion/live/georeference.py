"""Where a map lies on the globe."""

import logging
import math
from abc import ABC, abstractmethod

from kf_fusion.errors import FusionError
from kf_fusion.live.localiser import Localiser
from kf_fusion.messages.transforms import Transform
from kf_fusion.rotations import Triple
from kf_fusion.sensors.base.datum import Datum
from kf_fusion.sensors.position import HIGHEST_FIX

LOGGER = logging.getLogger(__name__)


def check_place(latitude: float, longitude: float) -> None:
    """Refuse what is no place on the globe."""
    if not (abs(latitude) <= 90.0 and abs(longitude) <= 360.0):
        raise FusionError(f"{latitude:g}, {longitude:g} is no latitude and longitude in degrees.")


class Georeference(ABC):
    """A datum's east-north-up plane, and that plane's pose in the map."""

    #: Whether all heights in the map are zero.
    is_flat = False
    plane = Transform()

    @property
    @abstractmethod
    def datum(self) -> Datum:
        """The projection."""

    @abstractmethod
    def set_datum(self, latitude: float, longitude: float, altitude: float, yaw: float) -> None:
        """Put the map's origin here, with its x axis at this yaw from east."""

    @property
    def is_known(self) -> bool:
        """Whether places can be converted yet."""
        return self.datum.origin is not None

    def to_map(self, latitude: float, longitude: float, altitude: float) -> Triple:
        """The point in the map. Without an altitude, it has the datum's."""
        assert self.datum.origin
        if self.is_flat or not abs(altitude) < HIGHEST_FIX:
            altitude = self.datum.origin[2]
        x, y, z = self.plane.apply(self.datum.to_local(latitude, longitude, altitude))
        return x, y, 0.0 if self.is_flat else z

    def to_geodetic(self, x: float, y: float, z: float) -> Triple:
        """Latitude, longitude and altitude."""
        return self.datum.to_geodetic(*self.plane.inverse().apply((x, y, z)))


class FilterGeoreference(Georeference):
    """The map of a filter that fuses fixes itself, whose x axis always points east."""

    def __init__(self, localiser: Localiser) -> None:
        self._localiser = localiser
        self.is_flat = "z" not in localiser.world.names

    @property
    def datum(self) -> Datum:
        """The filter's own."""
        return self._localiser.world.datum

    def set_datum(self, latitude: float, longitude: float, altitude: float, yaw: float) -> None:
        """Move the origin. The filter then finds the position again."""
        if not math.isclose(yaw, 0.0, abs_tol=1e-6):
            LOGGER.warning("The datum's yaw is left out; x always points east.")
        self._localiser.move_datum(latitude, longitude, altitude)
