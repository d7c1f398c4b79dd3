"""Averaging a fast IMU's messages in blocks, which keeps their integral and saves most of the work.

Only the last message of a block is decoded and checked, with the block's means in place of its own readings. A block is
long only while the readings stay within their noise, so a real change reaches the output without waiting for it.

Odometry is not averaged: beside RTK, the delay of its blocks is learned as a lag. Blocks this small are also summed
faster in plain floats than in NumPy.
"""

import math
from typing import NamedTuple

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS
from kalman_ros.formats.wire.messages import Floats, Imu
from kalman_ros.tuning.sensors import IMU_AVERAGING as TUNING

_ZERO: Floats = (0.0, 0.0, 0.0)


class Block(NamedTuple):
    message: Imu
    """The last message, with the means of all."""
    arrival: float
    size: int
    is_interrupted: bool
    """Whether it was ended by a message that could not be part of it, such as a spike."""


class ImuAverager:
    """Collects the messages that follow a fused one. The readings of each are three angular rates and three forces."""

    def __init__(self) -> None:
        self._start, self._last_stamp, self._latency = -math.inf, math.inf, 0.0
        """While no block is open, `_last_stamp` is infinite, so that no message can follow it."""
        self._rows: list[Floats] = []
        self._last: tuple[Imu | bytes, float] = (b"", 0.0)
        self._is_interrupted = False
        self._rate = self._force = _ZERO
        """The means of the previous block."""
        self._previous = (_ZERO, _ZERO)
        """The readings of the previous message."""
        self._rate_noise = self._force_noise = 0.0
        """The usual change from one message to the next."""

    def open(self, message: Imu, arrival: float) -> None:
        """Start a block after this message, which was fused at its own stamp."""
        self._start = self._last_stamp = message.stamp
        self._latency, self._rate, self._force = arrival - message.stamp, message.angular, message.acceleration

    def add(self, message: Imu | bytes, arrival: float, stamp: float, readings: Floats) -> bool:
        """Add a message to the block, if it is ordinary. Return whether the block goes on after it.

        If it does not, call `close`, whose result says whether the message is part of the block.
        """
        interval, length, rate, force = stamp - self._last_stamp, stamp - self._start, readings[:3], readings[3:]
        (last_rate, last_force), self._previous = self._previous, (rate, force)
        rate_change = math.dist(rate, last_rate)
        self._is_interrupted = not (
            0 < interval < TUNING.max_gap
            and rate_change < TUNING.max_rate_change
            and (any(rate), any(force)) == (any(last_rate), any(last_force))  # a part that is left out reads zero
            and math.hypot(*force) < TUNING.max_force
            and abs(arrival - stamp - self._latency) < TUNING.max_latency_change
        )
        if self._is_interrupted:
            return False
        if not self._rows:
            self._learn_noise(rate_change, math.dist(force, last_force))
        self._rows.append(readings)
        self._last, self._last_stamp = (message, arrival), stamp
        if length < TUNING.short_time:
            return True
        has_room = interval < TUNING.short_time and length + interval < TUNING.long_time
        return has_room and self._is_steady(math.dist(rate, self._rate), math.dist(force, self._force))

    def _is_steady(self, rate_change: float, force_change: float) -> bool:
        max_rate_change = min(TUNING.steady_ratio * self._rate_noise, TUNING.max_steady_rate_change)
        max_force_change = min(TUNING.steady_ratio * self._force_noise, TUNING.max_steady_force_change)
        return rate_change <= max_rate_change and force_change <= max_force_change

    def _learn_noise(self, rate_change: float, force_change: float) -> None:
        if force_change < TUNING.max_force:  # the previous message may not even have been finite
            self._rate_noise += TUNING.noise_gain * (rate_change - self._rate_noise)
            self._force_noise += TUNING.noise_gain * (force_change - self._force_noise)

    def close(self, message: Imu) -> Block | None:
        """End the block at the message that was last given to `add`. Return the block, unless it is empty."""
        (last, arrival), rows, size = self._last, self._rows, len(self._rows)
        self._rows, self._last_stamp = [], math.inf
        if not rows:
            return None
        if self._is_interrupted:
            message = DECODERS[kinds.IMU](last) if isinstance(last, bytes) else last
        if size > 1:
            # A value that repeats must stay exactly the same, or a frozen or saturated sensor would not be noticed.
            axes = zip(*rows, strict=True)
            means = tuple([axis[0] if axis.count(axis[0]) == size else sum(axis) / size for axis in axes])
            message = Imu(
                *message[:4], means[:3], message.angular_covariance, means[3:], message.acceleration_covariance
            )
        return Block(message, arrival, size, self._is_interrupted)
