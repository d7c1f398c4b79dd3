"""Averaging a quick IMU's messages before they are read, which loses nothing and saves most of the work."""

import math

from kalman_ros.formats.wire.messages import Floats, Imu

_ZEROS: Floats = (0.0, 0.0, 0.0)
_BLOCK = 0.018  # s
_CALM_SPIN, _CALM_FORCE = 0.3, 15.0  # a jump in rad/s, or a force in m/s², that may be a spike or saturation


class ImuAverager:
    """Holds back the readings that follow a sound message closely, and adds them to the next one."""

    def __init__(self) -> None:
        self._start, self._last, self._lag, self._spin = -math.inf, math.inf, 0.0, _ZEROS
        self._sums, self._count = (0.0,) * 6, 0

    def open(self, message: Imu, arrival: float) -> None:
        """Start a block after this message, which was used at its own stamp."""
        self._start = self._last = message.stamp
        self._lag, self._spin = arrival - message.stamp, message.angular

    def holds(self, arrival: float, stamp: float, values: Floats) -> bool:
        """Take three turn rates and three forces into the block, if they are ordinary. Return whether so."""
        if not (self._last < stamp < self._start + _BLOCK and -0.1 < arrival - stamp - self._lag < 0.1):
            return False
        (p, q, r, x, y, z), (old_p, old_q, old_r) = values, self._spin
        if not (
            abs(p - old_p) + abs(q - old_q) + abs(r - old_r) < _CALM_SPIN and x * x + y * y + z * z < _CALM_FORCE**2
        ):
            return False
        a, b, c, d, e, f = self._sums
        self._sums, self._count, self._last = (a + p, b + q, c + r, d + x, e + y, f + z), self._count + 1, stamp
        return True

    def closed(self, message: Imu) -> tuple[Imu, int]:
        """Return the message with the means of its block, and how many readings those are."""
        (a, b, c, d, e, f), count, last = self._sums, self._count + 1, self._last
        self._start = -math.inf
        if count == 1 or -1.0 < message.stamp - last < 0:  # a late message belongs to no block
            return message, 1
        self._sums, self._count = (0.0,) * 6, 0
        if not 0 <= message.stamp - last < 1.0:
            return message, 1
        stamp, frame, orientation, of_orientation, (p, q, r), of_spin, (x, y, z), of_force = message
        spin, force = (
            ((a + p) / count, (b + q) / count, (c + r) / count),
            ((d + x) / count, (e + y) / count, (f + z) / count),
        )
        return Imu(stamp, frame, orientation, of_orientation, spin, of_spin, force, of_force), count
