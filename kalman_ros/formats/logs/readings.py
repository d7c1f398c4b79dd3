"""What a log's lines say, and the ROS messages that say the same."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from kalman_ros.formats.text import LineError
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import Writer, encode
from kalman_ros.formats.wire.messages import Fix, Floats, Motion, Pose
from kalman_ros.maths import heading_quaternion

FIX, POSITION, TWIST, VELOCITY, HEADING = "/gps/fix", "/pose", "/twist", "/gps/vel", "/heading"
NO_FIX, HAS_FIX = -1, 0
METRES_PER_HDOP = 2.0
"""The error on each axis of a receiver without corrections, when its satellites are well spread."""

_UNMEASURED = 1e6
_UNKNOWN, _APPROXIMATED = 0, 1
_STANDING = 0.3  # m/s, under which receivers leave the course out


class Reading(NamedTuple):
    """Its values are those that the topic's encoder takes, with NaN for one that is missing."""

    time_ns: int
    topic: str
    values: Floats


@dataclass
class Remarks:
    """What a reader has to say besides its readings."""

    notes: list[str] = field(default_factory=list)
    skipped: int = 0
    first_cause: str = ""
    heading_column: str = ""
    """The title of a column whose headings are as written, since it does not say how they count."""

    def skip(self, error: LineError) -> None:
        self.skipped += 1
        self.first_cause = self.first_cause or error.cause


def velocity(time_ns: int, speed: float, course: float) -> Iterator[Reading]:
    """Yield a receiver's velocity, if it is known. The course is in radians, clockwise from north."""
    if speed >= 0 and math.isfinite(speed + course):
        yield Reading(time_ns, VELOCITY, (speed * math.sin(course), speed * math.cos(course)))
    elif 0 <= speed < _STANDING:
        yield Reading(time_ns, VELOCITY, (0.0, 0.0))


def _diagonal(*variances: float) -> Floats:
    matrix = [0.0] * len(variances) ** 2
    matrix[:: len(variances) + 1] = variances
    return tuple(matrix)


def _measured(value: float) -> tuple[float, float]:
    """Return a value and its variance: zero, which leaves it to be learned, unless the value is missing."""
    return (0.0, _UNMEASURED) if math.isnan(value) else (value, 0.0)


def _fix(time_ns: int, latitude: float, longitude: float, altitude: float, status: float, *stddevs: float) -> bytes:
    known = all(0 < stddev < 1e9 for stddev in stddevs)
    east, north = stddevs if known else (0.0, 0.0)
    covariance = _diagonal(east**2, north**2, (east + north) ** 2)
    fix = Fix(0.0, "", int(status), latitude, longitude, altitude, covariance, _APPROXIMATED if known else _UNKNOWN)
    return encode(kinds.FIX, fix, time_ns)


def _position(time_ns: int, x: float, y: float, z: float) -> bytes:
    z, var_z = _measured(z)
    covariance = _diagonal(0.0, 0.0, var_z, *[_UNMEASURED] * 3)
    return encode(kinds.POSE_WITH_COVARIANCE, Pose(0.0, "", (x, y, z), heading_quaternion(0.0), covariance), time_ns)


def _twist(time_ns: int, speed: float, yaw_rate: float) -> bytes:
    (speed, var_speed), (yaw_rate, var_turn) = _measured(speed), _measured(yaw_rate)
    covariance = _diagonal(var_speed, var_speed, *[_UNMEASURED] * 3, var_turn)
    twist = Motion(0.0, "", (speed, 0.0, 0.0), (0.0, 0.0, yaw_rate), covariance)
    return encode(kinds.TWIST_WITH_COVARIANCE, twist, time_ns)


def _velocity(time_ns: int, east: float, north: float) -> bytes:
    twist = Motion(0.0, "", (east, north, 0.0), (0.0, 0.0, 0.0), _diagonal(0.0, 0.0, *[_UNMEASURED] * 4))
    return encode(kinds.TWIST_WITH_COVARIANCE, twist, time_ns)


def _heading(time_ns: int, yaw: float) -> bytes:
    return Writer().header(time_ns, "").doubles(heading_quaternion(yaw)).finish()


MESSAGES: dict[str, tuple[str, Callable[..., bytes]]] = {
    FIX: (kinds.FIX, _fix),
    POSITION: (kinds.POSE_WITH_COVARIANCE, _position),
    TWIST: (kinds.TWIST_WITH_COVARIANCE, _twist),
    VELOCITY: (kinds.TWIST_WITH_COVARIANCE, _velocity),
    HEADING: (kinds.QUATERNION, _heading),
}
"""Each topic's type and encoder."""
