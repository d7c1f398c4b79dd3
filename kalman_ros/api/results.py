"""What the estimator gives a Python program."""

import math
from dataclasses import dataclass

import numpy as np

from kalman_ros.estimator import estimate
from kalman_ros.estimator.messages import estimated_altitude
from kalman_ros.geo.rotation import to_euler
from kalman_ros.maths import Array

_PLANE = np.ix_((0, 1, 5), (0, 1, 5))


@dataclass(frozen=True)
class Outcome:
    """What became of one reading: its `verdict`, the warning that it caused as `reason`, and its `test_ratio`."""

    verdict: str
    """fused, rejected, invalid or late."""
    reason: str = ""
    """The warning that it caused, if any."""
    test_ratio: float = 0.0
    """rᵀ S⁻¹ r / m, which averages 1 when the noise is right. Zero where nothing was compared."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The base at one time. x is east, y north and z up, unless the map is turned. The yaw counts from x to y.

    `status` is waiting, finding heading, tracking or dead reckoning. A pose or velocity field is zero if the model
    lacks that state. `covariance` is that of x, y and yaw. `lat`, `lon` and `alt` are None until they are known, and a
    model without a height gives the latest GPS altitude as `alt`. `state` has every state by name, in the order of
    `state_covariance`. Later releases may add calibration states.
    """

    time: float
    status: str
    x: float
    y: float
    z: float
    roll: float
    pitch: float
    yaw: float
    speed: float
    yaw_rate: float
    covariance: Array
    """Of x, y and yaw."""
    lat: float | None
    lon: float | None
    alt: float | None
    state: dict[str, float]
    """Every state by name: the model's, then the calibration."""
    state_covariance: Array


def described(found: estimate.Estimate, last_altitude: float) -> Estimate:
    """`last_altitude` is that of the latest fix which had one, or NaN."""
    motion, (lat, lon) = found.kinematics, found.geographic or (None, None)
    roll, pitch, _ = to_euler(motion.attitude) if motion.attitude else (0.0, 0.0, 0.0)
    altitude = estimated_altitude(found, last_altitude) if found.altitude else last_altitude
    plane = np.reshape(motion.pose_covariance, (6, 6))[_PLANE]
    return Estimate(
        found.time, found.status, motion.x, motion.y, motion.z, roll, pitch, motion.yaw, motion.speed, motion.yaw_rate,
        (plane + plane.T) / 2, lat, lon, None if math.isnan(altitude) else altitude,
        dict(zip(found.names, found.mean.tolist(), strict=True)), (found.covariance + found.covariance.T) / 2,
    )  # fmt: skip
