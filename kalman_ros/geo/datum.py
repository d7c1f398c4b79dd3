"""Latitude and longitude to east and north, and back."""

import math

import numpy as np
from pyproj import Proj

from kalman_ros.maths import Array

_EQUATOR_RADIUS, _POLE_RADIUS = 6378137.0, 6356752.314245


class Datum:
    """The origin of the map: x east and y north in the plane that touches the Earth there.

    A place is dropped on to that plane from the datum's altitude, whatever its own, so a noisy or
    missing altitude moves nothing. There are no zones, so there are no edges to cross.
    """

    def __init__(self, latitude: float, longitude: float, altitude: float = 0.0) -> None:
        self.latitude, self.longitude, self.altitude = latitude, longitude, altitude
        self._plane = Proj(
            proj="ortho",
            lat_0=latitude,
            lon_0=longitude,
            a=_EQUATOR_RADIUS + altitude,
            b=_POLE_RADIUS + altitude,
        )

    def to_map(self, latitude: float, longitude: float) -> tuple[float, float]:
        """Return east and north in metres: infinite for the far side of the Earth."""
        x, y = self._plane(longitude, latitude)
        return x, y

    def all_to_map(self, places: Array) -> Array:
        """Convert rows of latitude and longitude."""
        return np.column_stack(self._plane(places[:, 1], places[:, 0]))

    def to_geographic(self, x: float, y: float) -> tuple[float, float]:
        """Return latitude and longitude in degrees: NaN for a point beyond the Earth's edge."""
        longitude, latitude = self._plane(x, y, inverse=True)
        return (latitude, longitude) if math.isfinite(latitude) else (math.nan, math.nan)
