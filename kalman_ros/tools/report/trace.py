"""What the report keeps of a replay: about the same amount, however long the bag."""

from collections import defaultdict
from typing import Generic, NamedTuple, TypeVar

from kalman_ros.estimator.estimate import Estimate
from kalman_ros.maths import Array
from kalman_ros.records import REJECTED, Record
from kalman_ros.tools.cross_check import CrossCheck
from kalman_ros.tools.recording import Recording

_MOST = 3000
_Item = TypeVar("_Item")


class Thinned(Generic[_Item]):
    """Evenly spaced items out of a stream of unknown length."""

    def __init__(self) -> None:
        self.items: list[_Item] = []
        self._seen, self._stride = 0, 1

    def wants_next(self) -> bool:
        """Count an item, and say whether to append it to `items`."""
        if len(self.items) >= _MOST:
            self.items, self._stride = self.items[::2], 2 * self._stride
        self._seen += 1
        return (self._seen - 1) % self._stride == 0


class Sample(NamedTuple):
    time: float
    mean: Array
    variances: Array
    place: tuple[float, float]
    place_covariance: tuple[float, ...]


class SensorTrace:
    def __init__(self) -> None:
        self.records: dict[tuple[bool, int], Thinned[Record]] = defaultdict(Thinned)
        """By whether they were rejected and by how many parts they have, so that rare kinds still show."""
        self.arrivals: dict[int, list[float]] = {}
        """For each second: the count, the sum of the lags, and the longest gap."""
        self.compared, self.ratio_sum = 0, 0.0
        self._last_arrival: float | None = None

    def add(self, record: Record) -> None:
        second = self.arrivals.setdefault(int(record.arrival), [0.0, 0.0, 0.0])
        gap = 0.0 if self._last_arrival is None else record.arrival - self._last_arrival
        second[:] = second[0] + 1, second[1] + record.lag, max(second[2], gap)
        self._last_arrival = record.arrival
        kept = self.records[record.verdict == REJECTED, len(record.parts)]
        if record.readings and kept.wants_next():
            kept.items.append(record)
        if record.parts and record.verdict != REJECTED:
            self.compared += 1
            self.ratio_sum += record.test_ratio

    @property
    def mean_ratio(self) -> float | None:
        return self.ratio_sum / self.compared if self.compared else None

    def kept(self) -> list[Record]:
        return [record for thinned in self.records.values() for record in thinned.items]


class Trace:
    def __init__(self, recording: Recording) -> None:
        self.samples: Thinned[Sample] = Thinned()
        self.sensors = {name: SensorTrace() for name in recording.config.sensors}
        self.cross_check = CrossCheck(recording.config)
        self.statuses: dict[str, int] = defaultdict(int)
        self.last: Estimate | None = None
        recording.estimator.listeners += [self.cross_check.add, lambda record: self.sensors[record.sensor].add(record)]

    def add(self, _: int, estimate: Estimate) -> None:
        self.last = estimate
        self.statuses[estimate.status] += 1
        if self.samples.wants_next():
            motion, variances = estimate.kinematics, estimate.covariance.diagonal().copy()
            covariance = motion.pose_covariance[0:2] + motion.pose_covariance[6:8]
            self.samples.items.append(Sample(estimate.time, estimate.mean, variances, motion[:2], covariance))
