"""Telling when it is the estimate that is wrong, and not the fixes."""

import cmath
import math

from kalman_ros.bodies.base import NEVER

RECOVERY_TIME = 15.0
"""Longer than a reflection lasts as one drives past a building."""
_GIVE_UP_TIME = 60.0
_TURNED = 0.6  # radians
_UNLIKELY_DRIFT = 3.5  # standard deviations
_STEADY = 1.0
_SLIDE = 0.04  # of the way driven
_STRETCH_TIME = 4.0


class Lockout:
    """Says when rejected fixes have agreed with each other for long enough to be believed."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._support = 0.0  # for how long fixes have agreed with the estimate
        self._first = self._steady_since = math.inf
        self._residual, self._latest = 0j, NEVER

    @property
    def is_disputed(self) -> bool:
        """Whether several fixes in a row have been rejected, and have agreed with each other."""
        return self._steady_since < self._latest - 0.5

    def agree(self, elapsed: float) -> None:
        self._support = min(self._support + elapsed, RECOVERY_TIME)
        self._first = self._steady_since = math.inf

    def withdraw_support(self) -> None:
        self._support = 0.0

    def disagree(self, time: float, residual: complex, tolerance: float) -> bool:
        """Note a rejected fix, and return whether the estimate should now give way."""
        if self._first == math.inf or abs(residual - self._residual) > tolerance:
            self._steady_since = time
        self._first, self._latest, self._residual = min(self._first, time), time, residual
        return time - self._steady_since >= max(self._support, 2.0) or time - self._first >= _GIVE_UP_TIME


class DriftWatch:
    """Notices a drift that is too large for the receiver, and yet stays put while the robot moves on.

    Reflections change with every few metres. So that is no drift: the position is wrong.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._parted, self._driven, self._last_fix, self._steady_for = 0j, 0.0, 0j, 0.0

    def is_stuck(self, drift: float, stddev: float, fix: complex, driven: complex, moving_time: float) -> bool:
        """Take the drift's size, the fix without its white noise, and the way dead-reckoned since the last."""
        self._parted += fix - self._last_fix - driven
        self._driven += abs(driven)
        self._steady_for += moving_time
        if drift < _UNLIKELY_DRIFT * stddev or abs(self._parted) > _STEADY * stddev + _SLIDE * self._driven:
            self.restart()
        self._last_fix = fix
        return self._steady_for > RECOVERY_TIME


class HeadingWatch:
    """Notices a path that has the same shape as the fixes', but points another way."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._start_time, self._start_fix, self._driven = NEVER, 0j, 0j
        self._last_turn = 0.0

    def is_lost(self, time: float, fix: complex, driven: complex, stddev: float) -> bool:
        """Take a fix, and the way dead-reckoned since the last. Two stretches in a row must agree."""
        self._driven += driven
        if self._start_time > NEVER:
            if time - self._start_time < _STRETCH_TIME or abs(self._driven) < max(2.0, 4 * stddev):
                return False
            stretch, turn = cmath.polar((fix - self._start_fix) / self._driven)
            turn = turn if abs(turn) > _TURNED and 0.75 < stretch < 1.3 else 0.0
            if turn and self._last_turn and math.cos(turn - self._last_turn) > math.cos(_TURNED / 2):
                return True
            self._last_turn = turn
        self._start_time, self._start_fix, self._driven = time, fix, 0j
        return False
