"""The node's services."""

import math
from collections.abc import Callable
from functools import partial
from threading import RLock
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node
from rclpy.serialization import serialize_message

from kalman_ros.config.parse import check_datum
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.geo.datum import Datum
from kalman_ros.ros.interfaces import find_interface
from kalman_ros.ros.log import warn


def _datum(estimator: Estimator) -> Datum:
    if estimator.origin.datum is None:
        if estimator.origin.is_estimated:
            raise InputError("the datum is unknown until the robot has driven far enough with both GPS and a map pose.")
        raise InputError("there is no datum yet. Wait for a GPS fix, or set the datum.")
    return estimator.origin.datum


def _to_map(estimator: Estimator, latitude: float, longitude: float) -> tuple[float, float]:
    x, y = _datum(estimator).to_map(latitude, longitude)
    if not math.isfinite(x + y):
        raise InputError(f"latitude {latitude} and longitude {longitude} are too far from the datum to convert.")
    return x, y


def _to_geographic(estimator: Estimator, x: float, y: float) -> tuple[float, float]:
    place = _datum(estimator).to_geographic(x, y)
    if math.isnan(place[0]):
        raise InputError(f"x {x} and y {y} are too far from the datum to convert.")
    return place


def _reset(estimator: Estimator, request: Any, response: Any) -> None:
    estimator.restart()


def _set_datum(estimator: Estimator, request: Any, response: Any) -> None:
    check_datum(request.latitude, request.longitude, request.altitude)
    estimator.set_datum(Datum(request.latitude, request.longitude, request.altitude))


def _from_lat_lon(estimator: Estimator, request: Any, response: Any) -> None:
    response.x, response.y = _to_map(estimator, request.latitude, request.longitude)


def _to_lat_lon(estimator: Estimator, request: Any, response: Any) -> None:
    response.latitude, response.longitude = _to_geographic(estimator, request.x, request.y)


def _unknown_point() -> Any:
    """robot_localization's types cannot say that a call failed, and zero would send a robot to the origin."""
    return Point(x=math.nan, y=math.nan, z=math.nan)


def _map_point(estimator: Estimator, place: Any) -> Any:
    """Convert a GeoPoint, whose altitude is NaN if it has none."""
    x, y = _to_map(estimator, place.latitude, place.longitude)
    z = place.altitude - _datum(estimator).altitude if math.isfinite(place.altitude) else 0.0
    return Point(x=x, y=y, z=z)


def _from_ll(estimator: Estimator, request: Any, response: Any) -> None:
    response.map_point = _unknown_point()
    response.map_point = _map_point(estimator, request.ll_point)


def _from_ll_array(estimator: Estimator, request: Any, response: Any) -> None:
    """Answer every place, in order, since callers match them by index."""
    failures = []
    for place in request.ll_points:
        try:
            response.map_points.append(_map_point(estimator, place))
        except InputError as error:
            response.map_points.append(_unknown_point())
            failures.append(error)
    if failures:
        raise InputError(f"{len(failures)} of {len(request.ll_points)} points were not converted: {failures[0]}")


def _to_ll(estimator: Estimator, request: Any, response: Any) -> None:
    place = response.ll_point
    place.latitude = place.longitude = place.altitude = math.nan
    place.latitude, place.longitude = _to_geographic(estimator, request.map_point.x, request.map_point.y)
    place.altitude = _datum(estimator).altitude + request.map_point.z


_Handler = Callable[[Estimator, Any, Any], None]
_SERVICES: dict[str, tuple[str, _Handler]] = {
    "~/reset": ("std_srvs/srv/Empty", _reset),
    "~/set_datum": ("kalman_ros/srv/SetDatum", _set_datum),
    "~/from_lat_lon": ("kalman_ros/srv/FromLatLon", _from_lat_lon),
    "~/to_lat_lon": ("kalman_ros/srv/ToLatLon", _to_lat_lon),
    "fromLL": ("robot_localization/srv/FromLL", _from_ll),
    "fromLLArray": ("robot_localization/srv/FromLLArray", _from_ll_array),
    "toLL": ("robot_localization/srv/ToLL", _to_ll),
}


def offer_services(node: Node, lock: RLock, estimator: Callable[[], Estimator]) -> None:
    """Create each service whose type is installed."""

    def serve(name: str, handle: _Handler, request: Any, response: Any) -> Any:
        failure = ""
        try:
            with lock:
                handle(estimator(), request, response)
        except InputError as error:
            failure = str(error)
        if hasattr(response, "success"):
            response.success, response.message = not failure, failure
        elif failure:
            warn(node, f"{name}: {failure}")
        return response

    for name, (kind, handle) in _SERVICES.items():
        if (service_class := find_interface(kind)) is not None:
            node.create_service(service_class, name, partial(serve, name, handle))


def offer_set_pose(node: Node, take: Callable[[bytes], None]) -> None:
    """Create robot_localization's `set_pose`, if its type is installed. `take` is given each pose as a message."""

    def serve(request: Any, response: Any) -> Any:
        take(serialize_message(request.pose))
        return response

    if (service_class := find_interface("robot_localization/srv/SetPose")) is not None:
        node.create_service(service_class, "set_pose", serve)
