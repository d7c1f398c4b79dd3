"""Whether the filter is quick enough to run live. It counts CPU time, so that a busy computer is not its fault."""

import math
import time

from kalman_ros.config.schema import Config
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import CLOCK_FORWARD, Estimator

_WINDOW = 3.0  # s
_TOLERATED_OVERRUN = 0.25  # of the time
_PIECE = 0.25  # s
_LONGEST_LOSS = 1.0  # s of CPU time
_COMFORTABLE_LOAD = 0.01  # of a core: readings, and the hypotheses of a heading search, cost far more than moving


def check_particles(estimator: Estimator) -> None:
    """Raise InputError if merely moving the particles would take more than the time that passes."""
    config, core, step = estimator.config, estimator.core, estimator.vehicle.step_limits[0]
    if config.filter != "particle":
        return
    state = core.predict(estimator.timeline.state, 0.0)

    def load() -> float:
        started = time.thread_time()
        core.predict(state, step)
        return (time.thread_time() - started) / step

    if load() > 1 and (cores := load()) > 1:  # the first step also loads libraries
        fitting = float(f"{config.particles.count * _COMFORTABLE_LOAD / cores:.0e}")
        raise InputError(
            f"particles.count is {config.particles.count}, and filtering one second of data would take this computer "
            f"{cores:.1f} s. Lower it to about {max(fitting, 100):.0f}, or filter a bag with kalman-ros replay."
        )


class Pace:
    """Watches the ticks that take longer than `rate` allows."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._period = estimator, 1 / estimator.config.rate
        self._since = self._began = self._began_before = time.monotonic()
        self._overrun, self._now, self._cpu_time = 0.0, math.inf, 0.0

    def begin(self, moment: float) -> None:
        self._began_before, self._began, self._cpu_time = self._began, moment, time.thread_time()

    def spent(self) -> float:
        """Return the CPU time of this tick so far."""
        return time.thread_time() - self._cpu_time

    def catch_up(self, now: float) -> None:
        """Work through a long time since the last tick piece by piece, and start again if that loses ground.

        Each tick would otherwise be longer than the last, and soon the node would not even hear Ctrl-C.
        """
        estimator, before, self._now = self._estimator, self._now, now
        pieces = int((now - before) / _PIECE) if 0 < now - before < CLOCK_FORWARD else 0
        for piece in range(1, pieces):
            estimator.advance(before + piece * _PIECE)
            gained = (self._began - self._began_before) * piece / pieces
            if time.monotonic() - self._began > gained and self.spent() > _LONGEST_LOSS:
                estimator.problems.report("filter", "falling_behind", remedy=_remedy(estimator.config))
                estimator.restart()
                return

    def end(self, moment: float) -> None:
        if moment - self._began <= self._period:
            return
        spent, estimator = self.spent(), self._estimator
        if spent > self._period:
            self._overrun += moment - self._began - self._period
        if moment - self._since >= _WINDOW:
            if self._overrun > _TOLERATED_OVERRUN * (moment - self._since):
                details = {"spent": 1e3 * spent, "period": 1e3 * self._period, "remedy": _remedy(estimator.config)}
                estimator.problems.report("filter", "too_slow", **details)
            self._since, self._overrun = moment, 0.0


def _remedy(config: Config) -> str:
    if config.filter == "particle":
        return "Lower particles.count"
    return "Set filter to ekf" if config.filter == "ukf" else "Lower `rate`, or use fewer states or a faster model"
