"""An IMU, and the yaw rate that a planar model reads from it. `strapdown_imu.py` reads all six axes.

Both read its orientation, if it has one. The measurements of that are in `compass.py` and `tilt.py`.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

from kalman_ros.config.schema import SensorConfig
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Imu
from kalman_ros.geo.rotation import UP, Vector, is_rotation, turned, vertical_in
from kalman_ros.maths import wrap
from kalman_ros.models.vehicle import Status
from kalman_ros.sensors.aid import DirectAid
from kalman_ros.sensors.averaging import ImuAverager
from kalman_ros.sensors.base import Invalid, SensorModel
from kalman_ros.sensors.compass import Compass
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.covariance import ABSENT, single_variance, variance_along
from kalman_ros.sensors.imu_checks import Axes, FreezeDetector, UpAxisFinder
from kalman_ros.sensors.increments import (
    COMPASS,
    GYRO,
    NoiseModel,
    RateSource,
    Sample,
    SampleBuffer,
    integrate_sample,
)
from kalman_ros.sensors.layout import StatePrior
from kalman_ros.sensors.mounting import Mounting
from kalman_ros.sensors.records import Readings, Record
from kalman_ros.tuning.sensors import GYROSCOPE, IMU_CHECKS, ORIENTATION

_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)


@dataclass(slots=True)
class Orientation:
    """The IMU's own estimate of the base's orientation."""

    time: float
    yaw: float
    up: Vector


@dataclass(slots=True)
class ForwardVelocity:
    """The integral of the forward specific force. Its change shows which way the robot has started to move."""

    time: float
    total: float


class ImuSensor(SensorModel[Imu]):
    """What both kinds share: the mounting, the check for a frozen gyro, and the orientation."""

    message_types = (kinds.IMU,)
    last_arrival = -math.inf
    _last_message: Imu

    def __init__(self, name: str, settings: SensorConfig, context: Context) -> None:
        super().__init__(name, settings, context)
        self.averager = ImuAverager()
        self._axes: Axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)
        self._axes_from: Mounting | None = None
        self._starts_upright = not self.vehicle.is_3d or context.config.inertial.constraint != "none"
        self._up_axis, self._freeze = UpAxisFinder(), FreezeDetector()
        self._has_orientation, self._orientation_stamp = False, math.inf
        self._orientations = SampleBuffer(1, self._integrate_orientation)
        self._orientation_noise = NoiseModel(
            ORIENTATION.rate_default_stddev**2, ORIENTATION.rate_min_stddev**2, is_mean=True
        )
        self._add_rates()
        if "yaw" in self.use and (yaw := self.vehicle.yaw) is not None:
            if self.features.compass_offset:
                self.aids.append(Compass(name, settings, context))
            else:
                self.aids.append(DirectAid(name, settings, context, "yaw", {yaw: 1.0}))
                self.aids[-1].counts_from_east = True
            self.sources.append(RateSource(name, "yaw_rate", COMPASS, self._orientations, 0, self._orientation_noise))
            self.aids[0].monitored_rate = self.sources[-1]

    @abstractmethod
    def _add_rates(self) -> None:
        """Add the rate sources, and their calibration states."""

    @abstractmethod
    def _read_rates(self, message: Imu, readings: Readings) -> None:
        """Read the gyros and accelerometers, in the base's axes."""

    def _add_gyro_scale(self) -> int | None:
        prior = StatePrior(
            1.0, GYROSCOPE.scale_stddev, GYROSCOPE.scale_random_walk, GYROSCOPE.scale_fault_noise, persistent=True
        )
        return self._add_state("yaw_rate_scale", prior) if self.features.wheel_scale else None

    def last_force(self) -> Vector:
        """Return the specific force of the latest message, in the base's axes. It is zero if there was none."""
        message = self._last_message
        x, y, z = (0.0, 0.0, 0.0) if message.acceleration_covariance[0] == ABSENT else message.acceleration
        return tuple(x * i + y * j + z * k for i, j, k in self._axes)

    def read(self, message: Imu, record: Record) -> None:
        self.last_arrival, self._last_message = record.arrival, message
        mounting = self._mount(message.frame, record.arrival)
        if mounting is not self._axes_from:
            self._axes_from, self._axes = mounting, tuple(map(tuple, mounting.rotation.tolist()))
            self._up_axis.restart()
        if self._starts_upright and not self.is_mounting_known:
            if self._up_axis.samples_left and message.acceleration_covariance[0] != ABSENT:
                self._axes = self._up_axis.add(message.acceleration) or self._axes
            elif self._up_axis.axis_name != "z":
                self.report("tilted_imu", axis=self._up_axis.axis_name)

        if message.angular_covariance[0] != ABSENT:
            if self._freeze.is_frozen(message.angular):
                raise Invalid("frozen")
            self._read_rates(message, record.readings)
        if message.orientation_covariance[0] != ABSENT:
            stamp, last = message.stamp, self._orientation_stamp
            if "yaw_rate" not in record.readings or _starts_period(last, stamp, ORIENTATION.interval):
                self._orientation_stamp = stamp
                is_due = _starts_period(last, stamp, ORIENTATION.compass_interval)
                self._read_orientation(message, record.readings, is_due)

    def _read_orientation(self, message: Imu, readings: Readings, is_due: bool) -> None:
        """Read it for the integrity monitor and for levelling, and also as a measurement if one `is_due`."""
        # A driver without an orientation often leaves the default, which would be a compass stuck on east.
        if not self._has_orientation and message.orientation == _NO_ROTATION and self.settings.yaw_offset is None:
            return
        if not is_rotation(message.orientation):
            if "yaw" in self.use:
                self.report("bad_quaternion")
            return
        self._has_orientation = True
        east, north, _ = turned(message.orientation, self._axes[0])
        yaw = readings.orientation_yaw = math.atan2(north, east)
        readings.up = vertical_in(message.orientation, self._axes)
        if is_due:
            if not self.features.compass_offset:
                yaw = wrap(yaw - (self.settings.yaw_offset or 0.0) - self.context.origin.yaw)
            self._put(readings, "yaw", yaw, single_variance(message.orientation_covariance[8]))

    def _integrate_orientation(self, last: Sample, time: float, readings: Readings) -> Sample:
        """Difference the yaw into a rate, which the integrity monitor can compare with gyros and wheels."""
        yaw, up, turn, yaw_rate = readings.orientation_yaw, readings.up, 0.0, 0.0
        assert yaw is not None and up is not None
        if isinstance(last.memory, Orientation):
            turn = wrap(yaw - last.memory.yaw)
            yaw_rate = turn / max(time - last.memory.time, ORIENTATION.interval / 2)
        rate = integrate_sample(last.rates[0], time, yaw_rate, None, turn, self._orientation_noise)
        return Sample((rate,), Orientation(time, yaw, up))

    @property
    def buffers(self) -> tuple[SampleBuffer, ...]:
        return (*super().buffers, self._orientations)

    def buffers_of(self, readings: Readings) -> tuple[SampleBuffer, ...]:
        rates = (self.buffer,) if self.buffer is not None and "yaw_rate" in readings else ()
        return rates if readings.orientation_yaw is None else (*rates, self._orientations)

    def update_status(self, status: Status, time: float) -> Status:
        latest = self._orientations.sample_at(time).memory
        if not isinstance(latest, Orientation):
            return status
        is_usable = time - latest.time < ORIENTATION.max_age and latest.up[2] > ORIENTATION.min_upright_cosine
        return status._replace(up=latest.up) if is_usable else status


class PlanarImu(ImuSensor):
    """yaw rate = scale · (up · ω - bias). The forward specific force only helps to tell reversing from driving on."""

    quantities = ("yaw_rate", "yaw")

    def _add_rates(self) -> None:
        if "yaw_rate" not in self.use:
            return
        scale = self._add_gyro_scale()
        prior = StatePrior(
            self.settings.yaw_rate_bias, GYROSCOPE.bias_stddev, GYROSCOPE.bias_random_walk, GYROSCOPE.bias_fault_noise
        )
        bias = self._add_state("yaw_rate_bias", prior) if self.features.yaw_rate_bias else None
        noise_model = NoiseModel(GYROSCOPE.default_stddev**2, GYROSCOPE.min_stddev**2, is_mean=False)
        self._add_source("yaw_rate", GYRO, noise_model, scale, bias)

    def _read_rates(self, message: Imu, readings: Readings) -> None:
        (p, q, r), (forward, _, up), scale = message.angular, self._axes, self.settings.yaw_rate_scale
        if up[2] == 1.0:
            rate, variance = r, self._variances(message.angular_covariance, (2,))[0]
        else:
            rate = p * up[0] + q * up[1] + r * up[2]
            variance = variance_along(up, self._variances(message.angular_covariance, (0, 1, 2)))
        self._put(readings, "yaw_rate", scale * rate, variance and variance * scale * scale)
        x, y, z = message.acceleration
        force = x * forward[0] + y * forward[1] + z * forward[2]
        if abs(force) < IMU_CHECKS.max_forward_force and message.acceleration_covariance[0] != ABSENT:
            readings.forward_force = force

    def integrate(self, last: Sample, time: float, readings: Readings) -> Sample:
        (value, variance), noise_model = readings["yaw_rate"], self.sources[0].noise_model
        rate = integrate_sample(last.rates[0], time, value, variance, None, noise_model, readings.block_size)
        force, before = readings.forward_force, last.memory
        if force is None:
            return Sample((rate,), before)
        total = before.total + force * (time - before.time) if isinstance(before, ForwardVelocity) else 0.0
        return Sample((rate,), ForwardVelocity(time, total))

    def forward_velocity(self, time: float) -> float | None:
        latest = None if self.buffer is None else self.buffer.sample_at(time).memory
        if isinstance(latest, ForwardVelocity) and time - latest.time < IMU_CHECKS.max_forward_age:
            return latest.total
        return None


def _starts_period(last_stamp: float, stamp: float, period: float) -> bool:
    """Say whether a stamp is the first in its period, or out of order."""
    return not (stamp > last_stamp and stamp // period == last_stamp // period)
