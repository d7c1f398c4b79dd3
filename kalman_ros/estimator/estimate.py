"""What the estimator answers."""

import math
from typing import Any

from kalman_ros.bodies.base import Body
from kalman_ros.bodies.kinematics import Kinematics
from kalman_ros.geo.datum import Datum
from kalman_ros.maths import Array


class Estimate:
    """The state at one time. The pose and the place on Earth are worked out only if asked for."""

    def __init__(
        self, time: float, status: str, mean: Array, covariance: Array, body: Body, outlook: Any, datum: Datum | None
    ) -> None:
        self.time, self.status, self.mean, self.covariance = time, status, mean, covariance
        self.body, self.outlook, self.datum = body, outlook, datum
        self._kinematics: Kinematics | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.body.public_names

    @property
    def kinematics(self) -> Kinematics:
        if self._kinematics is None:
            self._kinematics = self.body.kinematics(self.mean, self.covariance, self.outlook)
        return self._kinematics

    @property
    def geographic(self) -> tuple[float, float] | None:
        """Latitude and longitude, where they are known."""
        if self.datum is None:
            return None
        latitude, longitude = self.datum.to_geographic(*self.body.place(self.mean, self.covariance, self.outlook))
        return None if math.isnan(latitude) else (latitude, longitude)
