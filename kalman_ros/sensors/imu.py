"""An IMU: its yaw rate, and its heading where it has one."""

import math
from typing import Any

import numpy as np

from kalman_ros.aiding.compass import COMPASS_INTERVAL, CompassAid
from kalman_ros.aiding.direct import DirectAid
from kalman_ros.aiding.rates import TurnAid
from kalman_ros.bodies.base import Body
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.config.schema import SensorConfig
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Floats, Imu
from kalman_ros.maths import wrap
from kalman_ros.records import Record
from kalman_ros.sensors.base import Sensor, Surroundings
from kalman_ros.sensors.mounting import Mounting, is_rotation
from kalman_ros.sensors.twist import turned_variance

_ABSENT = -1.0  # as the first element of a covariance
_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
_GRAVITY_SAMPLES = 50


class ImuSensor(Sensor):
    message_types = (kinds.IMU,)
    is_rate = True

    def __init__(self, name: str, settings: SensorConfig, body: Body, surroundings: Surroundings) -> None:
        super().__init__(name, settings, body, surroundings)
        # The base's up and forward axes, in the IMU's frame.
        self._up: Floats = (0.0, 0.0, 1.0)
        self._forward: Floats = (1.0, 0.0, 0.0)
        self._axes_from: Mounting | None = None
        self._gravity, self._gravity_samples, self._up_axis = np.zeros(3), 0, "z"
        self._has_turned = False
        self._heading_stamp = math.inf

    def add_aids(self) -> None:
        name, settings, body = self.name, self.settings, self.body
        if "yaw_rate" in self.use:
            self.aids.append(TurnAid(name, settings, body, is_gyro=True))
        if "yaw" in self.use and (yaw := body.index("yaw")) is not None:
            if isinstance(body, VehicleBody) and body.config.features.compass_offset:
                self.aids.append(CompassAid(name, settings, body))
            else:
                self.aids.append(DirectAid(name, settings, body, "yaw", {yaw: 1.0}))

    def read(self, message: Any, record: Record) -> None:
        mounting = self._mount(message.frame, record.arrival)
        if mounting is not self._axes_from:
            self._axes_from, self._gravity_samples, self._up_axis = mounting, 0, "z"
            self._forward, _, self._up = map(tuple, mounting.rotation.tolist())
        if not self.is_mounting_known and (self._gravity_samples < _GRAVITY_SAMPLES or self._up_axis != "z"):
            self._level(message)
        up = self._up
        if message.angular_covariance[0] != _ABSENT and "yaw_rate" in self.use:
            x, y, z = message.angular
            scale, variance = self.settings.yaw_rate_scale, self._upward_variance(message.angular_covariance)
            rate = z if up[2] == 1.0 else x * up[0] + y * up[1] + z * up[2]
            self._put(record.readings, "yaw_rate", scale * rate, variance and variance * scale * scale)
        # The compass takes only the first heading of each interval, so the rest need not be worked out.
        stamp, last = message.stamp, self._heading_stamp
        is_skipped = stamp > last and stamp // COMPASS_INTERVAL == last // COMPASS_INTERVAL and record.readings
        if not is_skipped and message.orientation_covariance[0] != _ABSENT and "yaw" in self.use:
            self._heading_stamp = stamp
            self._read_heading(message, record)

    def _upward_variance(self, covariance: Floats) -> float | None:
        if self._up[2] == 1.0:
            return self._variances(covariance, (2,))[0]
        return turned_variance(self._up, self._variances(covariance, (0, 1, 2)))

    def _read_heading(self, message: Imu, record: Record) -> None:
        # A driver without an orientation often leaves the default, which would be a compass stuck on east.
        if not self._has_turned and message.orientation == _NO_ROTATION and self.settings.yaw_offset is None:
            return
        if not is_rotation(message.orientation):
            self.report("bad_quaternion")
            return
        self._has_turned = True
        (x, y, z, w), (a, b, c) = message.orientation, self._forward
        east = a * (w * w + x * x - y * y - z * z) + 2 * (b * (x * y - w * z) + c * (x * z + w * y))
        north = b * (w * w - x * x + y * y - z * z) + 2 * (a * (x * y + w * z) + c * (y * z - w * x))
        yaw = math.atan2(north, east)
        if not isinstance(self.aids[-1], CompassAid):
            yaw = wrap(yaw - (self.settings.yaw_offset or 0.0))
        variance = message.orientation_covariance[8]
        self._put(record.readings, "yaw", yaw, math.inf if variance >= 1e6 else variance if variance > 0 else None)

    def _level(self, message: Imu) -> None:
        """Where nothing says how the IMU is mounted, let gravity say which of its axes is up."""
        if self._gravity_samples < _GRAVITY_SAMPLES and message.acceleration_covariance[0] != _ABSENT:
            self._gravity_samples += 1
            if 7.0 < math.hypot(*message.acceleration) < 13.0:
                self._gravity = self._gravity + message.acceleration
                axis = int(np.argmax(np.abs(self._gravity)))
                sign = math.copysign(1.0, self._gravity[axis])
                self._up = tuple(sign if index == axis else 0.0 for index in range(3))
                self._forward = (0.0, 0.0, 1.0) if axis == 0 else (1.0, 0.0, 0.0)
                self._up_axis = ("" if sign > 0 else "-") + "xyz"[axis]
        elif self._up_axis != "z":
            self.report("tilted_imu", axis=self._up_axis)
