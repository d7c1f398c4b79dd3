"""Plain numbers, as the messages that the sensors read."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.config.parse import suggestion
from kalman_ros.errors import InputError
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Fix, Floats, Imu, Message, Motion, Odometry, Pose, Scalar
from kalman_ros.geo.rotation import from_euler
from kalman_ros.sensors.covariance import ABSENT
from kalman_ros.tuning.inputs import FIX_DETAILS

COMMAND = "command"
_TWIST, _PLACE, _ANGLES = ("speed", "side_speed", "vz", "yaw_rate"), ("x", "y", "z"), ("roll", "pitch", "yaw")
_NAMES = {
    "odometry": (*_TWIST, *_PLACE, *_ANGLES, "orientation"),
    "twist": _TWIST,
    "gps": ("lat", "lon", "alt", "fix", "vx", "vy", "vz"),
    "gps_velocity": ("vx", "vy", "vz"),
    "imu": ("yaw_rate", "angular_velocity", "acceleration", *_ANGLES, "orientation"),
    "heading": ("yaw",),
    "pose": (*_PLACE, *_ANGLES, "orientation"),
    "scalar": ("value",),
    "joints": ("position", "velocity"),
    "magnetometer": ("field",),
    "barometer": ("pressure",),
    COMMAND: ("speed", "side_speed", "yaw_rate", "acceleration", "value", "steering_angle"),
}
_SIZES = {"angular_velocity": 3, "acceleration": 3, "orientation": 4, "field": 3}
_NEEDS = {
    "x": ("y",), "y": ("x",), "lat": ("lon",), "lon": ("lat",), "alt": ("lat",), "vx": ("vy",), "vy": ("vx",),
    "roll": ("pitch", "yaw"), "pitch": ("roll", "yaw"), "fix": ("lat",), "steering_angle": ("speed",),
}  # fmt: skip
_RIVALS = {"orientation": _ANGLES, "angular_velocity": ("yaw_rate",), "value": (*_TWIST, "acceleration")}
_RIVALS["steering_angle"] = ("yaw_rate", "side_speed")
_STATUS_OF_FIX = {"standalone": 0, "dgps": 18, "rtk_float": 20, "rtk_fixed": 19}  # as in GPSStatus
_FOLLOWERS = {"vx": "speed", "vy": "speed"}  # a model with no heading takes the speed as these
_NO_ORIENTATION, _ZERO = (0.0,) * 4, (0.0,) * 3
_FIX, _COVARIANCE_KNOWN = 0, 2


def number(name: str, value: Any) -> float:
    if isinstance(value, float):
        return float(value)
    try:
        if not isinstance(value, str | bytes | bool) and np.ndim(value) == 0:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be one number, not {value!r:.60}.")


def _numbers(name: str, value: Any, size: int) -> Floats:
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1) or len(value) != size:
        raise InputError(f"{name} must be {size} numbers, not {value!r:.60}.")
    return tuple(number(f"each part of {name}", part) for part in value)


def _checked(name: str, value: Any) -> Any:
    if name in _SIZES:
        return _numbers(name, value, _SIZES[name])
    if name == "fix":
        if not (isinstance(value, str) and value in _STATUS_OF_FIX):
            raise InputError(f"fix must be one of {', '.join(_STATUS_OF_FIX)}, not {value!r:.60}.")
        return _STATUS_OF_FIX[value]
    if name in _NAMES["joints"]:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dict with joint names as keys, not {value!r:.60}.")
        return {str(joint): number(f"{name} of {joint}", part) for joint, part in value.items()}
    return number(name, value)


class Values:
    """The keywords of one call, checked. None is no reading."""

    def __init__(self, kind: str, given: Mapping[str, Any]) -> None:
        self._kind, names = kind, _NAMES[kind]
        self._values: dict[str, Any] = {}
        for name, value in given.items():
            if name not in names and (name != "stddev" or kind in (COMMAND, "joints")):
                hint = suggestion(name, (*names, "stddev"))
                raise InputError(f"{name} is not one of its readings.{hint} It takes {', '.join(names)}.")
            if name != "stddev" and value is not None:
                self._values[name] = _checked(name, value)
        if not self._values:
            raise InputError(f"there is no reading. Give {' or '.join(names)}.")
        for name in self._values:
            if missing := [other for other in _NEEDS.get(name, ()) if other not in self._values]:
                raise InputError(f"{name} needs {' and '.join(missing)} too.")
            if rivals := [other for other in _RIVALS.get(name, ()) if other in self._values]:
                raise InputError(f"give {name} or {rivals[0]}, not both.")
        self._variances = self._checked_variances(given.get("stddev"))

    def _checked_variances(self, given: Any) -> dict[str, float]:
        if given is None:
            return {}
        result = {}
        for name, value in (given if isinstance(given, Mapping) else dict.fromkeys(self._values, given)).items():
            if name not in _NAMES[self._kind]:
                raise InputError(f"stddev names {name}, which it does not read.{suggestion(str(name), self._values)}")
            stddev = 0.0 if value is None else number("stddev, if it is not a dict,", value)
            if stddev < 0:
                raise InputError(f"stddev must be at least 0, not {stddev}.")
            result[name] = 0.0 if math.isnan(stddev) else stddev * stddev
        return result

    def _get(self, *names: str, default: float = 0.0) -> Floats:
        return tuple(self._values.get(name, default) for name in names)

    def _covariance(self, *names: str, whole: str = "") -> Floats:
        """Zero means unknown. `whole` names a vector whose figure serves each of its axes."""
        cells, variances = [0.0] * len(names) ** 2, self._variances
        cells[:: len(names) + 1] = [
            variances.get(name, variances.get(whole, 0.0) if name not in _PLACE else 0.0) for name in names
        ]
        return tuple(cells)

    def _orientation(self) -> Floats:
        if "yaw" not in self._values:
            return self._values.get("orientation", _NO_ORIENTATION)
        angles = self._get(*_ANGLES)
        return from_euler(*angles) if math.isfinite(sum(angles)) else (math.nan,) * 4

    def measures(self, quantities: Sequence[str], differences_poses: bool) -> tuple[str, ...]:
        """Return those of a sensor's quantities that are given. A message has no way to leave one out."""
        if self._kind not in ("odometry", "twist", "pose"):
            return tuple(quantities)
        given = {*self._values, *(_ANGLES if "orientation" in self._values else ())}
        if differences_poses and self._kind == "odometry" and {"x", "y", "yaw"} <= given and given.isdisjoint(_TWIST):
            given |= {"speed", "side_speed", "yaw_rate"}  # they are the changes of its pose
        return tuple(name for name in quantities if _FOLLOWERS.get(name, name) in given)

    def message(self, time: float, odom_frame: str) -> Message:
        kind, values = self._kind, self._values
        if kind == "scalar":
            return Scalar(time, values["value"], variance=self._variances.get("value", 0.0))
        if kind == "gps":
            return self._fix(time)
        if kind == "joints":
            columns = [values.get(name, {}) for name in _NAMES[kind]]
            names = tuple(dict.fromkeys(joint for column in columns for joint in column))
            angles, rates = (tuple(column.get(joint, math.nan) for joint in names if column) for column in columns)
            return kinds.Joints(time, "", names, angles, rates)
        if kind == "magnetometer":
            return kinds.MagneticField(time, "", values["field"], self._covariance("", "", "", whole="field"))
        if kind == "barometer":
            return kinds.Pressure(time, "", values["pressure"], self._variances.get("pressure", 0.0))
        if kind == "gps_velocity":
            return Motion(time, "", self._get("vx", "vy", "vz"), _ZERO, self._covariance("vx", "vy", "vz", "", "", ""))
        if kind in ("imu", "heading"):
            return self._imu(time)
        linear, angular = self._get(*_TWIST[:3]), self._get("", "", "yaw_rate")
        twist = linear, angular, self._covariance(*_TWIST[:3], "", "", "yaw_rate")
        if kind == "twist":
            return Motion(time, "", *twist)
        position = (*self._get("x", "y", default=math.nan), *self._get("z"))
        pose = position, self._orientation(), self._covariance(*_PLACE, *_ANGLES, whole="orientation")
        return Pose(time, "", *pose) if kind == "pose" else Odometry(time, odom_frame, "", *pose, *twist)

    def _fix(self, time: float) -> Fix:
        lat, lon, alt = self._get("lat", "lon", "alt", default=math.nan)
        status, details = self._values.get("fix", _FIX), None
        if "vx" in self._values:
            east, north, up = self._get("vx", "vy", "vz")
            track = math.degrees(math.atan2(east, north)) + 360.0  # a small track would be taken for radians
            level, vertical = (FIX_DETAILS.sigmas_95 * math.sqrt(self._variances.get(x, 0.0)) for x in ("vx", "vz"))
            details = kinds.FixDetails(track, math.hypot(east, north), up, speed_error=level, climb_error=vertical)
        return Fix(time, "", status, lat, lon, alt, self._covariance("lon", "lat", "alt"), _COVARIANCE_KNOWN, details)

    def _imu(self, time: float) -> Imu:
        values, absent = self._values, (ABSENT, *(0.0,) * 8)
        has_turn, has_angles = values.keys() & {"angular_velocity", "yaw_rate"}, values.keys() & {"yaw", "orientation"}
        if "acceleration" in values and not has_turn:
            raise InputError("acceleration needs angular_velocity or yaw_rate too.")
        return Imu(
            time,
            "",
            self._orientation(),
            self._covariance(*_ANGLES, whole="orientation") if has_angles else absent,
            values.get("angular_velocity") or self._get("", "", "yaw_rate"),
            self._covariance("", "", "yaw_rate", whole="angular_velocity") if has_turn else absent,
            values.get("acceleration", _ZERO),
            self._covariance("", "", "", whole="acceleration") if "acceleration" in values else absent,
        )

    def command(self) -> tuple[str, Motion | Scalar | kinds.Steering]:
        """Return the ROS type of the command, and the command."""
        values = self._values
        if "value" in values:
            return kinds.FLOAT, Scalar(None, values["value"])
        if "steering_angle" in values and "acceleration" not in values:
            return kinds.ACKERMANN, kinds.Steering(0.0, "", values["steering_angle"], values["speed"])
        if "acceleration" not in values:
            return kinds.TWIST, Motion(None, "", self._get(*_TWIST[:3]), self._get("", "", "yaw_rate"))
        if len(values) > 1:
            raise InputError("give an acceleration or a speed, not both.")
        return kinds.ACCEL, Motion(None, "", values["acceleration"], _ZERO, is_acceleration=True)
