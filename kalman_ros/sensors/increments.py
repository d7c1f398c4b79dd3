"""Speeds, angular rates and specific forces, integrated into increments.

A `Rate` or a `Sample` is never changed once it is made. They are not frozen only because that is slow.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from kalman_ros.sensors.records import Readings
from kalman_ros.tuning.sensors import IMU_AVERAGING, RATE_NOISE, SAMPLING, SPIKES

if TYPE_CHECKING:
    from kalman_ros.sensors.imu import ForwardVelocity, Orientation
    from kalman_ros.sensors.joints import WheelHistory
    from kalman_ros.sensors.pose_differencing import PoseHistory
    from kalman_ros.sensors.strapdown_imu import StrapdownSums

POSITIVE, NEGATIVE = 1, 2
"""The bits of `Rate.signs`."""
_SHORT_SHARE = IMU_AVERAGING.short_time / IMU_AVERAGING.long_time


@dataclass(slots=True)
class NoiseModel:
    """The noise of one measured rate. The noises are variances."""

    default: float
    floor: float
    is_mean: bool
    """Whether a reading is the mean since the last one, as an encoder's is, and not a point sample."""
    white_share: float = 1.0
    """The share of the estimated noise that is white. The rest is vibration, which cancels in the sum."""
    random_walk: float = RATE_NOISE.default_random_walk**2
    """The variance that the true rate gains in one second."""
    is_set: bool = False
    """Whether the user has configured the noise."""
    is_adaptive: bool = True
    gate: float = math.inf
    """The NIS beyond which a reading may be a spike."""

    def variance(self, reported: float | None, estimated: float, block_size: float) -> float:
        """Return the white noise of one reading, from what its message reports and what the readings show."""
        if not self.is_adaptive:
            return self.default if reported is None else reported
        white = estimated * self.white_share
        if reported is None:
            return white + self.floor / block_size
        return white if white > reported and not self.is_set else reported


@dataclass(slots=True)
class Rate:
    """What is known of one measured rate after one reading."""

    time: float
    total: float
    """The integral of all readings so far."""
    value: float
    smooth: float
    """The value with its white noise filtered, for the twist that is published."""
    smooth_variance: float
    noise: float
    """The variance of the white noise of `value`."""
    noise_estimate: float
    """The variance of the white noise that second differences show."""
    change: float = 0.0
    """Since the reading before."""
    interval: float = 0.0
    """The mean time between readings."""
    longest_interval: float = 0.0
    """The longest recent time between readings."""
    samples: int = 1
    changed_at: float = -math.inf
    signs: int = 0
    """Which of POSITIVE and NEGATIVE it has ever been."""
    spikes: int = 0
    """The number of readings in a row that were rejected as spikes."""
    jumps: float = 0.0
    """The sum of the squared changes that were too sudden for a vehicle."""
    innovation: float = 0.0
    """The reading minus the `smooth` before it."""
    variance: float = 1.0
    """Of `innovation`."""
    sampling_density: float = 0.0
    """The variance that the integral gains in one second from the motion between slow samples."""
    reversals: int = 0
    """The number of large changes in a row that each reversed the one before."""
    held_change: float = 0.0
    """How far the reading was from `value`, if it was held back as a possible spike."""
    held_total: float = 0.0
    """What the held readings would have added to the integral. That is made up if they prove to be a real step."""
    usual_change: float = 0.0
    """Sudden changes up to this size have lately proved real, so they are not held back."""
    is_averaged: bool = False
    """Whether the reading is the mean of a block, or a single one between blocks. Both are integrated as means."""

    @property
    def density(self) -> float:
        """The variance that the integral gains in one second from white noise."""
        return self.noise * (self.interval or SAMPLING.default_interval)

    @property
    def is_flat(self) -> bool:
        """Whether the reading has stopped changing."""
        return self.time - self.changed_at > max(SAMPLING.flat_time, SAMPLING.flat_intervals * self.interval)


def integrate_sample(
    last: Rate | None,
    time: float,
    value: float,
    reported: float | None,
    step: float | None,
    noise_model: NoiseModel,
    block_size: float = 1,
) -> Rate:
    """Return the rate after one more reading, which is the mean of `block_size` messages.

    `reported` is the variance of one message. `step` is the increment since the last reading, where a pose gives it.
    A scalar Kalman filter, which takes the true rate for a random walk, smooths the readings and detects spikes.
    Only the next reading can tell a spike from a real step, so a sudden change is held back until then.
    """
    sign = POSITIVE if value > 0 else NEGATIVE if value < 0 else 0
    if last is None:
        noise = noise_model.default if reported is None else reported
        return Rate(time, 0.0, value, value, noise, noise, noise, changed_at=time, signs=sign, variance=noise)
    dt, change = time - last.time, value - last.value
    # A change between the rectangle rule and the trapezoidal rule would lose half a reading each time.
    is_averaged = block_size > 1 or (last.is_averaged and dt < IMU_AVERAGING.short_time)
    if block_size > 1:
        step, reported = value * dt, reported and reported / block_size
    interval, longest_interval, noise_estimate, reversals = _statistics(last, dt, value, noise_model.floor)
    noise = noise_model.variance(reported, noise_estimate, block_size)

    smooth, smooth_variance = last.smooth, last.smooth_variance + noise_model.random_walk * dt
    innovation, variance = value - smooth, smooth_variance + noise
    square, spikes, jumps = innovation * innovation, 0, last.jumps
    held_change = held_total = made_up = 0.0
    usual_change = last.usual_change / (1 + dt / SPIKES.usual_time)
    if square > noise_model.gate * variance and abs(change) > usual_change and _is_spike(last, value, interval):
        spikes = last.spikes + 1
    is_large = abs(change) > SPIKES.min_held_size
    if spikes or (is_large and _is_sudden(last, change, max(dt, interval), noise_model.gate)):
        if step is not None or not spikes:  # a large change is made up only if a pose bears it out
            excess = change * min(dt, SAMPLING.max_gap) if step is None else step - last.value * dt
            held_total = last.held_total + excess
        value, held_change, change, sign, step = last.value, change, 0.0, 0, None
    else:
        if last.held_change:
            has_lasted = abs(change) > SPIKES.calm_share * abs(last.held_change)
            if has_lasted and abs(last.held_change) < SPIKES.max_real_change:
                made_up = last.held_total
                usual_change = min(SPIKES.usual_ratio * abs(last.held_change), SPIKES.max_usual_change)
            elif dt < SPIKES.summed_intervals * interval:
                step = None  # a pose that sums its twists by the trapezoidal rule has half of the spike in this step
        if square > RATE_NOISE.step_nis * variance:
            smooth_variance += square
            jumps += square
        gain = smooth_variance / (smooth_variance + noise)
        smooth, smooth_variance = smooth + gain * innovation, gain * noise

    sampling_density = 0.0
    if step is None or dt > SAMPLING.max_gap:
        step, sampling_density = _increment(last.value, value, dt, interval, noise_model, is_averaged)
    return Rate(
        time, last.total + step + made_up, value, smooth, smooth_variance, noise, noise_estimate, change, interval,
        longest_interval, last.samples + 1, time if change else last.changed_at, last.signs | sign, spikes, jumps,
        innovation, variance, sampling_density, reversals, held_change, held_total, usual_change, is_averaged,
    )  # fmt: skip


def _statistics(last: Rate, dt: float, value: float, floor: float) -> tuple[float, float, float, int]:
    """Return the mean interval, the longest recent interval, the noise estimate and the count of reversals.

    The second difference of white noise has six times its variance, and that of smooth motion is nearly zero.
    """
    interval, longest, estimate, samples = last.interval, last.longest_interval, last.noise_estimate, last.samples
    if dt >= SAMPLING.max_gap:
        return interval, longest, estimate, last.reversals
    interval += (dt - interval) * (1 / (samples if samples < SAMPLING.interval_samples else SAMPLING.interval_samples))
    longest = dt if dt > longest else longest + (interval - longest) * dt * SAMPLING.longest_interval_decay
    if samples == 1 or not (value or last.value):  # encoders at rest have no noise to show
        return interval, longest, estimate, last.reversals

    change, reversals = value - last.value, 0
    sample, limit = (change - last.change) ** 2 / 6, RATE_NOISE.max_sample * estimate + floor
    if sample > limit:  # a real step is not noise, but a large oscillation is
        reversals = last.reversals + 1 if change * last.change < 0 else last.reversals
        if reversals >= RATE_NOISE.oscillation_reversals:
            estimate = max(estimate, RATE_NOISE.oscillation_share * sample)
        sample = limit
    gain = RATE_NOISE.gain_per_second * interval
    if gain < RATE_NOISE.min_gain:
        gain = RATE_NOISE.min_gain
    estimate += (sample - estimate) * (gain if gain > 1 / samples else 1 / samples)
    return interval, longest, estimate, reversals


def _is_spike(last: Rate, value: float, interval: float) -> bool:
    """Say whether a reading outside the gate is to be rejected."""
    max_in_a_row = SPIKES.max_in_a_row if interval < SAMPLING.slow_interval else SPIKES.max_in_a_row_slow
    first_was_spike = last.samples == 1 and abs(value) <= abs(last.value)
    return abs(value - last.smooth) > SPIKES.min_size and last.spikes < max_in_a_row and not first_was_spike


def _is_sudden(last: Rate, change: float, duration: float, gate: float) -> bool:
    """Say whether a quick change is far beyond the noise, and is not part of a ramp or a vibration."""
    is_quick = last.samples > 1 and duration < SAMPLING.slow_interval
    was_calm = not last.held_change and abs(last.change) < SPIKES.calm_share * abs(change)
    return is_quick and was_calm and change * change > max(gate * 2 * last.noise_estimate, last.usual_change**2)


def _increment(
    before: float, value: float, dt: float, interval: float, noise_model: NoiseModel, is_averaged: bool
) -> tuple[float, float]:
    """Return the integral between two readings, and the noise density of the motion that they miss.

    A random walk of density q differs from the line between its ends by an integral of variance q T³ / 12.
    """
    density = 0.0
    if interval > SAMPLING.slow_interval and (value or before):
        density = noise_model.random_walk * interval * interval / 12
    if dt >= SAMPLING.max_gap:
        return before * SAMPLING.max_gap, density
    if is_averaged or (noise_model.is_mean and interval < SAMPLING.slow_interval):
        return value * dt, density
    return (value + before) / 2 * dt, density


@dataclass(slots=True)
class Sample:
    """All of a sensor's rates after one message."""

    rates: tuple[Rate | None, ...]
    memory: "ForwardVelocity | Orientation | StrapdownSums | PoseHistory | WheelHistory | None" = None
    """Whatever else the sensor carries from one message to the next."""
    reason: str = ""
    """The code of a problem, or empty."""


Integrator = Callable[[Sample, float, Readings], Sample]


def _is_interpolated(gap: float) -> bool:
    return SAMPLING.slow_interval < gap <= SAMPLING.max_interpolated_gap


class SampleBuffer:
    """A sensor's recent messages in time order, whatever order they came in. Each sample follows from the last."""

    def __init__(self, size: int, integrate: Integrator) -> None:
        self._integrate = integrate
        self.times: list[float] = [-math.inf]
        self.samples = [Sample((None,) * size)]
        self._readings = [Readings()]

    def add(self, time: float, readings: Readings) -> tuple[Sample, float]:
        """Return the new sample, and the time from which increments have changed."""
        times, samples = self.times, self.samples
        before = times[-1]
        if time >= before:
            sample = self._integrate(samples[-1], time, readings)
            times.append(time)
            samples.append(sample)
            self._readings.append(readings)
        else:
            index = max(bisect_right(times, time), 1)
            before, sample = times[index - 1], self._integrate(samples[index - 1], time, readings)
            times.insert(index, time)
            samples.insert(index, sample)
            self._readings.insert(index, readings)
            self._reintegrate(index + 1)
            if _is_interpolated(times[index + 1] - before):
                return sample, before + SAMPLING.just_after
        return sample, before + SAMPLING.just_after if _is_interpolated(time - before) else time

    def reintegrate_from(self, time: float) -> float:
        """Integrate again from this time, since something else has changed there. Return when increments change."""
        first = max(bisect_left(self.times, time), 1)
        if first >= len(self.times):
            return time
        self._reintegrate(first)
        return min(time, max(self.times[first - 1] + SAMPLING.just_after, time - SAMPLING.max_interpolated_gap))

    def _reintegrate(self, first: int) -> None:
        for later in range(first, len(self.times)):
            self.samples[later] = self._integrate(self.samples[later - 1], self.times[later], self._readings[later])

    def start_again(self) -> None:
        """Keep the next message from being differenced with the last."""
        self.samples[-1] = Sample(self.samples[-1].rates)

    def samples_between(self, start: float, end: float) -> list[Sample]:
        """Return the latest sample by `start`, and those after it up to `end`."""
        return self.samples[max(bisect_right(self.times, start) - 1, 0) : max(bisect_right(self.times, end), 1)]

    def sample_at(self, time: float) -> Sample:
        return self.samples[max(bisect_right(self.times, time) - 1, 0)]

    def at(self, slot: int, time: float) -> tuple[Rate | None, float, float]:
        """Return the latest rate by this time, its integral up to this time, and for how long the rate is unknown."""
        times = self.times
        index = len(times) - 1 if time >= times[-1] else max(bisect_right(times, time) - 1, 0)
        rate = self.samples[index].rates[slot]
        if rate is None:
            return None, 0.0, 0.0
        age = time - rate.time
        if index + 1 < len(times) and _is_interpolated(times[index + 1] - times[index]):
            later = self.samples[index + 1].rates[slot]
            if later is not None and later.time > time and rate.time == times[index]:
                # The rate changes linearly, and its integral meets the totals at both ends.
                span = later.time - rate.time
                ramp = (later.value - rate.value) * (age - span) / (2 * span)
                return rate, rate.total + age * ((later.total - rate.total) / span + ramp), 0.0
        total = rate.total + rate.value * (age if age < SAMPLING.max_gap else SAMPLING.max_gap)
        if rate.is_averaged:  # a block that is still open has been steady, so that much of the age hides no change
            age = max(age - IMU_AVERAGING.long_time, 0.0) + min(age, IMU_AVERAGING.long_time) * _SHORT_SHARE
        return rate, total, age

    def forget_before(self, time: float) -> None:
        surplus = bisect_right(self.times, time) - 1
        if surplus > 0:
            del self.times[:surplus], self.samples[:surplus], self._readings[:surplus]


GYRO, WHEELS, COMPASS = "gyro", "wheels", "compass"


@dataclass(frozen=True, eq=False)
class RateSource:
    """One rate of one sensor: rate = scale · (factor · reading - bias) - slip.

    The integrity monitor supplies the factor. The others are the indices of states, where the sensor has them.
    """

    sensor: str
    quantity: str
    kind: str
    """GYRO is any inertial sensor, and WHEELS any odometry. A COMPASS is only a reference, and drives nothing."""
    buffer: SampleBuffer
    slot: int
    """Its index in `Sample.rates`."""
    noise_model: NoiseModel
    scale: int | None = None
    bias: int | None = None
    slip: int | None = None
    bias_gain: Callable[[float], float] | None = None
    """For a bias that is not itself a rate: what one unit of it adds to the reading, at a given time."""
