"""When a message really happened, whatever its stamp says."""

from collections.abc import Callable

from kalman_ros.bodies.base import NEVER

_OTHER_CLOCK_BEYOND = 9.0  # seconds past `history`: no link is that slow
_FUTURE_BEYOND = 0.5  # a simulated clock may trail the stamps by a few of its ticks
_FROZEN_AFTER = 0.25
_STRAGGLERS = 2


class StampJudge:
    """Follows one topic's stamps."""

    def __init__(self, history: float, report: Callable[..., None]) -> None:
        self._too_old, self._report = history + _OTHER_CLOCK_BEYOND, report
        self._stamp, self._stamp_since = NEVER, NEVER
        self._offset: float | None = None
        self._strays = _STRAGGLERS
        self.on_other_clock = self.on_this_clock = False

    def time_of(self, stamp: float | None, arrival: float) -> float:
        """Return the time at which to fuse a message."""
        if stamp is None:
            return arrival
        lag = arrival - stamp
        if stamp != self._stamp:
            self._stamp, self._stamp_since = stamp, arrival
        if stamp == 0 and arrival > _FROZEN_AFTER:
            self._report("zero_stamp")
            return arrival
        if arrival - self._stamp_since > _FROZEN_AFTER:
            self._report("frozen_stamp")
            return arrival
        if -_FUTURE_BEYOND <= lag <= self._too_old:
            self._strays, self._offset, self.on_other_clock, self.on_this_clock = 0, None, False, True
            return stamp
        self._strays += 1
        if self._strays <= _STRAGGLERS:
            if lag > 0:
                return stamp  # one old message among good ones is simply late
            self._report("future_stamp", lead=-lag)
            return arrival
        self.on_other_clock, self.on_this_clock = True, False
        self._report("other_clock", lag=lag)
        # The quickest recent delivery gives the clocks' offset, so that arrival jitter stays out.
        offset = lag if self._offset is None or abs(lag - self._offset) > 0.1 else min(lag, self._offset + 1e-4)
        self._offset = offset
        return stamp + offset
