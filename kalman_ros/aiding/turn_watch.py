"""Noticing that the wheels and the gyro do not mean the same by a turn."""

from kalman_ros.aiding.base import BEYOND_BIAS
from kalman_ros.bodies.base import NEVER

_MOST_RATIO = 20.0  # skidding stays below this, and degrees are above it
_CONVINCING = 3.0  # seconds of turning


class TurnWatch:
    """Adds up for how long the two have turned opposite ways, or by amounts that only a wrong unit explains."""

    def __init__(self) -> None:
        self._last_time, self._odd_for = NEVER, 0.0

    def is_mismatched(self, time: float, wheels: float, gyro: float) -> bool:
        elapsed, self._last_time = min(time - self._last_time, 1.0), time
        if abs(wheels) < BEYOND_BIAS or abs(gyro) < BEYOND_BIAS:  # also wheels that spin on the spot
            return False
        is_odd = not 1 / _MOST_RATIO < wheels / gyro < _MOST_RATIO
        self._odd_for = min(max(self._odd_for + (elapsed if is_odd else -2 * elapsed), 0.0), 2 * _CONVINCING)
        return is_odd and self._odd_for > _CONVINCING
