"""Whether the model inertial would serve a recording better than the flat one does."""

import math
from array import array
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DecodeError, imu_motion
from kalman_ros.maths import Array
from kalman_ros.tools.playback import Arrival, Wiring

_BLOCK = 0.25  # s
_LEAST_BLOCKS, _LEAST_RATE = 40, 9.0  # and Hz
_LONG_GAP = 5.0  # s
_TILT_MEMORY = 10.0  # s: short enough that what is left of a gyro's bias adds little
_STEEP, _ABSURD = math.radians(5), math.radians(60)


class ModelAdvice:
    """Watches the IMU's messages as they pass."""

    def __init__(self, estimator: Estimator, wiring: Wiring) -> None:
        self._estimator, self._blocks = estimator, array("d")
        sensors = estimator.config.sensors if estimator.config.model == "ground_vehicle" else {}
        self._topic, self._name = next(
            (
                (topic, name)
                for topic, takers in wiring.items()
                for name, kind in takers
                if kind == kinds.IMU and name in sensors and sensors[name].type == "imu"
            ),
            ("", ""),
        )

    def watching(self, arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
        block, start = list[tuple[float, ...]](), 0
        for arrival in arrivals:
            yield arrival
            if arrival[0] != self._topic:
                continue
            if arrival[1] - start >= _BLOCK * 1e9:
                if len(block) >= _LEAST_RATE * (seconds := (arrival[1] - start) / 1e9):
                    self._blocks.extend((seconds, *(sum(axis) / len(block) for axis in zip(*block, strict=True))))
                block, start = [], arrival[1]
            with suppress(*DecodeError):
                if math.hypot(*(values := imu_motion(arrival[2])[1])) < 1e3:
                    block.append(values)

    def report(self) -> None:
        """Leave a note, if the IMU is one that can be integrated and there is something to gain."""
        blocks, estimator = np.reshape(self._blocks, (-1, 7)), self._estimator
        if len(blocks) < _LEAST_BLOCKS or not blocks[:, 1:4].any(axis=0).all():
            return
        up = blocks[:, 4:].mean(axis=0)
        if not 8.0 < math.hypot(*up) < 12.0:
            return
        context = estimator.context
        has_speed = any(each.quantity == "speed" and estimator.health[each.sensor].received for each in context.sources)
        gap = min((estimator.health[each.name].longest_outage for each in context.position_aids), default=0.0)
        if gap >= _LONG_GAP and not has_speed:
            estimator.problems.report(self._name, "inertial_for_gaps", gap=gap)
        elif (self._name, "wrong_unit") not in estimator.problems.seen:
            tilt = _usual_tilt(blocks[:, 0], blocks[:, 1:4], up / math.hypot(*up))
            if _STEEP < tilt < _ABSURD:
                estimator.problems.report(self._name, "inertial_for_tilt", degrees=math.degrees(tilt))


def _usual_tilt(durations: Array, angular_rates: Array, up: Array) -> float:
    """Return the tilt that is passed for a tenth of the time. Gyros show it: an accelerometer also feels each bend."""
    rocking = np.cross(angular_rates, up)
    tilt, sizes = np.zeros(3), []
    for dt, rate in zip(durations, rocking - np.median(rocking, axis=0), strict=True):
        tilt += (rate - tilt / _TILT_MEMORY) * min(dt, 1.0)
        sizes.append(math.hypot(*tilt))
    return float(np.percentile(sizes, 90))
