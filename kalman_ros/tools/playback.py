"""Driving the estimator on a recording's clock, as the node's timer does on a robot."""

import math
from bisect import bisect_right
from collections.abc import Callable, Container, Iterable, Iterator, Sequence

from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import CLOCK_FORWARD, Estimator
from kalman_ros.formats.wire import messages as kinds

Arrival = tuple[str, int, bytes]
"""A topic, the time of arrival in nanoseconds, and CDR bytes."""
Wiring = dict[str, list[tuple[str | None, str]]]
"""For each topic, who takes it (a sensor, or None for commands and transforms) and its ROS type."""
Needed = Sequence[float] | None
"""The times, in rising seconds, that need a tick on either side even in a long silence. None stands for every tick."""

MOVING_TRANSFORMS = "tf"
"""Stands for the type of /tf in a wiring, where the ROS type means /tf_static."""
_SILENCE_NS = 1.2e9
_STRIDE = 0.25  # of a silence so far, so that its ticks grow with the logarithm of its length


def ticks(
    estimator: Estimator,
    wiring: Wiring,
    arrivals: Iterable[Arrival],
    rate: float,
    needed: Needed = None,
    also: Container[int] = (),
) -> Iterator[int]:
    """Hand over the messages, and yield the time of each tick in nanoseconds once all before it are in.

    The times of arrival in `also` are yielded between the ticks.
    """
    period, first, count, tick, last = 1e9 / rate, None, 0, 0, 0
    receive: Callable[[str, str, bytes, float], None] = estimator.receive
    for topic, arrival_ns, data in arrivals:
        if last in also and last < min(tick, arrival_ns):
            yield last
        if first is None or arrival_ns - last > CLOCK_FORWARD * 1e9:
            if first is not None:
                yield tick
            first, count, tick = arrival_ns, 0, arrival_ns
            estimator.set_clock(tick / 1e9)
        while tick < arrival_ns:
            yield tick
            count += 1
            if needed is not None and tick - last > _SILENCE_NS:
                place = bisect_right(needed, (tick - period) / 1e9)
                mark = needed[place] * 1e9 if place < len(needed) else math.inf
                count = max(count, int((min(tick + _STRIDE * (tick - last), arrival_ns - 1e3, mark) - first) / period))
            tick = first + round(count * period)
        last = arrival_ns
        for sensor, kind in wiring[topic]:
            if sensor is not None:
                receive(sensor, kind, data, arrival_ns / 1e9)
            elif kind == kinds.TRANSFORMS:
                estimator.receive_static_transforms(data)
            elif kind == MOVING_TRANSFORMS:
                estimator.receive_transforms(data, arrival_ns / 1e9)
            else:
                estimator.receive_command(kind, data, arrival_ns / 1e9)
    if last in also and last < tick:
        yield last
    if first is not None:
        yield tick


def filtered(
    estimator: Estimator, wiring: Wiring, arrivals: Iterable[Arrival], needed: Needed = None, also: Container[int] = ()
) -> Iterator[tuple[int, Estimate]]:
    """Yield the estimate at each tick, from what had arrived by then."""
    for tick in ticks(estimator, wiring, arrivals, estimator.config.rate, needed, also):
        estimate = estimator.estimate(tick / 1e9)
        if estimate is not None:
            yield tick, estimate
    estimator.advance(math.inf)


def fuse_all(estimator: Estimator, wiring: Wiring, arrivals: Iterable[Arrival]) -> None:
    """Fuse every message for the sake of its record, and make no estimates."""
    for tick in ticks(estimator, wiring, arrivals, 1.0, ()):
        estimator.set_clock(tick / 1e9)
        estimator.advance(tick / 1e9)
    estimator.advance(math.inf)
