"""An IMU as the model `inertial` reads it: all three gyros and all three accelerometers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kalman_ros.config.schema import SensorConfig
from kalman_ros.formats.wire.messages import Floats, Imu
from kalman_ros.geo.rotation import Vector
from kalman_ros.models.inertial import ACCELEROMETER_AXES, GYRO_AXES
from kalman_ros.sensors import coning
from kalman_ros.sensors.base import Invalid
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.covariance import ABSENT, single_variance, variance_along
from kalman_ros.sensors.imu import ImuSensor
from kalman_ros.sensors.imu_checks import ForceUnitFinder, SaturationDetector
from kalman_ros.sensors.increments import (
    GYRO,
    NoiseModel,
    Rate,
    Sample,
    integrate_sample,
)
from kalman_ros.sensors.layout import StatePrior
from kalman_ros.sensors.records import Readings
from kalman_ros.sensors.tilt import TILT_AXES, Tilt, is_too_steep_for_heading, tilt_angles
from kalman_ros.tuning.sensors import GYROSCOPE, IMU_CHECKS, ORIENTATION, ROLL_AND_PITCH, STRAPDOWN


@dataclass(slots=True)
class StrapdownSums:
    lever_velocity: Vector | None
    """ω × r, the IMU's velocity relative to the base. None if the message had no specific force."""
    within_intervals: coning.Six
    """The running sum of the coning and sculling within each sampling interval."""


class StrapdownImu(ImuSensor):
    """ω = scale · (gyro - bias), and f = accelerometer - bias - d(ω × r)/dt - ω × (ω × r), for a lever arm r.

    The six rates of a sample are the three gyros and then the three accelerometers, in the base's axes.
    """

    quantities = ("yaw_rate", "yaw", *TILT_AXES)

    def __init__(self, name: str, settings: SensorConfig, context: Context) -> None:
        super().__init__(name, settings, context)
        if set(TILT_AXES) & set(self.use):
            self.aids.append(Tilt(name, settings, context, ROLL_AND_PITCH.imu_min_stddev))
            self.aids[-1].slack = ORIENTATION.slack
        self._tilt_stamp = -math.inf
        self._force_unit = ForceUnitFinder(self._starts_upright, self.report)
        self._gyro_saturation = SaturationDetector(IMU_CHECKS.gyro_min_range, self.report)
        self._force_saturation = SaturationDetector(IMU_CHECKS.force_min_range, self.report)
        self._noise_key: object = None
        self._noises: list[tuple[float | None, float | None]] = []

    def _add_rates(self) -> None:
        for axis in GYRO_AXES:
            scale, mean = (self._add_gyro_scale(), self.settings.yaw_rate_bias) if axis == "yaw_rate" else (None, 0.0)
            prior = StatePrior(
                mean, STRAPDOWN.gyro_bias_stddev, STRAPDOWN.gyro_bias_random_walk, STRAPDOWN.gyro_bias_fault_noise
            )
            bias = self._add_state(f"{axis}_bias", prior) if self.features.yaw_rate_bias else None
            noise_model = _strapdown_noise(GYROSCOPE.default_stddev, STRAPDOWN.gyro_min_stddev)
            self._add_source(axis, GYRO, noise_model, scale, bias)
        for axis in ACCELEROMETER_AXES:
            prior = StatePrior(
                0.0, STRAPDOWN.force_bias_stddev, STRAPDOWN.force_bias_random_walk, STRAPDOWN.force_bias_fault_noise
            )
            noise_model = _strapdown_noise(STRAPDOWN.force_default_stddev, STRAPDOWN.force_min_stddev)
            self._add_source(axis, GYRO, noise_model, bias=self._add_state(f"acceleration_bias_{axis[1]}", prior))

    def apply_settings(self) -> None:
        super().apply_settings()
        for source in self.sources:
            if source.quantity in ACCELEROMETER_AXES:
                source.noise_model.gate = math.inf  # a bump is real, and so is the velocity that it gives
                source.noise_model.random_walk = STRAPDOWN.force_random_walk**2

    def _read_rates(self, message: Imu, readings: Readings) -> None:
        (p, q, r), (x, y, z), scale = message.angular, message.acceleration, self.settings.yaw_rate_scale
        is_blank = not (x or y or z) or (math.isnan(x) and math.isnan(y) and math.isnan(z))
        has_force = message.acceleration_covariance[0] != ABSENT and not is_blank
        if not (abs(p) + abs(q) + abs(r)) * abs(scale) < STRAPDOWN.max_angular_rate:
            raise Invalid("not_finite")
        if has_force and not abs(x) + abs(y) + abs(z) < STRAPDOWN.max_force:
            raise Invalid("not_finite")

        saturated_gyro = self._gyro_saturation.variance(message.angular)
        saturated_force = self._force_saturation.variance(message.acceleration)
        gyro_override = saturated_gyro or self._set_variances.get("yaw_rate")
        unit, force = self._force_unit.unit if has_force else 0.0, []
        for gyro, accelerometer, (i, j, k), (gyro_variance, force_variance) in zip(
            GYRO_AXES, ACCELEROMETER_AXES, self._axes, self._axis_variances(message, has_force, unit), strict=True
        ):
            readings[gyro] = (scale * (p * i + q * j + r * k), gyro_override or gyro_variance)
            force.append(x * i + y * j + z * k)
            if unit:
                readings[accelerometer] = (unit * force[-1], saturated_force or force_variance)
        if not has_force:
            self.report("no_accelerations")
        elif not unit:
            self._force_unit.add(force, message.stamp)

    def _axis_variances(self, message: Imu, has_force: bool, unit: float) -> list[tuple[float | None, float | None]]:
        """Return the reported variances of the gyro and the accelerometer along each of the base's axes."""
        gyro, scale = self._variances(message.angular_covariance, (0, 1, 2)), self.settings.yaw_rate_scale
        force = self._variances(message.acceleration_covariance, (0, 1, 2), "force") if has_force else []
        if (key := (gyro, force, self._axes, unit, scale)) != self._noise_key:  # most drivers never change them
            self._noise_key = key
            self._noises = [
                (_scaled_variance(axis, gyro, scale), _scaled_variance(axis, force, unit) if unit else None)
                for axis in self._axes
            ]
        return self._noises

    def _read_orientation(self, message: Imu, readings: Readings, is_due: bool) -> None:
        super()._read_orientation(message, readings, is_due)
        if readings.up is None:
            return
        if is_too_steep_for_heading(readings.up):
            readings.pop("yaw", None)
        if is_due and not 0 <= message.stamp - self._tilt_stamp < ORIENTATION.tilt_interval:
            self._tilt_stamp = message.stamp
            for name, angle in zip(TILT_AXES, tilt_angles(readings.up), strict=True):
                self._put(readings, name, angle, single_variance(message.orientation_covariance[0]))

    def integrate(self, last: Sample, time: float, readings: Readings) -> Sample:
        rates, block_size, before = list(last.rates), readings.block_size, last.rates[0]
        sums = _sums(last)
        for slot, name in enumerate(GYRO_AXES):
            (value, variance), noise_model = readings[name], self.sources[slot].noise_model
            rates[slot] = integrate_sample(rates[slot], time, value, variance, None, noise_model, block_size)
        gyro = rates[0]
        assert gyro is not None

        lever_velocity: Vector | None = None
        if "ax" in readings:
            force, lever_velocity = [readings[name][0] for name in ACCELEROMETER_AXES], (0.0, 0.0, 0.0)
            if any(lever := self._lever()):
                dt = max(time - before.time, gyro.interval) if before else 0.0
                angular_rate = tuple(rate.smooth if rate else 0.0 for rate in rates[:3])
                force, lever_velocity = _force_at_base(force, angular_rate, lever, sums.lever_velocity, dt)
            for slot, (name, value) in enumerate(zip(ACCELEROMETER_AXES, force, strict=True), len(GYRO_AXES)):
                variance, noise_model = readings[name][1], self.sources[slot].noise_model
                rates[slot] = integrate_sample(rates[slot], time, value, variance, None, noise_model, block_size)

        within_intervals = sums.within_intervals
        if before is not None and time - before.time < STRAPDOWN.max_interval:
            old, new = ([rate.value if rate else 0.0 for rate in each] for each in (last.rates, rates))
            within_intervals = coning.add_interval(within_intervals, old, new, time - before.time, block_size > 1)
        return Sample(tuple(rates), StrapdownSums(lever_velocity, within_intervals), _timing_problem(before, gyro))

    def coning_and_sculling(
        self, start: float, end: float, first: Sequence[float], last: Sequence[float]
    ) -> coning.Six:
        """Return what a step must add to the six sums, which are `first` at its start and `last` at its end."""
        assert self.buffer is not None
        samples = self.buffer.samples_between(start, end)
        if None in samples[0].rates:
            return coning.ZERO
        path = [[rate.total for rate in sample.rates if rate] for sample in samples[1:]]
        before, after = _sums(samples[0]).within_intervals, _sums(samples[-1]).within_intervals
        return coning.along_path(first, [*path, last], tuple(new - old for new, old in zip(after, before, strict=True)))


def _strapdown_noise(default_stddev: float, min_stddev: float) -> NoiseModel:
    return NoiseModel(default_stddev**2, min_stddev**2, is_mean=False, white_share=STRAPDOWN.white_share)


def _scaled_variance(axis: Floats, variances: list[float | None], factor: float) -> float | None:
    variance = variances[0] if variances[0] == variances[1] == variances[2] else variance_along(axis, variances)
    return min(variance * factor * factor, STRAPDOWN.max_variance) if variance else None


def _sums(sample: Sample) -> StrapdownSums:
    return sample.memory if isinstance(sample.memory, StrapdownSums) else StrapdownSums(None, coning.ZERO)


def _force_at_base(
    force: list[float], angular_rate: Vector, lever: Vector, old_velocity: Vector | None, dt: float
) -> tuple[list[float], Vector]:
    """Return f - ω × (ω × r) - d(ω × r)/dt, and the velocity ω × r, which was `old_velocity` `dt` earlier."""
    velocity = _cross(angular_rate, lever)
    force = [value - centripetal for value, centripetal in zip(force, _cross(angular_rate, velocity), strict=True)]
    if old_velocity is not None and dt:
        force = [value - (new - old) / dt for value, new, old in zip(force, velocity, old_velocity, strict=True)]
    return force, velocity


def _timing_problem(before: Rate | None, rate: Rate) -> str:
    if rate.interval > STRAPDOWN.max_interval and rate.samples > STRAPDOWN.min_samples:
        return "imu_too_slow"
    if before and rate.time - before.time > max(STRAPDOWN.min_gap, STRAPDOWN.gap_intervals * rate.interval):
        return "imu_gap"
    return ""


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
