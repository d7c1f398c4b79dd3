"""Events in the order in which they happened, whatever order they came in."""

import math
from bisect import insort
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from kalman_ros.estimator.core import Core
from kalman_ros.estimator.state import State
from kalman_ros.sensors.aid import NEVER
from kalman_ros.tuning.estimator import TIMELINE


class Event(NamedTuple):
    time: float
    rank: int
    """Orders the events of one time."""
    serial: int
    run: Callable[[State], State]
    slack: float
    """Seconds after a step within which it needs none of its own."""


class _Entry(NamedTuple):
    time: float
    event: Event | None
    before: State | None
    """None where it has been dropped to save memory. It is then worked out again from an earlier one."""


class Timeline:
    """Steps fall at the events, and at fixed times after them. So what comes late changes nothing but the cost."""

    def __init__(self, core: Core, rewinds: bool) -> None:
        self._core, self._rewinds = core, rewinds
        self.state = core.start()
        self._waiting: list[Event] = []
        self._done: deque[_Entry] = deque()
        self._serial, self._next_step = 0, (self.state, math.inf)
        self._before_batch: State | None = None
        self._now = self.horizon = NEVER
        """Nothing older than this can be taken in any more."""
        self.on_step: Callable[[State], State] | None = None
        """Is given each new state, for the smoother."""

    def effective_time(self, time: float) -> float:
        """Return when something of this time will take effect: without rewinding, no earlier than the present."""
        return time if self._rewinds else max(time, self._now)

    def add(self, time: float, rank: int, run: Callable[[State], State], slack: float = 0.0) -> None:
        self._serial += 1
        self.rewind(time, rank)
        insort(self._waiting, Event(time, rank, self._serial, run, slack))

    def rewind(self, time: float, rank: int = -1) -> None:
        """Undo all from this time on, since something has changed there."""
        done = self._done
        while self._rewinds and done and (last := done[-1]).time >= time:
            if last.time == time and last.event is not None and last.event.rank <= rank:
                break
            self._undo()

    def _undo(self) -> None:
        """Go back to the last checkpoint."""
        before = None
        while before is None:
            _, event, before = self._done.pop()
            if event is not None:
                insort(self._waiting, event)
        self.state = before

    def run_until(self, now: float, may_defer_fixes: bool = False) -> None:
        """Run every event that is due, and the steps between. Any stamped later than `now` waits.

        With `may_defer_fixes`, a quick stream of coarse fixes may wait a little longer (see `_defers`).
        """
        core, waiting, first_state = self._core, self._waiting, self.state
        self._now, self._before_batch = now, None
        while True:
            state = self.state
            if self._next_step[0] is not state:
                self._next_step = (state, math.inf if state.time == NEVER else state.time + core.step_length(state))
            step = self._next_step[1]
            is_event_due = bool(waiting) and waiting[0].time <= now
            if not (is_event_due or step <= now - TIMELINE.step_delay):
                return
            if may_defer_fixes and self._defers(step, has_worked=state is not first_state):
                if step <= now - TIMELINE.step_delay and len(state.bank) <= TIMELINE.large_bank:
                    self._before_batch = first_state
                return
            if is_event_due and waiting[0].time <= step + TIMELINE.step_tolerance:
                event, status = waiting.pop(0), state.status
                is_near = event.time - state.time < event.slack and (status.has_speed or status.has_yaw_rate)
                self._done.append(_Entry(event.time, event, state))
                self.state = event.run(state if is_near else core.predict(state, event.time))
            else:
                self._done.append(_Entry(step + TIMELINE.step_tolerance, None, state))
                self.state = core.predict(state, step)
            self._thin()
            if self.on_step is not None:
                self.state = self.on_step(self.state)

    def _defers(self, step: float, has_worked: bool) -> bool:
        """Say whether to leave what is due to a later call. That changes when it takes effect, but not the result.

        Coarse fixes, which have a long `slack`, wait for the next step, since one batch costs far less. The step itself
        follows in the next call, which halves the longest tick. With a large bank even the batch is too long, so each
        call then runs a single event or step, and more only if they are overdue.
        """
        state, waiting, now = self.state, self._waiting, self._now
        since_fix = state.time - state.fix_time
        if not (state.status.has_speed and since_fix < TIMELINE.quick_fix_interval):
            return False
        if not all(event.slack > TIMELINE.overdue_time for event in waiting):  # a precise reading never waits
            return False
        next_event = waiting[0].time if waiting else math.inf
        if len(state.bank) > TIMELINE.large_bank:
            return min(next_event, step) > now - (TIMELINE.overdue_time if has_worked else TIMELINE.step_delay)
        if next_event > step + TIMELINE.step_tolerance:
            return has_worked and step > now - TIMELINE.overdue_time
        return since_fix > 0 and step > now - TIMELINE.step_delay

    @property
    def output_state(self) -> State:
        """The state to publish from. One that the next call will replace is not worth preparing an output for."""
        return self._before_batch or self.state

    def forget_before(self, horizon: float) -> None:
        done = self._done
        oldest = len(done) if not done or done[-1].time < horizon else 0
        for index, entry in enumerate(done if not oldest else ()):
            oldest = index if entry.before is not None else oldest
            if entry.time >= horizon:
                break
        for _ in range(oldest):
            done.popleft()

    def _thin(self) -> None:
        """Drop checkpoints of a large state. The newest all stay, and the gaps between the others grow with their age.

        So the memory grows with the logarithm of the number of events, and a rewind repeats at most a few times the
        work that it must.
        """
        done, bank = self._done, self.state.bank
        dense = TIMELINE.dense_history_bytes // (len(bank) * bank[0].covariances.nbytes)
        if len(done) <= dense:
            return
        kept = [index for index, entry in enumerate(done) if entry.before is not None]
        previous = kept[0]
        for index, following in pairwise(kept[1:]):
            if index >= len(done) - dense:
                return
            is_gap_small = following - previous <= TIMELINE.max_repeated_share * (len(done) - following)
            if is_gap_small and done[following].time - done[previous].time <= TIMELINE.max_checkpoint_gap:
                done[index] = done[index]._replace(before=None)
            else:
                previous = index

    def state_at(self, time: float) -> State:
        """Return the latest state that is no later than this time, or else the oldest there is."""
        state = self.state
        for entry in reversed(self._done):
            if state.time <= time:
                break
            state = entry.before or state
        return state

    @property
    def last_event(self) -> float:
        return self._waiting[-1].time if self._waiting else self.state.time
