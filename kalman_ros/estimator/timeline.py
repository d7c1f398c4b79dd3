"""Events in the order in which they happened, whatever order they came in."""

from collections import deque
from collections.abc import Callable
from typing import Any

from kalman_ros.bodies.base import NEVER
from kalman_ros.estimator.engine import Engine

_SPARSE_SPACING, _REWINDS_LAST = 0.09, 2.0

Event = tuple[float, int, int, Callable[[Any, bool], None], Any]
"""Time, the rank of its source, a serial number, and a function with its argument.

The function is also told whether this is the event's first run.
"""


class Timeline:
    """Runs events in time order. One that comes late rewinds the engine, and the later ones run again."""

    def __init__(self, engine: Engine, checkpoint_spacing: float, rewinds: bool) -> None:
        self._engine, self._spacing, self._rewinds = engine, checkpoint_spacing, rewinds
        self._waiting: list[Event] = []
        self._done: deque[tuple[Any, list[Event]]] = deque()  # a checkpoint, and the events run since
        self._serial, self._rewound_at = 0, NEVER
        self.horizon = NEVER
        """Nothing older than this can be taken in any more."""

    def place(self, time: float) -> float:
        """Return when an event of this time will run: without rewinding, no earlier than the last."""
        return time if self._rewinds or not self._done else max(time, self._done[-1][1][-1][0])

    def add(self, time: float, rank: int, run: Callable[[Any, bool], None], argument: Any) -> None:
        self._serial += 1
        self._waiting.append((time, rank, self._serial, run, argument))

    def run_until(self, now: float) -> None:
        """Run every event that is due. Any stamped later than `now` waits."""
        due = self._waiting
        if not due:
            return
        due.sort()
        self._waiting = []
        while due and due[-1][0] > now:
            self._waiting.append(due.pop())
        done, engine = self._done, self._engine
        again: set[int] = set()
        if due and self._rewinds and done and done[-1][1][-1] > due[0]:
            first = due[0]
            while done and done[-1][1][-1] > first:
                checkpoint, events = done.pop()
                again.update(event[2] for event in events)
                due += events
            engine.restore(checkpoint)
            due.sort()
            self._rewound_at = now
        # Checkpoints cost time too, so they are close together only while there are rewinds to shorten.
        spacing = self._spacing if now - self._rewound_at < _REWINDS_LAST else max(self._spacing, _SPARSE_SPACING)
        for event in due:
            if not done or event[0] - done[-1][1][0][0] >= spacing:
                done.append((engine.snapshot() if self._rewinds else None, [event]))
            else:
                done[-1][1].append(event)
            event[3](event[4], event[2] not in again)

    def forget_before(self, horizon: float) -> None:
        self.horizon = horizon
        done = self._done
        while done and done[0][1][-1][0] < horizon:
            done.popleft()

    def checkpoint_near(self, time: float) -> Any:
        """Return a snapshot from just after `time`, or None where the present is nearest."""
        found = None
        for checkpoint, events in reversed(self._done):
            if events[0][0] <= time:
                break
            found = checkpoint
        return found
