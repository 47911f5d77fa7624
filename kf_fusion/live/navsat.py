"""navsat_transform's work: fixes as positions in the frame of another node's estimate."""

import math
from collections.abc import Sequence

import numpy as np

from kf_fusion.arrays import Array
from kf_fusion.config.migration.conversion import warn_of_utm_frame
from kf_fusion.config.migration.sections import Section
from kf_fusion.errors import ConfigError, FusionError
from kf_fusion.live.georeference import Georeference, check_place
from kf_fusion.messages.transforms import Transform
from kf_fusion.rotations import Triple, matrix_from_quaternion
from kf_fusion.sensors.base.datum import Datum, DatumSettings


def _turn(yaw: float, origin: Sequence[float] = (0.0, 0.0, 0.0)) -> Transform:
    return Transform.from_pose((*origin, 0.0, 0.0, yaw))


class NavSat(Georeference):
    """Lays the globe under the estimate once: by a datum, or by a fix, a pose and a heading."""

    def __init__(self, parameters: Section) -> None:
        #: The robot's newest pose in the estimate's frame, and its yaw by the compass.
        self.pose: Transform | None = None
        self.compass: float | None = None
        self.is_flat = parameters.flag("zero_altitude")
        self._datum = Datum(DatumSettings())
        self._correction = sum(
            parameters.number(key, 0.0) for key in ("magnetic_declination_radians", "yaw_offset")
        )
        self._uses_own_yaw = parameters.flag("use_odometry_yaw")
        self._waits_for_datum = parameters.flag("wait_for_datum")
        warn_of_utm_frame(parameters)
        if self._waits_for_datum and (datum := parameters.numbers("datum", 2, 3)):
            try:
                check_place(datum[0], datum[1])
            except FusionError as error:
                raise ConfigError(f"{parameters.place('datum')}: {error}") from None
            self.set_datum(datum[0], datum[1], 0.0, sum(datum[2:]))

    @property
    def datum(self) -> Datum:
        """The projection about the datum, or the first fix."""
        return self._datum

    @property
    def needs_compass(self) -> bool:
        """Whether an IMU's heading is still of use."""
        return not (self.is_known or self._uses_own_yaw or self._waits_for_datum)

    @property
    def waiting_for(self) -> str:
        """What must come before a fix can be converted, if anything."""
        if self.pose is None:
            return "odometry/filtered"
        if self._waits_for_datum and not self.is_known:
            return "the service datum, as wait_for_datum is set"
        return "an orientation on imu" if self.needs_compass and self.compass is None else ""

    def set_datum(self, latitude: float, longitude: float, altitude: float, yaw: float) -> None:
        """The frame's origin is here, and a compass reads this yaw along its x axis."""
        self._datum.set_origin(latitude, longitude, altitude)
        self.plane = _turn(-yaw - self._correction)

    def locate(self, fix: Sequence[float], antenna: Sequence[float]) -> Triple | None:
        """The position of the robot's origin, given its antenna's place on it."""
        if self.waiting_for or self.pose is None:
            return None
        latitude, longitude, altitude = fix
        at_antenna = self.pose.apply(antenna)
        if not self.is_known:
            yaw = self.pose.pose()[5]
            heading = yaw if self._uses_own_yaw or self.compass is None else self.compass
            self._datum.set_origin(
                latitude, longitude, altitude if math.isfinite(altitude) else 0.0
            )
            self.plane = _turn(yaw - heading - self._correction, at_antenna)
        lever = np.subtract(at_antenna, self.pose.translation)
        x, y, z = (self.to_map(latitude, longitude, altitude) - lever).tolist()
        return x, y, 0.0 if self.is_flat else z

    def turned(self, covariance: Array, to_map: bool) -> Array:
        """A position's covariance from east-north-up axes to the frame's, or back."""
        rotation = matrix_from_quaternion(*self.plane.rotation)
        rotation = rotation if to_map else rotation.T
        return np.asarray(rotation @ covariance @ rotation.T)
