"""navsat_transform's services: fromLL, fromLLArray, toLL and datum."""

import math
from typing import Any

from geometry_msgs.msg import Point

from kf_fusion.errors import FusionError
from kf_fusion.live.georeference import Georeference, check_place
from kf_fusion.ros.endpoints import Unwatched, offer
from kf_fusion.rotations import euler_from_quaternion

#: Seconds between looks for a datum.
POLL = 0.1


class GeoServices:
    """A conversion waits for the datum. No answer could say that there is none: the responses
    have no field for that, and Nav2 would drive to whatever point came back.
    """

    def __init__(self, node: Any, georeference: Georeference) -> None:
        self._node, self._logger, self._map = node, node.get_logger(), georeference
        offer(node, "SetDatum", "datum", self._on_datum)
        services = (
            offer(node, "FromLL", "fromLL", self._on_from, Unwatched()),
            offer(node, "FromLLArray", "fromLLArray", self._on_from_array, Unwatched()),
            offer(node, "ToLL", "toLL", self._on_to, Unwatched()),
        )
        self._waiting = [service for service in services if service]
        if self._waiting:
            self._timer = node.create_timer(POLL, self._open, clock=node.steady_clock)
        else:
            self._logger.info("Without the package robot_localization, fromLL is not offered.")

    def _open(self) -> None:
        """Once there is a datum, show the executor the services, and the requests that wait."""
        if not self._map.is_known:
            return
        self._timer.cancel()
        for service in self._waiting:
            service.callback_group = self._node.default_callback_group
            service.callback_group.add_entity(service)
        self._node.executor.wake()

    def _on_datum(self, request: Any, response: Any) -> Any:
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        quaternion = turn.x, turn.y, turn.z, turn.w
        yaw = euler_from_quaternion(*quaternion)[2] if any(quaternion) else 0.0
        try:
            check_place(place.latitude, place.longitude)
            if not math.isfinite(place.altitude + yaw):
                raise FusionError("its altitude or its orientation is not finite.")
        except FusionError as error:
            self._logger.warning(f"Datum not set: {error}")
            return response
        self._map.set_datum(place.latitude, place.longitude, place.altitude, yaw)
        self._logger.info(f"Datum set to {place.latitude:.8f}, {place.longitude:.8f}.")
        return response

    def _on_from(self, request: Any, response: Any) -> Any:
        response.map_point = self._to_map(request.ll_point)
        return response

    def _on_from_array(self, request: Any, response: Any) -> Any:
        response.map_points = [self._to_map(place) for place in request.ll_points]
        return response

    def _on_to(self, request: Any, response: Any) -> Any:
        point, place = request.map_point, response.ll_point
        found = math.nan, math.nan, math.nan
        if math.isfinite(point.x + point.y + point.z):
            found = self._map.to_geodetic(point.x, point.y, point.z)
        place.latitude, place.longitude, place.altitude = found
        return response

    def _to_map(self, place: Any) -> Any:
        try:
            check_place(place.latitude, place.longitude)
        except FusionError as error:
            self._logger.warning(f"fromLL answers NaN: {error}")
            return Point(x=math.nan, y=math.nan, z=math.nan)
        x, y, z = self._map.to_map(place.latitude, place.longitude, place.altitude)
        return Point(x=x, y=y, z=z)
