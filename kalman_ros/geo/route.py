"""A track as its file gives it, before there is a datum to lay it out by."""

from dataclasses import dataclass

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.track import Track
from kalman_ros.maths import Array


@dataclass(frozen=True)
class Route:
    points: Array
    """Shape (n, 2): latitude and longitude if `geographic`, else x and y in the map."""
    geographic: bool

    def own_datum(self) -> Datum | None:
        """Return the track's start, where that is a place on Earth."""
        return Datum(*self.points[0].tolist()) if self.geographic else None

    def track(self, datum: Datum | None) -> Track:
        if not self.geographic or datum is None:
            return Track(self.points)
        points = datum.all_to_map(self.points)
        if not np.isfinite(points).all():
            raise InputError("track is on the far side of the Earth from the datum. Check the order of lat and lon.")
        return Track(points)
