"""What the report keeps of a replay: the peaks of each series, and a few counts for each second."""

import math
from collections import defaultdict
from functools import partial

import numpy as np

from kalman_ros.estimator.estimate import Estimate
from kalman_ros.maths import Array
from kalman_ros.sensors.records import FUSED, Record
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.report.activity import Activity, Second
from kalman_ros.tools.report.spans import Span
from kalman_ros.tools.report.thinning import Series

_BATCH = 1024  # estimates that wait to be split by state, which is quicker for many at once
_POSITIONS = {"x", "y", "position"}


class SensorTrace:
    """Keys that are booleans say whether the message was fused."""

    def __init__(self, is_gps: bool) -> None:
        self.seconds: dict[int, Second] = {}
        self.readings: dict[str, dict[bool, Series]] = defaultdict(partial(defaultdict, Series))
        self.innovations: dict[str, dict[bool, Series]] = defaultdict(partial(defaultdict, Series))
        self.expected: dict[str, Series] = defaultdict(Series)
        """The standard deviation that the filter predicted for each innovation."""
        self.gains: dict[str, Series] = defaultdict(Series)
        self.ratios: dict[bool, Series] = defaultdict(Series)
        self.positions: dict[bool, Series] = defaultdict(partial(Series, 2))
        self.lags, self.intervals = Series(), Series()
        self._is_gps, self._last_arrival = is_gps, -math.inf

    @property
    def is_in_map(self) -> bool:
        """Whether its x and y are positions in the map, and not in a frame of its own."""
        return self._is_gps or bool(_POSITIONS & self.innovations.keys())

    def add(self, record: Record) -> None:
        time, arrival, fused, readings = record.time, record.arrival, record.verdict == FUSED, record.readings
        if (second := self.seconds.get(int(arrival))) is None:
            second = self.seconds[int(arrival)] = Second(arrival, arrival)
        second.add(record)
        self.lags.add(arrival, record.lag)
        if arrival >= self._last_arrival:  # a rejected message may overtake those that wait to be fused
            self.intervals.add(arrival, arrival - self._last_arrival)  # infinite at first, which a series drops
            self._last_arrival = arrival
        for quantity, (value, _) in readings.items():
            self.readings[quantity][fused].add(time, value)
        if "x" in readings and "y" in readings:
            self.positions[fused].add(time, readings["x"][0], readings["y"][0])
        for part in record.parts:
            self.innovations[part.quantity][fused].add(time, part.residual)
            self.expected[part.quantity].add(time, math.sqrt(max(part.variance, 0.0)))
            self.gains[part.quantity].add(time, part.gain)
        if record.parts:
            self.ratios[fused].add(time, record.test_ratio)


class Trace:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._is_train = recording, recording.config.model == "train"
        self.sensors = {name: SensorTrace(sensor.type == "gps") for name, sensor in recording.config.sensors.items()}
        self.path = Series(5, watched=3)
        """Time, x, y and their covariance as xx, xy, yy. Empty for a model that has no position in the plane."""
        self.map_since = -math.inf
        """When the datum last moved. Earlier positions were on another map."""
        self.statuses: dict[str, list[Span]] = defaultdict(list)
        self.last: Estimate | None = None
        self._states: dict[str, Series] = defaultdict(partial(Series, 2))
        self._waiting: list[Array] = []
        self._start, self._has_path = math.inf, False
        recording.estimator.listeners.append(lambda record: self.sensors[record.sensor].add(record))

    def add(self, _: int, estimate: Estimate) -> None:
        time, before, self.last = estimate.time, self.last, estimate
        if before is None:
            self._start, self._has_path = time, self._is_train or {"x", "y"} <= {*estimate.names}
        elif before.datum is not None and estimate.datum is not before.datum and not before.datum.uncertainty:
            self.path, self.map_since = Series(5, watched=3), time
        spans = self.statuses[estimate.status]
        if before is not None and before.status == estimate.status:
            spans[-1] = (spans[-1][0], time)
        else:
            spans.append((before.time if before else time, time))
        if self._has_path and estimate.status != "waiting":
            motion, covariance = estimate.kinematics, estimate.kinematics.pose_covariance
            self.path.add(time, motion.x, motion.y, covariance[0], covariance[1], covariance[7])
        self._waiting.append(np.concatenate([[time], estimate.mean, estimate.covariance.diagonal()]))
        if len(self._waiting) >= _BATCH:
            self._split_waiting()

    def _split_waiting(self) -> None:
        if self.last is not None and self._waiting:
            rows, names, self._waiting = np.array(self._waiting), self.last.names, []
            for column, name in enumerate(names, start=1):
                stddevs = np.sqrt(rows[:, column + len(names)].clip(0))
                self._states[name].extend(np.column_stack([rows[:, 0], rows[:, column], stddevs]))

    def states(self) -> dict[str, Series]:
        """Return the time, mean and standard deviation of each state."""
        self._split_waiting()
        return self._states

    def drive(self) -> Span:
        """Return when it began, and when the last message came. A slow tick may be long after that."""
        seconds = [second for sensor in self.sensors.values() for second in sensor.seconds.values()]
        end = max((second.last for second in seconds), default=self.last.time if self.last else self._start)
        return min([self._start, *(second.first for second in seconds)]), end

    def activities(self) -> dict[str, Activity]:
        notes, drive = [problem for problem in self._recording.problems() if problem.is_note], self.drive()
        return {
            name: Activity(sensor.seconds, {note.code for note in notes if note.source == name}, drive)
            for name, sensor in self.sensors.items()
        }
